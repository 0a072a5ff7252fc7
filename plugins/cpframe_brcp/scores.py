"""How strange each step is, whether or not a change is reported there."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

import cpframe as cp
from cpframe_brcp.screening import rounding_variance
from cpframe_brcp.segment import Segment
from cpframe_brcp.series import Series
from cpframe_brcp.split import Split


def step_scores(
    series: Series, answers: Iterable[Split], fits: Sequence[Segment], curves: Sequence[cp.Array]
) -> cp.Array:
    """Return for each step the log chance of a change, or the log odds of an outlier if higher.

    `curves` are the segments' fitted values, spikes included. One outlier is expected a series.
    """
    sizes = []
    for fit, curve in zip(fits, curves, strict=True):
        least = series.floor + rounding_variance(np.mean(series.values[fit.rows] ** 2))
        sizes.append(np.full(len(curve), np.mean(fit.residuals**2) + least))
    errors = np.nan_to_num(series.values - np.concatenate(curves) / series.unit)
    squares = np.r_[np.minimum(errors**2 / np.concatenate(sizes), 1e200), 0.0]
    scores = np.maximum.reduceat(squares, series.edges[:-1]) / 2 - math.log(len(series))
    for answer in answers:
        own = scores[answer.first : answer.first + len(answer.posterior)]
        chance = np.log(answer.posterior + 1e-300) - np.logaddexp(0, -answer.log_odds)
        np.maximum(own, chance, out=own)
    return scores
