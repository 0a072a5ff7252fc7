"""A rough contest between levels and lines, which spares PELT a search that cannot win.

Both are fitted on a few dozen candidate cuts, in numpy. A cost is dropped only if it loses even
when the price of a slope is shifted in its favour.
"""

import heapq
import math
from itertools import pairwise

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.residuals import Residuals

_EVEN, _GREEDY = 32, 48  # candidate cuts: evenly spaced, and where the level jumps most
_HANDICAP = 2.0  # the factor on the price of a slope
_MEMORIES = 15  # that a cell must span for its residuals to count as noise
_SHORTEST = 12  # steps in the mean cell; with fewer, the finest fit would follow any curve


def may_win(data: Residuals) -> tuple[bool, bool]:
    """Say whether levels may suit the data better than lines, and the reverse."""
    if data.offsets is not None or len(data) < 6 * _SHORTEST:
        return True, True
    seen = ~np.isnan(data.z)
    z, gain = np.where(seen, data.z, 0.0), np.where(seen, data.gain, 0.0)
    gain /= np.maximum(gain.max(axis=0), 1e-300)
    weights, weighted, log_n = gain**2, gain * z, math.log(len(z))
    even = min(len(z) // (2 * _SHORTEST), _EVEN)
    grid = np.linspace(0, len(z), even + 1).astype(int)
    cuts = _jumps(weights, weighted, (2 + z.shape[1]) * log_n, grid)
    edges = np.union1d(cuts, grid)
    if len(z) < _SHORTEST * len(edges):
        return True, True
    time = (data.time - data.time.mean())[:, None] / (np.ptp(data.time) or 1.0)
    levels, lines = _savings(weights, weighted, time, edges)

    # What the finest lines leave is noise. Its steps tell its variance from its memory.
    free = max(seen.sum() - 2 * z.shape[1] * (len(edges) - 1), 1)
    variance = (np.vdot(z, z) - np.diag(lines, 1).sum()) / free
    paired = seen[1:] & seen[:-1]
    paired[cuts - 1] = False
    rough = np.vdot(steps := np.diff(z, axis=0) * paired, steps) / max(2 * paired.sum(), 1)
    if not (variance > 1e-12 * np.vdot(z, z) / free and rough > 0):
        return True, True
    memory = max(2 * variance / rough - 1, 1.0)
    white, crowded = memory < 1.1 + 6 / math.sqrt(free), len(cuts) == _GREEDY
    independent = white and not crowded
    # The cells may hide further changes, or be too short to tell noise from a curve.
    if (crowded and not white) or (not independent and len(z) / even < _MEMORIES * memory):
        return True, True
    unit = float(variance * memory * log_n)
    slope, change = unit * z.shape[1], unit * (2 + z.shape[1])
    to_beat = _best(levels, change)
    return (
        _best(lines, change + slope * _HANDICAP) - slope * _HANDICAP <= to_beat,
        not independent or _best(lines, change + slope / _HANDICAP) - slope / _HANDICAP > to_beat,
    )


def _jumps(weights: Array, weighted: Array, least: float, grid: Array) -> Array:
    """Return the strongest cuts of binary segmentation that each save at least `least`.

    A short pulse hides in a long span, so the cells of the grid are searched too.
    """
    mass, sums = _running(weights), _running(weighted)

    def strongest(a: int, b: int) -> list[tuple[float, int, int, int]]:
        left, whole = mass[a + 1 : b] - mass[a], np.maximum(mass[b] - mass[a], 1e-300)
        excess = sums[a + 1 : b] - sums[a] - left * ((sums[b] - sums[a]) / whole)
        savings = (excess**2 / (left * (1 - left / whole) + 1e-6)).sum(axis=1)
        if savings.max(initial=0) < least:
            return []
        return [(-savings.max(), a, a + 1 + int(savings.argmax()), b)]

    cuts: list[int] = []
    for edges in (grid[[0, -1]], grid):
        spans = pairwise(sorted({*edges.tolist(), *cuts}))
        waiting = sorted(candidate for span in spans for candidate in strongest(*span))
        while waiting and len(cuts) < _GREEDY:
            _, a, cut, b = heapq.heappop(waiting)
            cuts.append(cut)
            for candidate in strongest(a, cut) + strongest(cut, b):
                heapq.heappush(waiting, candidate)
    return np.array(cuts, dtype=int)


def _savings(weights: Array, weighted: Array, time: Array, edges: Array) -> tuple[Array, Array]:
    """Return the squares that a level, and a line, explain between every two edges."""

    def between(terms: Array) -> Array:
        running = _running(np.add.reduceat(terms, edges[:-1]))
        return running - running[:, None]

    mass, total = np.abs(between(weights)) + 1e-9, between(weighted)
    centre = between(weights * time) / mass
    # The last term outweighs the rounding in a short span of a long series.
    spread = np.abs(between(weights * time**2) - mass * centre**2) + 1e-14 * len(time)
    levels = (total**2 / mass).sum(axis=2)
    return levels, levels + ((between(weighted * time) - centre * total) ** 2 / spread).sum(axis=2)


def _best(savings: Array, penalty: float) -> float:
    """Return the most that any split saves, after a penalty for each segment but one."""
    best = np.full(len(savings), penalty)
    for t in range(1, len(best)):
        best[t] = (best[:t] + savings[:t, t]).max() - penalty
    return float(best[-1])


def _running(terms: Array) -> Array:
    return np.vstack([np.zeros(terms.shape[1]), terms.cumsum(axis=0)])
