"""Whether a column's residuals look as they should: independent, and of one variance."""

import math

import numpy as np

import cpframe as cp
from cpframe_background.column import Column
from cpframe_background.resistant import quantiles

_BLOCK, _LAGS, _MOST = 32, 64, 8192
_CHANCE = 3.5  # standard errors, at which doubt begins; at twice as many it is complete
_LINGERING = 0.1  # the least memory by which a shock is still there a step later
_WILD, _MILD = 3, 0.25  # Tails with this many degrees of freedom, or more, raise only this doubt.
_NOISELESS = (
    0.3  # With smaller moves between residuals, there is no noise for a theory to be about.
)
_FAULTS = 4  # blocks that are left out, as they may hold faults


def is_steady(z: cp.Array) -> bool:
    """Say whether stretches differ in variance no more than normal noise would."""
    if len(z) < 8 * _BLOCK:
        return bool(z.any())
    variances = z[: len(z) - len(z) % _BLOCK].reshape(-1, _BLOCK).var(axis=1)
    low, high = quantiles(variances, 0.15, 0.85)
    # For normal noise the ratio is 1.7, give or take 1.5 / √blocks of that.
    return bool(0 < high < 1.7 * (1.2 + 2 / math.sqrt(len(variances))) * low)


def doubt(column: Column, z: cp.Array) -> float:
    """Return how far the model is not to be trusted, from 0 to 1."""
    if len(z) < 8 * _BLOCK:
        return 0.0
    if quantiles(abs(np.diff(z)), 0.5)[0] < _NOISELESS:
        return 1.0
    # Heavy shocks that linger are what people call incidents. A model that has both may be
    # describing the faults, however well it fits.
    lingers, variation, least = column.autoregression.sum() > _LINGERING, column.variation, 0.0
    bursts = variation is not None and (variation.share > 0 or (lingers and variation.by_level))
    if column.tails and (bursts or lingers):
        if bursts or column.tails.degrees.min() < _WILD:
            return 1.0
        least = _MILD
    z = z[-_MOST:].clip(-3, 3)
    blocks = z[: len(z) - len(z) % _BLOCK].reshape(_BLOCK, -1)
    usual = np.argsort(abs((blocks**2).mean(axis=1) - 1))[:-_FAULTS]
    z = blocks[np.sort(usual)].ravel()
    worst = max(_portmanteau(z), _portmanteau(abs(z)))
    return float(np.clip(worst / _CHANCE - 1, least, 1))


def _portmanteau(values: cp.Array) -> float:
    """Return Box and Pierce's statistic for autocorrelation, in standard errors."""
    lags, values = min(_LAGS, len(values) // 10), values - values.mean()
    sums = np.correlate(np.r_[values, np.zeros(lags)], values)
    if sums[0] < 1e-9:
        return 0.0
    return (len(values) * (sums[1:] @ sums[1:]) / sums[0] ** 2 - lags) / math.sqrt(2 * lags)
