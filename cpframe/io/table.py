"""A table of cells, before anything is known about what they mean."""

import datetime
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np
import pandas as pd

from cpframe.data.arrays import MAX_COLUMNS, Array
from cpframe.io.source import Source, quote

END = "\0"  # stands between the cells of a block
_ABSENT = ("", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "<na>", "\\n")
_NULL = ("nan", "-nan", "nat", "null", "none", "nil", "missing", "undefined", "no data")
_ERRORS = ("#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv")
MISSING = frozenset(_ABSENT + _NULL + _ERRORS)
_ZEROS = str.maketrans("123456789", "0" * 9)


class Row(NamedTuple):
    """The cells of a row, and the number by which the user can find it."""

    line: int
    cells: list[str]


@attrs.define(eq=False)
class Column:
    """A column's cells, in blocks: text, or values that a parser has already typed.

    One string a block takes a fraction of the memory of one a cell, and can be searched and
    translated in a single call.
    """

    name: str
    blocks: list[str | pd.Series] = attrs.field(factory=list)

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> Self:
        block = END.join(map(str.strip, cells))
        return cls(name, [_normalised(block)] if len(cells) else [])

    @classmethod
    def holding(cls, name: str, cells: pd.Series) -> Self:
        """Keep numbers and times as they are, and make text of anything else."""
        if cells.dtype.kind in "biufmM":
            return cls(name, [cells])
        pieces = (cells.iloc[start : start + 2**15] for start in range(0, len(cells), 2**15))
        texts = (list(map(as_text, p.to_numpy(dtype=object, na_value=None))) for p in pieces)
        return cls(name, [block for text in texts for block in cls.of(name, text).blocks])

    @property
    def typed(self) -> pd.Series | None:
        """The values, if the file's format has typed them all."""
        return self.blocks[0] if len(self.blocks) == 1 and not self.texts else None

    @property
    def texts(self) -> list[str]:
        """The blocks that are text."""
        return [block for block in self.blocks if isinstance(block, str)]

    def cells(self) -> Iterator[str]:
        for block in self.blocks:
            if isinstance(block, str):
                yield from block.split(END)
            else:
                yield from map(str if block.dtype == np.int64 else as_text, block)

    def at(self, row: int) -> str:
        for block in self.blocks:
            size = block.count(END) + 1 if isinstance(block, str) else len(block)
            if row < size:
                return block.split(END)[row] if isinstance(block, str) else as_text(block.iloc[row])
            row -= size
        raise IndexError(row)

    def sample(self) -> Counter[str]:
        """Count the shapes of the first cells that are not missing."""
        found: Counter[str] = Counter()
        for block in self.blocks:
            if isinstance(block, str):
                counts = Counter(shape(block).split(END))
                found.update({s: n for s, n in counts.items() if s.lower() not in MISSING})
            else:
                found.update(shape(as_text(value)) for value in block.dropna().head(100))
            if found.total() >= 100:
                break
        return found


@attrs.frozen(eq=False)
class Table:
    """Columns of equal length, and the line that each row came from."""

    columns: list[Column]
    lines: Array

    @classmethod
    def of(cls, names: Sequence[str], rows: Sequence[Row]) -> Self:
        """Build a table from rows that have a cell for each name."""
        columns = [Column.of(name, [row.cells[j] for row in rows]) for j, name in enumerate(names)]
        return cls(columns, np.array([row.line for row in rows], dtype=np.int64))

    @classmethod
    def joined(cls, tables: Iterable["Table"]) -> "Table":
        """Put tables end to end. A column that one of them lacks is empty there."""
        parts = [table for table in tables if len(table.lines)]
        if len(parts) == 1:
            return parts[0]
        columns = {c.name: Column(c.name) for table in parts for c in table.columns}
        for table in parts:
            for name, column in columns.items():
                column.blocks += table[name].blocks
        lines = [np.empty(0, np.int64), *(table.lines for table in parts)]
        return cls(list(columns.values()), np.concatenate(lines))

    def __getitem__(self, name: str) -> Column:
        """Return a column; one that the table lacks is empty."""
        return self._named.get(name) or Column(name, [END * (len(self.lines) - 1)])

    @cached_property
    def _named(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}


def shape(text: str) -> str:
    """Return text with every digit as 0. A column has few shapes, so each is parsed once."""
    return text.translate(_ZEROS)


def group_shapes(block: str) -> tuple[Array, list[str]]:
    """Return the distinct shapes of a block's cells, after the number of each cell's shape."""
    shapes, size = shape(block), block.count(END) + 1
    first = shapes.partition(END)[0]
    if len(shapes) + 1 == size * (len(first) + 1) and shapes + END == (first + END) * size:
        return np.zeros(size, dtype=np.intp), [first]
    codes, distinct = pd.factorize(np.array(shapes.split(END), dtype=object))
    return codes, list(distinct)


def as_text(value: object) -> str:
    """Return a typed cell as text that can be read in only one way."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        # 1.234 becomes 1234e-3, which is the same under either decimal mark.
        digits, _, power = repr(float(value)).removesuffix(".0").partition("e")
        whole, _, fraction = digits.partition(".")
        return f"{whole}{fraction}e{int(power or 0) - len(fraction)}".removesuffix("e0")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value).replace(END, " ")


def column_names(cells: Sequence[str], source: Source) -> list[str]:
    """Return a distinct name for each column."""
    check_width(len(cells), source)
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = _normalised(" ".join(cell.split())) or f"column {number}"
        while name in names:
            source.note(f"Column {number} repeats the name {quote(name)}, so it has its number.")
            name = f"{name} ({number})"
        names[name] = None
    return list(names)


def _normalised(text: str) -> str:
    """Return text with accents composed, and with halves of surrogate pairs as escapes."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.encode("utf-8", "backslashreplace").decode())


def check_width(width: int, source: Source) -> None:
    if width > MAX_COLUMNS:
        raise source.error(
            f"there are {width:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Time must run down the rows."
        )
