"""What a shift must gain in order to be kept."""

import math

import numpy as np

import cpframe as cp
from cpframe_hybrid.smoother import Smoother

# By a shape's order. The offsets were set by simulation, for a few per cent of false alarms.
_OFFSETS = (6.0, -1.0, -5.0)
_GROWTH = (0.0, 1.0, 2.5)
_NARROW = 8.0  # Under a suppler trend, kinks stop getting cheaper: they could replace it.
_FEWEST = 100  # A shorter series offers fewer positions, but its σ is less certain.


def threshold(smoother: Smoother, width: float, order: int = 1) -> float:
    """Return the squared z-score that a shift must reach under a trend of some bandwidth.

    2 log n pays for the choice of position. The rest is an Occam factor: a stiffer trend measures
    a lasting shift more finely, and so has more ways to pass its own bends off as shifts.
    """
    count = max(smoother.count, _FEWEST)
    span = max(min(width, smoother.count), _NARROW)
    return 2 * math.log(count) + _OFFSETS[order] + _GROWTH[order] * math.log(span)


def tariff(smoother: Smoother, width: float) -> cp.Array:
    """Return the price of each shape, as a multiple of a step's."""
    levels = [threshold(smoother, width, shape.order) for shape in smoother.shapes]
    return np.array(levels) / threshold(smoother, width)


def period_charge(smoother: Smoother, period: "float | cp.Array") -> cp.Array:
    """Return what the choice of a wave's period costs.

    log n is the usual charge for a parameter. The rest makes each octave of periods as likely as
    any other, though one of short periods holds more that can be told apart.
    """
    cycles = np.maximum(smoother.series.gaps.sum() / period, 1.0)
    return math.log(smoother.count) + 2 * np.log(cycles)


def crowding(count: int, shifts: int) -> float:
    """Return how much dearer shifts are for being many among `count` values.

    Each uses up a value, as in the corrected AIC. Beyond a handful each uses up five, since shifts
    that come every few rows are the series' habit and no disruption.
    """
    return count / max(count - shifts - 4 * max(shifts - 5, 0), 1e-3)
