"""Telling many clear anomalies in plain noise from noise with bursts or heavy tails.

Bursts and tails come in all sizes, so they are still there when the largest are taken out.
Anomalies leave independent normal noise behind.
"""

import math

import numpy as np

import cpframe as cp
from cpframe_background.noise import fit_autoregression, is_steady
from cpframe_background.resistant import moving_scale, sampled

_WIDTHS = (6, 20, 60)
_CLEAR = 4.5  # standard errors of a stretch's mean
_LEAST_LEFT = 0.5  # of the series
_TAIL = 3.2  # standard deviations, beyond which normal values are counted


def outside_anomalies(residuals: cp.Array) -> cp.Array | None:
    """Return which values lie outside clear shifts and spikes, or None unless they are plain."""
    scale, kept = moving_scale(residuals, 1.0), np.ones(len(residuals), dtype=bool)
    for _ in range(2):  # The shifts pull the first centre their way.
        with np.errstate(over="ignore"):
            z = (residuals - np.median(sampled(residuals[kept]))) / scale
        kept = _unmarked(z)
        if not _LEAST_LEFT < kept.mean() < 1:
            return None
    rest = z[kept] - z[kept].mean()
    usual = len(rest) * math.erfc(_TAIL / math.sqrt(2))
    if np.count_nonzero(abs(rest) > _TAIL) > 1.5 * usual + 3 * math.sqrt(usual + 1):
        return None
    if len(fit_autoregression(z - z[kept].mean(), kept)) or not is_steady(rest, anomalies=False):
        return None
    return kept


def _unmarked(z: cp.Array) -> cp.Array:
    """Return which values are no spike, and lie in no stretch that is off level."""
    kept, tamed = abs(z) <= _CLEAR, z.clip(-_CLEAR, _CLEAR)
    for width in _WIDTHS:
        totals, marks = np.r_[0, tamed.cumsum()], np.zeros(len(z) + 1)
        clear = abs(totals[width:] - totals[:-width]) > _CLEAR * math.sqrt(width)
        marks[:-width] += clear
        marks[width:] -= clear
        kept &= marks.cumsum()[:-1] == 0
        tamed = np.where(
            kept, tamed, np.sign(tamed)
        )  # so that a strong shift marks no wide stretch
    return kept
