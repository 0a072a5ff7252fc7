"""Noise with an unknown variance, σ² ~ inverse-gamma(α, β), whose predictive is Student's t.

The belief fills the first cells of a state. An error with variance σ² × `inflation` has density

    Γ(α + ½) / Γ(α) × (2π β inflation)^−½ × (1 + error² / (2 β inflation))^−(α + ½)

Each observation adds ½ to α, so the ratio of gammas follows from the last by one division.
"""

import math

import cpframe as cp
from cpframe_bocpd.elementary import log

_ALPHA, _BETA, _GAMMAS, CELLS = range(4)  # _GAMMAS holds (Γ(α + ½) / Γ(α))².


def belief(alpha: float, beta: float | None) -> list[float | None]:
    """Return the cells of a prior."""
    if alpha < 1e3:
        return [alpha, beta, math.exp(2 * (math.lgamma(alpha + 0.5) - math.lgamma(alpha)))]
    return [alpha, beta, alpha - 1 / 4 + 1 / (32 * alpha)]  # The log-gammas would cancel.


def log_density(state: cp.Array, error: float, inflation: float) -> float:
    """Return the log density of an error."""
    precision = 1 / (2 * state[_BETA] * inflation)
    peak = log(state[_GAMMAS] * precision / math.pi) / 2
    return peak - (state[_ALPHA] + 0.5) * log(1 + error * error * precision)


def update(state: cp.Array, square: float) -> None:
    """Fold in one error² / inflation."""
    state[_GAMMAS] = state[_ALPHA] * state[_ALPHA] / state[_GAMMAS]
    state[_ALPHA] += 0.5
    state[_BETA] += square / 2


def variance(state: cp.Array, inflation: float) -> float:
    """Return the variance of the next error."""
    width, spare = state[_BETA] * inflation, state[_ALPHA] - 1
    return width / spare if spare > 0 else math.inf


def deviation(state: cp.Array) -> float:
    """Return an estimate of σ."""
    return math.sqrt(state[_BETA] / state[_ALPHA])
