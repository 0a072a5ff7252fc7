"""How CAPA and PELT scale: with the data, on hard cases, on a stream and over a fleet."""

import math
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_time, report
from workloads import KNOWN, nine_changes, short_anomalies

import cpframe as cp
from cpframe.engine.solver import solve

CASES = {  # from unit noise, and the time from 0 to 1
    "five short anomalies": lambda e, u: short_anomalies(len(e)),
    "nine changes": lambda e, u: nine_changes(len(e)),
    "one very long anomaly": lambda e, u: e + (abs(u - 0.5) < 0.25),
    "dense anomalies": lambda e, u: e + 3 * (np.arange(len(e)) % 100 < 20),
    "constant data": lambda e, u: 0 * e + 1,
    "a slow drift": lambda e, u: e + 2 * u,
    "a drift without noise": lambda e, u: 3 * u,
}

# The peak is read from /proc, as the one from getrusage starts at the parent's.
LARGE = """
from bench_scale import plain, short_anomalies
assert len(plain("capa", 10**7).detect(short_anomalies(10**7)).events) == 5
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def plain(name, n, **fields):
    fields |= {"point_penalty": 3 * math.log(n)} if name == "capa" else {}
    fields |= {"cost": "mean", "background": KNOWN, "penalty": 3 * math.log(n), "min_length": 10}
    return cp.create("search", name, **fields)


def evaluations(search, x):
    search, data = search._prepared(x)
    penalty = search.penalty
    objective = search._objective(*[data, penalty] if search.name == "capa" else [penalty])
    return solve(objective, search.background.standardise(data)).evaluations / len(x)


def hard_cases():
    for name in ("capa", "pelt"):
        for case, make in CASES.items():
            seconds, counts = [], []
            for n in (10**5, 10**6):
                x, search = (
                    make(np.random.default_rng(0).normal(size=n), np.arange(n) / n),
                    plain(name, n),
                )
                repeats = 15 if case == "five short anomalies" else 1
                seconds.append(best_time(partial(search.detect, x), repeats, n < 10**6)[0])
                counts.append(evaluations(search, x))
            note = f"{seconds[0] * 1e3:.0f} ms at 10⁵; evaluations a step {np.round(counts)}"
            limit = 14 if (name, case) == ("capa", "five short anomalies") else None
            work = f"{name}, {case}: time at 10⁶ over 10⁵"
            report(work, seconds[1] / seconds[0], "×", at_most=limit, note=note)


def large():
    peak = subprocess.check_output([sys.executable, "-c", LARGE], cwd=Path(__file__).parent)
    report("CAPA, 10⁷ points: peak memory of the process", int(peak) / 1024, " MB", at_most=2000)


def defaults(n=10**6):
    noise = short_anomalies(n)
    for title, x in (("noise", noise), ("a season", noise + 3 * np.sin(np.arange(n) * np.pi / 48))):
        whole, result = best_time(partial(cp.detect, x), 2)
        fitted = {key: getattr(result.search, key) for key in ("cost", "penalty", "point_penalty")}
        bare, _ = best_time(partial(cp.detect, noise, background=KNOWN, **fitted), 2)
        work = f"detect on 10⁶ points of {title}: time over the bare search"
        report(work, whole / bare, "×", at_most=5, note=f"{whole:.1f} s")


def stream():
    running, x = plain("capa", 10**7, max_length=100).stream(), short_anomalies(10**4)
    running.update(x)
    tracemalloc.start()
    peaks = []
    for _ in range(2):
        tracemalloc.reset_peak()
        for seed in range(500):
            running.update(short_anomalies(10**4, seed))
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    work = "CAPA, 10⁷ streamed points: peak memory, second half over first"
    report(work, peaks[1] / peaks[0], "×", at_most=1.1, note=f"{peaks[1] / 1e6:.1f} MB")


def fleet(series=1000, n=5000):
    from dask.distributed import Client

    values = np.concatenate([short_anomalies(n, seed) for seed in range(series)])
    table = pd.DataFrame({"sensor": np.repeat(np.arange(series), n), "value": values})
    cp.detect_many(table[: 20 * n], by="sensor", jobs=1)
    (one, serial), (two, shared) = (
        best_time(partial(cp.detect_many, table, by="sensor", jobs=jobs), 1, warm=False)
        for jobs in (1, 2)
    )
    assert shared.equals(serial)
    work = f"{series:,} series of {n:,} points: two processes against one"
    report(work, one / two, "×", at_least=1.6, note=f"{one / series * 1e3:.0f} ms a series on one")
    with tempfile.TemporaryDirectory() as folder:
        for k, first in enumerate(range(0, len(table), rows := len(table) // 20)):
            table[first : first + rows].to_parquet(f"{folder}/part.{k}.parquet", index=False)
        for workers in (1, 2):
            with Client(n_workers=workers, threads_per_worker=1, dashboard_address=None) as client:
                client.run(warm_up)
                seconds, found = best_time(partial(cp.detect_many, folder, by="sensor"), 1, False)
            assert len(found) == len(serial)
            work = f"  from Parquet on Dask, workers: {workers}; against one process"
            report(work, one / seconds, "×", note=f"{seconds:.0f} s")


def warm_up():
    cp.detect(short_anomalies(5000))


def main():
    hard_cases()
    large()
    defaults()
    stream()
    fleet()


if __name__ == "__main__":
    main()
