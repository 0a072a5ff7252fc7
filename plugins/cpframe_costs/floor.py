"""The least variance that a span may be given.

Tied values have variance 0, and so an infinite likelihood. The floor is set so that a tie earns no
more than it deserves at the data's resolution.
"""

import math

import numpy as np

import cpframe as cp

_LEAST, _MOST = 1e-6, 1.0  # as multiples of the background's variance
_SAMPLE = 10_000


def fit_floor(data: cp.Residuals, given: cp.Array | float | None) -> cp.Array | float:
    """Return a floor for each column, as a multiple of the background's variance."""
    columns = len(data.columns)
    if given is None:
        return np.array([_floor(data.values[:, j], data.scale[:, j]) for j in range(columns)])
    if np.shape(given) not in ((), (1,), (columns,)):
        raise cp.DataError(f"floor has shape {np.shape(given)}, for {columns} columns of data.")
    return given


def floor_of(given: cp.Array | float | None) -> cp.Array | float:
    """Return the floor to use, whether or not it has been fitted."""
    return _LEAST if given is None else given


def variance_cost(count: float, squares: float, floor: float) -> float:
    """Return N log σ + RSS / σ at its minimum over σ ≥ floor."""
    ratio = max(squares / count, floor)
    return count * math.log(ratio) + squares / ratio


def _floor(values: cp.Array, scale: cp.Array) -> float:
    seen = np.flatnonzero(~np.isnan(values))[:_SAMPLE]
    values = values[seen]
    levels = np.unique(values)
    if len(levels) < 2:
        return _MOST
    if len(levels) == len(values):
        return _LEAST
    # On a grid, the density of a tie must not exceed 1 / the grid's spacing.
    gaps = np.diff(levels)
    spacing = np.quantile(gaps, 0.5 if len(levels) <= len(values) / 2 else 0, method="lower")
    grid = min(spacing / np.median(scale[seen]), 10) ** 2 / (2 * math.pi)
    return float(np.clip(max(grid, _repeat_chance(values) ** 2), _LEAST, _MOST))


def _repeat_chance(values: cp.Array) -> float:
    """Return how often the value that recurs most, such as 0, is followed by itself.

    One stuck stretch does not count: that is an anomaly, and not a habit.
    """
    firsts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    levels, visits = np.unique(values[firsts], return_counts=True)
    lengths = np.diff(firsts, append=len(values))[values[firsts] == levels[visits.argmax()]]
    return 0.0 if len(lengths) < 5 else 1 - 1 / np.sort(lengths)[:-1].mean()
