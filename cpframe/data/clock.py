"""Turning time labels into numbers."""

from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from cpframe import fields
from cpframe.data.arrays import Array
from cpframe.data.observations import Observations
from cpframe.pickles import Portable

_DAY = 86_400.0
_SECONDS = {"second": 1.0, "weekday": _DAY * 7 / 5, "month": _DAY * 365.25 / 12}


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)


@attrs.frozen(kw_only=True)
class Clock(Portable):
    """A series' own time axis: 0 at its first step, and 1 more for each typical step.

    A part that depends on time keeps the clock of the data that it was fitted to, and so places
    new data on the same axis. Data without usable labels is counted by position. It is taken
    to follow the fitted data, unless it opens with the same values.
    """

    unit: str = fields.choice("row", "label", "second", "weekday", "month")
    origin: float = fields.number(0.0)
    step: float = fields.number(1.0)
    end: float = fields.number(0.0)
    opening: Array = fields.converted(_floats, ())

    def __attrs_post_init__(self) -> None:
        if self.step == 0:
            raise ValueError("the step cannot be 0.")

    @classmethod
    def fit(cls, data: Observations) -> Self:
        """Find the unit and the typical step of the data's labels."""
        unit = _unit(data._labels)
        ticks = None if unit == "row" else _ticks(data.index, unit)
        if ticks is not None and (step := _typical_step(ticks)):
            end = (ticks[-1] - ticks[0]) / step + 1
            return cls(unit=unit, origin=ticks[0], step=step, end=end, opening=data._opening)
        return cls(end=data.start + len(data), opening=data._opening)

    @property
    def seconds(self) -> float | None:
        """The mean length of a step in seconds, or None if the labels were not times."""
        return abs(self.step) * _SECONDS[self.unit] if self.unit in _SECONDS else None

    def read(self, data: Observations) -> Array:
        """Return the time of each step. Repeated or backward labels give such times too."""
        labels = data._labels
        if labels is not None and not (self.unit == "row" and self._by_position(data)):
            ticks = _ticks(labels, self.unit)
            if ticks is not None:
                return (ticks - self.origin) / self.step
        shared = min(len(self.opening), len(data._opening))
        same = self.opening[:shared].tobytes() == data._opening[:shared].tobytes()
        return np.arange(len(data), dtype=float) + (data.start + (0.0 if same else self.end))

    @staticmethod
    def _by_position(data: Observations) -> bool:
        """Say whether the labels add nothing to the positions, or are not a running count."""
        labels = data.index
        if labels.dtype.kind not in "iu" or not len(labels) or labels.hasnans:
            return True
        return labels[0] == data.start or not labels.is_monotonic_increasing


def as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Return labels as dates, or None if they are not."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if labels.dtype == object and labels.inferred_type in ("date", "datetime"):
        return pd.to_datetime(labels, utc=True)
    return labels if isinstance(labels, pd.DatetimeIndex) else None


def _unit(labels: pd.Index | None) -> str:
    if labels is None or labels.hasnans or len(labels) < 2:
        return "row"
    if (dates := as_dates(labels)) is None:
        if labels.dtype.kind == "m":
            return "second"
        counts = labels.dtype.kind in "iu" and labels.equals(pd.RangeIndex(len(labels)))
        return "label" if labels.dtype.kind in "iuf" and not counts else "row"
    days = abs(_typical_step(_seconds(dates[:1000]))) / _DAY
    if days >= 28 and (dates.is_month_end.all() or dates.day.nunique() == 1):
        return "month"
    if abs(days - 1) < 0.05 and len(dates) > 10 and dates.day_of_week.max() < 5:
        return "weekday"
    return "second"


def _ticks(labels: pd.Index, unit: str) -> Array | None:
    """Return the labels as numbers in a unit, or None if they cannot be read in it."""
    if labels.hasnans:
        return None
    if unit in ("row", "label"):
        ticks = labels.to_numpy(dtype=float) if labels.dtype.kind in "iuf" else None
        return ticks if ticks is not None and np.isfinite(ticks).all() else None
    if unit == "second" and labels.dtype.kind == "m":
        return labels.to_numpy() / np.timedelta64(1, "s")
    if (dates := as_dates(labels)) is None:
        return None
    if unit == "month":
        return _floats(12 * dates.year + dates.month)
    if unit == "weekday":
        days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
        return _floats(np.busday_count("1970-01-01", days))
    return _seconds(dates)


def _seconds(dates: pd.DatetimeIndex) -> Array:
    return dates.asi8 / (np.timedelta64(1, "s") / np.timedelta64(1, dates.unit))


def _typical_step(ticks: Array) -> float:
    """Return the median gap between ticks, or 0 if they do not run mostly one way."""
    gaps = np.diff(ticks[:100_000])
    gaps = gaps[gaps != 0]
    if not len(gaps) or abs(np.sign(gaps).mean()) < 0.8:
        return 0.0
    step = float(np.quantile(gaps, 0.5, method="lower"))
    # Fractions of a second are rounded in `ticks`, which the mean of the usual gaps undoes.
    return float(gaps[abs(gaps - step) <= 1e-3 * abs(step)].mean())
