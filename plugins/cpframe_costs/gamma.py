"""The cost of positive values whose spread grows with their level."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_costs.dispersion import gamma_shape, per_column

_ORDINARY = 3.5  # standard errors of a block's mean
_LEEWAY = 1.05  # for the error in a background's own level


@attrs.frozen(kw_only=True)
class Gamma(cp.Cost):
    """Positive values, such as durations, whose mean is the background's times one multiplier.

    Parameters
    ----------
    shape
        The squared mean over the variance; one, or one a column. 1 gives the exponential
        distribution. The default comes from the ratios of neighbouring values.
    excess
        The usual mean over what the background expects; one, or one a column. The default is
        learned, as a background may give the median, but is no more than the skew explains.
    """

    name = "gamma"
    subadditive = True
    shape: cp.Array | float | None = fields.array(None, above=0)
    excess: cp.Array | float | None = fields.array(None, above=0)

    def fit(self, data: cp.Residuals) -> Self:
        ratios = _ratios(data).T
        shape, excess = (per_column(self, field, data) for field in ("shape", "excess"))
        if shape is None:
            shape = np.array(list(map(gamma_shape, ratios)))
        if excess is None:
            excess = np.array(list(map(_excess, ratios, np.broadcast_to(shape, len(ratios)))))
        return attrs.evolve(self, shape=shape, excess=excess)

    def baseline(self, data: cp.Residuals) -> cp.Array:
        ratios = _ratios(data) / _or_one(self.excess)
        return 2 * _or_one(self.shape) * (ratios - 1 - np.log(ratios))

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        ratios, shape = _ratios(data), _or_one(self.shape)
        return [shape, shape * ratios, shape * np.log(ratios)]

    def evaluate(self, totals: cp.Array) -> float:
        shape, ratios, logs = totals
        return max(2 * (shape * math.log(ratios / shape) - logs), 0.0)

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        fitted = span.expected[:, 0] * _ratios(span).mean()
        excess = np.ravel(_or_one(self.excess))
        normal = span.expected.mean() * excess[span.column if len(excess) > 1 else 0]
        return cp.Estimate({"mean": float(fitted.mean())}, {"mean": float(normal)}, fitted)


def _or_one(field: cp.Array | float | None) -> cp.Array | float:
    return 1.0 if field is None else field


def _excess(ratios: cp.Array, shape: float) -> float:
    """Return the mean ratio of the ordinary blocks, from 1 up to the mean over the geometric."""
    from scipy.special import digamma

    if not len(ratios := ratios[~np.isnan(ratios)]):
        return 1.0
    size = math.isqrt(len(ratios))
    means = ratios[: len(ratios) // size * size].reshape(-1, size).mean(axis=1)
    gaps = np.abs(np.log(means / np.quantile(means, 0.5, method="lower")))
    usual = means[gaps <= _ORDINARY / math.sqrt(shape * size)].mean()
    return float(np.clip(usual, 1, _LEEWAY * shape / math.exp(digamma(shape))))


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
