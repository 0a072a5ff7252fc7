"""Times that are written as one number: epochs, spreadsheet days and 20240131."""

import re

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.io.text.times import DAY, calendar_days

_EPOCHS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_EPOCH_RANGE = (1e8, 4.2e9)  # seconds: from 1973 to 2103
_SERIAL_RANGE, _SERIAL_1970 = (10_000, 80_000), 25_569  # days since 1899-12-30


def counted_unit(values: Array, name: str) -> str | None:
    """Return what a numeric time column counts, or None if it is only a label."""
    values = values[~np.isnan(values)]
    if not len(values):
        return None
    low, high = np.quantile(values, [0.01, 0.99], method="nearest")
    for digits in (6, 8, 10, 12, 14):
        plausible = low // 10 ** (digits - 4) >= 1800 and high // 10 ** (digits - 4) < 2100
        # Ten digits are more often seconds since 1970, until those reach 1900000000 in 2030.
        if plausible and (digits != 10 or low >= 19e8):
            unit = "YYYYMMDDhhmmss"[:digits]
            if np.mean(_packed(values[:100_000], unit)[1]) > 0.99:
                return unit
    for unit, per_second in _EPOCHS.items():
        if _EPOCH_RANGE[0] <= low / per_second and high / per_second < _EPOCH_RANGE[1]:
            return f"{unit} since 1970"
    if not _SERIAL_RANGE[0] < low <= high < _SERIAL_RANGE[1]:
        return None
    # Under another name they may be elapsed seconds, unless their long fractions are whole seconds.
    days = values[:1000]
    long = np.sum(np.abs(days - days.round(3)) > 1e-6) >= 3
    timed = long and np.abs(days * 86_400 - np.round(days * 86_400)).max() < 0.05
    return "spreadsheet days" if timed or re.search("dat|stamp|fecha", name.lower()) else None


def read_counts(values: Array, unit: str) -> tuple[pd.Index, Array]:
    """Return the times that numbers in a `counted_unit` stand for, and which are bad."""
    if unit.startswith("YYYY"):
        ticks, valid = _packed(values, unit)
        return pd.DatetimeIndex(np.where(valid, ticks, 0).view("M8[us]")), ~valid
    if unit == "spreadsheet days":
        valid = (values > 0) & (values < 10 * _SERIAL_RANGE[1])
        seconds = (np.where(valid, values, 0) - _SERIAL_1970) * 86_400.0
        # A fraction of a day is seldom written to better than a part of a second.
        coarse = np.abs(seconds - seconds.round()).max() < 0.05
        ticks = (seconds.round(0 if coarse else 3) * 1e3).round().astype(np.int64) * 1000
        return pd.DatetimeIndex(ticks.view("M8[us]")), ~valid
    per_second = _EPOCHS[unit.split()[0]]
    valid = (values / per_second >= _EPOCH_RANGE[0] / 10) & (values / per_second < 9e9)
    counts = np.where(valid, values, 0)
    if per_second == 10**9:
        return pd.DatetimeIndex(counts.astype(np.int64).view("M8[ns]"), tz="UTC"), ~valid
    ticks = np.round(counts * (10**6 // per_second)).astype(np.int64)
    return pd.DatetimeIndex(ticks.view("M8[us]"), tz="UTC"), ~valid


def _packed(values: Array, unit: str) -> tuple[Array, Array]:
    """Return microseconds since 1970 for numbers like 20240131, and which are dates."""
    valid = (values == np.trunc(values)) & (values > 0) & (values < 10.0 ** len(unit))
    full = np.where(valid, values, 0).astype(np.int64) * 10 ** (14 - len(unit))
    month, day, hour, minute, second = (full // 10**power % 100 for power in (8, 6, 4, 2, 0))
    days, exists = calendar_days(full // 10**10, month, day if "D" in unit else day + 1)
    ticks = days.astype(np.int64) * DAY + ((hour * 60 + minute) * 60 + second) * 10**6
    return ticks, valid & exists & (hour < 24) & (minute < 60) & (second < 60)
