"""Collective and point costs."""

import cpframe as cp
from cpframe_costs.absolute import Absolute
from cpframe_costs.categorical import Categorical
from cpframe_costs.gamma import Gamma
from cpframe_costs.gaussian import Mean, MeanVariance, Variance
from cpframe_costs.negative_binomial import NegativeBinomial
from cpframe_costs.points import FischPoint, MeanPoint, OutlierPoint, VariancePoint
from cpframe_costs.poisson import Poisson
from cpframe_costs.regression import Regression

__all__ = [
    "Absolute",
    "Categorical",
    "FischPoint",
    "Gamma",
    "Mean",
    "MeanPoint",
    "MeanVariance",
    "NegativeBinomial",
    "OutlierPoint",
    "Poisson",
    "Regression",
    "Variance",
    "VariancePoint",
]


@cp.hookimpl
def cpframe_parts() -> list[type[cp.Part]]:
    return [
        *(Absolute, Categorical, Mean, MeanVariance, Poisson, Regression, Variance),
        *(Gamma, NegativeBinomial),
        *(FischPoint, MeanPoint, OutlierPoint, VariancePoint),
    ]
