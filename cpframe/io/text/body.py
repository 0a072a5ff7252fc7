"""Telling a table's rows from the gaps, comments and footers among them."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from cpframe.io.names import names_time
from cpframe.io.source import Source, quote
from cpframe.io.table import MISSING, Row, Table, check_width, column_names
from cpframe.io.text.layout import cell_kind, find_layout, is_data, is_remark

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean|合计|итого)\W*", re.I)


class Body:
    """Turns rows into tables, once the first rows have shown the layout.

    Attributes
    ----------
    names
        A name for each column.
    """

    def __init__(self, head: Sequence[Row], source: Source) -> None:
        self._source, self._held = source, list[Row]()
        rows = [Row(row.line, [cell.strip() for cell in row.cells]) for row in head]
        rows = [row for row in rows if any(row.cells) or row.cells == [""]]
        check_width(max((len(row.cells) for row in rows), default=0), source)
        header, first, self._kinds = find_layout(rows, source)
        self._start = rows[first].line if rows[first:] else rows[-1].line + 1 if rows else 1
        self._header = [] if header is None else rows[header].cells
        names = [re.sub(r"^#\s+", "", cell) for cell in self._header]
        if header is None:
            names = [""] * max(len(self._kinds), 1)
            earlier = source.settled.get("names", ())
            names = earlier if len(earlier) >= len(names) else names
            source.note("There is no header.")
        elif any(map(is_data, names)):
            source.note(f"{source.place.capitalize()} {rows[header].line} is taken as the header.")
        self.names = source.settled["names"] = column_names(names, source)
        self._timed = "t" in self._kinds or (len(names) > 1 and names_time(self.names[0]))
        # A series may well be called "Total"; if so, it has rows in the middle too.
        labels = [_total_label(row.cells) for row in rows[first:] if any(map(is_data, row.cells))]
        self._labels = {a for a, b in pairwise(labels) if not b} if "w" in self._kinds else set()
        if skipped := [row for i, row in enumerate(rows[:first]) if i != header]:
            source.warn(
                f"skipped {_describe(skipped, source)}, above the data. "
                f"If that is wrong, give the header's {source.place} with {source.flag('header')}."
            )

    def take(self, rows: Sequence[Row]) -> Table:
        """Return the rows of data. Those that may be a footer wait until more data follows."""
        new = [row for row in rows if row.line >= self._start and self._keeps(row)]
        end = len(new)
        while end and self._may_end(new[end - 1].cells):
            end -= 1
        ready = self._held + new[:end] if end else []
        if end:
            self._held = []
        self._held += new[end:]
        return Table.of(self.names, list(self._fitted(ready)))

    def close(self) -> None:
        if self._held:
            self._source.warn(f"skipped {_describe(self._held, self._source)}, below the data.")

    def is_plain(self, text: str, delimiter: str) -> bool:
        """Say whether `take` would keep every line of this text, given the right cell counts."""
        firsts = "|".join(map(re.escape, sorted({*MISSING, *self._header[:1]})))
        odd = rf"\n(?=\D)(?:[\s#/`]|(?i:{firsts})\s*{re.escape(delimiter)})"
        last = text[text.rfind("\n", 0, -1) + 1 : -1].split(delimiter)
        return not (self._held or self._may_end(last) or re.search(odd, "\n" + text))

    def _may_end(self, cells: Sequence[str]) -> bool:
        """Say whether a row looks like a total or a footnote."""
        kinds = "".join(map(cell_kind, cells))
        if label := _total_label(cells):
            return "t" not in kinds and label not in self._labels
        if len(self.names) == 1 or "w" not in kinds or kinds.strip("w-"):
            return False
        misplaced = any(a == "w" and b != "w" for a, b in zip(kinds, self._kinds, strict=False))
        return misplaced or self._timed or len(cells) != len(self.names)

    def _keeps(self, row: Row) -> bool:
        cells, source = row.cells, self._source
        first = cells[0].strip() if cells else ""
        if first[:1].isdigit():
            return True
        if not any(map(str.strip, cells)):
            if cells == [""] and len(self.names) == 1:  # how a lone column writes a gap: ""
                return True
            reason = "Empty rows"
        elif self._timed and all(cell.strip().lower() in MISSING for cell in cells):
            reason = "Empty rows"
        elif is_remark(first) and (len(cells) == 1 or not any(map(is_data, cells))):
            reason = "Comments"
        elif [first] == self._header[:1] and [c.strip() for c in cells] == self._header:
            reason = "Repeats of the header"
        else:
            return True
        source.note(f"{reason} are skipped, the first at {source.place} {row.line}.", reason)
        return False

    def _fitted(self, rows: Sequence[Row]) -> Iterator[Row]:
        width, source = len(self.names), self._source
        named = _filled_width(self._header or self.names)
        for row in rows:
            size = len(row.cells)
            if size == width:
                yield row
            elif _filled_width(row.cells) > width:
                source.refuse(
                    f"the row has {size} cells, but the table has {width} columns."
                    + " A cell that holds the delimiter needs quotes." * bool(source.delimiter),
                    row.line,
                )
            else:
                if size < named and source.delimiter:
                    source.warn(
                        f"line {row.line} has {size} of {width} cells. In such lines, "
                        "the last cells count as missing.",
                        "short rows",
                    )
                yield Row(row.line, (row.cells + [""] * width)[:width])


def _total_label(cells: Sequence[str]) -> str | None:
    return next((cell.strip() for cell in cells if _TOTAL.fullmatch(cell.strip())), None)


def _filled_width(cells: Sequence[str]) -> int:
    return max((j for j, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _describe(rows: Sequence[Row], source: Source) -> str:
    text = quote(" ".join(filter(None, rows[0].cells)))
    more = f" and {len(rows) - 1:,} more up to {source.place} {rows[-1].line}" if rows[1:] else ""
    return f"{source.place} {rows[0].line} ({text}){more}"
