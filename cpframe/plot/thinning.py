"""Drawing long series quickly, without losing a spike."""

import numpy as np

from cpframe.data.arrays import Array

BUCKETS = 2000  # more than a figure has pixels


def line(x: Array, y: Array) -> tuple[Array, Array]:
    """Return the lowest and highest point of each bucket, in order."""
    if len(y) <= 2 * BUCKETS:
        return x, y
    width = -(-len(y) // BUCKETS)
    buckets = np.pad(y, (0, -len(y) % width), "edge").reshape(-1, width)
    gaps = np.isnan(buckets)
    ends = np.where(gaps, np.inf, buckets).argmin(1), np.where(gaps, -np.inf, buckets).argmax(1)
    rows = np.sort(np.column_stack(ends), axis=1) + width * np.arange(len(buckets))[:, None]
    rows = rows.ravel().clip(max=len(y) - 1)
    return x[rows], y[rows]


def band(x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Return a band's outline in each bucket."""
    firsts = np.arange(0, len(x), -(-len(x) // BUCKETS))
    return x[firsts], np.fmin.reduceat(low, firsts), np.fmax.reduceat(high, firsts)
