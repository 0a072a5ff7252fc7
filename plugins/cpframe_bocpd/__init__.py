"""Bayesian online change point detection, with its hazards and predictive models."""

import cpframe as cp
from cpframe_bocpd.hazards import Constant, Distribution, Table
from cpframe_bocpd.linear import Linear
from cpframe_bocpd.multivariate import MultivariateNormal
from cpframe_bocpd.normal import Normal, NormalKnownMean, NormalKnownVariance
from cpframe_bocpd.rates import Bernoulli, Exponential, Poisson
from cpframe_bocpd.search import BOCPD

__all__ = [
    "BOCPD",
    "Bernoulli",
    "Constant",
    "Distribution",
    "Exponential",
    "Linear",
    "MultivariateNormal",
    "Normal",
    "NormalKnownMean",
    "NormalKnownVariance",
    "Poisson",
    "Table",
]


@cp.hookimpl
def cpframe_parts() -> list[type[cp.Part]]:
    return [globals()[name] for name in __all__]
