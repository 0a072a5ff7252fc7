"""The monitor: year-long feeds, and its speed beside river."""

import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_time, report
from river import anomaly
from scipy.signal import lfilter
from workloads import KNOWN

import cpframe as cp

sys.path.insert(0, str(Path(__file__).parents[1]))
from ordinary import common, kinds

YEAR = pd.date_range("2025-01-06", periods=52 * 168, freq="h")
AGE, STARTS = np.linspace(0, 1, len(YEAR)), 1000 + 707 * np.arange(11)
USUAL = 100 + 20 * (1 - np.cos(np.pi * YEAR.hour / 12)) * np.where(YEAR.day_of_week < 5, 1, 0.5)
USUAL, FAULTS = USUAL.to_numpy(), np.zeros(len(YEAR))
FAULTS[STARTS[:, None] + np.arange(8)] = 6 * (-1) ** np.arange(11)[:, None]
FEEDS = {  # from a generator, and unit noise
    "plain": lambda rng, e: USUAL + 2 * (e + FAULTS),
    "tripling": lambda rng, e: (USUAL + 2 * (e + FAULTS)) * 3**AGE,
    "a new level": lambda rng, e: USUAL + 50 * (AGE > 0.4) + 2 * (e + FAULTS),
    "a yearly cycle": lambda rng, e: USUAL + 30 * np.sin(2 * np.pi * AGE) + 2 * (e + FAULTS),
    "noise that triples": lambda rng, e: USUAL + np.where(AGE > 0.4, 6, 2) * (e + FAULTS),
    "autocorrelated": lambda rng, e: USUAL + 2 * (lfilter([0.7], [1, -0.7], e) + FAULTS),
    "counts": lambda rng, e: rng.poisson(np.maximum(USUAL / 4 + 5.5 * FAULTS, 0.1)),
    "rare counts": lambda rng, e: rng.poisson(0.2 + abs(FAULTS)),
    "lognormal": lambda rng, e: USUAL * np.exp(0.3 * (e + FAULTS)),
    "heavy tails": lambda rng, e: USUAL + 1.5 * rng.standard_t(4, len(e)) + 3 * FAULTS,
}


def feeds(seeds=3):
    for name, make in FEEDS.items():
        rows = []
        for rng in map(np.random.default_rng, range(seeds)):
            stream, x = cp.monitor(), pd.Series(make(rng, rng.normal(size=len(YEAR))), YEAR)
            starts = pd.concat([stream.update(x), stream.flush()])["start"].to_numpy()
            near = abs(starts[:, None] - STARTS) < 6
            rows.append((near.any(axis=0).sum(), (~near.any(axis=1)).sum()))
        found, other = np.mean(rows, axis=0)
        note = f"{found:.1f} of 11 faults found"
        report(f"A year, {name}: other events", other, at_most=6, note=note)


def live(kind, seed):
    """Say whether a monitor that knows the first half is quiet, and reports just the fault."""
    normal, faulty, start, stop, *given = kind(np.random.default_rng(seed))
    half, tables = min(len(normal) // 2, start), []
    for x in (normal, faulty):
        stream = cp.monitor(x.iloc[:half], background={"name": "auto", **dict(*given)})
        tables.append(pd.concat([stream.update(x.iloc[half:]), stream.flush()]))
    quiet, events = tables
    hit = (events["start"] <= stop - half) & (events["stop"] >= start - half)
    return quiet.empty, hit.tolist() == [True]


def ordinary_kinds():
    counts = {k.__name__: np.sum([live(k, s) for s in range(10)], 0) for k in kinds(common)}
    failed = [name for name, count in counts.items() if count.min() < 8]
    work = f"Common kinds of series that pass live, of {len(counts)}"
    report(work, len(counts) - len(failed), note=", ".join(failed))


def speed(steps=30_000):
    x = np.random.default_rng(0).normal(size=steps)
    trees, scaled = (
        anomaly.HalfSpaceTrees(seed=0),
        [{"x": v} for v in (x[:5000] / 10 + 0.5).tolist()],
    )
    peer = (
        best_time(lambda: [(trees.score_one(v), trees.learn_one(v)) for v in scaled], 2)[0] / 5000
    )
    capa = partial(cp.create, "search", "capa", max_length=100)
    plain = partial(capa, cost="mean", background=KNOWN, penalty=30)
    streams = {
        "monitor": cp.monitor,
        "capa, mean, min_length 10": plain(min_length=10).stream,
        "capa, mean, min_length 2": plain(min_length=2).stream,
        "capa, defaults": capa().fit(x).stream,
        "bocpd": cp.create("search", "bocpd").stream,
    }

    def fed(make, chunks):
        stream = make()
        for chunk in chunks:
            stream.update(chunk)

    for name, make in streams.items():
        own = best_time(partial(fed, make, x.tolist()), 1)[0] / steps
        note = f"{own * 1e6:.0f} µs against {peer * 1e6:.0f} µs"
        report(f"{name}: a one-value update, over river", own / peer, "×", at_most=2, note=note)
    chunks = np.random.default_rng(1).normal(size=(300, 1000))
    own = best_time(partial(fed, cp.monitor, chunks), 1, warm=False)[0] / chunks.size
    report("monitor: a value in chunks of 1,000, over river", own / peer, "×", at_most=0.3)


def memory(steps=10**7):
    stream, rng, peaks = cp.monitor(), np.random.default_rng(0), []
    tracemalloc.start()
    for _ in range(2):
        tracemalloc.reset_peak()
        for _ in range(steps // 20_000):
            stream.update(rng.normal(size=10_000))
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    work = f"monitor, {steps:,} steps: peak memory, second half over first"
    report(work, peaks[1] / peaks[0], "×", at_most=1.05, note=f"{peaks[1] / 1e6:.1f} MB")


if __name__ == "__main__":
    feeds()
    ordinary_kinds()
    speed()
    memory()
