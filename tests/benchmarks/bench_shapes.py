"""PELT's own choice of cost: its accuracy on changes of shape, its time, and how that grows.

Usage: python bench_shapes.py [DATA]

DATA holds the folder `shapes`, with a CSV file for each series and `labels.json`, which maps a
series' name to a list of change positions for each annotator.
"""

import json
import resource
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_time, report

import cpframe as cp
from cpframe import metrics

PEER_EVERY = 6  # The peer's time is quadratic, so it gets every sixth series by length.


def changes(x):
    return cp.detect(x, "pelt").events["start"].tolist()


def drift(n):
    return np.random.default_rng(0).normal(2 * np.arange(n) / n)


def wave(n):
    """Return a wave whose pace changes at nine evenly spaced steps."""
    rng, pace = np.random.default_rng(0), np.where(np.arange(n) * 10 // n % 2, 0.3, 0.45)
    return rng.normal(np.sin(np.cumsum(rng.normal(pace, 0.03))), 0.2)


def growth():
    for title, make, count in (("a drift of 2σ", drift, 0), ("nine changes of shape", wave, 9)):
        short, long = make(10**5), make(10**6)
        least = best_time(lambda x=short: changes(x), repeats=2)[0]
        most, found = best_time(lambda x=long: changes(x), repeats=1, warm=False)
        note = f"{most:.1f} s; {len(found)} changes found of {count}"
        report(f"PELT on {title}, 10⁶ points over 10⁵", most / least, "×", at_most=13, note=note)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    report("PELT on those: peak memory", peak, " MB", at_most=1000)


def labelled(folder):
    labels = json.loads((folder / "labels.json").read_text())
    series = {
        name: pd.read_csv(next(folder.glob(f"{name}.csv*")))["value"].to_numpy() for name in labels
    }
    covers = [metrics.covering(labels[name], changes(x), len(x)) for name, x in series.items()]
    report(
        "Labelled shapes: covering", np.mean(covers), at_least=0.87, note=f"{len(covers)} series"
    )
    return list(series.values())


def against_claspy(series):
    vars(np).setdefault("trapz", np.trapezoid)  # claspy 0.2.8 uses the name that numpy 2.4 dropped.
    try:
        from claspy.segmentation import BinaryClaSPSegmentation
    except ImportError:
        print("claspy is not installed, so it is left out.")
        return

    def peer(x):
        return BinaryClaSPSegmentation(n_jobs=1).fit_predict(x)

    series = sorted(series, key=len)[PEER_EVERY // 2 :: PEER_EVERY]
    peer(wave(1000))
    ours = best_time(lambda: list(map(changes, series)), repeats=2)[0]
    theirs = best_time(lambda: list(map(peer, series)), repeats=1, warm=False)[0]
    note = f"{ours:.2f} s and {theirs:.1f} s, on {len(series)} series"
    report("PELT on labelled shapes, time over claspy", ours / theirs, "×", at_most=0.05, note=note)


def main(data=None):
    growth()
    if data is None:
        print("No data folder was given, so the labelled series are left out.")
    else:
        against_claspy(labelled(Path(data) / "shapes"))


if __name__ == "__main__":
    main(*sys.argv[1:])
