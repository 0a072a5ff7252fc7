"""Recognising the rows that an earlier run of watch has taken in."""

import logging
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

import attrs
import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.messages.errors import DataError

OPENING = 64  # leading rows by which an input is recognised
_INPUTS, _TIES = 8, 10_000  # how many inputs, and rows at one time, are remembered

_log = logging.getLogger("cpframe")


@attrs.define
class Bookmark:
    """How far the input has been read, as JSON data.

    Attributes
    ----------
    recipe
        The search as it was asked for.
    settled
        What the reader has decided about the input.
    openings
        For the first input and the latest ones: the position where it began, and the digests of
        its first rows.
    latest
        The last row's time as a number, if the rows have times.
    tail
        The digests of the last row, and of those before it that share its time.
    """

    recipe: dict[str, Any]
    settled: dict[str, Any]
    position: int = 0
    openings: list[tuple[int, list[int]]] = attrs.field(factory=list)
    latest: float | None = None
    tail: list[int] = attrs.field(factory=list)

    def advance(self, frame: pd.DataFrame) -> None:
        """Record rows that have been taken in."""
        for _, digests in self.openings:
            digests += _digests(frame.iloc[: OPENING - len(digests)])
        self.position += len(frame)
        ticks = _ticks(frame)
        if ticks is None:
            self.tail = _digests(frame.iloc[-1:])
            return
        tied = min(_leading(ticks[::-1] == ticks[-1]), _TIES)
        earlier = self.tail if tied == len(frame) and ticks[-1] == self.latest else []
        self.tail = (earlier + _digests(frame.iloc[-tied:]))[-_TIES:]
        self.latest = ticks[-1].item()

    def unseen(self, frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """Yield the rows that are new, from an input that may begin with old ones."""
        held: list[pd.DataFrame] = []
        digests: list[int] = []
        alike = self.openings
        for frame in frames:
            held.append(frame)
            digests += _digests(frame.iloc[:OPENING])
            alike = [(at, old) for at, old in alike if old[: len(digests)] == digests[: len(old)]]
            if all(len(old) <= len(digests) for _, old in alike):
                break
        if not held:
            return
        frames = chain(held, frames)
        if alike:
            yield from self._after_count(frames, self.position - alike[0][0])
        elif self.latest is not None:
            yield from self._after_time(frames)
        else:
            if self.position:
                _log.info("Resuming at position %d. With no time, all rows are new.", self.position)
            self.openings = [*self.openings[:1], *self.openings[1:][-_INPUTS:], (self.position, [])]
            yield from frames

    def _after_count(self, frames: Iterator[pd.DataFrame], count: int) -> Iterator[pd.DataFrame]:
        _log.info("Resuming. This input was seen before: skipping its first %d rows.", count)
        left = count
        for frame in frames:
            if 0 < left <= len(frame) and _digests(frame.iloc[left - 1 : left]) != self.tail[-1:]:
                raise DataError(
                    f"The input begins as before, but its row {count:,} is not the last one seen. "
                    "Give only the new rows, or delete the state file to start again."
                )
            if left < len(frame):
                yield frame.iloc[left:]
            left = max(left - len(frame), 0)

    def _after_time(self, frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        seen, skipped = Counter(self.tail), 0
        for frame in frames:
            ticks = _ticks(frame)
            assert ticks is not None
            first = _leading(ticks < self.latest)
            while first < len(frame) and ticks[first] <= self.latest:
                (digest,) = _digests(frame.iloc[first : first + 1])
                if seen[digest] <= 0:
                    break
                seen[digest] -= 1
                first += 1
            if first and not skipped:
                _log.info("Skipping the rows whose time has been seen, from %s.", frame.index[0])
            skipped += first
            if first < len(frame):
                _log.info("Resuming at %s, after %d skipped rows.", frame.index[first], skipped)
                yield frame.iloc[first:]
                yield from frames


def _ticks(frame: pd.DataFrame) -> Array | None:
    """Return the times as numbers. Times of day wrap round, so they do not count."""
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame.index.as_unit("us").asi8
    is_count = frame.index.name is not None and frame.index.dtype.kind in "iuf"
    return frame.index.to_numpy() if is_count else None


def _leading(flags: Array) -> int:
    """Count the flags that are set, up to the first that is not."""
    return len(flags) if flags.all() else int(np.argmin(flags))


def _digests(frame: pd.DataFrame) -> list[int]:
    """Return a checksum of each row's time and values, however the rows were batched."""
    labels: Any = [""] * len(frame) if frame.index.name is None else frame.index
    if frame.index.name is not None and frame.index.dtype.kind in "iu":
        labels = frame.index.astype(float)
    rows = frame.to_numpy(dtype=float) + 0.0  # -0.0 becomes 0.0
    return [
        zlib.crc32(ascii((str(t), row)).encode())
        for t, row in zip(labels, rows.tolist(), strict=True)
    ]
