"""Models of one column of normal values."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_bocpd import student
from cpframe_bocpd.elementary import log
from cpframe_bocpd.scales import ALPHA, measure, observed

_MEAN, _DOUBT = student.CELLS, student.CELLS + 1  # The doubt is 1 / κ.


@attrs.frozen
class Normal(cp.UPM):
    """Normal values, whose mean and variance both change.

    Parameters
    ----------
    mean, kappa, alpha, beta
        The prior: σ² ~ inverse-gamma(alpha, beta), and μ ~ N(mean, σ² / kappa).
    """

    name = "normal"
    mean: float | None = fields.number(None)
    kappa: float | None = fields.number(None, above=0)
    alpha: float = fields.number(ALPHA, above=0)
    beta: float | None = fields.number(None, above=0)

    def fit(self, data: cp.Observations) -> Self:
        scales = measure(observed(data))
        return attrs.evolve(
            self,
            mean=scales.centre if self.mean is None else self.mean,
            kappa=self.kappa or (scales.noise / scales.reach) ** 2,
            beta=self.beta or self.alpha * scales.noise**2,
        )

    def assumptions(self) -> list[str]:
        return ["Each segment is normal, with its own mean and variance."]

    def prior(self) -> cp.Array:
        doubt = 1 / np.float64(self.kappa)
        return np.array([*student.belief(self.alpha, self.beta), self.mean, doubt], dtype=float)

    def log_predictive(self, state: cp.Array, x: cp.Array) -> float:
        return student.log_density(state, x[0] - state[_MEAN], 1 + state[_DOUBT])

    def update(self, state: cp.Array, x: cp.Array) -> None:
        error, shrink = x[0] - state[_MEAN], 1 / (1 + state[_DOUBT])
        state[_DOUBT] *= shrink
        state[_MEAN] += state[_DOUBT] * error
        student.update(state, error * error * shrink)

    def moments(self, state: cp.Array, x: cp.Array, column: int) -> tuple[float, float]:
        return state[_MEAN], student.variance(state, 1 + state[_DOUBT])

    def estimate(self, state: cp.Array) -> dict[str, float]:
        return {"mean": state[_MEAN], "sd": student.deviation(state)}


@attrs.frozen
class NormalKnownVariance(cp.UPM):
    """Normal values with one variance throughout, whose mean changes.

    Parameters
    ----------
    variance
        The variance of the noise, σ².
    mean, kappa
        The prior: μ ~ N(mean, σ² / kappa).
    """

    name = "normal_known_variance"
    variance: float | None = fields.number(None, above=0)
    mean: float | None = fields.number(None)
    kappa: float | None = fields.number(None, above=0)

    def fit(self, data: cp.Observations) -> Self:
        scales = measure(observed(data))
        variance = self.variance or scales.noise**2
        return attrs.evolve(
            self,
            variance=variance,
            mean=scales.centre if self.mean is None else self.mean,
            kappa=self.kappa or variance / max(scales.reach**2, variance),
        )

    def assumptions(self) -> list[str]:
        return ["Each segment is normal, with its own mean; the variance does not change."]

    def prior(self) -> cp.Array:
        return np.array([self.mean, self.kappa, self.variance], dtype=float)

    def log_predictive(self, state: cp.Array, x: cp.Array) -> float:
        error, variance = x[0] - state[0], state[2] + state[2] / state[1]
        return -(log(2 * math.pi * variance) + error * error / variance) / 2

    def update(self, state: cp.Array, x: cp.Array) -> None:
        state[1] += 1
        state[0] += (x[0] - state[0]) / state[1]

    def moments(self, state: cp.Array, x: cp.Array, column: int) -> tuple[float, float]:
        return state[0], state[2] + state[2] / state[1]

    def estimate(self, state: cp.Array) -> dict[str, float]:
        return {"mean": state[0]}


@attrs.frozen
class NormalKnownMean(cp.UPM):
    """Normal values with one mean throughout, whose variance changes.

    Parameters
    ----------
    mean
        The mean of the values.
    alpha, beta
        The prior: σ² ~ inverse-gamma(alpha, beta).
    """

    name = "normal_known_mean"
    mean: float | None = fields.number(None)
    alpha: float = fields.number(ALPHA, above=0)
    beta: float | None = fields.number(None, above=0)

    def fit(self, data: cp.Observations) -> Self:
        scales = measure(observed(data))
        return attrs.evolve(
            self,
            mean=scales.centre if self.mean is None else self.mean,
            beta=self.beta or self.alpha * scales.noise**2,
        )

    def assumptions(self) -> list[str]:
        return ["Each segment is normal, with its own variance; the mean does not change."]

    def prior(self) -> cp.Array:
        return np.array([*student.belief(self.alpha, self.beta), self.mean], dtype=float)

    def log_predictive(self, state: cp.Array, x: cp.Array) -> float:
        return student.log_density(state, x[0] - state[_MEAN], 1.0)

    def update(self, state: cp.Array, x: cp.Array) -> None:
        student.update(state, (x[0] - state[_MEAN]) ** 2)

    def moments(self, state: cp.Array, x: cp.Array, column: int) -> tuple[float, float]:
        return state[_MEAN], student.variance(state, 1.0)

    def estimate(self, state: cp.Array) -> dict[str, float]:
        return {"sd": student.deviation(state)}
