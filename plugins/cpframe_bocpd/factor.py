"""A positive definite matrix P that learns from one vector at a time.

P = U D U' is held as a flat array: column by column, the part of the unit upper triangle U above
the diagonal, and then that column's entry of the diagonal D. In this form P stays positive
definite with no jitter (Bierman's update).
"""

import numpy as np

import cpframe as cp


def factorised(matrix: cp.Array) -> cp.Array:
    """Return the flat factors of a positive definite matrix."""
    upper = np.linalg.cholesky(matrix[::-1, ::-1])[::-1, ::-1]
    roots = upper.diagonal()
    upper = upper / roots
    np.fill_diagonal(upper, roots**2)
    return upper.T[np.tril_indices(len(upper))]


def absorb(state: cp.Array, factors: int, vector: int, size: int, noise: float) -> float:
    """Replace P by (P⁻¹ + v v' / noise)⁻¹ and v by the old P v; return noise + v' P v.

    `factors` and `vector` say where P and v begin in `state`.
    """
    for k in range(size):  # v becomes U' v
        j = size - 1 - k
        for i in range(j):
            state[vector + j] += state[factors + j * (j + 1) // 2 + i] * state[vector + i]
    total, at = noise, factors
    for j in range(size):
        projected, earlier = state[vector + j], total
        gain = projected * state[at + j]
        total += projected * gain
        state[vector + j] = gain
        state[at + j] *= earlier / total
        for i in range(j):
            entry = state[at + i]
            state[at + i] -= state[vector + i] * projected / earlier
            state[vector + i] += entry * gain
        at += j + 1
    return total
