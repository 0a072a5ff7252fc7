"""Telling a table's rows from the gaps, comments, footers and other tables among them."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from cpframe.io.names import names_time, names_total
from cpframe.io.source import Source, quote
from cpframe.io.table import MISSING, Row, Table, check_width, column_names
from cpframe.io.text.layout import cell_kind, find_layout, is_data, is_remark, stated_units


class Body:
    """Turns rows into tables, once the first rows have shown the layout.

    Attributes
    ----------
    names
        A name for each column.
    layout
        Where the table begins, and what its columns hold.
    ended
        Whether another table has begun, so that no more rows are wanted.
    """

    def __init__(self, head: Sequence[Row], source: Source) -> None:
        self._source, self._held, self.ended = source, list[Row](), False
        self._last, self._gap = Row(0, []), 0  # the last row of data, and the last empty line
        rows = [Row(row.line, [cell.strip() for cell in row.cells]) for row in head]
        rows = [row for row in rows if any(row.cells) or row.cells == [""]]
        check_width(max((len(row.cells) for row in rows), default=0), source)
        self.layout = header, first, kinds, _ = find_layout(rows, source)
        self._start = rows[first].line if rows[first:] else rows[-1].line + 1 if rows else 1
        self._header = [] if header is None else rows[header].cells
        names = [re.sub(r"^#\s+", "", cell) for cell in self._header]
        if header is None:
            names = [""] * max(len(kinds), 1)
            earlier = source.settled.get("names", ())
            names = earlier if len(earlier) >= len(names) else names
            source.note("There is no header.")
        elif any(map(is_data, names)):
            source.note(f"{source.place.capitalize()} {rows[header].line} is taken as the header.")
        self.names = source.settled["names"] = column_names(names, source)
        if header is not None:
            source.units |= stated_units(self.names, rows[header + 1 : first], kinds)
        self._timed = "t" in kinds or (len(names) > 1 and names_time(self.names[0]))
        # A logger that restarts writes all its opening rows again.
        self._opening = {tuple(row.cells) for row in rows[:first] if "w" in self._kinds(row)}
        self._opening |= {tuple(self._header)}
        self._first = [self._identity(row) for row in rows[first : first + 1]]
        # A series may well be called "Total"; if so, it has rows in the middle too.
        data = (row.cells for row in rows[first:] if "w" in kinds and any(map(is_data, row.cells)))
        self._labels = {a for a, b in pairwise(map(_total_label, data)) if not b}
        if skipped := [row for i, row in enumerate(rows[:first]) if i != header]:
            source.warn(
                f"skipped {_describe(skipped, source)}, above the data. "
                f"If that is wrong, give the header's {source.place} with {source.flag('header')}."
            )

    def take(self, rows: Sequence[Row]) -> Table:
        """Return the rows of data. Those that may be a footer wait until more data follows."""
        ready: list[Row] = []
        for row in rows:
            if self.ended or row.line < self._start or not self._keeps(row):
                continue
            if self._may_end(row) or self._is_repeat(row):
                self._held.append(row)
                continue
            if self._held and not self._source.live and (header := self._next_header(row)):
                self._end_at(header)
                break
            ready += self._without_repeats(self._held) if self._held else ()
            ready.append(row)
            self._held, self._last = [], row
        return Table.of(self.names, list(self._fitted(ready)))

    def close(self) -> None:
        if held := self._without_repeats(self._held):
            self._source.warn(f"skipped {_describe(held, self._source)}, below the data.")

    def is_plain(self, text: str, last: Row, delimiter: str) -> bool:
        """Say whether `take` would keep every line of this text, given the right cell counts."""
        words = {*MISSING, *(cells[0] for cells in self._opening if cells)}
        firsts, end = "|".join(map(re.escape, sorted(words))), re.escape(delimiter)
        odd = rf'\n"?+(?=\D)(?:[\s#/`]|(?i:{firsts})"?\s*[{end}\n])'
        if self._timed and self._last.cells[:1] and self._last.cells[0][:1].isdigit():
            odd = r'\n"?+\D'  # Any row that opens otherwise may head another table.
        return not (
            self._held or not last.cells or self._may_end(last) or re.search(odd, "\n" + text)
        )

    def _kinds(self, row: Row) -> str:
        return self.layout.kinds_of(row.cells)

    def _may_end(self, row: Row) -> bool:
        """Say whether a row looks like a total, a footnote or the head of another table."""
        if "w" not in self.layout.kinds and cell_kind(row.cells[0]) in "nt":
            return False  # the usual row, which is told without a look at every cell
        kinds = self._kinds(row)
        if "w" not in kinds:
            return False
        if label := _total_label(row.cells):
            return "t" not in kinds and label not in self._labels
        if kinds.strip("w-"):
            return self._heads_numbers(row)
        if len(self.names) == 1:
            return self._gap > self._last.line > 0
        misplaced = any(a == "w" != b for a, b in zip(kinds, self.layout.kinds, strict=False))
        return misplaced or self._timed or len(row.cells) != len(self.names)

    def _heads_numbers(self, row: Row) -> bool:
        """Say whether a row after a gap is a header like time,2023,2024."""
        return self._timed and self._gap > self._last.line > 0 and names_time(row.cells[0])

    def _is_repeat(self, row: Row) -> bool:
        return tuple(map(str.strip, row.cells)) in self._opening

    def _without_repeats(self, rows: Sequence[Row]) -> list[Row]:
        for row in filter(self._is_repeat, rows):
            self._skip("Repeats of the header", row)
        return [row for row in rows if not self._is_repeat(row)]

    def _next_header(self, following: Row) -> Row | None:
        """Return the header of a second table, if the rows that are held back end with one."""
        named = [
            row
            for row in self._held
            if not self._kinds(row).strip("w-") or self._heads_numbers(row)
        ]
        header = max(named, key=lambda row: (sum(map(bool, row.cells)), row.line), default=None)
        if header is None or not self._last.line:
            return None
        apart = self._gap > self._last.line
        if self._is_repeat(header):  # Files that were joined repeat it too, but carry on.
            titled = not all(map(self._is_repeat, self._held))
            restarts = self._identity(following) in self._first and self._timed
            in_sheet = self._source.delimiter is None
            return header if titled or (apart and (restarts or in_sheet)) else None
        cells = {cell.strip() for cell in header.cells} - {""}
        if len(cells) < min(2, len(self.names)) or not cells.isdisjoint(self._last.cells):
            return None  # a remark, or a row of data with a bad cell
        return header if apart or any(map(names_time, cells)) else None

    def _identity(self, row: Row) -> list[str]:
        """Return the cells that say when and where a row was measured."""
        pairs = zip(row.cells, self.layout.kinds, strict=False)
        return [cell.strip() for j, (cell, kind) in enumerate(pairs) if kind != "n" or j == 0]

    def _end_at(self, header: Row) -> None:
        source, self.ended = self._source, True
        source.warn(
            f"there is a second table at {_describe([header], source)}. Only the first, from "
            f"{source.place} {self._start}, was read. For the second, pass "
            f"{source.flag('header', header.line)}."
        )
        self._held = []

    def _keeps(self, row: Row) -> bool:
        cells = row.cells
        first = cells[0].strip() if cells else ""
        if first[:1].isdigit() or (cells == [""] and len(self.names) == 1):  # a lone gap is ""
            return True
        if not any(map(str.strip, cells)):
            self._gap = row.line
            return self._skip("Empty rows", row)
        if self._timed and all(cell.strip().lower() in MISSING for cell in cells):
            return self._skip("Empty rows", row)
        if is_remark(first) and (len(cells) == 1 or not any(map(is_data, cells))):
            return self._skip("Comments", row)
        return True

    def _skip(self, reason: str, row: Row) -> bool:
        source = self._source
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
    return next(filter(names_total, map(str.strip, cells)), None)


def _filled_width(cells: Sequence[str]) -> int:
    return max((j for j, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _describe(rows: Sequence[Row], source: Source) -> str:
    text = quote(" ".join(filter(None, rows[0].cells)))
    more = f" and {len(rows) - 1:,} more up to {source.place} {rows[-1].line}" if rows[1:] else ""
    return f"{source.place} {rows[0].line} ({text}){more}"
