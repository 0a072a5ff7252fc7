"""What the automatic choices cost: `detect(x)` against peers, and against itself at length."""

import tracemalloc

import numpy as np
import pandas as pd
from measure import best_time, report

import cpframe as cp


def hourly(steps):
    time = pd.date_range("2024", periods=steps, freq="h", unit="s")
    x = (
        50
        + 20 * np.sin(np.arange(steps) * np.pi / 12)
        + np.random.default_rng(0).normal(size=steps)
    )
    x[3000:3020] += 6
    return pd.Series(x, time)


def heartbeat(steps):
    rng = np.random.default_rng(0)
    phase = np.concatenate([np.arange(n) / n for n in rng.integers(45, 56, steps // 45 + 1)])[
        :steps
    ]
    beats = np.exp(-(((phase - 0.3) / 0.03) ** 2)) + 0.3 * np.exp(-(((phase - 0.65) / 0.08) ** 2))
    return beats + rng.normal(0, 0.02, steps)


def detecting(x, repeats=3):
    return best_time(lambda: cp.detect(x).events, repeats)[0]


def against_stl():
    from statsmodels.tsa.seasonal import STL

    x = hourly(5000)
    ours, (theirs, _) = detecting(x, 9), best_time(STL(x, period=24, robust=True).fit, 3)
    work = "detect on 5,000 hourly points, over statsmodels' robust STL"
    report(work, ours / theirs, "×", at_most=0.12, note=f"{ours:.3f} s")


def at_length():
    for make in (hourly, heartbeat):
        short, long = detecting(make(10**5)), detecting(make(10**6), 1)
        work = f"detect, {make.__name__}, from 10⁵ to 10⁶ points"
        report(work, long / short, "×", at_most=13, note=f"{long:.1f} s")
    x = heartbeat(10**6)
    tracemalloc.start()
    cp.detect(x)
    report(
        "detect on 10⁶ points of a heartbeat, memory",
        tracemalloc.get_traced_memory()[1] / 1e6,
        " MB",
        at_most=1000,
    )
    tracemalloc.stop()


def against_stumpy():
    import stumpy

    x = heartbeat(10**5)
    stumpy.stump(x[:1000], 64)
    ours, (theirs, _) = detecting(x), best_time(lambda: stumpy.stump(x, 64), 1, warm=False)
    work = "detect on 10⁵ points of a heartbeat, over stumpy.stump"
    report(work, ours / theirs, "×", at_most=0.07, note=f"{ours:.2f} s")


if __name__ == "__main__":
    against_stl()
    at_length()
    against_stumpy()
