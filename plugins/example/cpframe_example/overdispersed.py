"""A cost."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields

_MEDIAN_OF_CHI_SQUARED = 0.4549


@attrs.frozen
class Overdispersed(cp.Cost):
    """Counts whose rate changes, and whose variance is a multiple of their mean.

    The cost is the Poisson deviance over that multiple: a quasi-likelihood.

    Parameters
    ----------
    dispersion
        The multiple, or one for each column. The default is estimated, and is at least 1.
    """

    name = "overdispersed"
    family = "counts"
    subadditive = True
    dispersion: cp.Array | float | None = fields.array(None, above=0)

    def fit(self, data: cp.Residuals) -> Self:
        if self.dispersion is not None:
            return self
        columns = zip(*(array.T for array in _counts_and_rates(data)), strict=True)
        return attrs.evolve(self, dispersion=[_dispersion(*column) for column in columns])

    def baseline(self, data: cp.Residuals) -> cp.Array:
        counts, rates = _counts_and_rates(data)
        ratios = np.where(counts > 0, counts / rates, 1.0)
        return 2 * (counts * np.log(ratios) - (counts - rates)) / self.dispersion

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        weight = 1 / np.asarray(self.dispersion)
        return [weight * data.values, weight * data.expected, self.baseline(data)]

    def evaluate(self, totals: cp.Array) -> float:
        count, rate, deviance = totals
        gain = count * math.log(count / rate) if count > 0 else 0.0
        return deviance - 2 * (gain - (count - rate))

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        rate, normal = float(span.values.mean()), float(span.expected.mean())
        return cp.Estimate({"rate": rate}, {"rate": normal}, span.expected[:, 0] * rate / normal)


def _counts_and_rates(data: cp.Residuals) -> tuple[cp.Array, cp.Array]:
    for bad, need in (
        (data.values < 0, "counts of at least 0"),
        (data.expected <= 0, "a background rate above 0"),
    ):
        if bad.any():
            raise cp.DataError(f"The cost 'overdispersed' needs {need}: see {data.where(bad)}.")
    return data.values, data.expected


def _dispersion(counts: cp.Array, rates: cp.Array) -> float:
    """Estimate it from neighbouring counts, which nearly always share a multiple of the rate."""
    seen = ~np.isnan(counts)
    counts, rates = counts[seen], rates[seen]
    total, share = counts[1:] + counts[:-1], rates[1:] / (rates[1:] + rates[:-1])
    # Given their total, the second of two Poisson counts is binomial.
    errors, variances = counts[1:] - total * share, total * share * (1 - share)
    squares = errors[total > 0] ** 2 / variances[total > 0]
    return max(float(np.median(squares)) / _MEDIAN_OF_CHI_SQUARED, 1.0) if len(squares) else 1.0
