"""Least squares by a triangular factor that can be merged.

For whitened rows [X y], the factor is [X y]'[X y] = R'DR, with R unit upper triangular. It is kept
as one flat square matrix with D on the diagonal, whose last entry is the residual sum of squares.
Rows are rotated in without square roots (Gentleman, 1973). Unlike sums of products, this does not
square the condition number, and it centres every column on the intercept.
"""

import numpy as np

import cpframe as cp

_COLLINEAR = 1e-24  # A column with less of its sum of squares left than this adds nothing.


def factor_rows(rows: cp.Array) -> list[cp.Array | float]:
    """Return the entries of each row's own factor; the last axis of `rows` is [x y]."""
    size = rows.shape[-1]
    entries: list[cp.Array | float] = [0.0] * size**2
    waiting = np.ones(rows.shape[:-1], dtype=bool)
    for i in range(size):
        leads = waiting & (rows[..., i] != 0)
        inverse = np.where(leads, 1 / rows[..., i], 0.0)
        entries[i * size + i] = leads * rows[..., i] ** 2
        for k in range(i + 1, size):
            entries[i * size + k] = rows[..., k] * inverse
        if not (waiting := waiting & ~leads).any():
            break
    return entries


def shift_powers(factor: cp.Array, size: int, degree: int, shift: float) -> None:
    """Turn the leading columns from powers of t into powers of t + shift, by Horner's scheme."""
    for lowest in range(1, degree + 1):
        for j in range(degree, lowest - 1, -1):
            factor[(j - 1) * size + j] += shift
            for i in range(j - 1):
                factor[i * size + j] += shift * factor[i * size + j - 1]


def merge_factors(factor: cp.Array, later: cp.Array, size: int) -> None:
    """Rotate the rows of `later` into `factor`."""
    row = (size - 1) * size - 1  # Entry k of the incoming row is held below the diagonal.
    for first in range(size):
        weight, x = later[first * size + first], 1.0
        for k in range(first + 1, size):
            factor[row + k] = later[first * size + k]
        for i in range(first, size):
            if weight == 0:
                break
            x = 1.0 if i == first else factor[row + i]
            old, gain = factor[i * size + i], weight * x * x
            if gain == 0 or (old == 0 and gain <= _COLLINEAR * _squares(factor, size, i)):
                continue
            factor[i * size + i] = old + gain
            inverse = 1 / (old + gain)
            cosine, sine = old * inverse, weight * x * inverse
            weight *= cosine
            for k in range(i + 1, size):
                incoming = factor[row + k]
                factor[row + k] = incoming - x * factor[i * size + k]
                factor[i * size + k] = cosine * factor[i * size + k] + sine * incoming


def _squares(factor: cp.Array, size: int, j: int) -> float:
    """Return the part of column j's sum of squares that the earlier columns explain."""
    total = 0.0
    for i in range(j):
        total += factor[i * size + i] * factor[i * size + j] ** 2
    return total
