"""The cost of Laplace noise."""

import attrs
import numpy as np

import cpframe as cp


def _median(shifts: cp.Array, weights: cp.Array) -> float:
    """Return a weighted median, by repeatedly discarding one side of a pivot."""
    shifts, weights = shifts.copy(), weights.copy()
    size, wanted = len(shifts), weights.sum() / 2
    while True:
        pivot = shifts[size // 2]
        below = equal = 0.0
        for i in range(size):
            below += weights[i] * (shifts[i] < pivot)
            equal += weights[i] * (shifts[i] == pivot)
        lower = below > wanted
        if not lower:
            wanted -= below + equal
            if wanted <= 0:
                return pivot
        kept = 0
        for i in range(size):
            shift = shifts[i]
            shifts[kept], weights[kept] = shift, weights[i]
            kept += shift < pivot if lower else shift > pivot
        if kept == 0:
            return pivot
        size = kept


@attrs.frozen
class Absolute(cp.Cost):
    """A change in median, with Laplace noise at the background's scale."""

    name = "absolute"
    subadditive = True
    slices = True

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        return [np.where(data.gain == 0, 0.0, data.z / data.gain), np.abs(data.gain)]

    def evaluate(self, totals: cp.Array) -> float:
        shifts, weights = totals[:, 0], totals[:, 1]
        centre, cost = _median(shifts, weights), 0.0
        for i in range(len(shifts)):
            cost += 2 * weights[i] * abs(shifts[i] - centre)
        return cost

    def baseline(self, data: cp.Residuals) -> cp.Array:
        return 2 * np.abs(data.z) * (data.gain != 0)

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        shift = np.median(span.values - span.expected)
        normal = float(span.expected.mean())
        fitted = span.expected[:, 0] + shift
        return cp.Estimate({"median": normal + shift}, {"median": normal}, fitted)
