"""Finding where the new rows begin, in an input with times that may repeat the end of another."""

import json
import logging
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.io.order import series_numbers

_HOUR = 3_600_000_000  # microseconds, by which clocks go back in autumn
_NEIGHBOURS = 64  # last rows, among which one with a wrong date stands out
_LEAP = 1000  # usual steps; a row so far from its neighbours does not say how far the log has got
_DUE = 3  # usual steps, within which the next row is due
# In place of a digest: the row is older than all that are remembered, or the newest of its series.
_OLD, _NEW = -1, -2

_log = logging.getLogger("cpframe")


class Overlap:
    """The search for the last row seen, in one input.

    Times alone cannot find it, since a date may be wrong and a clock may go back. So the leading
    rows are matched with the last ones seen, in order. Times decide only where that fails, as it
    does when old rows were revised.

    Parameters
    ----------
    times, tail
        The time and the digest of each of the last rows seen, in the order of their arrival.
    ahead
        The same pairs, for earlier rows that were dated later than those.
    newest
        In a log of several series, whose clocks may differ, the greatest time in each.
    """

    def __init__(
        self,
        times: Sequence[float],
        tail: Sequence[int],
        ahead: Sequence[Sequence[Any]],
        newest: Mapping[str, float],
    ) -> None:
        self._tail, self._oldest, self._newest = np.array(tail), min(times), newest
        self._seen = Counter([*tail, *(digest for _, digest in ahead)])
        steps = np.diff(np.unique(times))
        self._step = np.quantile(steps, 0.9, method="lower") if len(steps) else 0
        last = np.array(times[-_NEIGHBOURS:])
        middle = np.quantile(last, 0.5, method="lower")
        last = last[np.abs(last - middle) <= _LEAP * float(self._step)]
        self._reached, self._front = last[-1], last.max() if newest else last[-1]

    def unseen(self, frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """Yield the rows that are new."""
        held: list[pd.DataFrame] = []
        ticks, marks = np.empty(0, np.int64), np.empty(0, np.int64)
        start, dropped = None, 0
        for frame in frames:
            held.append(frame)
            start = frame.index[:1] if start is None else start
            ticks, marks = np.r_[ticks, times_of(frame)], np.r_[marks, self._marks(frame)]
            first = self._first_new(ticks, marks, start)
            if first is not None:
                rest = pd.concat(held).iloc[first:]
                _log.info("Resuming after %d rows that were seen before.", dropped + first)
                yield from [rest] if len(rest) else []
                yield from frames
                return
            may_follow = self._is_due(start, 0) or self._is_due(start, _HOUR)
            while not may_follow and len(marks) - len(held[0]) >= len(self._tail):
                size = len(held.pop(0))
                ticks, marks, dropped = ticks[size:], marks[size:], dropped + size
        if held:
            _log.info("All %d rows are from times that have been seen.", dropped + len(marks))

    def _marks(self, frame: pd.DataFrame) -> Array:
        ticks, marks = times_of(frame), np.full(len(frame), _OLD)
        marks[ticks >= self._oldest] = digests(frame[ticks >= self._oldest])
        if self._newest:
            series, names = series_of(frame)
            marks[ticks > np.array([self._newest.get(n, -np.inf) for n in names])[series]] = _NEW
        return marks

    def _first_new(self, ticks: Array, marks: Array, start: pd.Index) -> int | None:
        """Return how many of the leading rows are old, or None if more rows have to show that."""
        for stop in np.flatnonzero(marks == self._tail[-1])[::-1] + 1:
            size = min(stop, len(self._tail))
            if np.array_equal(marks[stop - size : stop], self._tail[-size:]):
                return int(stop)
        left = self._seen.copy()
        for row in np.flatnonzero(marks != _OLD):
            left[marks[row]] -= 1
            if left[marks[row]] >= 0:
                continue
            is_new = marks[row] == _NEW or ticks[row] >= self._front
            # What matched so far was chance, if the clock is on its second pass through an hour.
            if self._is_due(start, 0) or (self._is_due(start, _HOUR) and not (is_new and row)):
                return 0
            if is_new:
                return int(row)
        return None

    def _is_due(self, start: pd.Index, set_back: int) -> bool:
        """Say whether a local time is that of the next row, on a clock that has been set back."""
        if not isinstance(start, pd.DatetimeIndex) or start.tz is not None:
            return False
        return bool(0 < _numbers(start)[0] + set_back - self._reached <= _DUE * self._step)


def has_times(frame: pd.DataFrame) -> bool:
    """Say whether rows have dates or numbers for times. Times of day wrap round: they are none."""
    is_count = frame.index.name is not None and frame.index.dtype.kind in "iuf"
    return is_count or isinstance(frame.index, pd.DatetimeIndex)


def times_of(frame: pd.DataFrame) -> Array:
    """Return the rows' times as numbers."""
    return _numbers(frame.index)


def series_of(frame: pd.DataFrame) -> tuple[Array, list[str]]:
    """Return the number of each row's series, and each series' keys as JSON; they are the text."""
    keys = [name for name, column in frame.items() if column.dtype.kind not in "biuf"]
    series = series_numbers(frame, keys)
    firsts = frame[keys].iloc[np.unique(series, return_index=True)[1]]
    return series, list(map(json.dumps, firsts.to_numpy().tolist()))


def _numbers(index: pd.Index) -> Array:
    return index.as_unit("us").asi8 if isinstance(index, pd.DatetimeIndex) else index.to_numpy()


def digests(frame: pd.DataFrame) -> list[int]:
    """Return a checksum of each row's time, values and keys, however the rows were batched."""
    labels: Any = [""] * len(frame) if frame.index.name is None else frame.index
    if frame.index.name is not None and frame.index.dtype.kind in "iu":
        labels = frame.index.astype(float)
    cells = (
        (column.to_numpy(dtype=float) + 0.0 if column.dtype.kind in "biuf" else column).tolist()
        for _, column in frame.items()  # Adding 0.0 turns -0.0 into 0.0.
    )
    return [
        zlib.crc32(ascii((str(label), row)).encode())
        for label, *row in zip(labels, *cells, strict=True)
    ]
