"""Handing blocks of regular rows to pandas' CSV parser, several times as fast as row by row."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpframe.io.names import find_column
from cpframe.io.source import Source
from cpframe.io.table import MISSING, Column, Table
from cpframe.io.text.decimals import plain_mark

_TIME_BYTES = 48  # Times are taken as bytes, since making a string of each would cost the most.
_GAPS = sorted({spell(word) for word in MISSING for spell in (str, str.upper, str.title)} | {"NaN"})
# Before 3.1, pandas could miss a number's last bit unless it was asked not to.
_OLD = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _OLD else {}


class Parser:
    """Reads later blocks as the first rows showed them to be, and checks that they are."""

    def __init__(self, head: Table, kinds: str, source: Source) -> None:
        self._names, self._source = [column.name for column in head.columns], source
        self._times = [j for j, kind in enumerate(kinds[: len(self._names)]) if kind == "t"]
        keys = {find_column(name, self._names, source) for name in source.hints.by}  # 007 is not 7.
        keys.update(source.settled.get("roles", [()])[-1])
        marks = [None if c.name in keys else plain_mark(c, source) for c in head.columns]
        self._mark = "," if marks.count(",") > marks.count(".") else "."
        self._numbers = [j for j, mark in enumerate(marks) if mark in (self._mark, "")]
        # Where the head has only whole numbers, what a later mark means is still open.
        self._whole = {j for j, mark in enumerate(marks) if mark == ""}

    def parse(self, block: str, line: int) -> Table | None:
        """Return a block's rows, or None unless each is one line with a cell for every column."""
        raw = block.encode("utf-8", "backslashreplace")
        frame = self._frame(raw, self._numbers)
        if frame is None:
            return None
        odd = [j for j in self._numbers if not self._is_read(j, frame[j])]
        numbers = [j for j in self._numbers if j not in odd]
        if odd and (frame := self._frame(raw, numbers)) is None:
            return None
        columns = []
        for j, name in enumerate(self._names):
            if j in numbers:
                columns.append(Column(name, [frame[j]]))
                if frame[j].dtype.kind == "f" and j not in self._whole:
                    self._source.settled.setdefault(f"decimal {name}", self._mark)
            elif j in self._times:
                if (column := _from_bytes(name, frame[j])) is None:
                    return None
                columns.append(column)
            else:
                columns.append(Column.of(name, frame[j].tolist()))
        return Table(columns, np.arange(line, line + len(frame)))

    def _is_read(self, j: int, cells: pd.Series) -> bool:
        return cells.dtype.kind in ("i" if j in self._whole else "if")

    def _frame(self, raw: bytes, numbers: Sequence[int]) -> pd.DataFrame | None:
        width, delimiter = len(self._names), self._source.delimiter or "\0"
        texts = dict.fromkeys(set(range(width)) - set(numbers), object)
        try:
            frame = pd.read_csv(
                io.BytesIO(raw),
                sep=delimiter,
                header=None,
                decimal=self._mark,
                dtype=texts | {j: f"S{_TIME_BYTES}" for j in self._times if j in texts},
                na_values=dict.fromkeys(numbers, _GAPS),
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                **_EXACT,
            )
        except (ValueError, OverflowError):  # A row is too long, or a quote is open.
            return None
        characters = np.frombuffer(raw, np.uint8)
        if frame.shape != (np.count_nonzero(characters == ord("\n")), width):
            return None
        # pandas fills up a short row in silence.
        if b'"' not in raw:
            gaps = np.count_nonzero(characters == ord(delimiter))
            return frame if gaps == len(frame) * (width - 1) else None
        last = frame[width - 1].to_numpy(dtype=object)
        return None if np.any(pd.isna(last) | (last == "") | (last == b"")) else frame


def _from_bytes(name: str, given: pd.Series) -> Column | None:
    """Return a column of times as text, or None if one may have been cut short."""
    cells = np.asarray(given, dtype=f"S{_TIME_BYTES}")
    size, matrix = len(cells[0]), cells.view(np.uint8).reshape(-1, _TIME_BYTES)
    if matrix[:, -1].any():
        return None
    if size and (matrix[:, size - 1] > ord(" ")).all() and not matrix[:, size].any():
        # Cells of one width, each with the zero that ends it, are already a block.
        return Column(name, [matrix[:, : size + 1].tobytes()[:-1].decode()])
    return Column.of(name, [cell.decode() for cell in cells.tolist()])
