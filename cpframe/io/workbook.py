"""Spreadsheets: xlsx, xlsb, xls and ods, all through calamine."""

import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO

from cpframe.io.source import Source, listing, quote
from cpframe.io.table import Row, Table, as_text
from cpframe.io.text.body import Body
from cpframe.io.text.layout import HEAD, is_data

MAX_BYTES = 2**32  # unpacked
_ADVICE = " If it has a password, remove that. Save it as xlsx or CSV."


def read_workbook(file: BinaryIO, zipped: bool, source: Source) -> Iterator[Table]:
    """Yield the rows of one sheet. A formula gives the value that was saved with it."""
    if zipped:
        with source.damage_reported("xlsx"), zipfile.ZipFile(file) as archive:
            if {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist()):
                raise source.error("this is an archive, not a workbook. Unpack it.")
            if (size := sum(entry.file_size for entry in archive.infolist())) > MAX_BYTES:
                raise source.error(f"it unpacks to {size:,} bytes; the limit is {MAX_BYTES:,}.")
    calamine = source.require("python_calamine", "excel")
    source.place = "row"
    file.seek(0)
    with source.damage_reported("xlsx or ods" if zipped else "xls", _ADVICE):
        rows = _rows(_sheet(calamine.load_workbook(file), calamine, source))
    batch = list(islice(rows, HEAD + (source.hints.header or 0)))
    body = Body(batch, source)
    while batch and not body.ended:
        yield body.take(batch)
        batch = list(islice(rows, 2**14))
    body.close()


def _rows(sheet: Any) -> Iterator[Row]:
    margin = [""] * sheet.start[1] if sheet.start else []  # calamine leaves out leading columns
    for line, values in enumerate(sheet.iter_rows(), 1):
        cells = margin + list(map(as_text, values))
        while cells and not cells[-1]:
            cells.pop()
        yield Row(line, cells)


def _sheet(book: Any, calamine: Any, source: Source) -> Any:
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    titles, wanted = [sheet.name for sheet in sheets], source.hints.sheet
    if wanted is not None:
        keys = {str(number): title for number, title in enumerate(titles, 1)}
        keys |= {title.strip().casefold(): title for title in reversed(titles)}
        if wanted.strip().casefold() not in keys:
            raise source.error(f"there is no sheet {quote(wanted)}. It has {listing(titles)}.")
        return book.get_sheet_by_name(keys[wanted.strip().casefold()])
    shown = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible] or titles
    if not shown:
        raise source.error("the workbook has no sheet of cells.")
    if len(titles) == 1:
        return book.get_sheet_by_name(titles[0])
    heads = (islice(_rows(book.get_sheet_by_name(title)), 100) for title in shown)
    sizes = [sum(any(map(is_data, row.cells)) for row in head) for head in heads]
    tables = [title for title, size in zip(shown, sizes, strict=True) if 2 * size >= max(sizes)]
    (source.warn if tables[1:] else source.note)(
        f"The sheet {quote(tables[0])} was read, of {listing(titles)}. "
        f"Choose another with {source.flag('sheet')}."
    )
    return book.get_sheet_by_name(tables[0])
