"""Residuals that are N(0, 1) under any right model (Dunn and Smyth, 1996).

A value is an interval, and so has a range of probability. Its residual is the normal quantile of a
point drawn evenly from that range. The draw is a hash of the position, so that results repeat and
do not depend on how the data is cut.
"""

import numpy as np

import cpframe as cp

_EDGE = 0.002  # The draw keeps this far from the ends, so that it makes no outlier by itself.
_EXACT = 30.0  # standard deviations, within which probabilities do not underflow


def drawn(low: cp.Array, high: cp.Array, steps: cp.Array, column: int) -> cp.Array:
    """Return a residual between the normal quantiles `low` and `high`."""
    from scipy.special import ndtr, ndtri

    share = _EDGE + (1 - 2 * _EDGE) * _uniform(steps, column)
    flip = np.where(low > -high, -1.0, 1.0)  # The lower tail is the one that keeps its digits.
    z = flip * ndtri((1 - share) * ndtr(flip * low) + share * ndtr(flip * high))
    return np.where(abs(z) < _EXACT, z, np.where(flip < 0, low, high))


def mixed(z: cp.Array, other: cp.Array, chance: cp.Array) -> cp.Array:
    """Return the normal quantile under a mixture, from the quantiles under its two parts."""
    from scipy.special import log_ndtr, ndtri_exp

    with np.errstate(divide="ignore", invalid="ignore"):
        below, above = (
            np.logaddexp(np.log1p(-chance) + log_ndtr(s * z), np.log(chance) + log_ndtr(s * other))
            for s in (1, -1)
        )
        return np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))


def log_between(low: cp.Array, high: cp.Array) -> cp.Array:
    """Return the log probability between two normal quantiles."""
    from scipy.special import ndtr

    flip = np.where(low > -high, -1.0, 1.0)
    return np.log(abs(ndtr(flip * high) - ndtr(flip * low)) + 1e-300)


def _uniform(steps: cp.Array, column: int) -> cp.Array:
    """Return SplitMix64's number for each position."""
    bits = (steps.astype(np.uint64) + np.uint64(1 + (column << 40))) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**53
