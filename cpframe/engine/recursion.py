"""Compiled: the recursion that CAPA and PELT share.

    F(t) = min( F(t − 1) + alone(t − 1),  min over s of F(s) + C(s, t) + β )

`alone` is a step's cost as background or as a point anomaly, and infinite for PELT. Of equal
values the step alone wins, and then the earliest start.

The frontier τ trails t by at least `shortest` steps, so every C(m, t) in a bound is the cost of a
span that can be fitted. It moves up only when a start that it has not passed might win. Until then
one evaluation, of C(τ, t), bounds every root by its value at τ, and most need no other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cpframe.data.arrays import Array
from cpframe.engine.forest import (
    BANDS,
    NONE,
    TAIL,
    TRIAL,
    Forest,
    add_root,
    allocate,
    bound,
    bound_now,
    enlist,
    open_group,
    release,
    unpenalised,
)
from cpframe.engine.spans import assign, clear, extend, is_empty, least_cost
from cpframe.interfaces.cost import Cost

NEVER = 2**31 - 1
TIE = 1e-9  # Values closer than this many penalties are equal.
REBASE = 1e4  # F is brought back to 0 beyond this many penalties, to keep its small digits.
_PATIENCE = 4  # steps between regroupings, at the least
_LONGEST_LAG = 48  # steps by which the frontier may trail, if `min_length` is less
_CROWD = 30  # roots, beyond which it does not wait
_NARROWING = 0.55  # from one band of slack to the next
BUDGET = 2_000_000  # statistics handled in one call, so that Ctrl-C is heard

# `young` bounds F(s) + C(s, now) for the starts beyond the frontier, by the costs of single steps.
PLACE = np.dtype(
    [*((name, "i8") for name in ("now", "frontier", "regrouped", "failed")), ("young", "f8")]
)


class Problem(NamedTuple):
    entry: Array  # the value of starting at s: F itself, or the F with one change fewer
    best: Array  # F
    back: Array  # the start that gives F(t), or NONE for the step alone
    min_length: int
    max_length: int
    shortest: int
    bounded: bool  # whether splitting never raises the cost
    rebased: bool  # whether F may be shifted, which needs `entry` to be `best`
    lowest: float  # the least penalty
    scale: float  # that, or 1 if it is 0
    place: Any


def advance(
    cost: Cost,
    table: Array,
    work: Array | None,
    forest: Forest,
    problem: Problem,
    steps: Array,
    alone: Array,
    first: int,
) -> None:
    """Carry F forward for a short while. `steps` begins at `first`, and `alone` ends with it."""
    one = steps.shape[1] == 1 and forest.spans.shape[1] == 1 and forest.floors.shape[1] == 1
    if work is None and not one:  # Past this test, the compiler drops the loops over columns.
        raise ValueError("Several columns need scratch space.")
    place, counts, last = problem.place, forest.counts, first + len(steps)
    effort = steps.shape[1] * (table.size // 8 + 1)
    limit = counts["evaluations"] + BUDGET // effort
    # Single steps bound a span loosely, by about 1 for each value, so they must have room for that.
    patient = problem.bounded and problem.shortest == 1
    patient = patient and steps.shape[1] * problem.min_length < problem.lowest
    while place["now"] < last and counts["evaluations"] <= limit:
        t = place["now"] + 1
        step, lag = steps[t - 1 - first], t - place["frontier"]
        outside = problem.best[t - 1] + alone[len(alone) - (last - t) - 1]
        overdue, young = lag > problem.min_length, -math.inf
        if patient and lag <= _LONGEST_LAG and counts["roots"] <= _CROWD:
            young = min(place["young"], problem.entry[t - 1]) if lag > 1 else math.inf
            young += least_cost(cost, table, step, work)
        # A margin that is nearly spent is not worth a second try.
        move = overdue and not young + 0.85 * problem.lowest > problem.best[t - 1]
        while True:
            if move:
                _move_frontier(cost, table, forest, problem, steps, first, t)
                if problem.bounded and t - place["regrouped"] >= _PATIENCE:
                    _regroup(cost, table, work, forest, problem, t)
                overdue, young = False, math.inf
            extend(cost, table, forest.spans[TAIL], step)
            _minimise(cost, table, work, forest, problem, outside, t)
            move = overdue and not young + problem.lowest > problem.best[t] + TIE * problem.scale
            if not move:
                break
        place["now"], place["young"] = t, young
        if place["failed"] != NONE:
            return
        if problem.rebased and REBASE * problem.scale < abs(problem.best[t]) < math.inf:
            _rebase(forest, problem, t)


def _minimise(
    cost: Cost,
    table: Array,
    work: Array | None,
    forest: Forest,
    problem: Problem,
    best: float,
    t: int,
) -> None:
    """Find F(t). Starts that are roots go first, so that groups meet a low value."""
    tie, winner, done = TIE * problem.scale, NONE, 0
    tail = least_cost(cost, table, forest.spans[TAIL], work) if problem.bounded else -math.inf
    forest.counts["evaluations"] += 1
    while done < forest.counts["roots"]:
        end, lowest = forest.counts["roots"], math.inf
        for r in range(done, end):
            node = forest.nodes[forest.roots[r]]
            forest.bounds[r] = math.inf
            if forest.known[forest.roots[r]] + tail > best + tie:
                continue
            if node["expires"] < t or t - node["start"] < problem.min_length:
                continue
            value = bound_now(cost, table, work, forest, forest.roots[r])
            if node["child"] != NONE:
                forest.bounds[r] = value if math.isfinite(value) else -math.inf
                lowest = min(lowest, forest.bounds[r])
            elif not value > -math.inf:
                problem.place["failed"] = node["start"]
            elif value < best - tie or (value <= best + tie and node["start"] < winner):
                best, winner = value, node["start"]
        if lowest <= best + tie:
            for r in range(done, end):
                if forest.bounds[r] <= best + tie and forest.bounds[r] < math.inf:
                    open_group(cost, table, forest, forest.roots[r], t)
        done = end
    problem.best[t], problem.back[t] = best, winner


def _move_frontier(
    cost: Cost,
    table: Array,
    forest: Forest,
    problem: Problem,
    steps: Array,
    first: int,
    t: int,
) -> None:
    """Bring the frontier up to t − shortest, and add the starts that it passes."""
    old, new = problem.place["frontier"], t - problem.shortest
    roots, later = forest.counts["roots"], TRIAL
    clear(forest.spans[TRIAL])
    for s in range(new, old, -1):
        expires = min(s + problem.max_length, NEVER)
        # In a gap every start is as good as the first, which wins ties.
        twin = is_empty(steps[s - 1 - first]) and problem.entry[s] >= problem.entry[s - 1]
        if problem.entry[s] == math.inf or (twin and expires == NEVER):
            expires = NONE
        i = allocate(forest, s, expires, problem.entry[s])
        assign(forest.spans[i], forest.spans[TRIAL] if s == new else steps[s - first])
        extend(cost, table, forest.spans[i], forest.spans[later])
        add_root(forest, i)
        later = i
    passed = forest.spans[TRIAL]
    assign(passed, steps[old - first])
    extend(cost, table, passed, forest.spans[later])
    kept = 0
    for r in range(forest.counts["roots"]):
        i = forest.roots[r]
        if forest.nodes[i]["expires"] < t:
            release(forest, i)
            continue
        if r < roots:
            extend(cost, table, forest.spans[i], passed)
        forest.known[i] = -math.inf
        forest.roots[kept] = i
        kept += 1
    forest.counts["roots"], problem.place["frontier"] = kept, new
    clear(forest.spans[TAIL])
    for s in range(new, t - 1):
        extend(cost, table, forest.spans[TAIL], steps[s - first])


def _regroup(
    cost: Cost, table: Array, work: Array | None, forest: Forest, problem: Problem, t: int
) -> None:
    """Gather roots of similar slack into groups whose checkpoint is the frontier."""
    frontier, kept = problem.place["frontier"], 0
    problem.place["regrouped"], tie = t, TIE * problem.scale
    for band in range(BANDS):
        forest.bands[band] = NONE
    groups = 0  # Nesting loosens their bounds, and more so with more columns, so it waits.
    for r in range(forest.counts["roots"]):
        groups += forest.nodes[forest.roots[r]]["child"] != NONE
    r = 0
    while r < forest.counts["roots"]:
        i = forest.roots[r]
        node, band = forest.nodes[i], NONE
        r += 1
        age = frontier - node["start"]
        if age >= problem.shortest or age == 0:
            value = bound(cost, table, work, forest, i, forest.spans[i])
            if math.isfinite(value):
                forest.known[i] = value
                # The classical rule: once the frontier may be a start, it beats this node.
                if unpenalised(work, forest, i, value) > problem.entry[frontier] + tie:
                    node["expires"] = min(node["expires"], frontier + problem.min_length - 1)
                if node["child"] == NONE or groups > forest.floors.shape[1]:
                    band = _band((value - problem.best[frontier]) / problem.scale)
        if node["expires"] < t:
            release(forest, i)
        elif band == NONE:
            forest.roots[kept] = i
            kept += 1
        else:
            if forest.bands[band] == NONE:
                forest.bands[band] = allocate(forest, NEVER, NONE, math.inf)
            enlist(work, forest, forest.bands[band], i, value)
    forest.counts["roots"] = kept
    for band in range(BANDS):
        group = forest.bands[band]
        if group != NONE:
            member = forest.nodes[group]["child"]
            if forest.nodes[member]["sibling"] == NONE:  # A group of one would only be looser.
                forest.nodes[group]["child"] = NONE
                release(forest, group)
                add_root(forest, member)
            else:
                clear(forest.spans[group])
                add_root(forest, group)


def _band(slack: float) -> int:
    """Return the band for a node that loses by `slack` penalties, or NONE if it nearly wins."""
    edge = 0.5
    for band in range(BANDS):
        if slack >= edge:
            return band
        edge *= _NARROWING
    return NONE


def _rebase(forest: Forest, problem: Problem, t: int) -> None:
    """Subtract F(t) from every value that is still in use."""
    offset = problem.best[t]
    reach = problem.max_length if problem.max_length < NEVER else problem.min_length
    for s in range(max(min(t - reach, problem.place["frontier"]), 0), t + 1):
        problem.best[s] -= offset
    problem.place["young"] -= offset
    for i in range(forest.counts["used"]):
        forest.known[i] -= offset
        for k in range(forest.floors.shape[1]):
            forest.floors[i, k] -= offset
