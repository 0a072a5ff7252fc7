"""Placing the steps of a series on a horizontal axis."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.clock import as_dates
from cpframe.plot.wording import label

_UNITS = {"days": 86_400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
_DISORDER = 0.25  # the share of steps out of order, beyond which labels are only names


class Timeline(NamedTuple):
    """The place of each step, which never falls, and the number that its label stands for.

    Dates are in milliseconds from 1970. Names are placed by their positions.
    """

    kind: Literal["dates", "numbers", "names"]
    places: Array
    labels: Array
    title: str


def timeline(index: pd.Index, *, local: bool) -> Timeline:
    """Place some labels. Dates with a zone are placed by its clocks if `local`, or else by UTC."""
    positions = np.arange(len(index), dtype=float)
    name = "" if index.name is None else label(index.name, 60)
    names = Timeline("names", positions, positions, name)
    if index.hasnans:
        return names
    kind: Literal["dates", "numbers"] = "numbers"
    if (dates := as_dates(index)) is not None:
        naive = dates.tz_localize(None) if local or not dates.tz else dates.tz_convert(None)
        numbers = naive.asi8 / (np.timedelta64(1, "ms") / np.timedelta64(1, naive.unit))
        if len(index) > 1 and 0 < np.ptp(numbers) < len(index) - 1:  # too fine for a date axis
            numbers, name = _seconds(dates - dates[0]), f"seconds from {dates[0]}"
        else:
            kind, name = "dates", f"time ({label(str(dates.tz), 60)})" if dates.tz else ""
    elif index.dtype.kind == "m":
        numbers = _seconds(index)
        unit = next((u for u, size in _UNITS.items() if np.ptp(numbers) >= 3 * size), "seconds")
        numbers, name = numbers / _UNITS[unit], f"{name} ({unit})" if name else unit
    elif index.dtype.kind in "iuf":
        numbers = index.to_numpy(dtype=float)
        name = name or "position" * np.array_equal(numbers, positions)
    else:
        return names
    places = _rising(numbers)
    return names if places is None else Timeline(kind, places, numbers, name)


def _seconds(spans: pd.Index) -> Array:
    return spans.to_numpy() / np.timedelta64(1, "s")


def _rising(numbers: Array) -> Array | None:
    """Spread the steps that are out of order, as when clocks go back, between their neighbours."""
    before, after = np.maximum.accumulate(numbers), np.minimum.accumulate(numbers[::-1])[::-1]
    ordered = np.flatnonzero(before == after)
    if not np.isfinite(numbers).all() or len(ordered) < (1 - _DISORDER) * len(numbers):
        return None
    if len(numbers) > 1 and numbers[0] == numbers[-1]:
        return None
    return np.interp(np.arange(len(numbers)), ordered, numbers[ordered])
