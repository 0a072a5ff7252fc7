"""Compiled: merging and costing the statistics of spans.

A span is an array with one record a column. Spans are only ever merged, never subtracted, so an
extreme value spoils no span but those that hold it.

For a cost of slices, `table` holds each column's observed rows, and a span's one statistic is
its first row there. For any other cost, `table` is flat and empty: the compiler drops branches on
`ndim`, which it must, as `evaluate` takes only one of the two forms.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from cpframe.data.arrays import Array
from cpframe.interfaces.cost import Cost


@cache
def span_dtype(statistics: int) -> np.dtype[Any]:
    """Return the record for one column of a span. With a count of 0, the rest is undefined."""
    return np.dtype([("count", "f8"), ("baseline", "f8"), ("totals", "f8", (statistics,))])


def clear(span: Array) -> None:
    for j in range(len(span)):
        span[j]["count"] = 0.0


def assign(span: Array, source: Array) -> None:
    for j in range(len(span)):
        span[j] = source[j]


def is_empty(span: Array) -> bool:
    count = 0.0
    for j in range(len(span)):
        count += span[j]["count"]
    return count == 0


def extend(cost: Cost, table: Array, span: Array, later: Array) -> None:
    """Append to `span` the span that follows it."""
    for j in range(len(span)):
        ours, theirs = span[j], later[j]
        if ours["count"] == 0:
            span[j] = theirs
        elif theirs["count"] > 0:
            ours["count"] += theirs["count"]
            ours["baseline"] += theirs["baseline"]
            if table.ndim == 1:
                Cost.merge(cost, ours["totals"], theirs["totals"])


def column_cost(cost: Cost, table: Array, span: Array, j: int) -> float:
    column = span[j]
    if column["count"] == 0:
        return 0.0
    if table.ndim == 1:
        return Cost.evaluate(cost, column["totals"])
    first = int(column["totals"][0])
    return Cost.evaluate(cost, table[j, first : first + int(column["count"])])


def total_cost(cost: Cost, table: Array, span: Array) -> float:
    """Return the cost of a span with all of its columns affected."""
    total = 0.0
    for j in range(len(span)):
        total += column_cost(cost, table, span, j)
    return total


def least_cost(cost: Cost, table: Array, span: Array, work: Array | None) -> float:
    """Return a bound on the cost of a span, whichever columns are affected; -inf if it has none."""
    total = 0.0
    for j in range(len(span)):
        own = column_cost(cost, table, span, j)
        if work is not None and span[j]["count"] > 0:
            own = work[3, j] * (
                span[j]["baseline"] if span[j]["baseline"] < own < math.inf else own
            )
        total += own
    return total if total < math.inf else -math.inf


def subset_costs(cost: Cost, table: Array, span: Array, work: Array) -> None:
    """Set ``work[0, k - 1]`` to the span's least cost with exactly k columns affected.

    The columns that save most are affected, and the others keep their baseline. Savings only
    order them: sums of savings would cancel. ``work[3]`` holds the weight of each column.
    """
    out, fitted, unfitted = work[0], work[1], work[2]
    for j in range(len(span)):
        own = work[3, j] * column_cost(cost, table, span, j)
        base = work[3, j] * span[j]["baseline"] if span[j]["count"] > 0 else 0.0
        if not math.isfinite(own):
            for k in range(len(span)):
                out[k] = own
            return
        k = j
        while k > 0 and unfitted[k - 1] - fitted[k - 1] < base - own:
            fitted[k], unfitted[k] = fitted[k - 1], unfitted[k - 1]
            k -= 1
        fitted[k], unfitted[k] = own, base
    rest = affected = 0.0
    for k in range(len(span) - 1, -1, -1):
        out[k] = rest
        rest += unfitted[k]
    for k in range(len(span)):
        affected += fitted[k]
        out[k] += affected


def fold(cost: Cost, table: Array, parts: Array, edges: Array, spans: Array, costs: Array) -> None:
    """Append ``parts[edges[i]:edges[i + 1]]`` to ``spans[i]``, and cost each of its columns."""
    for i in range(len(spans)):
        for part in range(edges[i], edges[i + 1]):
            extend(cost, table, spans[i], parts[part])
        for j in range(spans.shape[1]):
            costs[i, j] = column_cost(cost, table, spans[i], j)
