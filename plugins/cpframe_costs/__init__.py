"""Collective and point costs."""

import cpframe as cp
from cpframe_costs.absolute import Absolute
from cpframe_costs.categorical import Categorical
from cpframe_costs.gaussian import Mean, MeanVariance, Variance
from cpframe_costs.points import FischPoint, MeanPoint, OutlierPoint, VariancePoint
from cpframe_costs.poisson import Poisson
from cpframe_costs.regression import Regression

__all__ = [
    "Absolute",
    "Categorical",
    "FischPoint",
    "Mean",
    "MeanPoint",
    "MeanVariance",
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
        *(FischPoint, MeanPoint, OutlierPoint, VariancePoint),
    ]
