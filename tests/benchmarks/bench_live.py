"""The monitor on labelled series, fed from nothing, by NAB's score (Lavin and Ahmad, 2015).

Usage: python bench_live.py [DATA]

DATA is laid out as for bench_accuracy.py.
"""

import sys
from pathlib import Path

import numpy as np
from bench_accuracy import labelled
from measure import report

import cpframe as cp

CHUNK, FALSE_ALARM = 10, 0.11
SETS = {"anomalies": (True, 65), "telemetry": (False, None), "cloud": (True, None)}


def alarms(series):
    """Return the newest row at each moment when a new event could be seen."""
    monitor, known, rows = cp.monitor(), set(), []
    for first in range(0, len(series), CHUNK):
        chunk = series.iloc[first : first + CHUNK]
        ids = {*monitor.update(chunk)["id"], *monitor.pending["id"]}
        rows += [first + len(chunk) - 1] * bool(ids - known)
        known |= ids
    return np.array(rows, dtype=int)


def sigmoid(place):
    """NAB's weight of an alarm, whose place is in window lengths from a window's end."""
    return 2 / (1 + np.exp(5 * place)) - 1 if place <= 3 else -1.0


def points(series, windows):
    """Return how much the alarms earn over silence, and how much the earliest possible would."""
    probation, rows = min(int(0.15 * len(series)), 750), alarms(series)
    rows = rows[rows >= probation]
    earned, stray = 0.0, np.ones(len(rows), dtype=bool)
    for start, stop in windows:
        inside = (start <= rows) & (rows < stop)
        stray &= ~inside
        if inside.any():
            earned += 1 + sigmoid((rows[inside][0] - stop) / (stop - start)) / sigmoid(-1)
    for row in rows[stray]:
        past = [(row - b + 1) / max(b - a - 1, 1) for a, b in sorted(windows) if b <= row]
        earned += FALSE_ALARM * sigmoid(past[-1] if past else np.inf)
    return earned, 2 * sum(stop > probation for _, stop in windows)


def main(data=None):
    if data is None:
        print("No data folder was given.")
        return
    for name, (dated, least) in SETS.items():
        earned, most = np.sum([points(*case) for case in labelled(Path(data) / name, dated)], 0)
        report(f"Labelled {name}, live: NAB's score", 100 * earned / most, at_least=least)


if __name__ == "__main__":
    main(*sys.argv[1:])
