"""Three passes over the rows, which solve any ridge problem in the trend and the shifts in O(n).

    minimise  Σ weight · innovation²  +  ω ∫ g″²  +  Σ (precision · γ² − 2 tilt · γ)

There is one γ for each slot, a row and a basis. Infinite precision leaves a shift out, and 0 fits
it freely. The backward pass is the Riccati recursion of optimal control. It works with
information and not with covariance, so free shifts, a free start and a stiff trend are all exact.

Each pass works in `space`, a record from `System.space`, and allocates nothing.
"""

import math

import numpy as np

import cpframe as cp
from cpframe_hybrid.states import (
    BACK,
    COST,
    LINK,
    MOVE,
    PRIORS,
    PULL,
    REACH,
    SHOCKS,
    SQUARE,
    STATE,
    VECTORS,
    WORK,
    Rows,
    System,
    set_innovation,
    set_row,
)


def backward(
    system: System,
    rows: Rows,
    precision: cp.Array,
    tilt: cp.Array,
    pulls: cp.Array,
    space: np.void,
) -> float:
    """Minimise over each shock in turn, from the last, and return the log determinant.

    The least cost of all that follows a state x is x'Ωx. For a shock in direction b, `pulls`
    receives h = Ωb and then 1 / pivot, so that the best shock is −h'x / pivot.
    """
    room = space["room"]
    cost, h, shocks, priors = room[COST], room[VECTORS, WORK], room[SHOCKS], room[VECTORS, PRIORS]
    axis, size, own = system.signal, len(system.signal), system.own
    log_det, product = 0.0, 1.0
    for t in range(len(pulls) - 1, -1, -1):
        set_row(system, rows, t, room)
        set_innovation(system, rows, t, room)
        _add_square(axis, cost, rows.weights[t], h)
        for k in range(pulls.shape[1] - 1, -1, -1):
            prior, lean = (priors[k], 0.0) if k < own else (precision[t, k - own], tilt[t, k - own])
            _combine(axis, shocks[k], cost, h)
            h[size - 1] -= lean
            inverse, pivot = 0.0, _dot(axis, h, shocks[k]) + prior if prior < math.inf else 0.0
            if pivot > 0:
                inverse = 1 / pivot
                _add_square(axis, cost, -inverse, h)
                product *= pivot / prior if prior > 0 else pivot
                if not 1e-100 < product < 1e100:
                    log_det, product = log_det + math.log(product), 1.0
            for i in range(size):
                pulls[t, k, i] = h[i]
            pulls[t, k, size] = inverse
        _sandwich(axis, room[BACK], cost, room[SQUARE])
    return log_det + math.log(product)


def forward(
    system: System,
    rows: Rows,
    pulls: cp.Array,
    jitter: cp.Array,
    sizes: cp.Array,
    curves: cp.Array,
    space: np.void,
) -> tuple[float, float]:
    """Apply the best shocks, and return the sum of squared innovations and the trend's penalty.

    `sizes` receives γ, and `curves` the fitted values and the shifts' part of them. With normal
    `jitter` for each shock, in place of an empty array, they are a draw from the posterior.
    """
    room = space["room"]
    state, shifted, work = room[VECTORS, STATE], room[VECTORS, LINK], room[VECTORS, WORK]
    shocks, priors = room[SHOCKS], room[VECTORS, PRIORS]
    axis, size, own = system.signal, len(system.signal), system.own
    state[size - 1], squares, penalty = 1.0, 0.0, 0.0
    for t in range(len(pulls)):
        set_row(system, rows, t, room)
        _apply(axis, room[MOVE], state, work)
        _apply(axis, room[MOVE], shifted, work)
        for k in range(pulls.shape[1]):
            inverse, shock = pulls[t, k, size], 0.0
            if inverse > 0:
                shock = -inverse * _dot(axis, state, pulls[t, k])
                if len(jitter):
                    shock += jitter[t, k] * math.sqrt(inverse)
                _add(axis, state, shock, shocks[k])
                if k < own:
                    penalty += priors[k] * shock * shock
                else:
                    _add(axis, shifted, shock, shocks[k])
            if k >= own:
                sizes[t, k - own] = shock
        set_innovation(system, rows, t, room)
        squares += rows.weights[t] * _dot(axis, work, state) ** 2
        curves[0, t], curves[1, t] = _dot(axis, state, axis), _dot(axis, shifted, axis)
    return squares, penalty


def survey(
    system: System, rows: Rows, pulls: cp.Array, reaches: cp.Array, out: cp.Array, space: np.void
) -> float:
    """Find what a shift in each slot would do, and return the fit's degrees of freedom.

    For an empty slot, `out` receives ψ'Wr and ψ'Wψ with the fitted shifts projected out (de Jong
    and Penzer, 1998), then how a unit shift there would move the previous fitted shift and the
    next. For a fitted shift it receives its size, its variance, and its covariance with the
    previous one. `reaches` is working space.
    """
    room = space["room"]
    state, link, work, spread = (
        room[VECTORS, STATE],
        room[VECTORS, LINK],
        room[VECTORS, WORK],
        room[COST],
    )
    shocks, h, reach = room[SHOCKS], room[VECTORS, PULL], room[VECTORS, REACH]
    axis, size, own = system.signal, len(system.signal), system.own
    for t in range(len(pulls) - 1, -1, -1):  # how the next fitted shift depends on the state
        set_row(system, rows, t, room)
        for k in range(pulls.shape[1] - 1, -1, -1):
            inverse = pulls[t, k, size]
            if k < own:
                _add(axis, reach, -inverse * _dot(axis, reach, shocks[k]), pulls[t, k])
                continue
            for i in range(size - 1):
                if inverse > 0:
                    reach[i] = -inverse * pulls[t, k, i]
                reaches[t, k - own, i] = reach[i]
        _apply(axis, room[BACK], reach, work)
    state[size - 1], freedom = 1.0, 0.0
    for t in range(len(pulls)):
        set_row(system, rows, t, room)
        _apply(axis, room[MOVE], state, work)
        _apply(axis, room[MOVE], link, work)  # the state's covariance with the previous shift
        _sandwich(axis, room[MOVE], spread, room[SQUARE])
        for k in range(pulls.shape[1]):
            b, inverse, shock = k - own, pulls[t, k, size], shocks[k]
            for i in range(size):
                h[i] = pulls[t, k, i]
            _times(axis, spread, h, work)
            score, known, before = -_dot(axis, h, state), _dot(axis, h, work), -_dot(axis, h, link)
            if inverse > 0:
                variance = inverse + inverse * inverse * known
                for i in range(size):
                    h[i] = variance / 2 * shock[i] - inverse * work[i]
                _add_cross(axis, spread, shock, h)
                _add(axis, state, inverse * score, shock)
                _add(axis, link, inverse * before, shock)
                if b >= 0:
                    out[0, t, b], out[1, t, b] = inverse * score, variance
                    out[2, t, b], out[3, t, b] = inverse * before, 0.0
                    for i in range(size):
                        link[i] = variance * shock[i] - inverse * work[i]
            elif b >= 0:
                whole, after = _dot(axis, h, shock), 0.0
                for i in range(size - 1):
                    after += reaches[t, b, i] * (shock[i] - work[i])
                # What is left of a column that the fit already spans is rounding error.
                left = whole - known if whole - known > 1e-10 * whole > 0 else 0.0
                out[0, t, b], out[1, t, b], out[2, t, b], out[3, t, b] = score, left, before, after
        set_innovation(system, rows, t, room)
        _times(axis, spread, work, h)
        freedom += rows.weights[t] * _dot(axis, work, h)
    return freedom


# Small products. `axis` is any tuple as long as the state: its length is part of its type, so each
# loop is unrolled. Shocks are mostly zeros, in the same places at every row.
_Axis = tuple[float, ...]


def _dot(axis: _Axis, a: cp.Array, b: "cp.Array | _Axis") -> float:
    total = 0.0
    for i in range(len(axis)):
        total += a[i] * b[i]
    return total


def _add(axis: _Axis, vector: cp.Array, factor: float, other: cp.Array) -> None:
    for i in range(len(axis)):
        vector[i] += factor * other[i]


def _add_square(axis: _Axis, matrix: cp.Array, factor: float, vector: cp.Array) -> None:
    for i in range(len(axis)):
        for j in range(len(axis)):
            matrix[i, j] += factor * (vector[i] * vector[j])


def _add_cross(axis: _Axis, matrix: cp.Array, sparse: cp.Array, vector: cp.Array) -> None:
    """Add sparse · vector' and its transpose."""
    for i in range(len(axis)):
        factor = sparse[i]
        if factor != 0:
            for j in range(len(axis)):
                matrix[i, j] += factor * vector[j]
                matrix[j, i] += factor * vector[j]


def _times(axis: _Axis, matrix: cp.Array, vector: cp.Array, out: cp.Array) -> None:
    for i in range(len(axis)):
        total = 0.0
        for j in range(len(axis)):
            total += matrix[i, j] * vector[j]
        out[i] = total


def _combine(axis: _Axis, sparse: cp.Array, matrix: cp.Array, out: cp.Array) -> None:
    """Write sparse' · matrix."""
    for j in range(len(axis)):
        out[j] = 0.0
    for i in range(len(axis)):
        factor = sparse[i]
        if factor != 0:
            for j in range(len(axis)):
                out[j] += factor * matrix[i, j]


def _apply(axis: _Axis, matrix: cp.Array, vector: cp.Array, work: cp.Array) -> None:
    _times(axis, matrix, vector, work)
    for i in range(len(axis)):
        vector[i] = work[i]


def _sandwich(axis: _Axis, outer: cp.Array, inner: cp.Array, work: cp.Array) -> None:
    """Replace the symmetric `inner` by outer · inner · outer'."""
    size = len(axis)
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += outer[i, k] * inner[k, j]
            work[i, j] = total
    for i in range(size):
        for j in range(size):
            if j <= i:
                total = 0.0
                for k in range(size):
                    total += work[i, k] * outer[j, k]
                inner[i, j] = inner[j, i] = total
