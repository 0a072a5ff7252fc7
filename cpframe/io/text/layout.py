"""Finding the header and the first row of data, under whatever stands above them."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from cpframe.io.names import names_time
from cpframe.io.source import Source
from cpframe.io.table import MISSING, Row, shape
from cpframe.io.text.decimals import is_number
from cpframe.io.text.spelling import spelling

HEAD = 1000  # rows among which the table must begin
_UNIT = re.compile(r"[(\[].*[)\]]|.*[°%/].*|units?|utc|yyyy.*|[kmµ]?[gmsvwa]|[hk]?pa|k?wh", re.I)


class Layout(NamedTuple):
    """Where a table begins.

    Attributes
    ----------
    header, first
        The index of the header, if there is one, and that of the first row of data.
    kinds
        For each column, the `cell_kind` of most of its cells.
    """

    header: int | None
    first: int
    kinds: str


def cell_kind(cell: str) -> str:
    """Return "-" for a missing cell, "n" for a number, "t" for a time and "w" for words."""
    return _kind(shape(cell.strip()))


def is_data(cell: str) -> bool:
    return cell_kind(cell) in "nt"


def is_remark(text: str) -> bool:
    return text.lstrip().startswith(("# ", "##", "//", "```")) or text.strip() == "#"


@lru_cache(maxsize=4096)
def _kind(cell_shape: str) -> str:
    if cell_shape.lower() in MISSING:
        return "-"
    return "n" if is_number(cell_shape) else "t" if spelling(cell_shape) else "w"


def find_layout(rows: Sequence[Row], source: Source) -> Layout:
    """Judge the first rows of a file, which are trimmed and not empty."""
    kinds = ["".join(map(cell_kind, row.cells)) for row in rows]
    late = [kind for kind in kinds if kind.strip("w-")]
    late = late[len(late) // 2 :]
    width = max(map(len, late), default=0)
    columns = zip(*(kind.ljust(width, "-") for kind in late), strict=True)
    usual = "".join(max("ntw", key=c.count) if set(c) != {"-"} else "-" for c in columns)
    line = source.hints.header
    if line is None:
        return Layout(*_find_header(rows, kinds, usual), usual)
    if line == 0:
        return Layout(None, 0, usual)
    for i, row in enumerate(rows):
        if row.line == line:
            return Layout(i, i + 1, usual)
    raise source.error(f"there is no header here, or it is past the first {HEAD:,} rows.", line)


def _find_header(rows: Sequence[Row], kinds: list[str], usual: str) -> tuple[int | None, int]:
    # Only the columns of numbers and times can tell a header from data.
    data = [j for j, kind in enumerate(usual) if kind in "nt"]
    wordless = [i for i, kind in enumerate(kinds) if "w" not in kind]
    kinds = ["".join(kind[j] for j in data if j < len(kind)) for kind in kinds]
    pure = [i for i, kind in enumerate(kinds) if "w" not in kind and kind.strip("-")]
    if not pure:
        return (0, 1) if rows and 0 not in wordless else (None, 0)
    if _is_default_header(rows):
        return 0, 1
    filled = [sum(map(bool, row.cells)) for row in rows]
    # A lone date or number in a title is not yet the table.
    first = next((i for i in pure if filled[i] >= min(2, len(data))), pure[0])
    text = [j for j, kind in enumerate(usual) if kind == "w"]
    labels = {(j, cell) for i in pure for j in text for cell in rows[i].cells[j : j + 1] if cell}
    wordy = [
        i for i in range(first) if "w" in kinds[i] and labels.isdisjoint(enumerate(rows[i].cells))
    ]
    wide = [i for i in wordy if len(usual.strip("-")) == 1 or filled[i] > 1 or not rows[i].cells[0]]
    clean = [i for i in wide if not kinds[i].strip("w-")]
    # Names may be numbers, as in "time,1,2,3"; but under a full header such a row is bad data.
    for i in wide[-1:]:
        if i not in clean and kinds[i][0] == "w" and not (clean and filled[clean[-1]] >= filled[i]):
            return i, i + 1
    if clean:
        return max(clean, key=lambda i: (*_merit(rows[i].cells, len(usual)), i)), clean[-1] + 1
    return None, max((i + 1 for i in wordy if i not in wide), default=0)


def _merit(cells: Sequence[str], width: int) -> tuple[bool, bool, bool, int]:
    """Rank a row as the header, against a row of units, of groups or of export details."""
    names = [cell for cell in cells if cell]
    units = 2 * sum(bool(_UNIT.fullmatch(name)) for name in names) >= len(names)
    return 2 * len(cells) > width, any(map(names_time, names)), not units, len(set(names))


def _is_default_header(rows: Sequence[Row]) -> bool:
    """Say whether the first row is the 0, 1, 2, … with which pandas heads unnamed columns."""
    cells = rows[0].cells
    names = cells if cells[0] else cells[1:]
    if not names or names != list(map(str, range(len(names)))) or len(rows) < 2:
        return False
    return all("." in row.cells[0] if cells[0] else row.cells[0] for row in rows[1:])
