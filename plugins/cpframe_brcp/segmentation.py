"""From one change to several: propose, split, and refine each between its neighbours."""

import math
from itertools import pairwise

import numpy as np

import cpframe as cp
from cpframe_brcp.series import Series
from cpframe_brcp.span import Span
from cpframe_brcp.split import Split, Splitter

_ROUNDS = 10  # Each span has its own prior, so moves could go round in a circle.
_WINDOW = 8  # times the shortest segment
_WIDENING = 8
_BATCH = 16_000  # rows, few enough to stay in the cache


def propose(series: Series, worth: float) -> list[int]:
    """Return the changes that stand out in overlapping windows, the narrowest windows first.

    Splitting the whole series alone would miss changes that undo each other, and take quadratic
    time where there are many.
    """
    total, shortest = len(series.used), series.shortest
    cuts, size = np.empty(0, dtype=int), _WINDOW * shortest
    while size < total:
        for shift in (0, size // 2):
            starts = np.unique(np.minimum(np.arange(shift, total, size), total - size))
            taken = np.searchsorted(cuts, starts + size) > np.searchsorted(cuts, starts, "right")
            starts, found = starts[~taken], [cuts]
            count = _BATCH // size + 1
            for first in cp.tracked(range(0, len(starts), count), "Scanning"):
                batch = starts[first : first + count]
                span = Span.of(series, series.used[batch[:, None] + np.arange(size)])
                evidence = span.log_bayes(worth)[:, shortest:-shortest]
                best = batch + shortest + evidence.argmax(axis=1)
                found.append(best[evidence.max(axis=1) > math.log(total)])
            cuts = np.unique(np.concatenate(found))
        size *= _WIDENING
    return np.unique(np.searchsorted(series.offsets, cuts, "right") - 1).tolist()


def segment(split: Splitter, changes: list[int], limit: int | None = None) -> list[int]:
    """Improve on `changes` until each is more probable than not, and no further one would be."""
    edges, seen = [0, *(c for c in changes if c), len(split.series)], []
    for _ in cp.tracked(range(_ROUNDS), "Segmenting"):
        # Dividing comes first: a weak proposal may be one end of a short, strong segment.
        edges = _refined(split, _divided(split, edges, limit), limit)
        if edges in seen:
            break
        seen.append(edges)
    return _pruned(split, edges, limit)[1:-1]


def between_neighbours(split: Splitter, edges: list[int]) -> list[Split]:
    """Return the answer for each inner edge, given the edges on either side."""
    return [split(start, stop) for start, stop in zip(edges, edges[2:], strict=False)]


def _divided(split: Splitter, edges: list[int], limit: int | None) -> list[int]:
    """Split every segment that holds a change, and the parts likewise, as far as the limit."""
    while limit is None or len(edges) - 2 < limit:
        answers = (split(start, stop) for start, stop in pairwise(edges))
        if not (new := [answer.position for answer in answers if answer.log_odds > 0]):
            break
        edges = sorted(edges + new)
    return edges


def _refined(split: Splitter, edges: list[int], limit: int | None) -> list[int]:
    """Drop weak changes and move the rest to their best positions, until nothing moves."""
    for _ in range(_ROUNDS):
        before = _pruned(split, edges, limit)
        edges = _merged(split, before)
        for k in range(1, len(edges) - 1):
            if (answer := split(edges[k - 1], edges[k + 1])).log_odds > 0:
                edges[k] = answer.position
        if edges == before:
            break
    return edges


def _merged(split: Splitter, edges: list[int]) -> list[int]:
    """Replace two changes that straddle one, and stand too close for either to move onto it."""
    series, kept = split.series, edges[:2]
    for edge, following in pairwise(edges[2:]):
        if len(series.rows(kept[-1], edge)) < 2 * series.shortest:
            answer = split(kept[-2], following)
            if answer.log_odds > 0 and kept[-1] < answer.position < edge:
                kept[-1] = answer.position
                continue
        kept.append(edge)
    return kept + edges[2:][-1:]


def _pruned(split: Splitter, edges: list[int], limit: int | None) -> list[int]:
    """Drop the improbable changes and those over the limit, the weakest first."""
    while True:
        odds = np.array([answer.log_odds for answer in between_neighbours(split, edges)])
        excess = 0 if limit is None else len(odds) - limit
        dropped: set[int] = set()
        for k in np.argsort(odds, kind="stable")[: max(excess, int((odds <= 0).sum()))] + 1:
            # Two neighbours may be one change found twice, so the stronger is judged again.
            if k - 1 not in dropped and k + 1 not in dropped:
                dropped.add(k)
        if not dropped:
            return edges
        edges = [edge for k, edge in enumerate(edges) if k not in dropped]
