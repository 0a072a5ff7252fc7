"""A monitor for each series in a log, and which of their events have been announced."""

import time
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from cpframe.io.order import series_numbers
from cpframe.io.source import listing
from cpframe.messages.errors import CpframeWarning, DataError
from cpframe.streaming.monitor.stream import Monitor, monitor
from cpframe.streaming.overlap import has_times

Key = tuple[str, ...]

# A silence is looked at again when it is a tenth longer, or after this many seconds.
_GROWTH, _LONGEST_REST = 0.1, 30.0


class News(NamedTuple):
    """An event, as a table of one row, that has "opened" or "closed"."""

    key: Key
    event: pd.DataFrame
    status: str


@attrs.define
class Member:
    """One series.

    Attributes
    ----------
    announced
        The ids of the events that are known to be open.
    arrived, next_look
        By `time.monotonic`: when its newest row came, and when to ask next if it has stopped.
    pace
        The shortest wait between its rows so far, in seconds.
    """

    monitor: Monitor
    announced: set[int] = attrs.field(factory=set)
    arrived: float = attrs.field(factory=lambda: time.monotonic())
    next_look: float = 0.0
    pace: float | None = None

    def take(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Update the monitor, and return the events that closed."""
        if not has_times(rows):
            rows = rows.reset_index(drop=True)  # The monitor then numbers them.
        before = self._newest()
        closed = self.monitor.update(rows)
        if (newest := self._newest()) is not None and newest != before:
            if before is not None and newest > before:
                wait = (newest - before) / 1e9 / len(rows)
                self.pace = min(wait, self.pace or wait)
            self.arrived = time.monotonic()
            self.next_look = self.arrived + (self.pace or 0.0)
        return closed

    def is_silent(self, now: float) -> bool:
        """Tell the monitor how long no row has come, and say if that has just become an event."""
        if now < self.next_look or (newest := self._newest()) is None:
            return False
        waited = max(now - self.arrived, 0.0)
        (last,) = self.monitor._feed.index(np.array([newest]))
        self.monitor.wait_until(last + pd.Timedelta(seconds=waited))
        is_missing = "missing" in self.monitor.pending["kind"].tolist()
        self.next_look = np.inf if is_missing else now + min(_GROWTH * waited, _LONGEST_REST)
        return is_missing and not self.announced.issuperset(self.monitor.pending["id"])

    def _newest(self) -> int | None:
        feed = self.monitor._feed
        return feed.newest if feed.dated else None


@attrs.define
class Roster:
    """The series of one log. Each gets a monitor with these `fields` when it first appears."""

    fields: Mapping[str, Any]
    members: dict[Key, Member] = attrs.field(factory=dict)

    def take(self, frame: pd.DataFrame, keys: Sequence[str]) -> Iterator[News]:
        """Give each series its rows, and yield what opens and closes."""
        series = series_numbers(frame, keys)
        frame = frame.iloc[np.argsort(series, kind="stable")]
        edges = np.r_[0, np.cumsum(np.bincount(series))]
        names = map(tuple, frame[list(keys)].iloc[edges[:-1]].to_numpy().tolist())
        values = frame.drop(columns=list(keys))
        if has_times(values) and values.index.dtype.kind in "iu":
            values = values.set_axis(values.index.astype(float))  # Later ones may have fractions.
        for key, first, stop in zip(names, edges, edges[1:], strict=False):
            if key not in self.members:
                self.members[key] = Member(monitor(**self.fields))
            yield from self._fed(key, values.iloc[first:stop])
            yield from self.opened(key)

    def opened(self, key: Key) -> Iterator[News]:
        """Yield the events of a series that are open, and have not been announced."""
        return self._news(key, self.members[key].monitor.pending, closed=False)

    def newly_silent(self, now: float) -> list[Key]:
        """Return the series in which a `missing` event opens, if no row has come until `now`."""
        return [key for key, member in self.members.items() if member.is_silent(now)]

    def flush(self) -> Iterator[News]:
        """Close every event."""
        for key, member in self.members.items():
            yield from self._news(key, member.monitor.flush(), closed=True)

    def skipped(self) -> Counter[str]:
        """Count the rows that were "late", and "repeated"."""
        counts: Counter[str] = Counter()
        for member in self.members.values():
            counts.update(member.monitor.skipped)
        return counts

    def _fed(self, key: Key, rows: pd.DataFrame) -> Iterator[News]:
        try:
            closed = self.members[key].take(rows)
        except DataError as error:  # The monitor is as it was, so halving finds the row at fault.
            if len(rows) > 1:
                yield from self._fed(key, rows.iloc[: len(rows) // 2])
                yield from self._fed(key, rows.iloc[len(rows) // 2 :])
                return
            where = f"{rows.index[0]}" + f" of {listing(key)}" * bool(key)
            warnings.warn(f"The row {where} was skipped. {error}", CpframeWarning, stacklevel=2)
        else:
            yield from self._news(key, closed, closed=True)

    def _news(self, key: Key, events: pd.DataFrame, closed: bool) -> Iterator[News]:
        announced = self.members[key].announced
        for row, number in enumerate(events["id"].tolist() if len(events) else ()):
            if number not in announced:
                announced.add(number)
                yield News(key, events.iloc[[row]], "opened")
            if closed:
                announced.remove(number)
                yield News(key, events.iloc[[row]], "closed")
