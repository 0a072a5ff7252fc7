"""A predictive model for BOCPD."""

import math

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields


def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@attrs.frozen
class Binomial(cp.UPM):
    """Counts from 0 to `trials`, such as the defects in a batch, whose chance changes.

    Parameters
    ----------
    trials
        The size of a batch.
    alpha, beta
        The prior: the chance is beta(alpha, beta). The default is uniform.
    """

    name = "binomial"
    examples = ({"trials": 20},)
    trials: int = fields.integer(minimum=1)
    alpha: float = fields.number(1.0, above=0)
    beta: float = fields.number(1.0, above=0)

    def assumptions(self) -> list[str]:
        return [f"Each segment has its own chance in each of {self.trials} trials."]

    def prior(self) -> cp.Array:
        return np.array([self.alpha, self.beta])

    def log_predictive(self, state: cp.Array, x: cp.Array) -> float:
        a, b, hits, misses = state[0], state[1], x[0], self.trials - x[0]
        if hits < 0 or misses < 0 or hits % 1:
            return -math.inf
        log_ways = -math.log(self.trials + 1) - _log_beta(hits + 1, misses + 1)
        return log_ways + _log_beta(a + hits, b + misses) - _log_beta(a, b)

    def update(self, state: cp.Array, x: cp.Array) -> None:
        state[0] += x[0]
        state[1] += self.trials - x[0]

    def moments(self, state: cp.Array, x: cp.Array, column: int) -> tuple[float, float]:
        weight = state[0] + state[1]
        mean = self.trials * state[0] / weight
        return mean, mean * state[1] / weight * (weight + self.trials) / (weight + 1)

    def estimate(self, state: cp.Array) -> dict[str, float]:
        return {"chance": state[0] / (state[0] + state[1])}
