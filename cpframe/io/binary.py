"""Parquet and xlsx, whose libraries are extras."""

import importlib
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from cpframe.io.source import Source, listing, quote
from cpframe.io.table import Column, Row, Table, as_text, column_names
from cpframe.io.text.body import Body
from cpframe.io.text.layout import HEAD, is_data
from cpframe.messages.errors import CpframeError

MAX_WORKBOOK = 2**32  # bytes, unpacked


def read_parquet(file: BinaryIO | Path, source: Source) -> Table:
    """Return a Parquet file, or a folder of them."""
    _require("pyarrow", "parquet", source)
    with _damage_reported("Parquet", source):
        frame = pd.read_parquet(file)
    source.place = "row"
    labelled = frame.index.names != [None] or frame.index.dtype.kind not in "iu"
    if labelled:
        frame = frame.reset_index(allow_duplicates=True)
    names = column_names([str(name) for name in frame.columns], source)
    columns = [_column(name, frame.iloc[:, j]) for j, name in enumerate(names)]
    return Table(columns, np.arange(1, len(frame) + 1))


def _column(name: str, cells: pd.Series) -> Column:
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind in "biufmM":
        return Column(name, typed=cells)
    if pd.api.types.infer_dtype(cells) == "decimal":
        return Column(name, typed=cells.astype(float))
    pieces = (cells.iloc[start : start + 2**15] for start in range(0, len(cells), 2**15))
    texts = (list(map(as_text, p.to_numpy(dtype=object, na_value=None))) for p in pieces)
    return Column(name, [block for text in texts for block in Column.of(name, text).blocks])


def read_workbook(file: BinaryIO, source: Source) -> Iterator[Table]:
    """Yield the rows of one sheet. A formula gives the value that was saved with it."""
    with _damage_reported("xlsx", source), zipfile.ZipFile(file) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise source.error("this is an archive, not an xlsx file. Unpack it, or save as xlsx.")
        if (size := sum(entry.file_size for entry in archive.infolist())) > MAX_WORKBOOK:
            raise source.error(f"it unpacks to {size:,} bytes; the limit is {MAX_WORKBOOK:,}.")
    openpyxl = _require("openpyxl", "excel", source)
    source.place = "row"
    with _damage_reported("xlsx", source):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    rows = _rows(_sheet(book.worksheets, source), source)
    batch = list(islice(rows, HEAD))
    body = Body(batch, source)
    while batch:
        yield body.take(batch)
        batch = list(islice(rows, 2**14))
    body.close()


def _rows(sheet: Any, source: Source) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some writers state a size that would cut the sheet short.
    values = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with _damage_reported("xlsx", source):
            batch = list(islice(values, HEAD))
        if not batch:
            return
        for line, row in batch:
            cells = list(map(as_text, row))
            while cells and not cells[-1]:
                cells.pop()
            yield Row(line, cells)


def _sheet(sheets: list[Any], source: Source) -> Any:
    titles, wanted = [sheet.title for sheet in sheets], source.hints.sheet
    if wanted is not None:
        for keys in ([t.strip().casefold() for t in titles], map(str, range(1, len(titles) + 1))):
            for key, sheet in zip(keys, sheets, strict=True):
                if key == wanted.strip().casefold():
                    return sheet
        raise source.error(f"there is no sheet {quote(wanted)}. It has {listing(titles)}.")
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if not shown:
        raise source.error("the workbook has no sheet of cells.")
    if len(sheets) == 1:
        return sheets[0]
    sizes = [sum(any(map(is_data, r.cells)) for r in islice(_rows(s, source), 100)) for s in shown]
    tables = [sheet for sheet, size in zip(shown, sizes, strict=True) if 2 * size >= max(sizes)]
    (source.warn if tables[1:] else source.note)(
        f"The sheet {quote(tables[0].title)} was read, of {listing(titles)}. "
        f"Choose another with {source.flag('sheet')}."
    )
    return tables[0]


def _require(module: str, extra: str, source: Source) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise source.error(f"reading it needs {module}: pip install 'cpframe[{extra}]'") from None


@contextmanager
def _damage_reported(kind: str, source: Source) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # on styles that it leaves out
            yield
    except (CpframeError, MemoryError):
        raise
    except Exception as error:  # Neither library has one class for a damaged file.
        raise source.error(f"this is not a readable {kind} file ({error}).") from error
