"""How widely counts and positive values scatter, whatever their level.

Given the sum of two neighbours with the same level, the first one's share of it does not depend
on that level. So the likelihood of the shares is blind to changes and to long anomalies.
"""

from collections.abc import Callable

import numpy as np

import cpframe as cp

_PAIRS = 5_000
_STRAY = 0.01  # the share of pairs that may straddle a change or hold an outlier
_PRIOR = 0.5  # With few pairs, a shape near 1 is preferred: it raises few false alarms.
_LEAST, _MOST = 1e-2, 1e6  # shapes


def gamma_shape(values: cp.Array) -> float:
    """Return the shape of a column of gamma values, whose shares follow a beta distribution."""
    from scipy.special import betaln

    first, second = _pairs(values)
    logs = np.log(first) + np.log(second) - 2 * np.log(first + second)
    return _likeliest(lambda shape: (shape - 1) * logs - betaln(shape, shape), 0.0)


def count_shape(counts: cp.Array, expected: cp.Array) -> float:
    """Return the shape of a column of negative binomial counts, whose shares are beta-binomial."""
    from scipy.special import betaln

    first, second = _pairs(counts)
    early, late = _pairs(np.where(np.isnan(counts), np.nan, expected))
    even = -np.log1p(first + second)
    ways, share = even - betaln(first + 1, second + 1), 2 * early / (early + late)

    def density(shape: float) -> cp.Array:
        a, b = shape * share, shape * (2 - share)
        return ways + betaln(first + a, second + b) - betaln(a, b)

    return _likeliest(density, even)


def per_column(cost: cp.Cost, field: str, data: cp.Residuals) -> cp.Array | float | None:
    """Return a field that is one number, one for each column or None, and refuse any other."""
    given, columns = getattr(cost, field), len(data.columns)
    if np.shape(given) not in ((), (1,), (columns,)):
        raise cp.DataError(
            f"{cost.name}.{field} has shape {np.shape(given)}, for {columns} columns of data."
        )
    return given


def _pairs(column: cp.Array) -> tuple[cp.Array, cp.Array]:
    seen = column[~np.isnan(column)]
    stride = len(seen) // _PAIRS + 1
    return seen[:-1:stride], seen[1::stride]


def _likeliest(log_density: Callable[[float], cp.Array], stray: cp.Array | float) -> float:
    from scipy.optimize import minimize_scalar

    def loss(log_shape: float) -> float:
        pairs = np.logaddexp(log_density(np.exp(log_shape)), np.log(_STRAY) + stray)
        return _PRIOR * abs(log_shape) - pairs.sum()

    # The strays make the loss flat far from its minimum, so a grid comes first.
    grid = np.linspace(np.log(_LEAST), np.log(_MOST), 13)
    best = int(np.argmin([loss(one) for one in grid]))
    bounds = grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]]
    return float(np.exp(minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-3}).x))
