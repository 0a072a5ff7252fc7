"""Three passes over the rows, which solve any ridge problem in the trend and the shifts in O(n).

    minimise  Σ weight · innovation²  +  ω ∫ g″²  +  Σ (precision · γ² − 2 tilt · γ)

There is one γ for each slot, a row and a basis. Infinite precision leaves a shift out, and 0 fits
it freely. The backward pass is the Riccati recursion of optimal control. It works with
information and not with covariance, so free shifts, a free start and a stiff trend are all exact.

Each pass takes `space`, five zeroed matrices to work in, and allocates nothing.
"""

import math

import cpframe as cp
from cpframe_hybrid.states import (
    ROUGHNESS,
    Rows,
    System,
    roughness_precision,
    set_innovation,
    set_row,
)


def backward(
    system: System,
    rows: Rows,
    smoothness: float,
    precision: cp.Array,
    tilt: cp.Array,
    pulls: cp.Array,
    space: cp.Array,
) -> float:
    """Minimise over each shock in turn, from the last, and return the log determinant.

    The least cost of all that follows a state x is x'Ωx. For a shock in direction b, `pulls`
    receives h = Ωb and then 1 / pivot, so that the best shock is −h'x / pivot.
    """
    size, count = len(system.signal), pulls.shape[1]
    move, shocks = space[0], space[1]
    cost, work, h = space[2], space[3], space[4, 0]
    log_det, product, last = 0.0, 1.0, -1
    for t in range(len(pulls) - 1, -1, -1):
        set_row(system, rows, t, last, move, shocks)
        last = t
        set_innovation(system, rows, t, h)
        _add_square(size, cost, rows.weights[t], h)
        for k in range(count - 1, -1, -1):
            if k < ROUGHNESS:
                prior, lean = roughness_precision(smoothness, rows.gaps[t], t, k), 0.0
            else:
                prior, lean = precision[t, k - ROUGHNESS], tilt[t, k - ROUGHNESS]
            _times(size, cost, shocks[k], h)
            h[size - 1] -= lean
            pivot = _dot(size, h, shocks[k]) + prior
            inverse = 1 / pivot if pivot > 0 else 0.0
            for i in range(size):
                pulls[t, k, i] = h[i]
            pulls[t, k, size] = inverse
            if inverse > 0:
                _add_square(size, cost, -inverse, h)
                product *= pivot / prior if prior > 0 else pivot
                if not 1e-100 < product < 1e100:
                    log_det, product = log_det + math.log(product), 1.0
        _sandwich(size, move.T, cost, work)
    return log_det + math.log(product)


def forward(
    system: System,
    rows: Rows,
    smoothness: float,
    pulls: cp.Array,
    jitter: cp.Array,
    sizes: cp.Array,
    curves: cp.Array,
    space: cp.Array,
) -> tuple[float, float]:
    """Apply the best shocks, and return the sum of squared innovations and the trend's penalty.

    `sizes` receives γ, and `curves` the fitted values and the shifts' part of them. With normal
    `jitter` for each shock, in place of an empty array, they are a draw from the posterior.
    """
    size, count = len(system.signal), pulls.shape[1]
    move, shocks = space[0], space[1]
    state, shifted, work = space[4, 0], space[4, 1], space[4, 2]
    state[size - 1], squares, penalty = 1.0, 0.0, 0.0
    for t in range(len(pulls)):
        set_row(system, rows, t, t - 1, move, shocks)
        _apply(size, move, state, work)
        _apply(size, move, shifted, work)
        for k in range(count):
            inverse, shock = pulls[t, k, size], 0.0
            if inverse > 0:
                shock = -inverse * _dot(size, pulls[t, k], state)
                if len(jitter):
                    shock += jitter[t, k] * math.sqrt(inverse)
                _add(size, state, shock, shocks[k])
            if k < ROUGHNESS:
                penalty += roughness_precision(smoothness, rows.gaps[t], t, k) * shock * shock
            else:
                sizes[t, k - ROUGHNESS] = shock
                _add(size, shifted, shock, shocks[k])
        set_innovation(system, rows, t, work)
        squares += rows.weights[t] * _dot(size, work, state) ** 2
        curves[0, t] = _dot(size, system.signal, state)
        curves[1, t] = _dot(size, system.signal, shifted)
    return squares, penalty


def survey(
    system: System, rows: Rows, pulls: cp.Array, reaches: cp.Array, out: cp.Array, space: cp.Array
) -> float:
    """Find what a shift in each slot would do, and return the fit's degrees of freedom.

    For an empty slot, `out` receives ψ'Wr and ψ'Wψ with the fitted shifts projected out (de Jong
    and Penzer, 1998), then how a unit shift there would move the previous fitted shift and the
    next. For a fitted shift it receives its size, its variance, and its covariance with the
    previous one. `reaches` is working space.
    """
    size, count = len(system.signal), pulls.shape[1]
    move, shocks = space[0], space[1]
    spread, square = space[2], space[3]
    state, link, work = space[4, 0], space[4, 1], space[4, 2]
    _trace_reaches(system, rows, pulls, reaches, space)
    state[size - 1], freedom = 1.0, 0.0
    for t in range(len(pulls)):
        set_row(system, rows, t, t - 1, move, shocks)
        _apply(size, move, state, work)
        _apply(size, move, link, work)  # the state's covariance with the previous shift
        _sandwich(size, move, spread, square)
        for k in range(count):
            b, h, inverse = k - ROUGHNESS, pulls[t, k], pulls[t, k, size]
            _times(size, spread, h, work)
            score, known = -_dot(size, h, state), _dot(size, h, work)
            before = -_dot(size, h, link)
            if inverse > 0:
                variance = inverse + inverse * inverse * known
                for i in range(size):
                    for j in range(size):
                        cross = work[i] * shocks[k, j] + shocks[k, i] * work[j]
                        spread[i, j] += variance * (shocks[k, i] * shocks[k, j]) - inverse * cross
                _add(size, state, inverse * score, shocks[k])
                _add(size, link, inverse * before, shocks[k])
                if b >= 0:
                    out[0, t, b], out[1, t, b] = inverse * score, variance
                    out[2, t, b], out[3, t, b] = inverse * before, 0.0
                    for i in range(size):
                        link[i] = variance * shocks[k, i] - inverse * work[i]
            elif b >= 0:
                whole, after = _dot(size, h, shocks[k]), 0.0
                for i in range(size - 1):
                    after += reaches[t, b, i] * (shocks[k, i] - work[i])
                # What is left of a column that the fit already spans is rounding error.
                left = whole - known if whole - known > 1e-10 * whole > 0 else 0.0
                out[0, t, b], out[1, t, b], out[2, t, b], out[3, t, b] = score, left, before, after
        set_innovation(system, rows, t, work)
        for i in range(size):
            freedom += rows.weights[t] * work[i] * _dot(size, spread[i], work)
    return freedom


def _trace_reaches(
    system: System, rows: Rows, pulls: cp.Array, out: cp.Array, space: cp.Array
) -> None:
    """Write, for each slot, how the next fitted shift depends on the state there."""
    size, last = len(system.signal), -1
    move, shocks, reach, work = space[0], space[1], space[4, 3], space[4, 4]
    for t in range(len(pulls) - 1, -1, -1):
        set_row(system, rows, t, last, move, shocks)
        last = t
        for k in range(pulls.shape[1] - 1, -1, -1):
            inverse = pulls[t, k, size]
            if k < ROUGHNESS:
                _add(size, reach, -inverse * _dot(size, reach, shocks[k]), pulls[t, k])
                continue
            for i in range(size - 1):
                if inverse > 0:
                    reach[i] = -inverse * pulls[t, k, i]
                out[t, k - ROUGHNESS, i] = reach[i]
        _apply(size, move.T, reach, work)


# Small products as loops of a compiled-in length, which are unrolled and allocate nothing.


def _dot(size: int, a: "cp.Array | tuple[float, ...]", b: cp.Array) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


def _add(size: int, vector: cp.Array, factor: float, other: cp.Array) -> None:
    for i in range(size):
        vector[i] += factor * other[i]


def _add_square(size: int, matrix: cp.Array, factor: float, vector: cp.Array) -> None:
    for i in range(size):
        for j in range(size):
            matrix[i, j] += factor * (vector[i] * vector[j])


def _times(size: int, matrix: cp.Array, vector: cp.Array, out: cp.Array) -> None:
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += matrix[i, j] * vector[j]
        out[i] = total


def _apply(size: int, matrix: cp.Array, vector: cp.Array, work: cp.Array) -> None:
    _times(size, matrix, vector, work)
    for i in range(size):
        vector[i] = work[i]


def _sandwich(size: int, outer: cp.Array, inner: cp.Array, work: cp.Array) -> None:
    """Replace the symmetric `inner` by outer · inner · outer'."""
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += outer[i, k] * inner[k, j]
            work[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += work[i, k] * outer[j, k]
            inner[i, j] = inner[j, i] = total
