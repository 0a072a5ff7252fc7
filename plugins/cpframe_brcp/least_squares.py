"""Weighted least squares on every prefix of the rows, in one pass."""

from typing import NamedTuple

import numpy as np

import cpframe as cp

_DEPENDENT = 1e-22  # a column adds nothing if this little of its squared length is its own
_NEGLIGIBLE = 1e-14  # weight
_WORK = 20_000_000  # multiplications between chances for Ctrl-C


class Sweep(NamedTuple):
    """Least-squares fits; entry m of `rss` and `rank` is for the first m rows."""

    rss: cp.Array
    rank: cp.Array
    coefficients: cp.Array


def sweep(design: cp.Array, values: cp.Array, weights: cp.Array | None = None) -> Sweep:
    """Fit values (… × rows) to a design (… × rows × q), for each index of the leading axes.

    A column that repeats earlier ones gets a coefficient of 0.
    """
    *batch, rows, q = design.shape
    count = int(np.prod(batch))
    weights = np.ones(values.shape) if weights is None else weights
    given = (
        np.require(design, float, ["C", "W"]).reshape(count, rows, q),
        np.require(values, float, ["C", "W"]).reshape(count, rows),
        np.require(weights, float, ["C", "W"]).reshape(count, rows),
    )
    factor, lengths, solution = np.zeros((count, q, q + 1)), *np.zeros((2, count, q))
    rss, rank = np.zeros((count, rows + 1)), np.zeros((count, rows + 1), dtype=np.int16)
    piece = _WORK // (count * q * q) + 1
    for first in cp.tracked(range(0, rows, piece), "Fitting"):
        last = min(first + piece, rows)
        _kernel(*given, first, last, factor, lengths, np.empty(q + 1), rss, rank, solution)
    return Sweep(rss.reshape(*batch, -1), rank.reshape(*batch, -1), solution.reshape(*batch, q))


def predict(design: cp.Array, coefficients: cp.Array) -> cp.Array:
    """Return the fitted values, for each index of the leading axes."""
    return (design @ coefficients[..., None])[..., 0]


def _rotate_rows(
    design: cp.Array,
    values: cp.Array,
    weights: cp.Array,
    first: int,
    last: int,
    factor: cp.Array,
    lengths: cp.Array,
    row: cp.Array,
    rss: cp.Array,
    rank: cp.Array,
    solution: cp.Array,
) -> None:
    """Add rows to X'WX = R'DR by Givens rotations without square roots (Gentleman, 1973).

    `factor` holds D on its diagonal, the unit triangle R above it, and the rotated values in its
    last column. Nothing is squared and then subtracted, so an exact fit has an RSS of 0.
    """
    q = design.shape[2]
    for k in range(len(design)):
        for i in range(first, last):
            weight, gained = weights[k, i], 0
            for j in range(q):
                row[j] = design[k, i, j]
                lengths[k, j] += weight * row[j] ** 2
            row[q] = values[k, i]
            for j in range(q if weight > _NEGLIGIBLE else 0):
                pivot, added = factor[k, j, j], weight * row[j] ** 2
                if pivot == 0:
                    if added <= _DEPENDENT * lengths[k, j]:
                        continue
                    gained = 1
                factor[k, j, j] = pivot + added
                inverse = 1 / (pivot + added)
                cosine, sine = pivot * inverse, weight * row[j] * inverse
                weight *= cosine
                for h in range(j + 1, q + 1):
                    entry = factor[k, j, h]
                    factor[k, j, h] = cosine * entry + sine * row[h]
                    row[h] -= row[j] * entry
            rss[k, i + 1] = rss[k, i] + weight * row[q] ** 2
            rank[k, i + 1] = rank[k, i] + gained
        for j in range(q - 1, -1, -1):
            solution[k, j] = factor[k, j, q]
            for h in range(j + 1, q):
                solution[k, j] -= factor[k, j, h] * solution[k, h]


_kernel = cp.compiled(_rotate_rows, allocates=False)
