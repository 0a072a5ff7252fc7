"""Searching the series of one table, in whichever process holds it."""

import heapq
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from cpframe.data.frames import is_time
from cpframe.data.observations import Observations
from cpframe.data.result import Result
from cpframe.interfaces.search import Search
from cpframe.io.order import series_numbers
from cpframe.messages.errors import CpframeError, DataError

Key = tuple[Any, ...]


class Layout(NamedTuple):
    """The roles of a long table's columns. With no `time`, dates in the index are the time.

    Attributes
    ----------
    counted
        Whether the rows are counted, whatever the index holds.
    """

    by: list[Hashable]
    time: Hashable | None
    value: list[Hashable]
    covariates: list[Hashable]
    counted: bool = False

    @property
    def columns(self) -> list[Hashable]:
        return [*self.by, *self.value, *self.covariates, *[self.time] * (self.time is not None)]


class Job(NamedTuple):
    """What is to be done with each series, and what is to be kept besides its events.

    Attributes
    ----------
    worst
        For how many series, those with the highest scores, the whole result is kept.
    scores
        Whether the score of every row is kept.
    """

    search: Search
    layout: Layout
    units: Mapping[Hashable, str]
    worst: int = 0
    scores: bool = False


class Batch(NamedTuple):
    """The outcome for some series: a count of events or a message for each, and what was kept."""

    keys: list[Key]
    outcomes: list[int | str]
    tables: list[pd.DataFrame]
    worst: list[tuple[float, Key, Result]]
    scores: list[pd.Series | None]


def search_table(job: Job, frame: pd.DataFrame) -> Batch:
    """Search each series of a table that holds the whole of them."""
    batch, shapes = Batch([], [], [], [], []), set()
    for key, data in _each_series(frame, job):
        batch.keys.append(key)
        try:
            result = job.search.detect(
                data if isinstance(data, Observations) else _observed(data, job)
            )
            events, scores = result.events, result.scores if job.scores else None
        except Exception as error:
            known = isinstance(error, CpframeError)
            batch.outcomes.append(str(error) if known else f"{type(error).__name__}: {error}")
            batch.scores.append(None)
            continue
        batch.outcomes.append(len(events))
        batch.scores.append(scores)
        shape = tuple(events.columns.tolist())
        if len(events) or shape not in shapes:  # An empty table adds only its columns.
            batch.tables.append(events)
            shapes.add(shape)
        if job.worst:
            height = np.nanmax(events["score"].to_numpy(), initial=-np.inf)
            batch.worst[:] = _worst([*batch.worst, (height, key, result)], job)
    return batch._replace(tables=[pd.concat(batch.tables)]) if len(shapes) == 1 else batch


def merged(job: Job, batches: Iterable[Batch]) -> Batch:
    """Put batches end to end. Only the worst results of them all are held at any time."""
    whole = Batch([], [], [], [], [])
    for batch in batches:
        for gathered, more in zip(whole, batch, strict=True):
            cast(list[Any], gathered).extend(cast(list[Any], more))
        whole.worst[:] = _worst(whole.worst, job)
    return whole


def _worst(results: Sequence[Any], job: Job) -> list[Any]:
    return heapq.nlargest(job.worst, results, key=lambda entry: entry[0])


def _each_series(frame: pd.DataFrame, job: Job) -> Iterator[tuple[Key, Any]]:
    """Yield each key with its `Observations`; or with its rows, if some rows are not valid."""
    numbers = series_numbers(frame, job.layout.by)
    frame = frame.take(np.argsort(numbers, kind="stable"))
    edges = [0, *np.cumsum(np.bincount(numbers)).tolist()]
    keys = frame[job.layout.by].take(edges[:-1]).itertuples(index=False, name=None)
    whole = None
    with suppress(DataError):  # Validating all rows at once is far quicker than series by series.
        whole = _observed(frame, job)
    for key, (first, last) in zip(keys, pairwise(edges), strict=True):
        yield key, frame.iloc[first:last] if whole is None else whole._own(first, last)


def _observed(rows: pd.DataFrame, job: Job) -> Observations:
    layout = job.layout
    if layout.time is not None:
        time = pd.Index(rows[layout.time])
    else:
        dated = is_time(rows.index.dtype) and not layout.counted
        time = rows.index if dated else pd.RangeIndex(len(rows))
    covariates = rows[layout.covariates] if layout.covariates else None
    return Observations(rows[layout.value], time, covariates)._with(_units=job.units)
