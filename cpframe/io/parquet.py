"""Parquet: a file, or a folder of parts."""

import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from cpframe.data.frames import numpy_times
from cpframe.io.source import Source
from cpframe.io.table import Column, Table, column_names


def read_parquet(file: BinaryIO | Path, source: Source) -> Table:
    """Return a Parquet file, or a folder of them."""
    arrow = source.require("pyarrow.parquet", "parquet")
    with source.damage_reported("Parquet"):
        if isinstance(file, Path):
            frame = _joined(file, source).to_pandas(date_as_object=False)
        else:
            frame = arrow.ParquetFile(file).read().to_pandas(date_as_object=False)
    source.place = "row"
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    names = column_names([str(name) for name in frame.columns], source)
    columns = [_column(name, frame.iloc[:, j]) for j, name in enumerate(names)]
    return Table(columns, np.arange(1, len(frame) + 1))


def open_folder(folder: Path, source: Source) -> Any:
    """Return a folder's parts as a pyarrow dataset, of which nothing is read yet."""
    parts = [
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in (".parquet", ".parq", ".pq", "")
        and path.is_file()
        # By custom these are a writer's own records, such as _SUCCESS.
        and not any(re.match("[._][^=]*$", name) for name in path.relative_to(folder).parts)
    ]
    if not any(path.suffix or path.parent.suffix.lower() == ".parquet" for path in parts):
        raise source.error("this is a folder, and holds no Parquet files.")
    names = sorted(map(str, parts), key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    dataset = source.require("pyarrow.dataset", "parquet").dataset
    with source.damage_reported("Parquet"):
        return dataset(names, partitioning="hive", partition_base_dir=str(folder))


def _joined(folder: Path, source: Source) -> Any:
    """Return a folder's parts by their first times, or else in the order of their numbers."""
    import pyarrow as pa

    dataset = open_folder(folder, source)
    fragments = list(dataset.get_fragments())
    schemas = [dataset.schema, *(fragment.physical_schema for fragment in fragments)]
    schema = pa.unify_schemas(schemas, promote_options="permissive")
    parts = [fragment.to_table(schema=schema) for fragment in fragments]
    dated = [field.name for field in schema if str(field.type).startswith(("timestamp", "date"))]
    if len(dated) == 1:
        firsts = [part[dated[0]][:1] for part in parts if len(part)]
        order = pa.chunked_array([c for f in firsts for c in f.chunks], schema.field(dated[0]).type)
        parts = [part for part in parts if len(part)]
        parts = [parts[i] for i in np.argsort(order.to_numpy(), kind="stable")]
    return pa.concat_tables(parts or [schema.empty_table()])


def _column(name: str, cells: pd.Series) -> Column:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = pd.Series(np.asarray(cells))
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind in "mM":
        cells = pd.Series(numpy_times(pd.Index(cells)))
    elif pd.api.types.infer_dtype(cells.head(1000).astype(object)) == "decimal":
        cells = pd.Series(cells.to_numpy(dtype=object, na_value=np.nan).astype(float))
    return Column.holding(name, cells)
