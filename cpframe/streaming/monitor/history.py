"""The recent rows, from which a monitor learns."""

import numpy as np

from cpframe.data.arrays import Array
from cpframe.streaming.monitor.feed import Taken


class History:
    """Rows in order, each known by how many counted before it.

    `values` are as they came. `readings` and `expected` are as the user is told of them, such as a
    counter's rates, and are known once the row has been judged.
    """

    def __init__(self, columns: int) -> None:
        wide = [(name, float, (columns,)) for name in ("values", "readings", "expected")]
        self._rows = np.zeros(64, [*wide, ("ticks", "i8"), ("positions", "i8"), ("flagged", bool)])
        self.first = self.end = 0
        self.last_gap = -2  # No later row lacks a value.

    def __getitem__(self, steps: slice) -> Array:
        """Return a view of those rows that are still kept."""
        return self._rows[
            max(steps.start - self.first, 0) : max(min(steps.stop, self.end) - self.first, 0)
        ]

    def append(self, taken: Taken) -> None:
        used, count = self.end - self.first, len(taken.values)
        if used + count > len(self._rows):
            self._resize(used + count)
        if isinstance(taken.ticks, int):
            self._rows[used] = (taken.values[0], taken.values[0], np.nan, *taken[1:], False)
        else:
            rows = self._rows[used : used + count]
            rows["values"] = rows["readings"] = taken.values
            rows["ticks"], rows["positions"] = taken.ticks, taken.positions
            rows["expected"], rows["flagged"] = np.nan, False
        self.end += count
        if (
            taken.values[0][0] != taken.values[0][0]
            if isinstance(taken.ticks, int)
            else np.isnan(taken.values).any()
        ):
            self.last_gap = self.end - 1

    def forget(self, before: int) -> None:
        """Let go of the rows before one, when that frees enough to be worth the copying."""
        if before - self.first > len(self._rows) // 16:
            self._rows, self.first = self._rows[before - self.first :], before
            self._resize(self.end - self.first)

    def restore(self, rows: Array, end: int) -> None:
        self._rows, self.first, self.end = rows.astype(self._rows.dtype), end - len(rows), end
        self.last_gap = end - 1
        self._resize(len(rows))

    def _resize(self, needed: int) -> None:
        rows = np.zeros(needed + needed // 8 + 64, self._rows.dtype)
        rows[: self.end - self.first] = self._rows[: self.end - self.first]
        self._rows = rows
