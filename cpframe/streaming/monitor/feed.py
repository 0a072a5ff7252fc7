"""Taking rows in: their layout, their labels, and the rule for those that come out of order."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.clock import as_dates
from cpframe.data.observations import Observations
from cpframe.messages.errors import DataError
from cpframe.streaming.checkpoint import zone_name
from cpframe.streaming.chunks import as_chunk

_DISSENT = 3  # rows in a row that fall just before the newest, and so show its clock to be wrong
_HOUR = 3600 * 10**9
_EARLIEST = np.iinfo(np.int64).min + 1
_NO_OPENING = np.empty(0)


class Taken(NamedTuple):
    """Rows that count. A tick is a time in nanoseconds, or else the bits of a numeric label."""

    values: Any
    ticks: Any
    positions: Any


@attrs.define
class Feed:
    """What is known about the rows that arrive.

    Attributes
    ----------
    labels
        ``"dates"``, ``"whole"`` or ``"real"``. Rows without labels are numbered, and only dates
        have an order and gaps.
    newest, before
        The last two ticks that were taken.
    """

    columns: tuple[Any, ...] | None = None
    units: dict[Any, str] = attrs.field(factory=dict)
    labels: str = "whole"
    zone: str | None = None
    unit: str = "us"
    position: int = 0
    newest: int = -1
    before: int = _EARLIEST
    dissent: int = 0
    skipped: dict[str, int] = attrs.field(factory=lambda: {"late": 0, "repeated": 0})

    @property
    def dated(self) -> bool:
        return self.labels == "dates"

    def take(self, given: Any) -> Taken | None:
        """Return the rows that count. If it raises, nothing has changed."""
        single = self.columns is not None and len(self.columns) == 1
        if single and isinstance(given, float) and self.labels == "whole" and not math.isinf(given):
            self.newest, self.position = self.newest + 1, self.position + 1
            return Taken(((given,),), self.newest, self.position - 1)
        if (chunk := as_chunk(given, self.columns and (self.columns, ()))) is None:
            return None
        if chunk.offsets is not None or chunk.covariate_names:
            raise DataError("A monitor takes one row a step, without covariates.")
        ticks = self._ticks(chunk)
        positions = np.arange(self.position, self.position + len(chunk))
        self.position += len(chunk)
        self.units = dict(chunk._units) or self.units
        if self.dated and not (ticks[0] > self.newest and (ticks[1:] > ticks[:-1]).all()):
            kept = np.array([self._in_order(tick) for tick in ticks.tolist()])
            return Taken(chunk.values[kept], ticks[kept], positions[kept])
        self.before, self.dissent = int(ticks[-2]) if len(ticks) > 1 else self.newest, 0
        self.newest = int(ticks[-1])
        return Taken(chunk.values, ticks, positions)

    def index(self, ticks: Array) -> pd.Index:
        """Return ticks as the labels that they were."""
        if not self.dated:
            return pd.Index(ticks.view(float) if self.labels == "real" else ticks)
        dates = pd.DatetimeIndex(ticks.view("datetime64[ns]").astype(f"datetime64[{self.unit}]"))
        return dates if self.zone is None else dates.tz_localize("UTC").tz_convert(self.zone)

    def observations(self, values: Array, ticks: Array, start: int) -> Observations:
        """Return rows as a background takes them, the first being the `start`th that counted."""
        data = Observations.__new__(Observations)
        labels = self.index(ticks) if self.dated else None
        data._fill(values.view(), np.empty((len(values), 0)), self.columns or (), (), None, labels)
        return data._with(start=start, whole=False, _opening=_NO_OPENING)

    def tick(self, moment: Any) -> int:
        """Return a moment as a tick."""
        moment = pd.Timestamp(moment)
        if not self.dated or (moment.tz is None) != (self.zone is None):
            raise DataError(f"The time {moment} is not of the kind that the monitor's rows have.")
        return moment.as_unit("ns").value

    def _ticks(self, chunk: Observations) -> Array:
        given, first = chunk._labels, self.columns is None
        dates = None if given is None else as_dates(given)
        kind = "" if given is None else given.dtype.kind
        numeric = kind in ("i", "u", "f")
        labels = "dates" if dates is not None else "real" if kind == "f" else "whole"
        zone = None if dates is None or dates.tz is None else zone_name(dates.tz)
        if not first and (labels != self.labels or (zone is None) != (self.zone is None)):
            ours = self.index(np.zeros(0, np.int64)).dtype
            has = "none" if given is None else given.dtype
            raise DataError(f"The monitor's time labels are {ours}, but this chunk's are {has}.")
        if dates is not None:
            if dates.hasnans:
                raise DataError(f"Row {dates.isna().argmax()} of this chunk has no time.")
            try:
                ticks = dates.as_unit("ns").asi8
            except pd.errors.OutOfBoundsDatetime as error:
                raise DataError(f"A monitor takes dates from 1678 to 2261: {error}") from None
        elif (
            given is not None
            and numeric
            and not (isinstance(given, pd.RangeIndex) and given.start == 0)
        ):
            ticks = given.to_numpy(dtype=float if labels == "real" else np.int64).view(np.int64)
        else:
            ticks = np.arange(self.newest + 1, self.newest + 1 + len(chunk))
        if first:
            self.columns, self.labels, self.zone = chunk.columns, labels, zone
            self.unit = "ns" if dates is not None and dates.unit == "ns" else "us"
            self.newest = _EARLIEST if self.dated else -1
        return ticks

    def _in_order(self, tick: int) -> bool:
        if self._is_autumn(tick):
            self.before, self.newest = tick - (self.newest - self.before), tick
            return True
        self.dissent = self.dissent + 1 if self.before < tick < self.newest else 0
        if tick <= self.newest and self.dissent < _DISSENT:
            self.skipped["repeated" if tick in (self.newest, self.before) else "late"] += 1
            return False
        self.before = self.before if self.dissent else self.newest
        self.newest, self.dissent = tick, 0
        return True

    def _is_autumn(self, tick: int) -> bool:
        """Say whether a time without a zone is just an hour early, in a Sunday's first hours."""
        due = 2 * self.newest - self.before
        return self.zone is None and tick == due - _HOUR and 72 <= tick // _HOUR % 168 < 76
