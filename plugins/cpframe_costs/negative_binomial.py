"""The cost of counts that scatter more than Poisson's."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_costs.dispersion import count_shape, per_column
from cpframe_costs.poisson import check_counts, fitted_rate


@attrs.frozen(kw_only=True)
class NegativeBinomial(cp.Cost):
    """Overdispersed counts whose rate is the background's, times one multiplier.

    Parameters
    ----------
    dispersion
        The α in the variance λ + α λ² of a count with rate λ; one, or one a column. The default
        comes from how neighbouring counts share their sum.
    rate
        The rate at which the likelihood is exact; one, or one a column. The default is the
        background's mean. A count at another rate is weighted by its precision.
    """

    name = "negative_binomial"
    subadditive = True
    family = "counts"
    dispersion: cp.Array | float | None = fields.array(None, above=0)
    rate: cp.Array | float | None = fields.array(None, above=0)

    def fit(self, data: cp.Residuals) -> Self:
        check_counts(self, data)
        dispersion, rate = (per_column(self, field, data) for field in ("dispersion", "rate"))
        if dispersion is None:
            dispersion = 1 / np.array(list(map(count_shape, data.values.T, data.expected.T)))
        if rate is None:
            seen = ~np.isnan(data.values)
            total = np.where(seen, data.expected, 0.0).sum(axis=0)
            rate = np.where(seen.any(axis=0), total / np.maximum(seen.sum(axis=0), 1), 1.0)
        return attrs.evolve(self, dispersion=dispersion, rate=rate)

    def baseline(self, data: cp.Residuals) -> cp.Array:
        count, rate, size = self._weighted(data)
        ratio = np.where(count > 0, count / rate, 1.0)
        excess = np.log1p((count - rate) / (rate + size))
        return 2 * (count * np.log(ratio) - (count + size) * excess)

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        return [*self._weighted(data), self.baseline(data)]

    def evaluate(self, totals: cp.Array) -> float:
        count, rate, size, deviance = totals
        saving = -(count + size) * math.log1p((count - rate) / (rate + size))
        if count > 0:
            saving += count * math.log(count / rate)
        return max(deviance - 2 * saving, 0.0)

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        return fitted_rate(span)

    def _weighted(self, data: cp.Residuals) -> tuple[cp.Array, cp.Array, cp.Array]:
        """Return each count, its rate and its size, weighted so that all have the same odds.

        Only then do their sums suffice. The weights leave each count's variance as it should be.
        """
        check_counts(self, data)
        dispersion = 1.0 if self.dispersion is None else self.dispersion
        odds = dispersion * (1.0 if self.rate is None else self.rate)
        weight = (1 + odds) / (1 + dispersion * data.expected)
        return weight * data.values, weight * data.expected, weight * data.expected / odds
