"""The defaults on labelled series, and on simulated ones.

Usage: python bench_accuracy.py [DATA]

DATA holds the folders `anomalies`, `cloud`, `servers`, `telemetry` and `changes`. Each has a CSV
file for each series, whose first column is the time, and `labels.json`. That maps a series' name to
its anomaly windows, as half-open pairs of rows, or to each annotator's list of change positions.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measure import report
from scipy.signal import lfilter

import cpframe as cp
from cpframe import metrics

sys.path.insert(0, str(Path(__file__).parents[1]))
from ordinary import common, further, kinds, outcome

RUNS, T = 200, np.arange(4000)
SETS = {  # whether the series have dates, and the targets for event F1 and VUS-PR
    "anomalies": (True, 0.66, 0.32),
    "cloud": (True, 0.62, 0.76),
    "servers": (False, 0.58, 0.80),
    "telemetry": (False, 0.68, 0.70),
}
KINDS = {  # how to make the series from white noise, and the shift that must be found
    "white": (lambda e: e, 1.5),
    "AR(1), ρ = 0.8": (lambda e: lfilter([1], [1, -0.8], e), 8),
    "seasonal": (lambda e: e + 4 * np.sin(2 * np.pi * T / 96), 2),
    "rising": (lambda e: e + T / 500, 2),
    "drifting": (lambda e: e + 2 * np.sin(T / 400), 2),
    "heavy-tailed": (np.sinh, 3),
}


def labelled(folder, dated):
    for name, labels in json.loads((folder / "labels.json").read_text()).items():
        table = pd.read_csv(next(folder.glob(f"{name}.csv*")), index_col=0, parse_dates=dated)
        yield table.get("value", table), labels


def anomalies(folder, dated, least_f1, least_ranking):
    rows, rankings = [], []
    for series, windows in labelled(folder, dated):
        # An event that covers over a fifth of the series is a false alarm wherever it lies.
        result, longest = cp.detect(series), len(series) / 5
        spans = result.events[["start", "stop"]].to_numpy()
        hit = metrics.event_recall(windows, spans, longest) * len(windows)
        false = sum(metrics.event_precision(windows, [span], longest) == 0 for span in spans)
        rows.append((metrics.event_f1(windows, spans, longest), hit, len(windows), false))
        rankings += [metrics.vus_pr(windows, result)] if windows else []
    f1, hit, windows, false = np.mean(rows, axis=0)
    note = f"{hit / windows:.0%} of windows hit; {false:.1f} false alarms a series"
    report(f"Labelled {folder.name}: event F1", f1, at_least=least_f1, note=note)
    report(f"Labelled {folder.name}: VUS-PR", np.mean(rankings), at_least=least_ranking)


def changes(folder):
    for search in ("pelt", "bocpd", "brcp", "hybrid"):
        rows = []
        for series, truth in labelled(folder, dated=False):
            found = cp.detect(series, search).events.query("kind == 'change'")["start"].tolist()
            rows.append(
                (metrics.change_f1(truth, found), metrics.covering(truth, found, len(series)))
            )
        f1, cover = np.mean(rows, axis=0)
        floors = (0.85, 0.72) if search == "pelt" else (None, None)
        report(f"Labelled changes, {search}: F1", f1, at_least=floors[0])
        report(f"Labelled changes, {search}: covering", cover, at_least=floors[1])


def noises(runs=RUNS, size=4000):
    return np.random.default_rng(1).normal(size=(runs, size))


def alarms(series, search="capa", **fields):
    return 100 * np.mean([len(cp.detect(x, search, **fields).events) > 0 for x in series])


def simulated():
    shift = (T >= 2500) & (T < 2560)
    for kind, (make, size) in KINDS.items():
        series = list(map(make, noises()))
        report(f"Undisturbed, {kind}: any event", alarms(series), "%", at_most=5)
        tables = [cp.detect(x + size * shift).events for x in series]
        found = np.mean([((t["start"] < 2560) & (t["stop"] > 2500)).any() for t in tables])
        whole = np.mean([len(t) == 1 for t in tables])
        report(f"A shift of {size:g}σ, {kind}: found", 100 * found, "%", at_least=90)
        report(f"A shift of {size:g}σ, {kind}: as one event", 100 * whole, "%", at_least=90)


def ordinary_kinds():
    """A kind passes if, in 8 of 10 seeds, its fault is the only event, and there is no other."""
    for title, module, share in (("Common", common, 1.0), ("Further", further, 0.9)):
        counts = {k.__name__: np.sum([outcome(k, s) for s in range(10)], 0) for k in kinds(module)}
        failed = [name for name, count in counts.items() if count.min() < 8]
        work, note = f"{title} kinds of series that pass, of {len(counts)}", ", ".join(failed)
        report(work, len(counts) - len(failed), at_least=int(share * len(counts)), note=note)


def pelt():
    for size, spacing, margin in ((1, 1000, 40), (3, 50, 5)):
        truth, level = np.arange(1, 10) * spacing, size * (np.arange(10 * spacing) // spacing % 2)
        found = [cp.detect(level + e, "pelt").events["start"] for e in noises(100, len(level))]
        right = np.mean([len(one) == 9 and abs(one - truth).max() <= margin for one in found])
        report(f"PELT, nine {size}σ changes {spacing} apart: just those", 100 * right, "%")


def calibrated():
    for search, kind in (("capa", "white"), ("capa", "AR(1), ρ = 0.8"), ("pelt", "white")):
        rate = alarms(map(KINDS[kind][0], noises()), search, penalty="calibrated")
        report(f"Calibrated at 5%, {search}, {kind}: any event", rate, "%", at_least=2, at_most=8)


def main(data=None):
    if data is None:
        print("No data folder was given, so the labelled series are left out.")
    else:
        for name, terms in SETS.items():
            anomalies(Path(data) / name, *terms)
        changes(Path(data) / "changes")
    simulated()
    ordinary_kinds()
    pelt()
    calibrated()


if __name__ == "__main__":
    main(*sys.argv[1:])
