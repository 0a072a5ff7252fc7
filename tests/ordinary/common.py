"""Twenty common kinds, each of which needs one stage."""

import numpy as np
import pandas as pd

from ordinary import ar, case, daylight, hours


def weekend(rng):
    t = hours(8)
    x = 50 + 40 * daylight(t) * np.where(t.day_of_week < 5, 1, 0.3) + 2 * rng.normal(size=len(t))
    return case(x, 731, 737, lambda v: v - 15, t)


def multiplicative(rng):
    t = hours(12)
    x = np.geomspace(100, 600, len(t)) * (0.1 + daylight(t)) * rng.lognormal(0, 0.05, len(t))
    return case(x, 480, 486, lambda v: 0.6 * v, t)


def monthly(rng):
    t = pd.date_range("2010-01-01", periods=144, freq="MS")
    x = np.geomspace(100, 500, 144) * (1 + 0.25 * np.sin(2 * np.pi * t.month / 12))
    return case(x * rng.lognormal(0, 0.02, 144), 40, 41, lambda v: 0.75 * v, t)


def night_counts(rng):
    t = hours(8)
    return case(rng.poisson(0.5 + 200 * daylight(t) ** 3), 721, 725, lambda v: v + 15, t)


def sparse_counts(rng):
    return case(rng.poisson(0.15, 2000), 1200, 1230, lambda v: rng.poisson(2, 30))


def availability(rng):
    return case(100 - 0.1 * rng.poisson(0.15, 2000), 1200, 1210, lambda v: v - 2)


def skewed(rng):
    return case(rng.lognormal(8.5, 1.3, 1000), 600, 601, lambda v: 5e7)


def closed_at_night(rng):
    t = hours(8)
    x = ((t.hour >= 9) & (t.hour < 19)) * rng.normal(200, 15, len(t))
    return case(x, 731, 736, lambda v: 0.5 * v, t)


def summer_time(rng):
    t = hours(10, "2025-02-24", "Europe/Berlin")
    x = 20 + 60 * ((t.hour >= 8) & (t.hour < 18) & (t.day_of_week < 5)) + rng.normal(0, 2, len(t))
    return case(x, 1223, 1227, lambda v: v + 20, t)


def first_of_month(rng):
    t = pd.date_range("2022-01-01", periods=1000)
    return case(100 + 80 * (t.day == 1) + rng.normal(0, 4, 1000), 590, 591, lambda v: v + 80, t)


def nightly_job(rng):
    t = pd.date_range("2025-01-06", periods=288 * 21, freq="5min")
    x = rng.normal(20, 1, len(t))
    x[288 * np.arange(21) + 36 + rng.integers(-2, 3, 21)] += rng.normal(60, 5, 21)
    return case(x, 3630, 3631, lambda v: v + 60, t)


def random_walk(rng):
    return case(rng.normal(size=3000).cumsum(), 1800, 1830, lambda v: v + 30)


def slow_memory(rng):
    return case(ar(rng, 4000, 0.99), 2500, 2540, lambda v: v + 40)


def volatile(rng):
    x, variance = rng.normal(size=3000), 1.0
    for i in range(3000):
        x[i] *= np.sqrt(variance)
        variance = 0.03 + 0.1 * x[i] ** 2 + 0.87 * variance
    return case(x, 1800, 1801, lambda v: 20)


def counter(rng):
    normal, faulty, start, stop = case(rng.poisson(50, 3000), 1800, 1830, lambda v: 3 * v)
    restarts = np.searchsorted([700, 2300], np.arange(3000), "right")
    return normal.groupby(restarts).cumsum(), faulty.groupby(restarts).cumsum(), start, stop


def stuck(rng):
    return case(20 + ar(rng, 3000, 0.95), 1800, 1860, lambda v: v[0])


def heartbeat(rng):
    phases = [np.arange(n) / n for n in rng.integers(45, 56, 120)]

    def beat(p, wave):
        return np.exp(-(((p - 0.3) / 0.03) ** 2)) + wave * np.exp(-(((p - 0.65) / 0.08) ** 2))

    x, start = np.concatenate([beat(p, 0.3) for p in phases]), sum(map(len, phases[:70]))
    change = beat(phases[70], 0.0) - beat(phases[70], 0.3)
    return case(x + rng.normal(0, 0.02, len(x)), start, start + len(change), lambda v: v + change)


def thermostat(rng):
    lengths = rng.integers(20, 41, 200)
    x = 100.0 * np.repeat(np.arange(200) % 2, lengths) + rng.normal(0, 2, lengths.sum())
    start = int(lengths[:121].sum())
    return case(x, start, int(lengths[:126].sum()), lambda v: rng.normal(100, 2, len(v)))


def correlated(rng):
    x = 3 * ar(rng, 3000, 0.9)[:, None] + rng.normal(0, 0.3, (3000, 4))
    return case(x, 1800, 1840, lambda v: v + np.array([0, 0, 2, 0]))


def idle_column(rng):
    x = np.c_[rng.normal(size=(3000, 5)), 0.01 * (rng.random(3000) < 0.02)]
    return case(x, 1800, 1840, lambda v: v + np.array([0, 3, 0, 0, 0, 0]))
