"""One detector over many series."""

import os
import time as clock
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpframe.data.events import COLUMNS, tabulate
from cpframe.data.observations import Observations
from cpframe.fleet import dask
from cpframe.interfaces.search import Search
from cpframe.messages.errors import CpframeError, CpframeWarning, DataError, SettingsError, suggest
from cpframe.messages.progress import tracked
from cpframe.messages.text import printable
from cpframe.registry.creation import create

_PATIENCE = 3.0  # seconds of work that are not worth starting other processes for
_BATCH = 100_000  # rows sent to a process at a time


class Layout(NamedTuple):
    """The roles of a long table's columns. With no `time`, dates in the index are the time."""

    by: list[Hashable]
    time: Hashable | None
    value: list[Hashable]
    covariates: list[Hashable]


class Batch(NamedTuple):
    """The outcome for some series: a count of events or a message for each, and the events."""

    keys: list[tuple[Any, ...]]
    outcomes: list[int | str]
    tables: list[pd.DataFrame]


def detect_many(
    frame: Any,
    search: str | Mapping[str, Any] | Search = "capa",
    *,
    by: Any,
    time: Hashable | None = None,
    value: Any = None,
    covariates: Any = None,
    jobs: int | None = None,
    **fields: Any,
) -> pd.DataFrame:
    """Find the events in each series of a long table.

    Parameters
    ----------
    frame
        A pandas or Dask DataFrame, or the path of Parquet data, which is read with Dask.
    search, **fields
        As for `detect`. A search that is not fitted is fitted to each series.
    by
        The column, or columns, that tell the series apart.
    time
        The time column. The default is the index or the only column of dates, if there is one.
    value, covariates
        A column or a list of them. The default values are the other numeric columns.
    jobs
        How many processes to use for a pandas table. The default is one for each core, unless
        the work is brief. Dask uses its current scheduler.

    Returns
    -------
    DataFrame
        The keys and then the usual columns of events, in the order of the keys. Positions count
        the rows of their own series. ``attrs["failures"]`` maps the key of each series that
        failed to the reason, and a warning reports them.
    """
    detector = create("search", search, **fields)
    if jobs is not None and not (isinstance(jobs, int | np.integer) and jobs >= 1):
        raise SettingsError(f"jobs must be a whole number from 1 up, or None; got {jobs!r}.")
    if isinstance(frame, pd.DataFrame):
        layout = _layout(frame, by, time, value, covariates)
        return _combined(list(_run_locally(detector, frame, layout, jobs)), layout)
    if isinstance(frame, str | os.PathLike):
        frame = dask.read_parquet(frame)
    layout = _layout(dask.schema(frame), by, time, value, covariates)
    return _combined(dask.run(search_table, detector, frame, layout), layout)


def search_table(search: Search, frame: pd.DataFrame, layout: Layout) -> Batch:
    """Search each series of a table that holds the whole of them."""
    batch = Batch([], [], [])
    for key, rows in frame.groupby(layout.by, sort=False, dropna=False, observed=True):
        batch.keys.append(key)
        try:
            batch.tables.append(search.detect(_observations(rows, layout)).events)
            batch.outcomes.append(len(batch.tables[-1]))
        except Exception as error:
            known = isinstance(error, CpframeError)
            batch.outcomes.append(str(error) if known else f"{type(error).__name__}: {error}")
    alike = len({tuple(table.columns) for table in batch.tables}) == 1
    return batch._replace(tables=[pd.concat(batch.tables)]) if alike else batch


def _observations(rows: pd.DataFrame, layout: Layout) -> Observations:
    if layout.time is not None:
        time = pd.Index(rows[layout.time])
    else:
        time = rows.index if _is_time(rows.index.dtype) else pd.RangeIndex(len(rows))
    covariates = rows[layout.covariates] if layout.covariates else None
    return Observations(rows[layout.value], time, covariates)


def _is_time(dtype: Any) -> bool:
    return dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)


def _layout(frame: pd.DataFrame, by: Any, time: Any, value: Any, covariates: Any) -> Layout:
    by, value, covariates = (
        [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
        for given in (by, value, covariates)
    )
    named = [*by, *value, *covariates, *[time] * (time is not None)]
    for name in named:
        if name not in frame.columns:
            raise DataError(
                f"There is no column {name!r}. {suggest(name, map(str, frame.columns))}"
            )
    if not by or len(set(named)) < len(named) or frame.columns.has_duplicates:
        raise DataError("Name at least one column in `by`, and give each column one role and name.")
    if clash := [name for name in by if name in COLUMNS]:
        raise DataError(f"The key {clash[0]!r} is also a column of the events. Rename it.")
    rest = frame.dtypes.drop(named)
    dates = [name for name, dtype in rest.items() if _is_time(dtype)]
    if time is None and len(dates) == 1 and not _is_time(frame.index.dtype):
        time, rest = dates[0], rest.drop(dates)
    if not value:
        value = [name for name, dtype in rest.items() if dtype.kind in "biuf"] or list(rest.index)
        if not value:
            raise DataError("The table has no column left for the values.")
        if unused := list(rest.drop(value).index):
            message = f"Left out {unused}, which do not hold numbers. Name the values with `value`."
            warnings.warn(printable(message), CpframeWarning, stacklevel=3)
    return Layout(by, time, value, covariates)


def _run_locally(
    search: Search, frame: pd.DataFrame, layout: Layout, jobs: int | None
) -> Iterator[Batch]:
    import joblib

    codes = frame.groupby(layout.by, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))
    # The first series compiles what is needed, once for all, and the second shows the pace.
    size = min(_BATCH, len(frame) // (8 * (jobs or joblib.cpu_count())) + 1)
    cuts = np.union1d(ends[:2], ends[:-1][np.diff(ends // size) > 0])
    waiting, pace = [rows for rows in np.split(order, cuts) if len(rows)], 0.0
    for rows in waiting[:2]:
        begun = clock.perf_counter()
        yield search_table(search, frame.iloc[rows], layout)
        pace = (clock.perf_counter() - begun) * (len(ends) - 2)
    jobs = min(jobs or (joblib.cpu_count() if pace > _PATIENCE else 1), len(waiting) - 2)
    tasks = (joblib.delayed(search_table)(search, frame.iloc[rows], layout) for rows in waiting[2:])
    if jobs > 0:
        results = joblib.Parallel(jobs, return_as="generator", max_nbytes=None)(tasks)
        for _, batch in zip(tracked(waiting[2:], "Searching series"), results, strict=True):
            yield batch


def _combined(batches: Sequence[Batch], layout: Layout) -> pd.DataFrame:
    keys = [key for batch in batches for key in batch.keys]
    outcomes = [outcome for batch in batches for outcome in batch.outcomes]
    tables = [table for batch in batches for table in batch.tables]
    events = pd.concat(tables or [tabulate([], Observations([0.0]), {})], ignore_index=True)
    if len({tuple(table.columns) for table in tables}) > 1:
        events = events[[*COLUMNS, *sorted(events.columns[len(COLUMNS) :])]]
    labels = pd.DataFrame(keys, columns=layout.by)
    counts = np.array([0 if isinstance(one, str) else one for one in outcomes], dtype=int)
    rank = labels.groupby(layout.by, dropna=False).ngroup().to_numpy()
    owners = np.repeat(np.arange(len(keys)), counts)
    events = events.rename(columns={name: f"fitted_{name}" for name in layout.by})
    table = pd.concat([labels.take(owners).reset_index(drop=True), events], axis=1)
    table = table.take(np.argsort(rank[owners], kind="stable")).reset_index(drop=True)
    table.attrs["failures"] = failures = {
        keys[i] if len(layout.by) > 1 else keys[i][0]: outcomes[i]
        for i in np.argsort(rank)
        if isinstance(outcomes[i], str)
    }
    if failures:
        shown = " ".join(f"{key!s}: {reason}" for key, reason in list(failures.items())[:5])
        message = f"{len(failures):,} of {len(keys):,} series failed. {shown}"
        warnings.warn(printable(message + " …" * (len(failures) > 5)), CpframeWarning, stacklevel=3)
    return table
