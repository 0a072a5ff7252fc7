"""The cost of positive values whose spread grows with their level."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_costs.dispersion import gamma_shape, per_column


@attrs.frozen(kw_only=True)
class Gamma(cp.Cost):
    """Positive values, such as durations, whose mean is the background's times one multiplier.

    Parameters
    ----------
    shape
        The squared mean over the variance; one, or one a column. 1 gives the exponential
        distribution. The default comes from the ratios of neighbouring values.
    """

    name = "gamma"
    subadditive = True
    family = "counts"
    shape: cp.Array | float | None = fields.array(None, above=0)

    def fit(self, data: cp.Residuals) -> Self:
        _ratios(data)
        if per_column(self, "shape", data) is not None:
            return self
        shapes = map(gamma_shape, data.values.T, data.expected.T)
        return attrs.evolve(self, shape=np.array(list(shapes)))

    def baseline(self, data: cp.Residuals) -> cp.Array:
        ratios = _ratios(data)
        return 2 * self._shape * (ratios - 1 - np.log(ratios))

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        ratios = _ratios(data)
        return [self._shape, self._shape * ratios, self._shape * np.log(ratios)]

    def evaluate(self, totals: cp.Array) -> float:
        shape, ratios, logs = totals
        return max(2 * (shape * math.log(ratios / shape) - logs), 0.0)

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        multiplier, normal = float(_ratios(span).mean()), float(span.expected.mean())
        fitted = span.expected[:, 0] * multiplier
        return cp.Estimate({"mean": normal * multiplier}, {"mean": normal}, fitted)

    @property
    def _shape(self) -> cp.Array | float:
        return 1.0 if self.shape is None else self.shape


def _ratios(data: cp.Residuals) -> cp.Array:
    if (impossible := data.values <= 0).any():
        raise cp.DataError(
            f"The cost 'gamma' needs values above 0, but {data.where(impossible)} is "
            f"{data.values[impossible][0]:g}. For counts, use 'negative_binomial'."
        )
    if (impossible := (data.expected <= 0) & ~np.isnan(data.values)).any():
        raise cp.DataError(
            f"The cost 'gamma' needs a background mean above 0, but it is "
            f"{data.expected[impossible][0]:g} at {data.where(impossible)}. "
            "Set the background's mean."
        )
    return data.values / data.expected
