"""The hybrid smoother: power and false alarms by simulation, and its cost on long series.

Give a number as the argument to multiply the simulated runs.
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from measure import report
from scipy.signal import lfilter

import cpframe as cp

T = np.arange(300)
U = T / len(T)
TRENDS = {  # in units of the noise's standard deviation
    "linear": 10 * U,
    "convex": 15 * U**2,
    "S-shaped": 10 / (1 + np.exp(6 - 12 * U)),
    "oscillating": 3 * np.sin(4 * np.pi * U),
}
FAST_WAVE = 5 * np.sin(6 * np.pi * U)  # bends nearly as sharply as the shifts do
WAVES = {
    "fast": FAST_WAVE,
    "growing": (3 + 4 * U) * np.sin(7 * np.pi * U + 1) + 8 * U**2,
    "quickening": 5 * np.sin(2 * np.pi * (2.5 * U + U**2)),
}
MARGINS = {"step": 2, "slope": 5}
# Shifts as (basis, delay, size), the noise's autocorrelation, and the target for `hybrid`.
CASES = {
    "undisturbed": ([], 0.0, {"at_most": 5}),
    "3σ step": ([("step", 0, 3)], 0.0, {"at_least": 90}),
    "0.5σ slope": ([("slope", 0, 0.5)], 0.0, {"at_least": 90}),
    "two 3σ steps, 10 apart": ([("step", 0, 3), ("step", 10, 3)], 0.0, {}),
    "step, and a slope 15 later": ([("step", 0, 3), ("slope", 15, 0.5)], 0.0, {}),
    "undisturbed, AR 0.6": ([], 0.6, {}),
    "3σ step, AR 0.6": ([("step", 0, 3)], 0.6, {}),
}
BASES = ["step", "slope"]
SEARCHES = {  # with the runs for each trend
    "hybrid": ({"name": "hybrid", "bases": BASES}, 50),
    "hybrid_bayes": ({"name": "hybrid_bayes", "bases": BASES}, 10),
    "pelt": ({"name": "pelt"}, 50),
}


def trial(search, trend, shifts, autocorrelation, random):
    """Return whether every shift was found, and whether there were more events than shifts."""
    innovations = random.normal(0, np.sqrt(1 - autocorrelation**2), 2 * len(T))
    y = trend + lfilter([1], [1, -autocorrelation], innovations)[len(T) :]
    first, sign = random.integers(50, 240), random.choice([-1, 1])
    for basis, delay, size in shifts:
        elapsed = np.maximum(T - first - delay + 1, 0)
        y += sign * size * (elapsed if basis == "slope" else elapsed > 0)
    events = cp.detect(y, search).events
    # PELT names no basis, so it is judged on position alone.
    hits = [
        (events.get("basis", basis) == basis)
        & (abs(events.start - first - delay) <= MARGINS[basis])
        for basis, delay, _ in shifts
    ]
    return all(hit.any() for hit in hits), len(events) > len(shifts)


def simulate(name, case, trends, scale):
    """Return the percentages that `trial` gives, for each trend."""
    (search, runs), (shifts, autocorrelation, _) = SEARCHES[name], CASES[case]
    random = np.random.default_rng([2024, list(CASES).index(case)])
    outcomes = [
        [trial(search, trend, shifts, autocorrelation, random) for _ in range(round(runs * scale))]
        for trend in trends
    ]
    return 100 * np.mean(outcomes, axis=1).T


def accuracy(name, scale):
    for case, (shifts, _, target) in CASES.items():
        found, extra = simulate(name, case, TRENDS.values(), scale)
        rates, what = (found, "found") if shifts else (extra, "any event")
        note = "by trend " + " ".join(f"{rate:.0f}" for rate in rates)
        note += f"; extra events {extra.mean():.0f}%" * bool(shifts)
        target = target if name == "hybrid" else {}
        report(f"{name}: {case}, {what}", rates.mean(), "%", note=note, **target)


def waves(scale):
    for case, target in (("undisturbed", None), ("3σ step", 90), ("0.5σ slope", 70)):
        rates = simulate("hybrid", case, WAVES.values(), scale)
        for name, found, extra in zip(WAVES, *rates, strict=True):
            if target:
                floor, note = target if name == "fast" else None, f"extra events {extra:.0f}%"
                report(
                    f"hybrid: {case} on a {name} wave, found", found, "%", at_least=floor, note=note
                )
            else:
                report(f"hybrid: {case} on a {name} wave, any event", extra, "%")


def long_series(n):
    """Return the time, the peak memory in MB, the share of steps found and the other events."""
    random, t = np.random.default_rng(n), np.arange(n)
    starts, jumps = np.arange(500, n, 1000), np.zeros(n)
    jumps[starts] = random.choice([-3, 3], len(starts))
    y = 5 * np.sin(t / 500) + np.cumsum(jumps) + random.normal(size=n)
    cp.detect(y[:1000], "hybrid")
    begun = time.process_time()
    events = cp.detect(y, "hybrid").events
    seconds = time.process_time() - begun
    steps = events.start[events.basis == "step"].to_numpy()
    hits = np.isin(starts[:, None] + np.arange(-2, 3), steps).any(axis=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return seconds, peak, 100 * hits.mean(), len(events) - hits.sum()


def scaling():
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        seconds, peaks, found, others = zip(
            *fresh.map(long_series, [10**4, 10**5, 10**6]), strict=True
        )
    for i, work in enumerate(["10⁵ points against 10⁴", "10⁶ points against 10⁵"]):
        note = f"{seconds[i + 1]:.1f} s, tuning included"
        report(f"hybrid: time, {work}", seconds[i + 1] / seconds[i], "×", at_most=15, note=note)
    report("hybrid: peak memory, 10⁶ points", peaks[-1], " MB", at_most=1000)
    note = f"{others[-1]} other events"
    report("hybrid: 3σ steps found in 10⁶ points", found[-1], "%", at_least=90, note=note)


def main(scale=1.0):
    warnings.filterwarnings("ignore", "The hybrid_bayes chains")
    print("Trends:", ", ".join(TRENDS))
    for name in SEARCHES:
        accuracy(name, scale)
    waves(scale)
    scaling()


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
