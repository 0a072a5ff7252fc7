"""Models of how often things happen: counts, yes or no, and waiting times."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_bocpd.scales import observed, tamed


def _typical(data: cp.Observations) -> float:
    """Return a mean above 0 that no one wild value sets."""
    values = np.abs(observed(data))
    if not values.any():
        return 1 / (len(values) + 1)
    return float(tamed(values).mean() or np.median(values[values > 0]) * np.mean(values > 0))


@attrs.frozen
class Poisson(cp.UPM):
    """Counts, which are whole numbers from 0 up, whose rate changes.

    Parameters
    ----------
    alpha, beta
        The prior: the rate is gamma, with shape `alpha` and mean `alpha` / `beta`.
    """

    name = "poisson"
    alpha: float = fields.number(1.0, above=0)
    beta: float | None = fields.number(None, above=0)

    def fit(self, data: cp.Observations) -> Self:
        return attrs.evolve(self, beta=self.beta or self.alpha / _typical(data))

    def assumptions(self) -> list[str]:
        return ["Each segment holds Poisson counts, at its own rate."]

    def prior(self) -> cp.Array:
        return np.array([self.alpha, self.beta], dtype=float)

    def log_predictive(self, state: cp.Array, x: cp.Array) -> float:
        alpha, beta, count = state[0], state[1], x[0]
        if count < 0 or count % 1:
            return -math.inf
        return _log_ways(alpha, count) - alpha * math.log1p(1 / beta) - count * math.log1p(beta)

    def update(self, state: cp.Array, x: cp.Array) -> None:
        state[0] += x[0]
        state[1] += 1

    def moments(self, state: cp.Array, x: cp.Array, column: int) -> tuple[float, float]:
        rate = state[0] / state[1]
        return rate, rate + rate / state[1]

    def estimate(self, state: cp.Array) -> dict[str, float]:
        return {"rate": state[0] / state[1]}


def _log_ways(alpha: float, count: float) -> float:
    """Return log Γ(α + k) − log Γ(α) − log k!, also where one of α and k dwarfs the other."""
    small, large = min(alpha, count + 1), max(alpha, count + 1)
    if large < 1e4:
        return math.lgamma(alpha + count) - math.lgamma(alpha) - math.lgamma(count + 1)
    # Stirling's series for the two large gammas, whose difference would lose its digits.
    gap, total = small - 1, alpha + count
    ratio = (large - 0.5) * math.log1p(gap / large) + gap * (math.log(total) - 1)
    return ratio + (1 / total - 1 / large) / 12 - math.lgamma(small)


@attrs.frozen
class Bernoulli(cp.UPM):
    """Values that are 0 or 1, whose chance of being 1 changes.

    Parameters
    ----------
    alpha, beta
        The prior: that chance is beta(alpha, beta). The default is uniform.
    """

    name = "bernoulli"
    alpha: float = fields.number(1.0, above=0)
    beta: float = fields.number(1.0, above=0)

    def assumptions(self) -> list[str]:
        return ["Each segment has its own chance of a 1."]

    def prior(self) -> cp.Array:
        return np.array([self.beta, self.alpha])

    def log_predictive(self, state: cp.Array, x: cp.Array) -> float:
        if x[0] != 0 and x[0] != 1:
            return -math.inf
        return math.log(state[int(x[0])] / (state[0] + state[1]))

    def update(self, state: cp.Array, x: cp.Array) -> None:
        state[int(x[0])] += 1

    def moments(self, state: cp.Array, x: cp.Array, column: int) -> tuple[float, float]:
        chance = state[1] / (state[0] + state[1])
        return chance, chance * (1 - chance)

    def estimate(self, state: cp.Array) -> dict[str, float]:
        return {"chance": state[1] / (state[0] + state[1])}


@attrs.frozen
class Exponential(cp.UPM):
    """Waiting times, which are 0 or more, whose rate changes.

    Parameters
    ----------
    alpha, beta
        The prior: the rate is gamma, with shape `alpha` and mean `alpha` / `beta`.
    """

    name = "exponential"
    alpha: float = fields.number(2.5, above=0)  # Above 2, forecasts have a finite variance.
    beta: float | None = fields.number(None, above=0)

    def fit(self, data: cp.Observations) -> Self:
        return attrs.evolve(self, beta=self.beta or self.alpha * _typical(data))

    def assumptions(self) -> list[str]:
        return ["Each segment holds exponential waiting times, at its own rate."]

    def prior(self) -> cp.Array:
        return np.array([self.alpha, self.beta], dtype=float)

    def log_predictive(self, state: cp.Array, x: cp.Array) -> float:
        alpha, beta = state[0], state[1]
        if x[0] < 0:
            return -math.inf
        return math.log(alpha / beta) - (alpha + 1) * math.log1p(x[0] / beta)

    def update(self, state: cp.Array, x: cp.Array) -> None:
        state[0] += 1
        state[1] += x[0]

    def moments(self, state: cp.Array, x: cp.Array, column: int) -> tuple[float, float]:
        alpha, beta = state[0], state[1]
        mean = beta / (alpha - 1) if alpha > 1 else math.inf
        return mean, mean * mean * alpha / (alpha - 2) if alpha > 2 else math.inf

    def estimate(self, state: cp.Array) -> dict[str, float]:
        return {"rate": state[0] / state[1]}
