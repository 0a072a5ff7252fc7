"""A first, Gaussian segmentation, from which the settings that were left open are read."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

import cpframe as cp
from cpframe_brcp.lengths import Lengths
from cpframe_brcp.screening import rounding_variance
from cpframe_brcp.segment import Segment
from cpframe_brcp.segmentation import propose, segment
from cpframe_brcp.series import Series
from cpframe_brcp.split import Splitter

_ROUNDS = 8
_SIGNIFICANT = 2.0  # standard errors
_LENIENCE = 0.7  # the power of the worth by which the pilot discounts
_FEWEST = 20  # independent observations that any series is worth


def worth(correlation: float) -> float:
    """Return how much of an independent observation a value of AR(1) noise is, for a mean."""
    return (1 - correlation) / (1 + correlation)


class Pilot(NamedTuple):
    """The correlation that a series' noise has, and the changes it would have with none."""

    series: Series
    correlation: float
    changes: list[int]


def run_pilot(series: Series, hazard: cp.Hazard) -> Pilot:
    """Estimate the lag-1 correlation of the noise, as 0 if it cannot be told from 0.

    A missed change looks like correlation, and a false one hides little of it. So the pilot
    starts from no correlation, which finds too many changes, and stays lenient while each
    estimate removes some and raises the next.
    """
    lengths, changes, correlation = Lengths.of(hazard, len(series)), propose(series, 1.0), 0.0
    # The discount is a long-series limit. Near 1 it would leave no evidence for any change.
    highest = max((len(series.used) - _FEWEST) / (len(series.used) + _FEWEST), 0.0)
    found = []
    for _ in range(_ROUNDS):
        assumed = worth(correlation)
        changes = segment(Splitter(series, lengths, assumed**_LENIENCE, None), changes)
        found.append(changes)
        correlation = max(min(_correlation(series, changes), highest), correlation)
        if worth(correlation) > 0.95 * assumed:
            break
    return Pilot(series, correlation, found[0])


def _correlation(series: Series, changes: list[int]) -> float:
    """Average the segments' Durbin–Watson estimates, which reach 1 for a smooth misfit."""
    total, count = 0.0, 0
    for start, stop in pairwise([0, *changes, len(series)]):
        fit = Segment.of(series, start, stop)
        rows, size = len(fit.rows), np.mean(series.values[fit.rows] ** 2)
        squares = fit.residuals @ fit.residuals
        if rows >= series.shortest and squares > rows * rounding_variance(size):
            found = 1 - np.sum(np.diff(fit.residuals) ** 2) / (2 * squares)
            # Each coefficient of a smooth fit takes about (1 + ρ) / rows off the estimate.
            total += min(rows * found + series.powers * (1 + found), rows)
            count += rows
    z = total / np.sqrt(max(count, 1))
    # Shrinking, where a test would cut off, spares the evidence a jump at the threshold.
    return float(total / count * (1 - (_SIGNIFICANT / z) ** 4)) if z > _SIGNIFICANT else 0.0
