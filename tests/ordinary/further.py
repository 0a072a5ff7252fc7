"""Further kinds, and combinations. A fifth item holds what the user would tell `auto`."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ordinary import ar, case, daylight, hours


def growing_shop(rng):
    t = hours(12)
    mean = np.geomspace(60, 200, len(t)) * (0.1 + daylight(t)) * np.where(t.day_of_week < 5, 1, 0.5)
    return case(rng.negative_binomial(30, 30 / (30 + mean)), 1211, 1217, lambda v: v // 4, t)


def public_holidays(rng):
    t = pd.date_range("2022-01-01", periods=900)
    days = [f"{y}-{d}" for y in (2022, 2023, 2024) for d in ("01-01", "05-01", "10-03", "12-25")]
    x = np.where((t.day_of_week > 4) | t.isin(pd.DatetimeIndex(days)), 300, 1000)
    x = x * rng.lognormal(0, 0.05, 900)
    return *case(x, 500, 501, lambda v: 0.4 * v, t), {"holidays": days}


def office_holidays(rng):
    t, days = hours(14, "2025-03-31"), ["2025-04-18", "2025-04-21", "2025-05-01", "2025-05-29"]
    working = (t.day_of_week < 5) & ~t.normalize().isin(pd.DatetimeIndex(days))
    x = 20 + 60 * daylight(t) * working + rng.normal(0, 2, len(t))
    return *case(x, 1043, 1049, lambda v: v - 15, t), {"holidays": days}


def payroll(rng):
    t = pd.bdate_range("2022-01-03", periods=750)
    x = rng.normal(100, 4, 750)
    x += 60 * ((t + pd.offsets.BDay()).month != t.month)
    return case(x, 400, 401, lambda v: v + 60, t)


def mid_month(rng):
    t = pd.date_range("2022-01-01", periods=900)
    x = 100 + 50 * (t.day == 15) - 30 * (t.day_of_week > 4) + rng.normal(0, 4, 900)
    return case(x, 510, 511, lambda v: v + 50, t)


def meter(rng):
    t = hours(8)
    use = rng.gamma(50, (0.3 + daylight(t)) / 50)
    normal, faulty, start, stop = case(use, 722, 728, lambda v: v + 1, t)
    return 5000 + normal.cumsum(), 5000 + faulty.cumsum(), start, stop


def request_counter(rng):
    t = hours(8)
    normal, faulty, *span = case(rng.poisson(20 + 300 * daylight(t)), 731, 737, lambda v: v / 2, t)
    restarts = np.searchsorted([300, 1000], np.arange(len(t)), "right")
    return normal.groupby(restarts).cumsum(), faulty.round().groupby(restarts).cumsum(), *span


def ringing(rng):
    x = lfilter([1], [1, -1.5, 0.8], rng.normal(size=3500))[500:]
    return case(x, 1800, 1830, lambda v: v + 25)


def moving_average(rng):
    return case(
        np.convolve(rng.normal(size=3004), np.ones(5), "valid"), 1800, 1830, lambda v: v + 15
    )


def noisy_walk(rng):
    x = 0.3 * rng.normal(size=3000).cumsum() + rng.normal(size=3000)
    return case(x, 1800, 1820, lambda v: v + 12)


def price(rng):
    return case(100 * np.exp(rng.normal(0, 0.02, 2500).cumsum()), 1500, 1510, lambda v: 0.6 * v)


def heavy_memory(rng):
    x = lfilter([1], [1, -0.7], rng.standard_t(4, 3000))
    return case(x, 1800, 1830, lambda v: v + 20)


def volatile_memory(rng):
    shocks, variance = rng.normal(size=3000), 1.0
    for i in range(3000):
        shocks[i] *= np.sqrt(variance)
        variance = 0.05 + 0.1 * shocks[i] ** 2 + 0.85 * variance
    return case(lfilter([1], [1, -0.6], shocks), 1800, 1820, lambda v: v + 20)


def hit_rate(rng):
    return case(100 * rng.beta(200, 2, 2000), 1200, 1215, lambda v: v - 5)


def error_rate(rng):
    t = hours(8)
    requests = rng.poisson(200 + 2000 * daylight(t))
    return case(100 * rng.binomial(requests, 0.004) / requests, 731, 737, lambda v: v + 3, t)


def saturated(rng):
    t = hours(8)
    x = np.minimum(50 + 60 * daylight(t) + rng.normal(0, 4, len(t)), 100)
    return case(x, 731, 737, lambda v: v - 35, t)


def waiting_times(rng):
    return case(rng.gamma(1, 30, 2000), 1200, 1230, lambda v: 8 * v)


def latency(rng):
    t = hours(8)
    x = 40 + (1 + daylight(t)) * rng.gamma(2, 5, len(t))
    return case(x, 731, 741, lambda v: v + 100, t)


def rainfall(rng):
    x = (rng.random(2000) < 0.3) * rng.gamma(0.8, 6, 2000)
    return case(x.round(1), 1200, 1212, lambda v: rng.gamma(8, 6, 12).round(1))


def spare_parts(rng):
    x = (rng.random(1000) < 0.25) * (1 + rng.poisson(6, 1000))
    return case(x, 600, 601, lambda v: 60)


def coarse_thermometer(rng):
    t = pd.date_range("2025-01-06", periods=3000, freq="10min")
    x = 20 + 3 * daylight(t) + 0.03 * ar(rng, 3000, 0.99)
    return case(x.round(), 1800, 1820, lambda v: v + 6, t)


def slow_rounded(rng):
    return case((0.1 * ar(rng, 3000, 0.998)).round(), 1800, 1820, lambda v: v + 8)


def forward_filled(rng):
    x = np.repeat(50 + ar(rng, 600, 0.5), 5)
    return case(x, 1800, 1830, lambda v: v + 10)


def on_change(rng):
    fresh = np.maximum.accumulate(np.arange(3000) * (rng.random(3000) < 0.3))
    return case((50 + ar(rng, 3000, 0.8))[fresh], 1800, 1830, lambda v: v + 15)


def uneven(rng):
    t = pd.Timestamp("2025-01-06") + pd.to_timedelta(rng.exponential(1800, 2500).cumsum(), "s")
    return case(50 + 30 * daylight(t) + rng.normal(0, 2, 2500), 1500, 1512, lambda v: v - 12, t)


def gappy(rng):
    t = hours(10)
    x = 50 + 30 * daylight(t) + 1.5 * ar(rng, len(t), 0.7)
    x[(rng.random(len(t)) < 0.1) | (abs(np.arange(len(t)) - 400) < 60)] = np.nan
    return case(x, 1000, 1012, lambda v: v - 18, t)


def utc_stamps(rng):
    t = hours(10, "2025-02-10", "America/New_York")
    x = rng.poisson(10 + 90 * ((t.hour >= 9) & (t.hour < 17) & (t.day_of_week < 5)))
    plain = t.tz_convert(None)
    return *case(x, 1223, 1227, lambda v: v + 30, plain), {"timezone": "America/New_York"}


def by_the_minute(rng):
    t = pd.date_range("2025-01-06", periods=1440 * 5, freq="min")
    x = (100 + 200 * daylight(t)) * np.exp(0.02 * ar(rng, len(t), 0.7))
    return case(x, 5000, 5030, lambda v: 0.75 * v, t)


def hourly_cron(rng):
    t = pd.date_range("2025-01-06", periods=1440 * 3, freq="min")
    x = rng.normal(10, 1, len(t)) + (t.minute < 3) * rng.normal(40, 4, len(t))
    return case(x, 2550, 2553, lambda v: v + 40, t)


def two_months(rng):
    t = pd.date_range("2025-01-06", periods=60)
    x = np.where(t.day_of_week < 5, 500, 200) * rng.lognormal(0, 0.05, 60)
    return case(x, 37, 38, lambda v: 0.5 * v, t)


def four_years(rng):
    t = pd.date_range("2021-01-01", periods=48, freq="MS")
    x = 200 + np.arange(48) + 30 * np.sin(2 * np.pi * t.month / 12) + rng.normal(0, 4, 48)
    return case(x, 30, 31, lambda v: v + 50, t)


def christmas(rng):
    t = pd.date_range("2017-01-01", periods=96, freq="MS")
    x = np.geomspace(100, 200, 96) * np.where(t.month == 12, 1.8, 1) * rng.lognormal(0, 0.03, 96)
    return case(x, 53, 54, lambda v: 1.5 * v, t)


def weather(rng):
    t = pd.date_range("2020-01-01", periods=1826)
    x = 10 - 10 * np.cos(2 * np.pi * t.day_of_year / 365.25) + 2 * ar(rng, 1826, 0.7)
    return case(x, 1100, 1110, lambda v: v + 20, t)


def retail(rng):
    t = pd.date_range("2021-01-01", periods=1400)
    x = np.geomspace(500, 900, 1400) * (1 + 0.3 * np.sin(2 * np.pi * t.day_of_year / 365.25))
    x *= np.array([1, 0.9, 0.9, 1, 1.2, 1.6, 0.5])[t.day_of_week] * rng.lognormal(0, 0.05, 1400)
    return case(x, 800, 804, lambda v: 0.65 * v, t)


def long_backup(rng):
    t = pd.date_range("2025-01-06", periods=288 * 21, freq="5min")
    x = rng.normal(20, 1, len(t))
    for start in 288 * np.arange(21) + 36 + rng.integers(-3, 4, 21):
        x[start : start + rng.integers(8, 13)] += rng.normal(50, 3)
    return case(x, 3630, 3640, lambda v: v + 50, t)


def regions(rng):
    t = hours(8)
    shared = (0.2 + daylight(t)) * np.exp(0.05 * ar(rng, len(t), 0.8))
    x = shared[:, None] * [100, 300, 50, 800] * rng.lognormal(0, 0.03, (len(t), 4))
    return case(x, 731, 741, lambda v: v * [1, 0.75, 1, 1], t)


def total_and_parts(rng):
    parts = 100 + 5 * np.column_stack([ar(rng, 2000, 0.8) for _ in range(3)])
    x = np.c_[parts, parts.sum(axis=1)].round(1)
    return case(x, 1200, 1220, lambda v: v - [0, 0, 0, 8])


def patchy_column(rng):
    x = 3 * ar(rng, 3000, 0.9)[:, None] + rng.normal(0, 0.3, (3000, 3))
    x[(rng.random(3000) < 0.1) | (abs(np.arange(3000) - 700) < 150), 0] = np.nan
    return case(x, 1800, 1840, lambda v: v + np.array([0, 0, 2.5]))


def mixed_columns(rng):
    t = hours(8)
    n = len(t)
    x = np.c_[rng.poisson(5 + 50 * daylight(t)), rng.lognormal(3, 0.6, n), ar(rng, n, 0.95)]
    return case(np.c_[x, rng.poisson(0.1, n)], 731, 741, lambda v: v * [1, 8, 1, 1], t)


def outage(rng):
    t = hours(8)
    x = (300 + 900 * daylight(t)) * np.exp(0.05 * ar(rng, len(t), 0.6))
    return case(x.round(), 725, 745, lambda v: 0, t)


def quiet_outage(rng):
    return case(rng.poisson(3, 2000), 1200, 1230, lambda v: 0)


def gait(rng):
    phase = 2 * np.pi * (1 + 0.02 * ar(rng, 5000, 0.95)).cumsum() / 60
    x = np.sin(phase) + 0.5 * np.sin(2 * phase + 1) + 0.3 * np.sin(3 * phase)
    return case(x + rng.normal(0, 0.05, 5000), 3000, 3060, lambda v: 0.3 * v)


def garbage_collection(rng):
    lengths = rng.integers(40, 61, 90)
    lengths[55] = 110
    ramps = [200.0 + 5 * np.arange(n) + rng.normal(0, 3, n) for n in lengths]
    start, others = int(lengths[:55].sum()), ramps[:55] + ramps[56:]
    return pd.Series(np.concatenate(others)), pd.Series(np.concatenate(ramps)), start, start + 110


def vibration(rng):
    x = np.sin(2 * np.pi * np.arange(4000) / 17.3) + rng.normal(0, 0.1, 4000)
    return case(x, 2500, 2560, lambda v: v + rng.normal(0, 0.4, 60))


def filling_disk(rng):
    x = 1000 + rng.normal(0.5, 0.4, 3000).cumsum()
    return case(x, 1800, 1830, lambda v: v + 20)


def solar(rng):
    t = hours(10)
    sun = np.maximum(np.sin(np.pi * (t.hour.to_numpy() - 6) / 12), 0).round(9)
    x = 100 * sun * np.exp(0.06 * ar(rng, len(t), 0.8))
    return case(x, 1018, 1023, lambda v: 0.2 * v, t)


def queue(rng):
    x, moves = np.zeros(3000), rng.poisson(2, 3000) - rng.poisson(3, 3000)
    for i in range(1, 3000):
        x[i] = max(x[i - 1] + moves[i], 0)
    return case(x, 1800, 1830, lambda v: v + 60)


def bursty_counts(rng):
    return case(rng.negative_binomial(1.5, 0.2, 2000), 1200, 1230, lambda v: v + 30)


def counts_with_memory(rng):
    return case(rng.poisson(20 * np.exp(0.1 * ar(rng, 3000, 0.9))), 1800, 1830, lambda v: v + 90)


def weekly_figures(rng):
    t = pd.date_range("2020-01-05", periods=260, freq="W")
    x = 500 + np.arange(260) + 80 * np.sin(2 * np.pi * t.day_of_year / 365.25)
    return case(x + rng.normal(0, 10, 260), 150, 153, lambda v: v - 90, t)


def quarterly(rng):
    t = pd.date_range("2005-01-01", periods=72, freq="QS")
    x = np.geomspace(100, 300, 72) * np.tile([0.9, 1, 0.95, 1.25], 18) * rng.lognormal(0, 0.02, 72)
    return case(x, 41, 42, lambda v: 0.75 * v, t)


def closed_on_sundays(rng):
    t = pd.date_range("2024-01-01", periods=500)
    x = (t.day_of_week < 6) * rng.normal(np.where(t.dayofweek == 5, 300, 200), 15)
    return case(x, 303, 304, lambda v: 0, t)


def trading_hours(rng):
    t = pd.date_range("2025-01-06", periods=96 * 70, freq="15min")
    t = t[(t.hour >= 9) & (t.hour < 17) & (t.day_of_week < 5)]
    x = (1 + (t.hour + t.minute / 60 - 13) ** 2 / 8) * rng.lognormal(7, 0.15, len(t))
    return case(x, 1002, 1008, lambda v: 3 * v, t)


def weekly_batch(rng):
    t = hours(12)
    x = (
        30
        + 10 * daylight(t)
        + 80 * ((t.day_of_week == 6) & (t.hour < 3))
        + rng.normal(0, 2, len(t))
    )
    return case(x, 1224, 1227, lambda v: v + 80, t)


def noisy_by_day(rng):
    t = hours(8)
    x = 50 + rng.normal(0, np.where((t.hour >= 8) & (t.hour < 20), 5, 0.5))
    return case(x, 721, 726, lambda v: v + 5, t)


def tides(rng):
    t = hours(12)
    turns = 2 * np.pi * np.arange(len(t))
    x = np.sin(turns / 12.42) + 0.4 * np.sin(turns / 12) + 0.2 * np.sin(turns / 25.82)
    return case(x + rng.normal(0, 0.05, len(t)), 1200, 1212, lambda v: v + 0.5, t)


def adoption(rng):
    t = pd.date_range("2023-01-01", periods=730)
    x = rng.poisson(20 + 2000 / (1 + np.exp(-(np.arange(730) - 400) / 60)))
    return case(x, 450, 455, lambda v: 0.7 * v, t)


def failures(rng):
    return case(rng.random(3000) < 0.05, 1800, 1830, lambda v: rng.random(30) < 0.9)


def flat_noise(rng):
    return case(rng.uniform(0, 1, 2000), 1200, 1230, lambda v: v + 0.7)


def energy_counter(rng):
    normal, faulty, *span = case(rng.poisson(0.3, 3000), 1800, 1830, lambda v: v + 3)
    return normal.cumsum(), faulty.cumsum(), *span


def two_sensors(rng):
    x = 20 + ar(rng, 3000, 0.98)[:, None] * [1, 0.8] + rng.normal(0, 0.1, (3000, 2))
    return case(x, 1800, 1840, lambda v: v + np.array([0, 1.0]))


def many_columns(rng):
    x = rng.normal(size=(1500, 2)) @ rng.normal(size=(2, 12)) + rng.normal(0, 0.3, (1500, 12))
    return case(x, 900, 930, lambda v: v + 1.5 * (np.arange(12) == 4))


def walking_season(rng):
    t = hours(10)
    x = 100 + 20 * daylight(t) + 0.3 * rng.normal(size=len(t)).cumsum() + rng.normal(0, 1, len(t))
    return case(x, 1000, 1010, lambda v: v - 12, t)


def seasonal_heavy(rng):
    t = hours(10)
    return case(50 + 30 * daylight(t) + rng.standard_t(3, len(t)), 1000, 1020, lambda v: v + 10, t)


def alternating(rng):
    return case(ar(rng, 2000, -0.7), 1200, 1220, lambda v: v + 5)


def sales_memory(rng):
    t = pd.date_range("2023-01-01", periods=730)
    x = 1000 * np.exp(0.05 * ar(rng, 730, 0.8) + 0.3 * (t.day_of_week > 4) + np.arange(730) / 1000)
    return case(x.round(), 500, 503, lambda v: 0.5 * v, t)


def last_friday(rng):
    t = pd.date_range("2022-01-01", periods=1000)
    x = 60 * ((t.days_in_month - t.day < 7) & (t.day_of_week == 4)) + rng.normal(100, 4, len(t))
    return case(x, 500, 501, lambda v: v + 60, t)


def quarter_end(rng):
    t = pd.date_range("2022-01-01", periods=1300)
    return case(70 * t.is_quarter_end + rng.normal(100, 4, len(t)), 500, 501, lambda v: v + 60, t)


def month_end_rush(rng):
    t = pd.date_range("2022-01-01", periods=1000)
    x = 80 * np.exp((t.day - t.days_in_month) / 2) + rng.normal(100, 4, len(t))
    return case(x, 500, 501, lambda v: v + 60, t)


def monthly_job(rng):
    t = hours(40)
    x = 20 * daylight(t) + 60 * ((t.day == 1) & (t.hour < 4)) + rng.normal(50, 2, len(t))
    return case(x, 3000, 3004, lambda v: v + 30, t)


def fixed_dates(rng):
    t = pd.date_range("2020-01-01", periods=2200)
    closed = t.strftime("%m-%d").isin(["01-01", "12-25"])
    x = rng.normal(100, 4, len(t)) - 60 * closed - 20 * (t.day_of_week > 4)
    return case(x, 500, 501, lambda v: v - 60, t)


def weekly_jitter(rng):
    t = hours(20)
    x = 10 * daylight(t) + rng.normal(20, 1, len(t))
    x[168 * np.arange(20) + 146 + rng.integers(-1, 2, 20)] += rng.normal(60, 5, 20)
    return case(x, 2060, 2061, lambda v: v + 60, t)


def growing_noise(rng):
    return case(rng.normal(0, np.geomspace(1, 5, 3000)), 1000, 1020, lambda v: v + 8)


def smooth_path(rng):
    x = lfilter([1], [1, -1.9, 0.905], rng.normal(size=3500))[500:]
    return case(x, 1800, 1830, lambda v: v + 60)


def declining_counts(rng):
    t = hours(12)
    x = rng.poisson(np.geomspace(500, 40, len(t)) * (0.2 + daylight(t)))
    return case(x, 1211, 1217, lambda v: v // 3, t)


def takings(rng):
    t = hours(10)
    orders = rng.poisson(0.2 + 12 * daylight(t) ** 2)
    return case(rng.gamma(4 * orders, 10).round(2), 733, 738, lambda v: v + 900, t)


def shares_of_traffic(rng):
    t = hours(8)
    traffic = (0.2 + daylight(t)) * np.exp(0.08 * ar(rng, len(t), 0.9))
    x = np.outer(traffic, [100, 300, 50]) * rng.lognormal(0, 0.02, (len(t), 3))
    return case(x, 731, 743, lambda v: v * [1, 0.85, 1], t)


def shares_of_counts(rng):
    t = hours(8)
    traffic = (0.2 + daylight(t)) * np.exp(0.1 * ar(rng, len(t), 0.9))
    x = rng.poisson(np.outer(traffic, [1000, 400, 600, 2000]))
    return case(x, 731, 743, lambda v: (v * [1, 0.7, 1, 1]).round(), t)
