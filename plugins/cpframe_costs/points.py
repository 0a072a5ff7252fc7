"""Point costs: formulas in a step's baseline cost, c, and its number of observations, p."""

from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_costs.floor import fit_floor, floor_of


def _own_variance(baseline: cp.Array, count: cp.Array, floor: cp.Array | float) -> cp.Array:
    """Return p log σ + c / σ at its minimum over σ ≥ floor."""
    ratio = np.maximum(baseline / count, floor)
    return count * np.log(ratio) + baseline / ratio


@attrs.frozen
class OutlierPoint(cp.PointCost):
    """A step with a larger variance of its own. It flags only outliers."""

    name = "outlier"

    def evaluate(self, baseline: cp.Array, count: cp.Array, penalty: float) -> cp.Array:
        return _own_variance(baseline, count, 1.0)


@attrs.frozen(kw_only=True)
class VariancePoint(cp.PointCost):
    """A step with any variance of its own. It also flags steps that fit suspiciously well.

    Parameters
    ----------
    floor
        As for the cost `Variance`.
    """

    name = "variance"
    floor: cp.Array | float | None = fields.array(None, above=0)

    def fit(self, data: cp.Residuals) -> Self:
        return attrs.evolve(self, floor=fit_floor(data, self.floor))

    def evaluate(self, baseline: cp.Array, count: cp.Array, penalty: float) -> cp.Array:
        return _own_variance(baseline, count, floor_of(self.floor))


@attrs.frozen
class FischPoint(cp.PointCost):
    """The point cost of Fisch, Eckley and Fearnhead, 1 + log(γ + c), for single observations.

    Parameters
    ----------
    gamma
        The default is exp(−1 − point penalty), as in the R package anomaly.
    """

    name = "fisch"
    gamma: float | None = fields.number(None, above=0)

    def fit(self, data: cp.Residuals) -> Self:
        if data.offsets is not None and (sizes := np.diff(data.offsets)).max() > 1:
            raise cp.DataError(
                f"The point cost 'fisch' takes one observation a step, but position "
                f"{np.argmax(sizes > 1)} has more. Use 'outlier'."
            )
        return self

    def evaluate(self, baseline: cp.Array, count: cp.Array, penalty: float) -> cp.Array:
        log_gamma = -1 - penalty if self.gamma is None else np.log(self.gamma)
        with np.errstate(divide="ignore"):
            return 1 + np.logaddexp(log_gamma, np.log(np.maximum(baseline, 0)))


@attrs.frozen
class MeanPoint(cp.PointCost):
    """A step with a mean of its own, which fits it exactly."""

    name = "mean"

    def evaluate(self, baseline: cp.Array, count: cp.Array, penalty: float) -> cp.Array:
        return np.zeros_like(baseline)
