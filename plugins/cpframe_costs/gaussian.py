"""Gaussian costs for a level: a change in mean, in variance, or in both.

These are the regression cost with an intercept alone, written out for speed.
"""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_costs.convex import exponential_range
from cpframe_costs.floor import fit_floor, floor_of, variance_cost

WEIGHT, SHIFT, SQUARES, COUNT, FLOOR = range(5)


def _moments(data: cp.Residuals) -> list[cp.Array | float]:
    """Return each value's weight, its shift from the background, and what no shift explains."""
    if data.gain.all():
        return [data.gain**2, data.z / data.gain, 0.0]
    blind = data.gain == 0
    return [data.gain**2, np.where(blind, 0.0, data.z / data.gain), blind * data.z**2]


def _merge_moments(totals: cp.Array, later: cp.Array) -> None:
    """Pool two means and their sums of squares (Chan, Golub and LeVeque), with no cancellation."""
    weight = totals[WEIGHT] + later[WEIGHT]
    share = later[WEIGHT] / weight if weight > 0 else 0.0
    gap = later[SHIFT] - totals[SHIFT]
    totals[SQUARES] += later[SQUARES] + gap * gap * totals[WEIGHT] * share
    totals[SHIFT] += gap * share
    totals[WEIGHT] = weight


def _level(span: cp.Residuals) -> tuple[cp.Estimate, cp.Array]:
    """Return the fitted level of a span, and the whitened residuals about it."""
    z, gain, expected = span.z[:, 0], span.gain[:, 0], span.expected[:, 0]
    shift = gain @ z / (gain @ gain) if gain.any() else 0.0
    normal = float(expected.mean())
    estimate = cp.Estimate({"mean": normal + shift}, {"mean": normal}, expected + shift)
    return estimate, z - gain * shift


def with_spread(estimate: cp.Estimate, span: cp.Residuals, residuals: cp.Array) -> cp.Estimate:
    """Add to an estimate the standard deviation that its whitened residuals imply."""
    normal = float(span.scale.mean())
    sd = normal * math.sqrt(np.mean(residuals**2))
    return cp.Estimate(
        {**estimate.parameters, "sd": sd}, {**estimate.expected, "sd": normal}, estimate.fitted
    )


@attrs.frozen
class Mean(cp.Cost):
    """A change in mean, with the background's variance."""

    name = "mean"
    subadditive = True

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        return _moments(data)

    def merge(self, totals: cp.Array, later: cp.Array) -> None:
        _merge_moments(totals, later)

    def evaluate(self, totals: cp.Array) -> float:
        return totals[SQUARES]

    def narrow(
        self, totals: cp.Array, level: float, low: float, high: float
    ) -> tuple[float, float]:
        room, shift, weight = level - totals[SQUARES], totals[SHIFT], totals[WEIGHT]
        if room < 0:
            return 1.0, 0.0
        if weight == 0 or weight * max(shift - low, high - shift) ** 2 <= room:
            return low, high
        reach = math.sqrt(room / weight)
        return max(low, shift - reach), min(high, shift + reach)

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        return _level(span)[0]


@attrs.frozen(kw_only=True)
class Floored(cp.Cost):
    """A cost that fits a variance, which it keeps above a floor."""

    subadditive = True
    floor: cp.Array | float | None = fields.array(None, above=0)

    def fit(self, data: cp.Residuals) -> Self:
        return attrs.evolve(self, floor=fit_floor(data, self.floor))

    def shortest(self, data: cp.Residuals) -> int:
        # With fewer, a few values that happen to lie close would often pass for an event.
        return self.parameter_count(data) + 1


@attrs.frozen
class Variance(Floored):
    """A change in variance, about the background's mean.

    Parameters
    ----------
    floor
        The least variance of a span, as a multiple of the background's; one, or one a column.
        The default follows the data's resolution.
    """

    name = "variance"

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        return [1.0, data.z**2, floor_of(self.floor)]

    def merge(self, totals: cp.Array, later: cp.Array) -> None:
        totals[0] += later[0]
        totals[1] += later[1]

    def evaluate(self, totals: cp.Array) -> float:
        return variance_cost(totals[0], totals[1], totals[2])

    def narrow(
        self, totals: cp.Array, level: float, low: float, high: float
    ) -> tuple[float, float]:
        count, squares, floor = totals  # θ is the logarithm of the precision.
        return exponential_range(squares, count, level, low, min(high, -math.log(floor)))

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        return with_spread(cp.Estimate({}, {}, span.expected[:, 0]), span, span.z)


@attrs.frozen
class MeanVariance(Floored):
    """A change in mean, in variance, or in both.

    Parameters
    ----------
    floor
        As for `Variance`.
    """

    name = "mean_variance"

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        return [*_moments(data), 1.0, floor_of(self.floor)]

    def merge(self, totals: cp.Array, later: cp.Array) -> None:
        _merge_moments(totals, later)
        totals[COUNT] += later[COUNT]

    def evaluate(self, totals: cp.Array) -> float:
        return variance_cost(totals[COUNT], totals[SQUARES], totals[FLOOR])

    def parameter_count(self, data: cp.Residuals) -> int:
        return 2

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        estimate, residuals = _level(span)
        return with_spread(estimate, span, residuals)
