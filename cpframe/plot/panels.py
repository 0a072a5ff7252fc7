"""What a picture or a report of a result shows. It follows from the keys of the details."""

from collections.abc import Hashable
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.result import Result
from cpframe.interfaces.prior import Background
from cpframe.plot.wording import label

_WIDTH = 3.0  # standard deviations on each side of the expected value, if no range is given
_CURVES = {
    "trend": "trend",
    "shifts": "shifts",
    "residual": "residual",
    "posterior": "P(change)",
    "change_probability": "P(change)",
}
_searched: "WeakKeyDictionary[Result, Array]" = WeakKeyDictionary()


class Panel(NamedTuple):
    """Curves that share a vertical axis, with the step of each of their rows.

    There is always a ``value``. There may be a ``model``, which `model` names; a band from
    ``lower`` to ``upper``; and a ``precedent``, the normal stretch that is most like each event.
    """

    title: str
    role: Literal["data", "component", "probability", "score"]
    steps: Array
    curves: dict[str, Array]
    model: str = ""


def events_by_column(result: Result) -> list[Array]:
    """Return the rows of the events that affect each column."""
    found: dict[Hashable, list[int]] = {name: [] for name in result.data.columns}
    for row, names in enumerate(result.events["columns"]):
        for name in names:
            found[name].append(row)
    return [np.array(found[name], dtype=int) for name in result.data.columns]


def worst_columns(result: Result) -> list[int]:
    """Return all the columns, in the order of their strongest events."""
    rank = np.argsort(strongest_first(result.events))
    worst = [(rank[rows].min(initial=len(rank)), -len(rows)) for rows in events_by_column(result)]
    return sorted(range(len(worst)), key=worst.__getitem__)


def strongest_first(events: pd.DataFrame) -> Array:
    return np.argsort(-events["score"].to_numpy(dtype=float), kind="stable")


def extents(events: pd.DataFrame) -> tuple[Array, Array]:
    """Return the first and the last step of each event."""
    start, stop = events["start"].to_numpy(), events["stop"].to_numpy()
    return start, np.maximum(stop - 1, start)


def precedents(events: pd.DataFrame, steps: int) -> Array:
    """Return the step at which each event's precedent starts, or -1 if it has none."""
    if "precedent" not in events or events["precedent"].dtype.kind not in "iuf":
        return np.full(len(events), -1)
    start, (first, last) = events["precedent"].to_numpy(dtype=float), extents(events)
    return np.where((start >= 0) & (start + last - first < steps), start, -1).astype(int)


def searched_values(result: Result) -> Array:
    """Return the values in the units of the model: for a counter, its rise in each step."""
    if result not in _searched:
        data, background = result.data, getattr(result.search, "background", None)
        _searched[result] = data.values
        if isinstance(background, Background) and background.name == "auto" and background.ready:
            read = background.restored(data, background.adjusted(data).values)
            if not np.allclose(read, data.values, atol=0, equal_nan=True):
                _searched[result] = read
    return _searched[result]


def data_panel(result: Result, column: int, events: pd.DataFrame) -> Panel:
    """Return one column of the data, with its model and the precedents of its `events`."""
    data = result.data
    steps, values = data.per_row(np.arange(len(data))), searched_values(result)[:, column]

    def detail(key: str) -> Array | None:
        found = _detail(result, key, column)
        return found if found is None or len(found) == len(steps) else data.per_row(found)

    name, model = "fitted", detail("fitted")
    trend, shifts, expected = detail("trend"), detail("shifts"), detail("expected")
    if model is None and trend is not None and shifts is not None:
        model = trend + shifts
    elif model is None:
        name, model = "expected", expected
    lower, upper, scale = detail("lower"), detail("upper"), detail("scale")
    if expected is None and (variance := detail("predicted_variance")) is not None:
        expected, scale = detail("predicted_mean"), np.sqrt(variance.clip(0))
    if (lower is None or upper is None) and expected is not None and scale is not None:
        lower, upper = expected - _WIDTH * scale, expected + _WIDTH * scale
    precedent = _laid_over(values, model, events) if data.offsets is None else None
    title = "value" if data.columns == (0,) else label(data.columns[column], 200)
    curves = _present(values, lower, upper, model=model, precedent=precedent)
    return Panel(title, "data", steps, curves, name)


def method_panels(result: Result) -> list[Panel]:
    """Return the components and the probabilities that the search gave."""
    panels, steps = [], np.arange(len(result.data))
    for key, title in _CURVES.items():
        values, lower, upper = (_detail(result, key + end, 0) for end in ("", "_lower", "_upper"))
        if values is not None:
            rows = steps if len(values) == len(steps) else result.data.per_row(steps)
            curves = _present(values, lower, upper)
            panels.append(
                Panel(title, "component" if key == title else "probability", rows, curves)
            )
    return panels


def score_panel(result: Result) -> Panel:
    values = _finite(result.scores.to_numpy(dtype=float))
    return Panel("score", "score", np.arange(len(values)), {"value": values})


def run_lengths(result: Result) -> tuple[Array, Array] | None:
    """Return some steps, and at each the probability of every run length that is ever likely."""
    history, steps = result.details.get("history"), result.details.get("history_steps")
    if not isinstance(history, np.ndarray) or history.ndim != 2 or steps is None:
        return None
    reached = np.flatnonzero(history.max(axis=0) > 1e-3).max(initial=1) + 1
    return np.asarray(steps), history[:, :reached]


def limits(panel: Panel) -> tuple[float, float] | None:
    """Return the extent of the vertical axis, in which a very wide band is cut off."""
    lines = [v for key, v in panel.curves.items() if key not in ("lower", "upper")]
    low, high = np.fmin.reduce(np.concatenate(lines)), np.fmax.reduce(np.concatenate(lines))
    if not low < high:
        return None
    if "lower" in panel.curves:
        room = (high - low) / 4
        low = max(np.fmin.reduce(panel.curves["lower"], initial=low), low - room)
        high = min(np.fmax.reduce(panel.curves["upper"], initial=high), high + room)
    return low - (high - low) / 12, high + (high - low) / 12


def _present(
    value: Array, lower: Array | None, upper: Array | None, **others: Array | None
) -> dict[str, Array]:
    curves = {"value": value} | {key: one for key, one in others.items() if one is not None}
    if lower is not None and upper is not None and len(lower) == len(upper) == len(value):
        curves |= {"lower": lower, "upper": upper}
    return curves


def _detail(result: Result, key: str, column: int) -> Array | None:
    """Return one column of a detail, if it has a number for each row or for each step."""
    values, data = result.details.get(key), result.data
    if isinstance(values, pd.Series | pd.DataFrame):
        values = values.to_numpy()
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        return None
    if values.ndim == 2 and values.shape[1] in (1, len(data.columns)):
        values = values[:, min(column, values.shape[1] - 1)]
    return _finite(values) if values.shape in ((len(data),), (len(data.values),)) else None


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


def _laid_over(values: Array, model: Array | None, events: pd.DataFrame) -> Array | None:
    """Return a curve that is each event's precedent during that event, and NaN elsewhere.

    It is moved by the drift of the model between the two, or it could lie far from the event.
    """
    starts = precedents(events, len(values))
    if not (starts >= 0).any():
        return None
    curve = np.full(len(values), np.nan)
    for first, last, start in zip(*extents(events), starts, strict=True):
        if start >= 0:
            here, there = slice(first, last + 1), slice(start, start + last + 1 - first)
            drift = np.empty(0) if model is None else model[here] - model[there]
            drift = drift[np.isfinite(drift)]
            curve[here] = values[there] + (drift.mean() if len(drift) else 0.0)
    return curve
