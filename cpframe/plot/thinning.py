"""Choosing the rows of a long series to draw, without losing a spike."""

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array

BUCKETS = 2000  # more than a figure has pixels
_NEIGHBOURS = 15  # rows, whose median a spike departs from
_SPIKE = 6.0  # times the median departure, which is four standard deviations of normal noise


def line(x: Array, y: Array) -> tuple[Array, Array]:
    """Return the lowest and highest point of each bucket, in order."""
    rows = extremes(y, BUCKETS)
    return x[rows], y[rows]


def band(x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Return a band's outline in each bucket."""
    firsts = np.arange(0, len(x), -(-len(x) // BUCKETS))
    return x[firsts], np.fmin.reduceat(low, firsts), np.fmax.reduceat(high, firsts)


def extremes(y: Array, count: int) -> Array:
    """Return the two end rows, and those of the lowest and highest value in `count` buckets."""
    if len(y) <= 2 * count:
        return np.arange(len(y))
    width = -(-len(y) // count)
    buckets = np.pad(y, (0, -len(y) % width), "edge").reshape(-1, width)
    gaps = np.isnan(buckets)
    ends = np.where(gaps, np.inf, buckets).argmin(1), np.where(gaps, -np.inf, buckets).argmax(1)
    rows = np.column_stack(ends) + width * np.arange(len(buckets))[:, None]
    return np.union1d(rows.clip(max=len(y) - 1), [0, len(y) - 1])


def kept_rows(y: Array, remoteness: Array, allowance: int) -> Array:
    """Return at most about `allowance` rows, in order.

    A fifth is for an outline of the whole. The rest goes to spikes, then to the rows of least
    `remoteness` (never to those where it is infinite), and what is left to a finer outline.
    """
    if len(y) <= allowance:
        return np.arange(len(y))
    kept = np.zeros(len(y), dtype=bool)
    kept[_least(-_spikiness(y), 2 * allowance // 5)] = True
    kept[_least(np.where(kept, np.inf, remoteness), 4 * allowance // 5 - kept.sum())] = True
    kept[extremes(y, max((allowance - int(kept.sum())) // 2, 1))] = True
    return np.flatnonzero(kept)


def _spikiness(y: Array) -> Array:
    """Return how far each spike departs from its neighbours, and -inf at other rows.

    The extremes of a bucket would miss its second spike, and one that a slope overtops.
    """
    middle = pd.Series(y).rolling(_NEIGHBOURS, center=True, min_periods=1).median().to_numpy()
    departure = np.abs(y - middle)
    known = departure[np.isfinite(departure)]
    usual = np.median(known) if len(known) else 0.0
    return np.where(departure > _SPIKE * usual, departure, -np.inf)


def _least(values: Array, count: int) -> Array:
    """Return the rows of up to `count` of the least values, leaving out those at +inf."""
    rows = np.flatnonzero(values < np.inf)
    return rows if len(rows) <= count else rows[np.argpartition(values[rows], count)[:count]]
