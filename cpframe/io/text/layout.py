"""Finding the header and the first row of data, under whatever stands above them."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, zip_longest
from typing import NamedTuple

from cpframe.io.names import names_time, names_total
from cpframe.io.source import Source
from cpframe.io.table import MISSING, Row, shape
from cpframe.io.text.decimals import is_number
from cpframe.io.text.spelling import spelling
from cpframe.io.text.units import shared_unit, split_unit

HEAD = 1000  # rows among which the table must begin
_CELLS = 50_000  # by which the layout is judged
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[°%/²³].*|units?|utc|yyyy.*|hh:mm.*|[kmµu]?[gmsvwal]|[hk]?pa|[km]?wh|k?hz|m?bar"
    r"|deg\w* ?[cfk]?|celsius|kelvin|(milli)?(volt|amp|watt|meter|metre|second)s?|pp[mb]|psi|rpm"
    r"|(?-i:TS|RN|[CFK])",
    re.IGNORECASE,
)
# How a logger made each column, or the type that an export gives it.
_METHOD = re.compile(r"avg|smp|tot|min|max|std|(u?int|float)\d*|double|long|string", re.IGNORECASE)


class Layout(NamedTuple):
    """Where a table begins.

    Attributes
    ----------
    header, first
        The index of the header, if there is one, and that of the first row of data.
    kinds
        For each column, the `cell_kind` of most of its cells.
    measured
        The columns whose numbers are written with a unit.
    """

    header: int | None
    first: int
    kinds: str
    measured: frozenset[int]

    def kinds_of(self, cells: Sequence[str]) -> str:
        """Return the kind of each cell. 5m is a number in a measured column, and else a name."""
        kinds = list(map(cell_kind, cells))
        for j in self.measured:
            if j < len(cells) and split_unit(cells[j].strip())[1]:
                kinds[j] = "n"
        return "".join(kinds)


@lru_cache(maxsize=4096)  # Finding the layout asks several times about each cell of the head.
def cell_kind(cell: str) -> str:
    """Return "-" for a missing cell, "n" for a number, "t" for a time and "w" for words."""
    return _kind(shape(cell.strip()))


def is_data(cell: str) -> bool:
    return _rough_kind(cell.strip()) in "nt"


def is_remark(text: str) -> bool:
    return text.lstrip().startswith(("# ", "##", "//", "```")) or text.strip() == "#"


@lru_cache(maxsize=4096)
def _kind(cell_shape: str) -> str:
    if cell_shape.lower() in MISSING:
        return "-"
    return "n" if is_number(cell_shape) else "t" if spelling(cell_shape) else "w"


def find_layout(rows: Sequence[Row], source: Source) -> Layout:
    """Judge the first rows of a file, which are trimmed and not empty."""
    line = source.hints.header
    named = next((i for i, row in enumerate(rows) if row.line == line), None)
    if line and named is None:
        raise source.error("there is no header here.", line)
    # In a wide table, fewer rows are evidence enough.
    sizes = accumulate(len(row.cells) for row in rows[named or 0 :])
    sample = _first_table(rows[named or 0 :][: max(sum(size < _CELLS for size in sizes), 30)])
    late = [row.cells for row in sample if any(map(is_data, row.cells))]
    late = late[len(late) // 2 :]
    columns = list(zip_longest(*late[:50], fillvalue=""))
    measured = frozenset(j for j, cells in enumerate(columns) if shared_unit(cells))
    layout = Layout(named, 0 if named is None else named + 1, "", measured)
    columns = list(zip_longest(*map(layout.kinds_of, late), fillvalue="-"))
    usual = "".join(max("ntw", key=c.count) if set(c) != {"-"} else "-" for c in columns)
    if line is not None:
        return layout._replace(kinds=usual)
    kinds = [layout.kinds_of(row.cells) for row in sample]
    return Layout(*_find_header(sample, kinds, usual), usual, measured)


def stated_units(names: Sequence[str], rows: Sequence[Row], kinds: str) -> dict[str, str]:
    """Return the units of the numeric columns, if one of the rows under the header gives them."""
    cells = next((row.cells for row in rows if any(map(_UNIT.fullmatch, row.cells))), [])
    return {
        name: re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell)
        for name, cell, kind in zip(names, cells, kinds, strict=False)
        if kind == "n" and cell_kind(cell) == "w"
    }


def _first_table(rows: Sequence[Row]) -> Sequence[Row]:
    """Return the rows up to where a second table may begin, whose columns would mislead."""
    kinds = ["".join(map(_rough_kind, row.cells)) for row in rows]
    last = next((kind for kind in reversed(kinds) if kind.strip("w-")), "")
    run = 0
    for i, kind in enumerate(kinds):
        if kind.strip("w-"):
            # Details above a table, such as "Rows,40", open with a word where its rows do not.
            is_row = kind[0] != "w" or last[0] == "w" or ("t" in kind and "n" in kind)
            run += is_row
        elif run >= 3 and kind.count("w") >= 2 and not is_remark(rows[i].cells[0]):
            return rows[:i]
        elif run < 3:
            run = 0
    return rows


def _rough_kind(cell: str) -> str:
    kind = cell_kind(cell)
    return "n" if kind == "w" and split_unit(cell)[1] else kind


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
    wordy = [i for i in wordy if not (kinds[i].strip("w-") and names_total(rows[i].cells[0]))]
    wide = [i for i in wordy if len(usual.strip("-")) == 1 or filled[i] > 1 or not rows[i].cells[0]]
    clean = [i for i in wide if not kinds[i].strip("w-")]
    # Names may be numbers, as in "time,1,2,3"; but under a full header such a row is bad data.
    for i in wide[-1:]:
        if i not in clean and kinds[i][0] == "w" and not (clean and filled[clean[-1]] >= filled[i]):
            return i, i + 1
    if clean:
        header = max(clean, key=lambda i: (*_merit(rows[i].cells, len(usual)), i))
        # A header of several rows may end with one of numbers, such as the sensors' serials.
        more = [i for i in wide if header < clean[-1] < i and kinds[i][0] == "w"]
        return header, max([clean[-1], *more]) + 1
    return None, max((i + 1 for i in wordy if i not in wide), default=0)


def _merit(cells: Sequence[str], width: int) -> tuple[bool, bool, float, bool, int]:
    """Rank a row as the header, against a row of units, of groups or of export details."""
    names = [cell for cell in cells if cell]
    units = sum(bool(_UNIT.fullmatch(name) or _METHOD.fullmatch(name)) for name in names)
    # One name in a long header may well look like a unit.
    share = units / len(names) if 4 * units > len(names) else 0.0
    fits = len(names) <= width
    return 2 * len(cells) > width, any(map(names_time, names)), -share, fits, len(set(names))


def _is_default_header(rows: Sequence[Row]) -> bool:
    """Say whether the first row is the 0, 1, 2, … with which pandas heads unnamed columns."""
    cells = rows[0].cells
    names = cells if cells[0] else cells[1:]
    if not names or names != list(map(str, range(len(names)))) or len(rows) < 2:
        return False
    return all("." in row.cells[0] if cells[0] else row.cells[0] for row in rows[1:])
