"""Recognising the rows that an earlier run, or an earlier file of a log, has given."""

import logging
from collections.abc import Iterator
from itertools import chain
from typing import Any

import attrs
import numpy as np
import pandas as pd

from cpframe.messages.errors import DataError
from cpframe.streaming.overlap import Overlap, digests, has_times, series_of, times_of

OPENING = 64  # leading rows by which an input is recognised
_INPUTS, _ROWS = 8, 10_000  # how many inputs, and how many of the last rows, are remembered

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
    tail, times
        The digests of the last rows, and their times. Without times, only the last row is kept.
    ahead
        The time and the digest of earlier rows that are dated later than most of those.
    newest
        In a log of several series, the greatest time in each.
    """

    recipe: dict[str, Any]
    settled: dict[str, Any]
    position: int = 0
    openings: list[tuple[int, list[int]]] = attrs.field(factory=list)
    latest: float | None = None
    tail: list[int] = attrs.field(factory=list)
    times: list[float] = attrs.field()
    ahead: list[tuple[float, int]] = attrs.field(factory=list)
    newest: dict[str, float] = attrs.field(factory=dict)

    @times.default
    def _tied(self) -> list[float]:
        # A file that lacks the times has only the rows that share the last one.
        return [] if self.latest is None else [self.latest] * len(self.tail)

    def advance(self, frame: pd.DataFrame) -> None:
        """Record rows that have been taken in."""
        for _, opening in self.openings:
            if len(opening) < OPENING:
                opening += digests(frame.iloc[: OPENING - len(opening)])
        self.position += len(frame)
        if not has_times(frame):
            self.tail = digests(frame.iloc[-1:])
            return
        ticks = times_of(frame)
        times, tail = self.times + ticks[-_ROWS:].tolist(), self.tail + digests(frame.iloc[-_ROWS:])
        self.times, self.tail, self.latest = times[-_ROWS:], tail[-_ROWS:], times[-1]
        middle = sorted(self.times)[len(self.times) // 2]
        passed = np.flatnonzero(ticks[:-_ROWS] > middle)[-_ROWS:]
        leaving = chain(
            self.ahead,
            zip(times[:-_ROWS], tail[:-_ROWS], strict=True),
            zip(ticks[passed].tolist(), digests(frame.iloc[passed]), strict=True),
        )
        self.ahead = [(time, digest) for time, digest in leaving if time > middle][-_ROWS:]
        series, names = series_of(frame)
        if names != ["[]"]:
            for name, time in zip(names, pd.Series(ticks).groupby(series).max(), strict=True):
                self.newest[name] = max(time, self.newest.get(name, time))

    def unseen(self, frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """Yield the rows that are new, from an input that may begin with old ones."""
        held: list[pd.DataFrame] = []
        first: list[int] = []
        alike = self.openings
        for frame in frames:
            held.append(frame)
            first += digests(frame.iloc[:OPENING])
            alike = [(at, old) for at, old in alike if old[: len(first)] == first[: len(old)]]
            if all(len(old) <= len(first) for _, old in alike):
                break
        if not held:
            return
        frames = chain(held, frames)
        if alike:
            yield from self._after_count(frames, self.position - alike[0][0])
        elif self.latest is not None:
            yield from Overlap(self.times, self.tail, self.ahead, self.newest).unseen(frames)
        else:
            if self.position:
                _log.info("Resuming at position %d. With no time, all rows are new.", self.position)
            self.openings = [*self.openings[:1], *self.openings[1:][-_INPUTS:], (self.position, [])]
            yield from frames

    def _after_count(self, frames: Iterator[pd.DataFrame], count: int) -> Iterator[pd.DataFrame]:
        _log.info("Resuming. This input was seen before: skipping its first %d rows.", count)
        left = count
        for frame in frames:
            if 0 < left <= len(frame) and digests(frame.iloc[left - 1 : left]) != self.tail[-1:]:
                raise DataError(
                    f"The input begins as before, but its row {count:,} is not the last one seen. "
                    "Give only the new rows, or delete the state file to start again."
                )
            if left < len(frame):
                yield frame.iloc[left:]
            left = max(left - len(frame), 0)
