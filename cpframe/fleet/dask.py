"""Bringing each series of a partitioned table together, in its order, with Dask."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cpframe.messages.errors import DataError

_ORDER, _INDEX = "__cpframe_order__", "__cpframe_index__"


def read_parquet(path: str | os.PathLike[str]) -> Any:
    """Open Parquet data without reading it."""
    try:
        import dask.dataframe
    except ImportError:
        raise DataError("Reading partitioned Parquet needs the extra cpframe[dask].") from None
    try:
        frame = dask.dataframe.read_parquet(os.fspath(path))
        frame.columns  # noqa: B018  (Dask reads the schema only when asked for it.)
    except (ValueError, RuntimeError, FileNotFoundError) as error:
        reason = str(error).strip().splitlines()[-1]
        raise DataError(f"{path} cannot be read as Parquet: {reason}") from error
    return frame


def schema(frame: Any) -> pd.DataFrame:
    """Return an empty pandas table with a Dask table's columns and index."""
    if not isinstance(meta := getattr(frame, "_meta", None), pd.DataFrame):
        raise DataError(
            "The table must be a pandas or Dask DataFrame, or the path of Parquet data; "
            f"got {type(frame).__name__}."
        )
    return meta


def run(work: Callable[..., Any], search: Any, frame: Any, layout: Any) -> list[Any]:
    """Call ``work(search, table, layout)`` on tables that each hold whole series."""
    import dask

    used = [*layout.by, *layout.value, *layout.covariates]
    frame = frame[used + [layout.time] * (layout.time is not None)]
    numbered = frame.map_partitions(_numbered, meta=_numbered(frame._meta), clear_divisions=True)
    # A shuffle by plain tasks loses only those of a worker that dies.
    together = numbered.shuffle(layout.by, ignore_index=True, shuffle_method="tasks")
    task = dask.delayed(_in_order)
    shared = dask.delayed((work, search, layout), traverse=False)
    return list(dask.compute(*(task(part, shared) for part in together.to_delayed())))


def _numbered(part: pd.DataFrame, partition_info: Any = None) -> pd.DataFrame:
    first = (partition_info["number"] if partition_info else 0) << 40
    order = first + np.arange(len(part), dtype=np.int64)
    return part.assign(**{_ORDER: order, _INDEX: part.index.array}).reset_index(drop=True)


def _in_order(part: pd.DataFrame, shared: tuple[Any, ...]) -> Any:
    work, search, layout = shared
    return work(search, part.sort_values(_ORDER).set_index(_INDEX), layout)
