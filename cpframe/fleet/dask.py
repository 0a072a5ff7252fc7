"""Bringing each series of a partitioned table together, in its order, with Dask."""

import os
from typing import Any

import numpy as np
import pandas as pd

from cpframe.data.frames import is_time, numpy_times
from cpframe.fleet.batch import Batch, Job, merged, search_table
from cpframe.io.order import in_time_order
from cpframe.messages.errors import DataError

_ORDER, _INDEX = "__cpframe_order__", "__cpframe_index__"
_ROW_BITS = 40  # A row's place is its partition's number, and then this many bits for its own.
_MERGED = 8  # batches that one task puts together


def read_parquet(path: str | os.PathLike[str]) -> Any:
    """Open Parquet data without reading it."""
    try:
        import dask.dataframe
    except ImportError:
        raise DataError("Reading partitioned Parquet needs the extra cpframe[dask].") from None
    try:
        frame = dask.dataframe.read_parquet(os.fspath(path))
        frame.columns  # noqa: B018  (Dask reads the schema only when asked for it.)
    except (ValueError, RuntimeError, OSError) as error:
        reason = str(error).strip().splitlines()[-1]
        raise DataError(f"{path} cannot be read as Parquet: {reason}") from error
    return frame


def is_dask(frame: Any) -> bool:
    return hasattr(frame, "__dask_graph__") and hasattr(frame, "_meta")


def schema(frame: Any) -> pd.DataFrame:
    """Return an empty pandas table with a Dask table's columns and index."""
    if not isinstance(meta := getattr(frame, "_meta", None), pd.DataFrame):
        raise DataError(
            "The table must be a DataFrame of pandas, polars, Dask or the like, or the path of "
            f"Parquet data; got {type(frame).__name__}."
        )
    return meta


def run(job: Job, frame: Any, path: str | os.PathLike[str] | None) -> Batch:
    """Search tables that each hold whole series. `path` is where they are read from, if files."""
    import dask
    from pyarrow import ArrowException

    frame = frame[job.layout.columns]
    numbered = frame.map_partitions(_numbered, meta=_numbered(frame._meta), clear_divisions=True)
    # A shuffle by plain tasks loses only those of a worker that dies.
    together = numbered.shuffle(job.layout.by, ignore_index=True, shuffle_method="tasks")
    shared = dask.delayed([job], traverse=False)
    tasks = [dask.delayed(_search)(shared, p, path is not None) for p in together.to_delayed()]
    while len(tasks) > 1:  # Merging as it goes bounds the results that are held.
        groups = (tasks[i : i + _MERGED] for i in range(0, len(tasks), _MERGED))
        tasks = [dask.delayed(_merge)(shared, *group) for group in groups]
    try:
        return tasks[0].compute()[0]
    except (ArrowException, OSError) as error:
        if path is None:
            raise
        raise DataError(f"{path} cannot be read as Parquet: {error}") from error


def _numbered(part: pd.DataFrame, partition_info: Any = None) -> pd.DataFrame:
    first = (partition_info["number"] if partition_info else 0) << _ROW_BITS
    order = first + np.arange(len(part), dtype=np.int64)
    return part.assign(**{_ORDER: order, _INDEX: part.index.array}).reset_index(drop=True)


# Jobs and batches travel in a list, since Dask would take a bare tuple apart.
def _search(shared: list[Job], part: pd.DataFrame, from_files: bool) -> list[Batch]:
    part = part.sort_values(_ORDER).set_index(_INDEX)
    return [search_table(shared[0], _by_time(part, shared[0]) if from_files else part)]


def _merge(shared: list[Job], *batches: list[Batch]) -> list[Batch]:
    return [merged(shared[0], (batch for (batch,) in batches))]


def _by_time(part: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Return rows from files in time order, whatever the files are called."""
    by, time = job.layout.by, job.layout.time
    times = numpy_times(part.index if time is None else pd.Index(part[time]))
    if job.layout.counted or not (is_time(times.dtype) or (time and times.dtype.kind in "iuf")):
        return part
    part = part.set_axis(times.rename(None))
    pieces = [*(part[key].array for key in by), part[_ORDER].to_numpy() >> _ROW_BITS]
    firsts = pd.Series(times).groupby(pieces, dropna=False, observed=True).transform("first")
    return in_time_order(part.take(firsts.sort_values(kind="stable").index), by, job.layout.value)[
        0
    ]
