"""Compiled: the candidate starts, kept in groups that one evaluation can dismiss.

A node is a start s or a group of nodes. It has a checkpoint m, a floor, and the span from m to
its parent's checkpoint, or to the frontier if it is a root. For a start, m = s and the floor is
F(s). For a group, the floor is at most F(s) + C(s, m) for every start in it. As splitting never
raises a cost, floor + C(m, t) is then a bound on all of them, at every later t.

Where an event may affect any k of the columns, there is a floor for each k. Where it affects all,
there is one. `work` is scratch space for several columns, and None for one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cpframe.data.arrays import Array
from cpframe.engine.spans import assign, extend, span_dtype, subset_costs, total_cost
from cpframe.interfaces.cost import Cost

NONE = -1
TAIL, TRIAL, SPARE, RESERVED = range(4)  # TAIL spans the frontier to now; the others are scratch.
BANDS = 12

_NODE = np.dtype([("start", "i4"), ("expires", "i4"), ("child", "i4"), ("sibling", "i4")])
_COUNTS = np.dtype([(name, "i8") for name in ("roots", "used", "free", "evaluations")])


class Forest(NamedTuple):
    nodes: Array  # start (the oldest), expires (the last t at which it can win), and links
    floors: Array  # nodes × numbers of affected columns
    spans: Array  # nodes × columns
    known: Array  # for a root, at most its value at the frontier; -inf if that is not known
    roots: Array
    bounds: Array  # scratch, one for each root
    bands: Array  # scratch, the group that is being formed in each band of slack
    penalties: Array  # one for each floor
    counts: Any


def new_forest(steps: int, columns: int, statistics: int, penalties: Array) -> Forest:
    """Reserve room for any search of `steps` steps. Pages that stay unused take no memory."""
    size = RESERVED + BANDS + 2 * (steps + 1)  # A group has at least two members.
    spans = np.empty((size, columns), span_dtype(statistics))
    spans["count"][:RESERVED] = 0
    return Forest(
        nodes=np.empty(size, _NODE),
        floors=np.empty((size, len(penalties))),
        spans=spans,
        known=np.empty(size),
        roots=np.empty(size, np.int64),
        bounds=np.empty(size),
        bands=np.empty(BANDS, np.int64),
        penalties=np.array(penalties, dtype=float),
        counts=np.array([(0, RESERVED, NONE, 0)], _COUNTS)[0],
    )


def allocate(forest: Forest, start: int, expires: int, floor: float) -> int:
    """Return a node without members, reusing a released one if there is any."""
    counts, i = forest.counts, forest.counts["free"]
    if i == NONE:
        i = counts["used"]
        counts["used"] += 1
    else:
        counts["free"] = forest.nodes[i]["sibling"]
        member = forest.nodes[i]["child"]
        while member != NONE:
            following = forest.nodes[member]["sibling"]
            release(forest, member)
            member = following
    node = forest.nodes[i]
    node["start"], node["expires"], node["child"], node["sibling"] = start, expires, NONE, NONE
    forest.known[i] = math.inf
    for k in range(forest.floors.shape[1]):
        forest.floors[i, k] = floor
    return i


def release(forest: Forest, i: int) -> None:
    """Give up a node. Its members follow when it is reused."""
    forest.nodes[i]["sibling"] = forest.counts["free"]
    forest.counts["free"] = i


def add_root(forest: Forest, i: int) -> None:
    forest.roots[forest.counts["roots"]] = i
    forest.counts["roots"] += 1


def bound(
    cost: Cost, table: Array, work: Array | None, forest: Forest, i: int, span: Array
) -> float:
    """Return node i's floor, plus the cost of `span`, plus the penalty."""
    forest.counts["evaluations"] += 1
    if work is None or forest.floors.shape[1] == 1:
        return forest.floors[i, 0] + total_cost(cost, table, span) + forest.penalties[0]
    subset_costs(cost, table, span, work)
    least = work[0, 0]
    for k in range(len(span)):
        value = forest.floors[i, k] + work[0, k] + forest.penalties[k]
        if k == 0 or value < least:
            least = value
    return least


def bound_now(cost: Cost, table: Array, work: Array | None, forest: Forest, i: int) -> float:
    """Return the value now of a start that is a root, or the bound on a group that is one."""
    trial = forest.spans[TRIAL]
    assign(trial, forest.spans[i])
    extend(cost, table, trial, forest.spans[TAIL])
    return bound(cost, table, work, forest, i, trial)


def open_group(cost: Cost, table: Array, forest: Forest, i: int, now: int) -> None:
    """Add a group's members to the roots, and leave it empty and expired."""
    group = forest.nodes[i]
    member = group["child"]
    while member != NONE:
        node = forest.nodes[member]
        following = node["sibling"]
        node["expires"] = min(node["expires"], group["expires"])
        if node["expires"] < now:
            release(forest, member)
        else:
            extend(cost, table, forest.spans[member], forest.spans[i])
            forest.known[member] = -math.inf
            add_root(forest, member)
        member = following
    group["child"], group["expires"] = NONE, NONE


def enlist(work: Array | None, forest: Forest, group: int, i: int, value: float) -> None:
    """Put root i in a group whose checkpoint is the frontier, just after `bound` gave `value`."""
    node, parent = forest.nodes[i], forest.nodes[group]
    node["sibling"], parent["child"] = parent["child"], i
    parent["start"] = min(parent["start"], node["start"])
    forest.known[group] = min(forest.known[group], value)
    parent["expires"] = max(parent["expires"], node["expires"])
    if work is None or forest.floors.shape[1] == 1:
        forest.floors[group, 0] = min(forest.floors[group, 0], value - forest.penalties[0])
    else:
        for k in range(forest.floors.shape[1]):
            forest.floors[group, k] = min(forest.floors[group, k], forest.floors[i, k] + work[0, k])


def unpenalised(work: Array | None, forest: Forest, i: int, value: float) -> float:
    """Return the `value` that `bound` has just given for node i, without any penalty."""
    if work is None or forest.floors.shape[1] == 1:
        return value - forest.penalties[0]
    least = math.inf
    for k in range(forest.floors.shape[1]):
        least = min(least, forest.floors[i, k] + work[0, k])
    return least
