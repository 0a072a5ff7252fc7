"""Weighted least squares: on all the rows, or on every prefix of them in one pass."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import cpframe as cp

_DEPENDENT = 1e-22  # a column adds nothing if this little of its squared length is its own
_NEGLIGIBLE = 1e-14  # weight
_BLOCK = 256  # rows, few enough to stay in the nearest cache
_WORK = 20_000_000  # multiplications between chances for Ctrl-C


class Solution(NamedTuple):
    """A least-squares fit. A column that repeats earlier ones has a coefficient of 0."""

    coefficients: cp.Array
    residuals: cp.Array


class Sweep(NamedTuple):
    """Least-squares fits; entry m of `rss` and `rank` is for the first m rows."""

    rss: cp.Array
    rank: cp.Array


def solve(design: cp.Array, values: cp.Array, weights: cp.Array | None = None) -> Solution:
    """Fit values (… × rows) to a design (… × rows × q), for each index of the leading axes."""
    *batch, rows, q = design.shape
    weights = np.ones(values.shape) if weights is None else weights
    given = _stacked(design, 2), _stacked(values, 1), _stacked(weights, 1)
    count = len(given[0])
    factor, lengths, solution = np.zeros((count, q, q + 1)), *np.zeros((2, count, q))
    block = np.empty((q + 2, q + _BLOCK))
    residuals = np.empty((count, rows))
    for first, last in _pieces(given[0]):
        _solve(*given, first, last, factor, lengths, block, solution, residuals)
    return Solution(solution.reshape(*batch, q), residuals.reshape(*batch, rows))


def sweep(design: cp.Array, values: cp.Array) -> Sweep:
    """Fit every prefix of the rows, with the same axes as `solve`."""
    *batch, rows, q = design.shape
    given = _stacked(design, 2), _stacked(values, 1)
    count = len(given[0])
    factor, lengths = np.zeros((count, q, q + 1)), np.zeros((count, q))
    rss, rank = np.zeros((count, rows + 1)), np.zeros((count, rows + 1), dtype=np.int16)
    for first, last in _pieces(given[0]):
        _sweep(*given, first, last, factor, lengths, np.empty(q + 1), rss, rank)
    return Sweep(rss.reshape(*batch, -1), rank.reshape(*batch, -1))


def _stacked(array: cp.Array, axes: int) -> cp.Array:
    """Return an array in the one form that is compiled for: one leading axis, and `axes` more."""
    count = math.prod(array.shape[:-axes])
    return np.require(array, float, ["C", "W"]).reshape(count, *array.shape[-axes:])


def _pieces(design: cp.Array) -> Iterator[tuple[int, int]]:
    count, rows, q = design.shape
    piece = _WORK // (count * q * q) + 1
    for first in cp.tracked(range(0, rows, piece), "Fitting"):
        yield first, min(first + piece, rows)


def _add_blocks(
    design: cp.Array,
    values: cp.Array,
    weights: cp.Array,
    first: int,
    last: int,
    factor: cp.Array,
    lengths: cp.Array,
    block: cp.Array,
    solution: cp.Array,
    residuals: cp.Array,
) -> None:
    """Add rows to X'WX = R'DR a block at a time, by modified Gram–Schmidt, and solve.

    `factor` holds D on its diagonal, the unit triangle R above it, and the rotated values in its
    last column. R, with weights D, stands for all earlier rows at the head of each block. A block
    is stored by column, with the values and weights last, so several rows are taken at once.
    """
    q = design.shape[2]
    weight = block[q + 1]
    for k in range(len(design)):
        for start in range(first, last, _BLOCK):
            count = min(_BLOCK, last - start)
            rows, new = range(np.uint64(q + count)), range(np.uint64(count))
            for j in range(q):
                weight[j] = factor[k, j, j]
                for h in range(q + 1):
                    block[h, j] = factor[k, j, h] if h > j else 1.0 * (h == j)
            x, y, w = design[k, start:], values[k, start:], weights[k, start:]
            fresh, column = weight[q:], block[q, q:]
            for i in new:
                fresh[i], column[i] = w[i] if w[i] > _NEGLIGIBLE else 0.0, y[i]
            for j in range(q):
                column, length = block[j, q:], 0.0
                for i in new:
                    column[i] = x[i, j]
                    length += w[i] * x[i, j] * x[i, j]
                lengths[k, j] += length
            for j in range(q):
                own = block[j]
                for h in range(j, q + 1):
                    column, total = block[h], 0.0
                    for i in rows:
                        total += weight[i] * own[i] * column[i]
                    if h == j:
                        if factor[k, j, j] == 0 and total <= _DEPENDENT * lengths[k, j]:
                            break
                    else:
                        total /= factor[k, j, j]
                        for i in rows:
                            column[i] -= total * own[i]
                    factor[k, j, h] = total
        if last < design.shape[1]:
            continue
        for j in range(q - 1, -1, -1):
            solution[k, j] = factor[k, j, q]
            for h in range(j + 1, q):
                solution[k, j] -= factor[k, j, h] * solution[k, h]
        for j in range(q):
            source, target, coefficient = (
                residuals[k] if j else values[k],
                residuals[k],
                solution[k, j],
            )
            for i in range(np.uint64(last)):
                target[i] = source[i] - coefficient * design[k, i, j]


def _rotate_rows(
    design: cp.Array,
    values: cp.Array,
    first: int,
    last: int,
    factors: cp.Array,
    lengths: cp.Array,
    row: cp.Array,
    rss: cp.Array,
    rank: cp.Array,
) -> None:
    """Add rows to the same factor one by one: Givens rotations without roots (Gentleman, 1973).

    Nothing is squared and then subtracted, so an exact fit has an RSS of 0.
    """
    q, one = np.uint64(design.shape[2]), np.uint64(1)  # Unsigned indices need no check of sign.
    for k in range(len(design)):
        factor, length, total, found = factors[k], lengths[k], rss[k, first], rank[k, first]
        for i in range(np.uint64(first), np.uint64(last)):
            weight = 1.0
            for j in range(q):
                row[j] = design[k, i, j]
                length[j] += row[j] * row[j]
            row[q] = values[k, i]
            for j in range(q):
                lead = row[j]
                pivot, added = factor[j, j], weight * lead * lead
                if pivot == 0:
                    if added <= _DEPENDENT * length[j]:
                        continue
                    found += 1
                factor[j, j] = pivot + added
                inverse = 1 / (pivot + added)
                cosine, sine = pivot * inverse, weight * lead * inverse
                weight *= cosine
                h = j + one
                while h <= q:
                    entry = factor[j, h]
                    factor[j, h] = cosine * entry + sine * row[h]
                    row[h] -= lead * entry
                    h += one
            total += weight * row[q] * row[q]
            rss[k, i + one], rank[k, i + one] = total, found


_solve = cp.compiled(_add_blocks, allocates=False, fastmath=True)
_sweep = cp.compiled(_rotate_rows, allocates=False)
