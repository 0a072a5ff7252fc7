"""From the solver's optimum to anomalies: their columns, scores and descriptions."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.events import Event
from cpframe.data.residuals import Residuals
from cpframe.engine.descriptions import description, estimate, heading, sizes
from cpframe.engine.objective import Findings, Objective
from cpframe.engine.statistics import Statistics
from cpframe.interfaces.cost import Cost


def scored(
    objective: Objective, data: Residuals, starts: Array, stops: Array, points: Array
) -> Findings:
    """Score an optimum's spans and points, and find the columns that each affects."""
    count, point_penalty = len(starts), objective.point_penalty or 0.0
    starts = np.r_[_past_gaps(data, starts, stops - objective.min_length), points]
    stops = np.r_[stops, points + 1]
    spans, costs = Statistics(objective.cost, data).spans(data, starts, stops)
    baseline = objective.weighed(spans["baseline"])
    costs = objective.weighed(costs)
    chosen, paid = _best_columns(baseline[:count], costs[:count], objective.penalties)
    costs[count:] = objective.as_point(spans[count:])
    affected = np.vstack([chosen, costs[count:] < baseline[count:]])
    savings = baseline - costs
    savings[count:] += point_penalty
    scores, order = np.where(affected, savings, 0.0).sum(axis=1), np.argsort(starts)
    terms = np.r_[costs[affected], -baseline[affected]]
    return Findings(
        starts[order], stops[order], scores[order], order >= count, affected[order], terms, paid
    )


def worded(cost: Cost, data: Residuals, found: Findings) -> Iterator[Event]:
    """Return each anomaly with its description and its fitted parameters."""
    for start, stop, score, point, affected in zip(*found[:5], strict=True):
        fits: dict[int, Any] = {}
        extras: dict[str, float] = {}
        for j in np.flatnonzero(affected).tolist():
            if point:
                fits[j] = _value(data, start, j)
                continue
            fits[j] = values, _ = estimate(cost, data, start, stop, j)[:2]
            extras |= {heading(name, data.columns, j): value for name, value in values.items()}
        kind: Literal["point", "collective"] = "point" if point else "collective"
        text = description(fits, data.columns, "expected")
        rows = data._rows(start, stop)
        each = (sizes(data.values[rows, j], data.expected[rows, j]) for j in fits)
        span = data.start + start, data.start + stop
        yield Event(kind, *span, score, text, tuple(fits), extras, sum(each, ()))


def _value(data: Residuals, step: int, column: int) -> tuple[dict[str, float], dict[str, float]]:
    """Return a step's most extreme value, and what was expected of it."""
    rows = data._rows(step, step + 1)
    row = rows.start + (0 if data.offsets is None else np.nanargmax(abs(data.z[rows, column])))
    return {"value": data.values[row, column]}, {"value": data.expected[row, column]}


def _past_gaps(data: Residuals, starts: Array, latest: Array) -> Array:
    """Move starts that lie in a gap to the first value after it, which costs the same."""
    starts = starts.copy()
    for i, limit in enumerate(latest):
        while starts[i] < limit and np.isnan(data.z[data._rows(starts[i], starts[i] + 1)]).all():
            starts[i] += 1
    return starts


def _best_columns(baseline: Array, costs: Array, penalties: Array) -> tuple[Array, float]:
    """Return spans × columns flags for the affected columns, and the total of their penalties."""
    order = np.argsort(costs - baseline, axis=1, kind="stable")
    totals = np.take_along_axis(costs, order, axis=1).cumsum(axis=1)
    # As in the search, savings are not summed: one huge saving would hide the others.
    totals[:, :-1] += np.take_along_axis(baseline, order, axis=1)[:, :0:-1].cumsum(axis=1)[:, ::-1]
    last = (totals + penalties).argmin(axis=1)
    return order.argsort(axis=1) <= last[:, None], float(penalties[last].sum())
