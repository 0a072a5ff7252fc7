"""A monitor's events while they are open, and the table that shows them."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.events import Event, describe, tabulate
from cpframe.engine.descriptions import listed, size, sizes
from cpframe.streaming.monitor.feed import Feed
from cpframe.streaming.monitor.scan import NOVELTY, REPEATS


@attrs.define
class Incident:
    """An event that may still grow. All of it is JSON data.

    Attributes
    ----------
    first, last
        Its first and last rows in the history.
    positions, ticks
        Its half-open positions, and its first and last times.
    id
        None until it has passed the user's `direction` and `min_size`. Then it is kept for good.
    """

    first: int
    last: int
    kind: str = "point"
    positions: list[int] = attrs.field(factory=list)
    ticks: list[int] = attrs.field(factory=list)
    score: float = 0.0
    columns: list[int] = attrs.field(factory=list)
    views: list[int] = attrs.field(factory=list)
    description: str = ""
    id: int | None = None

    def sizes(self, rows: Array) -> tuple[tuple[float, float], ...]:
        """Return each affected column's departure in some rows, and what was expected."""
        each = (sizes(rows["readings"][:, j], rows["expected"][:, j]) for j in self.columns)
        return sum(each, ())

    def settle(self, rows: Array, feed: Feed, adopted: bool = False) -> None:
        """Set its place and its description from its rows."""
        self.kind = "change" if adopted else "point" if len(rows) == 1 else "collective"
        ends = rows[[0, 0 if adopted else -1]]
        self.ticks, (start, last) = ends["ticks"].tolist(), ends["positions"].tolist()
        self.positions = [start, last + (not adopted)]
        texts = {
            j: self._text(rows["readings"][:, j], rows["expected"][:, j]) for j in self.columns
        }
        self.description = listed(texts, feed.columns or ())

    def _text(self, values: Array, expected: Array) -> str:
        departure, normal = size(values, expected)
        if REPEATS in self.views and np.nanmin(values[-6:]) == np.nanmax(values[-6:]):
            return describe({"stuck at": np.nanmax(values[-6:])}, {})
        name = "value" if self.kind == "point" else "mean"
        text = describe(
            {name: normal + departure},
            {name: normal},
            "was" if self.kind == "change" else "expected",
        )
        if (spread := np.nanstd(values - expected)) > 2 * abs(departure):
            text += "; " + describe({"sd about that": spread}, {})
        return {"change": "new normal: "}.get(
            self.kind, "unlike any earlier stretch: " * (self.views == [NOVELTY])
        ) + text


def table(incidents: Sequence[Incident], feed: Feed) -> pd.DataFrame:
    """Return the usual table of events, with their `id`."""
    incidents = sorted(incidents, key=lambda incident: incident.positions)
    ticks = np.array([tick for incident in incidents for tick in incident.ticks], dtype=np.int64)
    labels = feed.observations(np.zeros((len(ticks), len(feed.columns or (0,)))), ticks, 0)
    events = []
    for i, one in enumerate(incidents):  # Each is laid over its own two labels.
        kind: Any = one.kind
        events.append(
            Event(
                kind,
                2 * i,
                2 * i + 2,
                one.score,
                one.description,
                tuple(one.columns),
                {"id": one.id},
            )
        )
    found = tabulate(
        events, labels._with(_labels=feed.index(ticks), _units=feed.units), {"id": int}
    )
    positions = np.array([incident.positions for incident in incidents], dtype=np.int64).reshape(
        -1, 2
    )
    return found.assign(start=positions[:, 0], stop=positions[:, 1])
