"""Priors for a shift, as normal scale mixtures: x | u ~ N(0, u), with a law for the variance u."""

import math
from typing import Protocol

import numpy as np

import cpframe as cp


class Mixture(Protocol):
    """The law of the local variances."""

    def rate(self, sparsity: float, count: int) -> float:
        """Return σ² / τ for a given λ, where τ is the scale of each of `count` shifts."""

    def sample(self, random: np.random.Generator, count: int) -> cp.Array:
        """Draw u from the prior."""

    def log_density(self, variance: float) -> float:
        """Return the log of the prior density of log u."""

    def update(self, random: np.random.Generator, variances: cp.Array, x: cp.Array) -> cp.Array:
        """Return new values of u, by a step that keeps their law given x."""


class Laplace:
    """u is exponential, so x has density ½ exp(−|x|) (Park and Casella, 2008)."""

    def rate(self, sparsity: float, count: int) -> float:
        return sparsity

    def sample(self, random: np.random.Generator, count: int) -> cp.Array:
        return random.exponential(2.0, count)

    def log_density(self, variance: float) -> float:
        return math.log(variance / 2) - variance / 2

    def update(self, random: np.random.Generator, variances: cp.Array, x: cp.Array) -> cp.Array:
        return 1 / random.wald(1 / np.maximum(abs(x), 1e-6), 1.0)


class Horseshoe:
    """√u is half-Cauchy, updated through an auxiliary variable (Makalic and Schmidt, 2016)."""

    def rate(self, sparsity: float, count: int) -> float:
        # The tail falls only as τ / x, so τ must fall with the count for large shifts to stay rare.
        return sparsity * count / 4

    def sample(self, random: np.random.Generator, count: int) -> cp.Array:
        return random.standard_cauchy(count) ** 2

    def log_density(self, variance: float) -> float:
        return math.log(math.sqrt(variance) / (math.pi * (1 + variance)))

    def update(self, random: np.random.Generator, variances: cp.Array, x: cp.Array) -> cp.Array:
        first, second = random.standard_exponential((2, len(x)))
        return (first / (1 + 1 / variances) + x**2 / 2) / second


MIXTURES: dict[str, Mixture] = {"horseshoe": Horseshoe(), "laplace": Laplace()}
