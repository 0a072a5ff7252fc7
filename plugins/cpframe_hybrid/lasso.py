"""The plain LASSO, by a primal-dual interior-point method.

Write γ = up − down with both positive, and let s = Ψ'W(y − Ψγ) be the scores. The solution has
|s| ≤ bound, up · (bound − s) = 0 and down · (bound + s) = 0. A Newton step towards these is a ridge
problem, so it costs one solve, and the number of steps hardly depends on n.
"""

import math

import numpy as np

import cpframe as cp
from cpframe_hybrid.smoother import Smoother, Stiffness
from cpframe_hybrid.support import Support

_STEPS = 150
_SLACK = 1e-6  # by how much a score may pass its bound, as a share of it


def lasso(smoother: Smoother, stiffness: Stiffness, sparsity: float) -> Support:
    """Minimise ½ loss + sparsity · Σ ‖ψ‖ |γ|, where ‖ψ‖² = ψ'Wψ."""
    fit = smoother.refit(stiffness)
    score, information = smoother.survey()[:2]
    slots = np.flatnonzero(smoother.open & (information > 0))
    norms = np.sqrt(information[slots])
    # From here on, columns have unit length and the bound is 1.
    bound, sizes = sparsity * norms, sparsity / norms
    peak = abs(score[slots] / bound).max(initial=0.0)
    if peak <= 1:
        return Support(slots[:0], fit, True)
    precision, tilt = np.full(len(smoother.open), math.inf), np.zeros(len(smoother.open))
    parts, room = np.full((2, len(slots)), peak), np.ones((2, len(slots)))
    signs, centring = np.array([[1.0], [-1.0]]), 0.3
    for _ in cp.tracked(range(_STEPS), "LASSO"):
        gap, now = np.mean(parts * room), (room[1] - room[0]) / 2
        if gap < 1e-5:
            guess = _with_signs(smoother, stiffness, slots, (signs * (parts > room)).sum(0), bound)
            if guess.settled:
                return guess
        if gap < 1e-16:
            break
        variance = (parts / room).sum(axis=0)
        mean = centring * gap * (signs / room).sum(axis=0) - variance * now
        precision[slots], tilt[slots] = norms**2 / variance, bound * mean / variance
        fit = smoother.solve(stiffness, precision, tilt)
        rise = signs * ((fit.sizes[slots] / sizes - mean) / variance - now)
        growth = (centring * gap + parts * rise) / room - parts
        length = 0.99 / max((rise / room).max(), (-growth / parts).max(), 0.99)
        parts, room = parts + length * growth, room - length * rise
        centring = max((1 - length) ** 2, 0.05) if length > 0.3 else 0.5
    return _with_signs(smoother, stiffness, slots, (signs * (parts > room)).sum(0), bound)


def _with_signs(
    smoother: Smoother, stiffness: Stiffness, slots: cp.Array, signs: cp.Array, bound: cp.Array
) -> Support:
    """Solve exactly for a guess at the signs, and check the optimality conditions."""
    precision, tilt = np.full(len(smoother.open), math.inf), np.zeros(len(smoother.open))
    active = signs != 0
    precision[slots[active]], tilt[slots] = 0.0, -signs * bound
    fit = smoother.solve(stiffness, precision, tilt)
    within = abs(smoother.survey().score[slots]) <= bound * (1 + _SLACK)
    optimal = np.where(active, fit.sizes[slots] * signs > 0, within).all()
    return Support(slots[active], fit, bool(optimal))
