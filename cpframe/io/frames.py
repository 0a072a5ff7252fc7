"""From cells to a DataFrame indexed by time."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.io.roles import Roles
from cpframe.io.source import Source, quote
from cpframe.io.table import END, MISSING, Column, Table, shape
from cpframe.io.text.counts import counted_unit, read_counts
from cpframe.io.text.decimals import as_whole, is_number, read_numbers
from cpframe.io.text.spelling import spelling
from cpframe.io.text.times import read_times
from cpframe.io.text.units import split_unit


class Flaw(NamedTuple):
    """The cells of one column that could not be read."""

    column: Column
    rows: Array
    is_time: bool

    def messages(self, rows: Array, lines: Array, source: Source) -> Iterator[str]:
        """Say what is wrong in each of some rows, given in ascending order."""
        cells, previous = self.column.cells(), -1
        for row in rows:
            cell, previous = next(islice(cells, row - previous - 1, None)), row
            yield f"{source.at(lines[row], self.column.name)}: {self._problem(cell, source)}"

    def _problem(self, cell: str, source: Source) -> str:
        if (
            not self.is_time
            and (split_unit(cell)[1] or is_number(shape(cell)))
            and (unit := source.settled.get(f"measure {self.column.name}"))
        ):
            return f"{quote(cell)} is not a number of {unit}, as the rest are."
        if not self.is_time:
            return f"{quote(cell)} is not a {'finite ' * ('inf' in cell.lower())}number."
        if cell.lower() in MISSING:
            return "the time is missing."
        how, order = spelling(shape(cell)), source.hints.dates or source.settled.get("dates")
        if how and how.has_date and bool(how.sign) != (source.settled.get("zone") is not None):
            return f"{quote(cell)} {'has a' if how.sign else 'has no'} UTC offset, unlike the rest."
        written = f" in {order} order" if how and "left" in how.spans and order else ""
        return f"{quote(cell)} is not a valid time{written}."


def convert(
    table: Table, roles: Roles, numbers: Sequence[str], texts: Sequence[str], source: Source
) -> tuple[pd.DataFrame, list[Flaw]]:
    """Return the named columns in the file's order, and the cells that are bad."""
    index, flaws = pd.RangeIndex(len(table.lines)), []
    if roles.time:
        column = _time_column([table[name] for name in roles.time])
        index, bad = _labels(column, roles.time_kind, source)
        index.name = column.name
        flaws.append(Flaw(column, np.flatnonzero(bad), is_time=True))
    numeric, cells = [table[name] for name in numbers], {}
    for column in numeric:
        values, bad = read_numbers(column, numeric, source)
        flaws.append(Flaw(column, np.flatnonzero(bad), is_time=False))
        cells[column.name] = as_whole(values, column)
    cells |= {name: _text(table[name]) for name in texts}
    ordered = {c.name: cells[c.name] for c in table.columns if c.name in cells} | cells
    return pd.DataFrame(ordered, index=index, copy=False), [f for f in flaws if len(f.rows)]


def _time_column(pieces: Sequence[Column]) -> Column:
    """Join a date and a time of day, or a year, a month and so on, into one column."""
    if len(pieces) == 1:
        return pieces[0]
    calendar = pieces[0].name.lower() == "year"
    forms = ["{} {}", "{}-{}", "{}-{}-{}", "{}-{}-{} {}:00", "{}-{}-{} {}:{:0>2}"]
    cells = map(forms[len(pieces) - 1 if calendar else 0].format, *(p.cells() for p in pieces))
    blocks = iter(lambda: END.join(islice(cells, 2**15)), "")
    return Column(" + ".join(piece.name for piece in pieces), list(blocks))


def _labels(column: Column, kind: str, source: Source) -> tuple[pd.Index, Array]:
    if kind == "text":
        source.warn(
            f"the column {quote(column.name)} is not in a known form of date, so it only "
            "labels the rows, which are taken in the file's order."
        )
        labels = pd.Index(_text(column))
        return labels, np.zeros(len(labels), dtype=bool)
    if kind != "number":
        if column.typed is not None:
            return pd.Index(column.typed), column.typed.isna().to_numpy()
        if len(column.texts) < len(column.blocks):  # Some of it was parsed as numbers.
            column = Column.of(column.name, list(column.cells()))
        return read_times(column, kind == "date", source)
    values, _ = read_numbers(column, [column], source)
    missing = np.isnan(values)
    if "count" not in source.settled:
        source.settled["count"] = counted_unit(values, column.name)
    values = as_whole(np.where(missing, 0.0, values), column)
    if unit := source.settled["count"]:
        source.note(f"{quote(column.name)} is read as {unit}.")
        labels, bad = read_counts(values, unit)
        return labels, bad | missing
    return pd.Index(values), missing


def _text(column: Column) -> "pd.api.extensions.ExtensionArray":
    if column.typed is not None:
        return column.typed.array
    distinct: dict[str, str] = {}  # Equal cells share one string.
    return pd.Series([distinct.setdefault(cell, cell) for cell in column.cells()], dtype=str).array
