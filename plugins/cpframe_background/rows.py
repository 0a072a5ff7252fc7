"""One column's values, with all that is known about when each was taken."""

from typing import Any, NamedTuple, Self

import cpframe as cp


class Rows(NamedTuple):
    """Parallel arrays, with an entry for each row.

    Attributes
    ----------
    steps, time
        The position, and the time in steps of the clock.
    local
        The local time in seconds from 1970, or None if the data has no dates.
    holiday
        Whether the day is a holiday, or None if none were given.
    """

    values: cp.Array
    steps: cp.Array
    time: cp.Array
    covariates: cp.Array
    local: cp.Array | None = None
    holiday: cp.Array | None = None

    def take(self, which: cp.Array | slice) -> Self:
        """Return some of the rows."""
        arrays: list[Any] = [None if array is None else array[which] for array in self]
        return type(self)(*arrays)
