"""Least squares on features of the values, which the costs of shapes, kernels and ranks share."""

import math
from abc import abstractmethod

import numpy as np

import cpframe as cp

FEATURES = 12  # Costs with as many features as each other share their compiled search.
COUNT, SQUARES, SUMS = range(3)
_UNUSUAL = 6.0  # times the median block's squared distance; 1 normal block in 10 at the most


class FeatureCost(cp.Cost):
    """The sum of squares of a span's features about their own mean.

    Features are centred on the background, and scaled so that chance saves about as much as it
    would from `parameter_count` means. They are bounded, so plain sums lose no digits.
    """

    subadditive = True

    @abstractmethod
    def _features(self, data: cp.Residuals) -> cp.Array:
        """Return rows × columns × features; NaN for a value that is not to count."""

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        features = data.from_whole(self._features)
        counted, features = ~np.isnan(features[..., 0]), np.nan_to_num(features)
        return [counted, self.baseline(data), *np.moveaxis(features, 2, 0)]

    def baseline(self, data: cp.Residuals) -> cp.Array:
        features = data.from_whole(self._features)
        return np.nan_to_num(np.einsum("ijk,ijk->ij", features, features))

    def evaluate(self, totals: cp.Array) -> float:
        explained = 0.0
        for k in range(SUMS, len(totals)):
            explained += totals[k] ** 2
        return totals[SQUARES] - explained / max(totals[COUNT], 1.0)


def usual_mean(features: cp.Array) -> cp.Array:
    """Return the mean of rows × features, without the blocks of rows that are unlike most."""
    starts = np.arange(0, len(features), max(math.isqrt(len(features)), 1))
    sums, sizes = np.add.reduceat(features, starts), np.diff(starts, append=len(features))
    means = sums / sizes[:, None]
    distances = sizes * ((means - np.median(means, axis=0)) ** 2).sum(axis=1)
    usual = distances <= _UNUSUAL * np.median(distances)
    return sums[usual].sum(axis=0) / sizes[usual].sum()


def observed(column: cp.Array) -> cp.Array:
    """Return a column without its gaps; a lone 0 if it has nothing else."""
    values = column[~np.isnan(column)]
    return values if len(values) else np.zeros(1)


def check_learned(cost: cp.Cost, columns: int, **shapes: tuple[int | None, ...]) -> bool:
    """Say whether a cost has its learned fields, and refuse any that do not suit the data.

    `shapes` gives each field's shape after its first axis, the columns. None stands for one size
    that all of them share.
    """
    given = {name: getattr(cost, name) for name in shapes}
    if all(value is None for value in given.values()):
        return False
    shared = set()
    for name, shape in shapes.items():
        found = np.shape(given[name])
        fits = len(found) == 1 + len(shape)
        if fits:
            shared |= {size for size, due in zip(found[1:], shape, strict=True) if due is None}
            fits = all(due in (None, size) for size, due in zip(found[1:], shape, strict=True))
        if not fits or len(shared) > 1 or 0 in found:
            raise cp.SettingsError(
                f"{cost.name}.{name}: {' and '.join(shapes)} are learned together. "
                "Give them as a fit left them, or leave them all out."
            )
        if found[0] != columns:
            raise cp.DataError(
                f"The cost {cost.name!r} was fitted to {found[0]} columns, "
                f"but the data has {columns}."
            )
    return True
