"""Detection in data that arrives piece by piece."""

import math
import os
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from cpframe.data.events import Event, tabulate
from cpframe.data.observations import OPENING, Observations
from cpframe.interfaces.search import Search, Tracker
from cpframe.messages.errors import DataError
from cpframe.streaming.checkpoint import Checkpoint
from cpframe.streaming.chunks import as_chunk
from cpframe.streaming.no_events import NoEvents


class Stream:
    """A search that is running on a stream. `Search.stream` and `load_stream` make one.

    A search that was not fitted first gathers a warm-up, learns from it, and then searches it.
    Positions count from the stream's first step.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._warmup, self._ended = search, max(search.warmup(), 1), False
        self._window: Observations | None = None
        self._tracker: Tracker | None = None
        self._extras: Mapping[str, type] = {}
        self._no_events: NoEvents | None = None

    @property
    def search(self) -> Search:
        """The search; after the warm-up, with every automatic choice filled in."""
        return self._search

    @property
    def position(self) -> int:
        """How many steps the stream has taken in."""
        return 0 if self._window is None else self._window.start + len(self._window)

    @property
    def pending(self) -> pd.DataFrame:
        """The events in progress, which may still change."""
        if self._tracker is None or self._window is None or self._ended:
            return self._table([])
        return self._table(self._tracker.pending(self._window))

    def update(self, values: Any) -> pd.DataFrame:
        """Take in more data, and return the events that became final.

        `values` is one value, or a chunk in any form that `detect` takes. If the stream has
        several columns, a flat list is one step. Rejected data leaves the stream as it was.
        """
        if self._ended:
            raise DataError("The stream was flushed, which ends it. Start a new one.")
        window, layout = self._window, self._search._columns
        if window is not None:
            lone = isinstance(values, float) and math.isfinite(values)  # It needs no validating.
            if lone and window._is_plain and len(window._opening) == OPENING:
                return self._advance(window._followed_by(values), self._warmup)
            layout = window.columns, window.covariate_names
        if (chunk := as_chunk(values, layout)) is None:
            return self._table([])
        return self._advance(self._extended(chunk), self._warmup)

    def flush(self) -> pd.DataFrame:
        """End the stream, and return the events that remain."""
        tables = []
        if self._tracker is None and self._window is not None:
            tables.append(self._advance(self._window, 0))
        tables.append(self.pending)
        self._ended = True
        return pd.concat(tables, ignore_index=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint for `load_stream`. The file is replaced whole, or not at all."""
        state = None if self._tracker is None else self._tracker.state()
        Checkpoint(self._search, self._window, state, self._ended).write(path)

    def _extended(self, chunk: Observations) -> Observations:
        window = self._window
        if window is None:
            fitted = self._search._columns
            unnamed = chunk.columns == tuple(range(len(chunk.columns)))
            columns = fitted[0] if fitted and unnamed else chunk.columns
            return chunk._with(start=0, whole=False, columns=columns)
        if (chunk.offsets is None) != (window.offsets is None):
            raise DataError("A stream cannot mix from_steps data with other data.")
        if window._labels is not None:
            chunk = chunk._with(_labels=_like(window._labels, chunk, self.position))
        elif chunk.index.dtype.kind not in "iu":
            raise DataError("This chunk has time labels, but the stream began without them.")
        return window._joined(chunk)

    def _advance(self, window: Observations, warmup: int) -> pd.DataFrame:
        search, tracker = self._search, self._tracker
        if tracker is None:
            span = _learning_span(window, warmup, fitted=search._recipe is not None)
            if span is None:
                window.require(search, one_column=not search.multivariate, steps=True)
                search.check(window[self.position - window.start :])
                self._window = window
                return self._table([])
            if search._recipe is None:
                search = search._learned(span)
            tracker = search.track(window, None)
        events = self._advanced(tracker, window)
        self._window = window
        if self._tracker is None:
            self._begin(search, tracker, window)
        table = self._table(events)
        if (spent := tracker.horizon - window.start) > 0:
            self._window = window[spent:]
        return table

    def _advanced(self, tracker: Tracker, window: Observations) -> list[Event]:
        """Advance a tracker. If a long chunk is interrupted, go back to the state before it."""
        if self._tracker is None or self._window is None or len(window) < len(self._window) + 1000:
            return tracker.advance(window)
        state = deepcopy(tracker.state())
        try:
            return tracker.advance(window)
        except BaseException:
            self._tracker = self._search.track(self._window, state)
            raise

    def _begin(self, search: Search, tracker: Tracker, window: Observations) -> None:
        self._search, self._tracker = search, tracker
        self._extras, self._no_events = search.extras(window), None

    def _table(self, events: list[Event]) -> pd.DataFrame:
        if self._window is None:
            return tabulate([], Observations([0.0]), {})
        if events and (events := self._search._selected(events)):
            return tabulate(events, self._window, self._extras)
        if not isinstance(self._no_events, NoEvents):  # An older pickle holds a table.
            self._no_events = NoEvents(tabulate([], self._window, self._extras))
        return self._no_events()


def _learning_span(window: Observations, warmup: int, fitted: bool) -> Observations | None:
    """Return the warm-up, or None if it is not complete. It does not depend on the chunking."""
    if fitted:
        return window if len(window) >= warmup else None
    seen = np.flatnonzero(~np.isnan(window.values).all(axis=1))
    if len(seen) < max(warmup, 1):
        return None
    if warmup == 0:
        return window
    last = seen[warmup - 1]
    if window.offsets is not None:
        last = np.searchsorted(window.offsets, last, "right") - 1
    return window[: last + 1]


def _like(labels: pd.Index, chunk: Observations, position: int) -> pd.Index:
    """Return a chunk's labels in the type of the stream's."""
    given = chunk._labels
    unlabelled = given is None or (isinstance(given, pd.RangeIndex) and given.start == 0)
    if unlabelled and labels.dtype.kind in "iu":
        first = labels[-1] + 1 if len(labels) else position
        return pd.RangeIndex(first, first + len(chunk))
    if given is not None:
        if getattr(labels, "tz", None) and getattr(given, "tz", None):
            return given.tz_convert(labels.tz)
        kinds = labels.dtype.kind + given.dtype.kind
        zones = getattr(labels, "tz", None) or getattr(given, "tz", None)
        alike = kinds in ("MM", "mm") or not kinds.strip("iuf")
        if labels.dtype == given.dtype or (alike and not zones):
            return given
    has = "none" if given is None else given.dtype
    raise DataError(f"The stream's time labels are {labels.dtype}, but this chunk's are {has}.")
