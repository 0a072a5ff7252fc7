"""Rows of totals at either end of a table, which no label need announce."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.io.frames import Flaw
from cpframe.io.names import names_total
from cpframe.io.roles import Roles
from cpframe.io.source import Source
from cpframe.io.table import MISSING, Table
from cpframe.io.text.layout import cell_kind
from cpframe.io.text.units import split_unit

_MOST = 3  # summary rows at one end: a total, a mean and the like


def total_rows(
    frame: pd.DataFrame, roles: Roles, flaws: Sequence[Flaw], table: Table, source: Source
) -> list[int]:
    """Return the rows that sum up the others, and say that they are left out."""
    ends = [range(len(frame))[:_MOST], range(len(frame))[::-1][:_MOST]]
    if roles.time_kind in ("", "text"):
        candidates = {end[0]: [end[0]] for end in ends}
    else:  # A row with a valid time is no total.
        timeless = next((flaw.rows for flaw in flaws if flaw.is_time), ())
        rows = [row for end in ends for row in takewhile(timeless.__contains__, end)]
        candidates = dict.fromkeys(rows, rows)
    found = []
    for row, others in candidates.items():
        if len(frame) < len(others) + 2 or not roles.values:
            continue
        values = frame[list(roles.values)].to_numpy(dtype=float)
        rest, where = np.delete(values, others, axis=0), f"{source.place} {table.lines[row]}"
        filled = ~np.isnan(values[row])
        sums = filled & np.isclose(values[row], np.nansum(rest, axis=0), rtol=1e-4, atol=0)
        if roles.time_kind in ("", "text"):
            if not (sums.any() and np.array_equal(sums, filled) and _stands_out(row, rest, table)):
                continue
        elif not sums.any() and not names_total(time := table[roles.time[0]].at(row)):
            if time.lower() in MISSING:
                source.warn(f"{where} has no time, so it was taken for a summary, and left out.")
                found.append(row)
            continue
        source.note(f"The row of totals at {where} was left out.")
        found.append(row)
    return found


def _stands_out(row: int, rest: Array, table: Table) -> bool:
    """Say whether a row that equals the sum of the rest does so by more than chance."""
    cells = [column.at(row) for column in table.columns]
    for column, cell in zip(table.columns, cells, strict=True):
        if names_total(cell):  # A series may well be called "Total"; then it has other rows.
            return sum(other == cell for other in column.cells()) == 1
    if any(cell_kind(cell) in "wt" and not split_unit(cell)[1] for cell in cells):
        return False
    sizes = np.abs(np.nan_to_num(rest))
    tall = np.abs(np.nansum(rest, axis=0)) > 2 * sizes.max(axis=0)
    return bool(np.any(tall & (np.count_nonzero(sizes, axis=0) >= 5)))
