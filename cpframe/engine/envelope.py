"""Compiled: the candidate starts of a cost with one parameter, kept by functional pruning.

At a parameter θ, a start s is worth F(s) + C(s, t; θ). Every later step adds the same to each,
so one that is the best at no θ never will be (Maidstone, Hocking, Rigaill and Fearnhead, 2017). The
line of θ is kept in pieces, each owned by its best start. A new start takes whatever the cost's
`narrow` cuts from them. How many starts remain does not depend on how far apart the changes are.

The pieces are as at the frontier, `min_length` steps ago, so every owner may be used now.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cpframe.data.arrays import Array
from cpframe.engine.forest import NONE
from cpframe.engine.objective import Objective
from cpframe.engine.recursion import BUDGET, REBASE, TIE, Problem
from cpframe.engine.spans import span_dtype
from cpframe.interfaces.cost import Cost

_LONGEST_WAIT = (
    32  # With a greater min_length, merging the steps since the frontier costs too much.
)
_TAIL, _TRIAL, _FIRST = range(3)
_COUNTS = np.dtype([(name, "i8") for name in ("starts", "pieces", "evaluations")])


class Envelope(NamedTuple):
    starts: Array  # in order, from _FIRST
    floors: Array  # F at each
    spans: Array  # from each to the frontier
    places: Array  # scratch: where each start moves to, or NONE
    edges: Array  # 2 × pieces: the θ at which each begins; one row is in use, by turns
    owners: Array
    penalty: float
    counts: Any


def suits(objective: Objective) -> bool:
    """Say whether no start expires, and the cost has a `narrow` written for its formulas."""
    cost, methods = objective.cost, {"narrow", "evaluate", "merge", "statistics"}
    latest = next(cls for cls in type(cost).__mro__ if vars(cls).keys() & methods)
    declared = (
        latest is not Cost and "narrow" in vars(latest) and cost.subadditive and not cost.slices
    )
    return declared and objective.max_length is None and objective.min_length <= _LONGEST_WAIT


def new_envelope(steps: int, statistics: int, penalty: float) -> Envelope:
    """Reserve room for any search of `steps` steps. Pages that stay unused take no memory."""
    size = _FIRST + steps + 1
    starts, places = np.empty((2, size), np.int32)
    edges, owners = np.empty((2, 4 * size)), np.empty((2, 4 * size), np.int32)
    counts = np.array([(_FIRST, 0, 0)], _COUNTS)[0]
    return Envelope(
        starts,
        np.empty(size),
        np.empty(size, span_dtype(statistics)),
        places,
        edges,
        owners,
        penalty,
        counts,
    )


def advance(
    cost: Cost, envelope: Envelope, problem: Problem, steps: Array, alone: Array, first: int
) -> None:
    """Carry F forward for a short while, as `recursion.advance` does. `steps` has one column."""
    place, counts, spans, last = problem.place, envelope.counts, envelope.spans, first + len(steps)
    limit, tie = counts["evaluations"] + 4 * BUDGET, TIE * problem.scale
    while place["now"] < last and counts["evaluations"] <= limit:
        t = place["now"] + 1
        frontier, winner = t - problem.min_length, NONE
        best = problem.best[t - 1] + alone[len(alone) - (last - t) - 1]
        if frontier >= 0:
            _admit(cost, envelope, frontier, problem.best[frontier], tie)
            spans[_TAIL]["count"] = 0.0
            for s in range(frontier + 1, t):
                _extend(cost, spans, _TAIL, steps[s - first])
            for i in range(_FIRST, counts["starts"]):
                _extend(cost, spans, i, steps[frontier - first])
                whole = i
                if spans[_TAIL]["count"] > 0:
                    spans[_TRIAL], whole = spans[i], _TRIAL
                    _extend(cost, spans, _TRIAL, spans[_TAIL])
                value = envelope.floors[i] + envelope.penalty
                if spans[whole]["count"] > 0:
                    value += Cost.evaluate(cost, spans[whole]["totals"])
                if value < best - tie:
                    best, winner = value, envelope.starts[i]
                if not value > -math.inf:
                    place["failed"] = envelope.starts[i]
            counts["evaluations"] += counts["starts"] - _FIRST
            place["frontier"] = frontier + 1
        problem.best[t], problem.back[t], place["now"] = best, winner, t
        if place["failed"] != NONE:
            return
        if REBASE * problem.scale < abs(best) < math.inf:
            for s in range(max(frontier, 0), t + 1):
                problem.best[s] -= best
            for i in range(_FIRST, counts["starts"]):
                envelope.floors[i] -= best


def _extend(cost: Cost, spans: Array, i: int, later: Any) -> None:
    span = spans[i]
    if span["count"] == 0:
        spans[i] = later
    elif later["count"] > 0:
        span["count"] += later["count"]
        Cost.merge(cost, span["totals"], later["totals"])


def _admit(cost: Cost, envelope: Envelope, start: int, level: float, tie: float) -> None:
    """Add a start that is worth `level` at every θ, and drop those that it leaves no piece."""
    counts, places, turn = envelope.counts, envelope.places, start & 1
    edges, owners, new_edges, new_owners = (
        envelope.edges[turn],
        envelope.owners[turn],
        envelope.edges[1 - turn],
        envelope.owners[1 - turn],
    )
    new, made, reached = counts["starts"], 0, -math.inf
    for i in range(_FIRST, new + 1):
        places[i] = NONE
    for k in range(counts["pieces"]):
        i, low, high = owners[k], edges[k], edges[k + 1]
        most = level - envelope.floors[i] + tie
        if envelope.spans[i]["count"] > 0 and level < math.inf:
            low, high = Cost.narrow(cost, envelope.spans[i]["totals"], most, low, high)
        if not (low <= high and (most >= 0 or envelope.spans[i]["count"] > 0)):
            continue
        if low > reached:
            new_edges[made], new_owners[made], places[new] = reached, new, 0
            made += 1
        new_edges[made], new_owners[made], places[i], reached = low, i, 0, high
        made += 1
    if reached < math.inf and level < math.inf:
        new_edges[made], new_owners[made], places[new] = reached, new, 0
        made += 1
    new_edges[made], counts["pieces"] = math.inf, made
    envelope.starts[new], envelope.floors[new], envelope.spans[new]["count"] = start, level, 0.0
    kept = _FIRST
    for i in range(_FIRST, new + 1):
        if places[i] != NONE:
            if kept < i:
                envelope.starts[kept], envelope.floors[kept] = (
                    envelope.starts[i],
                    envelope.floors[i],
                )
                envelope.spans[kept] = envelope.spans[i]
            places[i] = kept
            kept += 1
    if kept <= new:
        for k in range(made):
            new_owners[k] = places[new_owners[k]]
    counts["starts"] = kept
