"""Searches whose events can be limited to one direction, and to those that are large enough."""

import math
from collections.abc import Iterable
from typing import Any

import attrs

from cpframe import fields
from cpframe.data.events import Event
from cpframe.interfaces.search import Search


def _size(value: Any) -> float | str:
    share = isinstance(value, str) and value.strip().endswith("%")
    try:
        number = float(value.strip().removesuffix("%") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = math.nan
    if isinstance(value, bool) or not 0 <= number < math.inf:
        raise ValueError(f"must be a number from 0 up, or a share such as '10%', not {value!r}.")
    return value.strip() if share else float(number)


@attrs.frozen(kw_only=True)
class SizedSearch(Search):
    """A search whose events state their `sizes`, so that a user can choose among them.

    An event is kept if one of its columns passes both tests. A dropped event changes no other.

    Parameters
    ----------
    direction
        ``"up"`` keeps only rises, and ``"down"`` only falls.
    min_size
        The least departure to report: a number in the data's units, or a share of the expected
        value, such as ``"10%"``.
    """

    direction: str = fields.choice("both", "up", "down")
    min_size: float | str | None = fields.converted(_size, None)

    def _selected(self, events: Iterable[Event]) -> list[Event]:
        if self.direction == "both" and self.min_size is None:
            return list(events)
        return [event for event in events if any(self._passes(*size) for size in event.sizes)]

    def _passes(self, departure: float, expected: float) -> bool:
        least = self.min_size or 0.0
        if isinstance(least, str):
            least = float(least[:-1]) / 100 * abs(expected)
        right_way = self.direction == "both" or departure * (-1) ** (self.direction == "down") > 0
        return right_way and abs(departure) >= least

    def _selection(self) -> list[str]:
        """Return a line on what is left out, if anything is."""
        kept = {"both": "events", "up": "rises", "down": "falls"}[self.direction]
        if self.min_size is not None:
            share = isinstance(self.min_size, str)
            kept += f" of at least {self.min_size if share else format(self.min_size, 'g')}"
        return [f"Only {kept} are reported."] * (kept != "events")
