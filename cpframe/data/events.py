"""Events, and the table that holds them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from cpframe.data.observations import Observations
from cpframe.pickles import Portable

COLUMNS = ("kind", "start", "stop", "start_time", "end_time", "score", "columns", "description")


@attrs.frozen
class Event(Portable):
    """One finding of a search.

    Attributes
    ----------
    kind
        ``"collective"``, ``"point"`` or ``"change"``.
    start, stop
        Half-open positions. For a change, both are the new segment's first position.
    score
        Strength of evidence; larger is stronger.
    description
        What happened, in the user's units.
    columns
        Positions of the affected columns.
    extras
        Values for the columns that the search's `extras` declares.
    sizes
        For each affected column, in the data's units: how far it departs, with its sign, and the
        value from which it departs; twice if it goes both ways. A `SizedSearch` selects by these.
    """

    kind: Literal["collective", "point", "change"]
    start: int
    stop: int
    score: float
    description: str
    columns: tuple[int, ...] = (0,)
    extras: Mapping[str, Any] = attrs.field(factory=dict)
    sizes: tuple[tuple[float, float], ...] = ()


def describe(
    values: Mapping[str, float], reference: Mapping[str, float], word: str = "expected"
) -> str:
    """Word an event, as in "mean 41.2, expected 20.1", with enough digits to tell the two apart.

    Parameters
    ----------
    values
        What was found, by name.
    reference
        What to set them against, for those that have something.
    word
        What the reference is: "expected", or "was" for a change.
    """
    phrases = []
    for name, value in values.items():
        other = reference.get(name, value)
        size, gap = max(abs(value), abs(other)), abs(value - other)
        digits = 3 + int(math.log10(size / gap)) if 1e-13 * size < gap < size else 3
        against = f", {word} {_figure(other, digits)}" if name in reference else ""
        phrases.append(f"{name} {_figure(value, digits)}{against}")
    return "; ".join(phrases)


def _figure(value: float, digits: int) -> str:
    whole = 10 ** (digits - 1) <= abs(value) < 1e12
    return f"{value:.0f}" if whole else f"{value + 0.0:.{digits}g}"


def tabulate(
    events: Iterable[Event], data: Observations, extras: Mapping[str, type]
) -> pd.DataFrame:
    """Return events as a table in time order, whose columns and dtypes do not depend on them."""
    rows = sorted(events, key=lambda event: (event.start, event.stop))
    start = np.array([event.start for event in rows], dtype=np.int64)
    stop = np.array([event.stop for event in rows], dtype=np.int64)
    labels = (tuple(data.columns[j] for j in event.columns) for event in rows)
    table = {
        "kind": _column([event.kind for event in rows], str),
        "start": start,
        "stop": stop,
        "start_time": data.index.take(start - data.start),
        "end_time": data.index.take(np.maximum(stop - 1, start) - data.start),
        "score": _column([event.score for event in rows], float),
        "columns": np.fromiter(labels, dtype=object, count=len(rows)),
        "description": _column([event.description for event in rows], str),
    }
    for name, dtype in extras.items():
        table[name] = _column([event.extras.get(name) for event in rows], dtype)
    return data._with_units(pd.DataFrame(table))


def _column(values: list[Any], dtype: type) -> Any:
    return pd.Series(values, dtype=str) if dtype is str else np.array(values, dtype=dtype)
