"""One detector over many series."""

import os
import time as clock
import warnings
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpframe.data.events import COLUMNS, tabulate
from cpframe.data.frames import as_table, is_time
from cpframe.data.observations import Observations
from cpframe.data.result import Result
from cpframe.fleet import dask
from cpframe.fleet.batch import Batch, Job, Layout, merged, search_table
from cpframe.fleet.keys import plain, savable
from cpframe.interfaces.search import Search
from cpframe.io.order import series_numbers
from cpframe.messages.errors import CpframeWarning, DataError, SettingsError, suggest
from cpframe.messages.progress import tracked
from cpframe.messages.text import printable
from cpframe.registry.creation import create

DRAWN = 48  # series whose results are kept for a plot
_PATIENCE = 3.0  # seconds of work that are not worth starting other processes for
_BATCH = 100_000  # rows sent to a process at a time


class Findings(NamedTuple):
    """What was found in a fleet.

    Attributes
    ----------
    failures
        The reason for each series that could not be searched, out of `total`.
    worst
        The results of the series with the highest scores, if they were asked for.
    scores
        The keys, the time and the score of every row, if they were asked for.
    """

    events: pd.DataFrame
    by: list[Hashable]
    total: int
    failures: dict[Hashable, str]
    worst: dict[Hashable, Result]
    scores: pd.DataFrame | None

    def draw(self, path: str | os.PathLike[str]) -> None:
        from cpframe.plot.files import write_plot

        if not self.worst:
            raise DataError("No series could be searched, so there is nothing to draw.")
        write_plot(self.worst, path, events=self.events, keys=self.by)


def detect_many(
    frame: Any,
    search: str | Mapping[str, Any] | Search = "capa",
    *,
    by: Any,
    time: Hashable | None = None,
    value: Any = None,
    covariates: Any = None,
    jobs: int | None = None,
    plot: str | os.PathLike[str] | None = None,
    **fields: Any,
) -> pd.DataFrame:
    """Find the events in each series of a long table.

    Parameters
    ----------
    frame
        A pandas, polars, pyarrow or Dask table; an xarray object; or the path of Parquet data,
        which is read with Dask.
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
    plot
        A file in which to draw the worst series: a report if it ends in ``.html``, or a picture.

    Returns
    -------
    DataFrame
        The keys and then the usual columns of events, in the order of the keys. Positions count
        the rows of their own series. ``attrs["failures"]`` maps the key of each series that
        failed to the reason, and a warning reports them.
    """
    detector = create("search", search, **fields)
    if plot is not None:
        from cpframe.plot.files import check_plot_target

        check_plot_target(plot)
    roles = {"by": by, "time": time, "value": value, "covariates": covariates}
    found = search_fleet(frame, detector, roles, jobs, worst=plot is not None)
    if failures := found.failures:
        shown = " ".join(f"{key!s}: {reason}" for key, reason in list(failures.items())[:5])
        message = f"{len(failures):,} of {found.total:,} series failed. {shown}"
        warnings.warn(printable(message + " …" * (len(failures) > 5)), CpframeWarning, stacklevel=2)
    if plot is not None:
        found.draw(plot)
    return found.events


def search_fleet(
    frame: Any,
    search: Search,
    roles: Mapping[str, Any],
    jobs: int | None,
    *,
    counted: bool = False,
    worst: bool = False,
    scores: bool = False,
) -> Findings:
    """Search each series. `roles` are the keywords of `detect_many` that name the columns."""
    if jobs is not None and not (isinstance(jobs, int | np.integer) and jobs >= 1):
        raise SettingsError(f"jobs must be a whole number from 1 up, or None; got {jobs!r}.")
    path = frame if isinstance(frame, str | os.PathLike) else None
    if path is not None:
        frame = dask.read_parquet(path)
    elif not dask.is_dask(frame):
        frame = as_table(frame)
    local = isinstance(frame, pd.DataFrame)
    schema = frame if local else dask.schema(frame)
    named = [name for role in roles.values() for name in _listed(role)]
    if levels := [n for n in schema.index.names if n in named and n not in schema.columns]:
        frame = frame.reset_index(levels) if local else frame.reset_index()
        schema = frame if local else dask.schema(frame)
    layout = _layout(schema, counted=counted, **roles)
    job = Job(search, layout, schema.attrs.get("units") or {}, DRAWN * worst, scores)
    batch = merged(job, _run_locally(job, frame, jobs)) if local else dask.run(job, frame, path)
    return _findings(batch, job)


def _listed(given: Any) -> list[Hashable]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _layout(
    frame: pd.DataFrame, by: Any, time: Any, value: Any, covariates: Any, counted: bool
) -> Layout:
    by, value, covariates = map(_listed, (by, value, covariates))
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
    dates = [name for name, dtype in rest.items() if is_time(dtype)]
    if counted:
        rest = rest.drop(dates)
    elif time is None and len(dates) == 1 and not is_time(frame.index.dtype):
        time, rest = dates[0], rest.drop(dates)
    if not value:
        value = [name for name, dtype in rest.items() if dtype.kind in "biuf"] or list(rest.index)
        if not value:
            raise DataError("The table has no column left for the values.")
        if unused := list(rest.drop(value).index):
            message = f"Left out {unused}, which do not hold numbers. Name the values with `value`."
            warnings.warn(printable(message), CpframeWarning, stacklevel=4)
    return Layout(by, time, value, covariates, counted)


def _run_locally(job: Job, frame: pd.DataFrame, jobs: int | None) -> Iterator[Batch]:
    import joblib

    frame, codes = frame[job.layout.columns], series_numbers(frame, job.layout.by)
    order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))
    # The first series compiles what is needed, once for all, and the second shows the pace.
    size = min(_BATCH, len(frame) // (8 * (jobs or joblib.cpu_count())) + 1)
    cuts = np.union1d(ends[:2], ends[:-1][np.diff(ends // size) > 0])
    waiting, pace = [rows for rows in np.split(order, cuts) if len(rows)], 0.0
    for rows in waiting[:2]:
        begun = clock.perf_counter()
        yield search_table(job, frame.iloc[rows])
        pace = (clock.perf_counter() - begun) * (len(ends) - 2)
    jobs = min(jobs or (joblib.cpu_count() if pace > _PATIENCE else 1), len(waiting) - 2)
    tasks = (joblib.delayed(search_table)(job, frame.iloc[rows]) for rows in waiting[2:])
    if jobs > 0:
        try:
            parallel = joblib.Parallel(jobs, return_as="generator", max_nbytes=None)
        except ValueError:  # A backend such as multiprocessing returns only a finished list.
            parallel = joblib.Parallel(jobs, max_nbytes=None)
        for _, batch in zip(tracked(waiting[2:], "Searching series"), parallel(tasks), strict=True):
            yield batch


def _findings(batch: Batch, job: Job) -> Findings:
    by, (keys, outcomes, tables, worst, scores) = job.layout.by, batch
    events = pd.concat(tables or [tabulate([], Observations([0.0]), {})], ignore_index=True)
    if len({tuple(table.columns) for table in tables}) > 1:
        events = events[[*COLUMNS, *sorted(events.columns[len(COLUMNS) :])]]
    labels = pd.DataFrame(keys, columns=by)
    rank = labels.groupby(by, dropna=False).ngroup().to_numpy()

    def keyed(rows: pd.DataFrame, counts: list[int]) -> pd.DataFrame:
        owners = np.repeat(np.arange(len(keys)), np.array(counts, dtype=int))
        rows = rows.rename(columns={name: f"fitted_{name}" for name in by})
        table = pd.concat([labels.take(owners).reset_index(drop=True), rows], axis=1)
        return table.take(np.argsort(rank[owners], kind="stable")).reset_index(drop=True)

    events = keyed(events, [0 if isinstance(one, str) else one for one in outcomes])
    reasons = ((keys[i], outcomes[i]) for i in np.argsort(rank))
    failures = {plain(key): reason for key, reason in reasons if isinstance(reason, str)}
    events.attrs = {"failures": {savable(key): reason for key, reason in failures.items()}}
    table = None
    if kept := [one for one in scores if one is not None]:
        rows = pd.concat(kept).rename_axis("time").reset_index(name="score")
        table = keyed(rows, [0 if one is None else len(one) for one in scores])
    results = {plain(key): result for _, key, result in worst}
    return Findings(events, by, len(keys), failures, results, table)
