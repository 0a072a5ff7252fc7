"""The cost of counts."""

import math

import attrs
import numpy as np

import cpframe as cp
from cpframe_costs.convex import exponential_range


@attrs.frozen
class Poisson(cp.Cost):
    """Counts whose rate is the background's, times one multiplier."""

    name = "poisson"
    subadditive = True
    family = "counts"

    def baseline(self, data: cp.Residuals) -> cp.Array:
        check_counts(self, data)
        counts, rate = data.values, data.expected
        ratio = np.where(counts > 0, counts / rate, 1.0)
        return 2 * (counts * np.log(ratio) - (counts - rate))

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        return [data.values, data.expected, self.baseline(data)]

    def evaluate(self, totals: cp.Array) -> float:
        count, rate, deviance = totals
        saving = 2 * (count * math.log(count / rate) - (count - rate)) if count > 0 else 2 * rate
        return max(deviance - saving, 0.0)

    def narrow(
        self, totals: cp.Array, level: float, low: float, high: float
    ) -> tuple[float, float]:
        count, rate, deviance = totals  # θ is the logarithm of the multiplier.
        return exponential_range(rate, count, (level - deviance) / 2 + rate, low, high)

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        return fitted_rate(span)


def check_counts(cost: cp.Cost, data: cp.Residuals) -> None:
    """Refuse negative counts, and rates at which no count could occur."""
    counts, rate = data.values, data.expected
    if (negative := counts < 0).any():
        raise cp.DataError(
            f"The cost {cost.name!r} needs counts, but {data.where(negative)} is negative: "
            f"{counts[negative][0]:g}."
        )
    if (impossible := (rate <= 0) & ~np.isnan(counts)).any():
        raise cp.DataError(
            f"The cost {cost.name!r} needs a background rate above 0, but it is "
            f"{rate[impossible][0]:g} at {data.where(impossible)}. Set the background's mean."
        )


def fitted_rate(span: cp.Residuals) -> cp.Estimate:
    """Return a span's mean count, spread over its rows as the background's is."""
    rate, normal = float(span.values.mean()), float(span.expected.mean())
    return cp.Estimate({"rate": rate}, {"rate": normal}, span.expected[:, 0] * rate / normal)
