"""What would pass for changes of scale: spikes, tied values and rounding error."""

import numpy as np

import cpframe as cp

_SPIKE = 5.0  # local standard deviations
_LEVEL_WINDOW = 7  # its median ignores runs of up to three values
_SCALE_WINDOW = 31
_MEDIAN_GAP = 0.954  # the median of |a − b| for independent standard normal values
_FLICKERS = 5  # fewer reversals than this are accidents, and say nothing about resolution


def rounding_variance(mean_square: cp.Array | float) -> cp.Array:
    """Return a variance above that of arithmetic error, for values of a given mean square."""
    return np.maximum(1e-26 * mean_square, 1e-100)


def tie_variance(values: cp.Array) -> float:
    """Return the variance that tied values hide, to be added to every squared residual.

    It is the share of tied neighbours, times the square of half a large reversal (up and straight
    down again, or the opposite). Then a run of ties gains about as much likelihood as it is
    improbable. It is 0 for continuous noise, and for clean steps, which never reverse.
    """
    gaps = np.diff(values)
    turns = np.sign(gaps[:-1]) * np.sign(gaps[1:]) < 0
    heights = np.minimum(abs(gaps[:-1]), abs(gaps[1:]))[turns]
    if len(heights) < _FLICKERS:
        return 0.0
    runs = np.diff(np.flatnonzero(gaps), prepend=-1, append=len(gaps)) - 1
    share = (runs.sum() - runs.max()) / (len(gaps) - runs.max())  # one run may be a stuck sensor
    return float(share * (np.quantile(heights, 0.75) / 2) ** 2)


def spikes(values: cp.Array, floor: cp.Array | float) -> cp.Array:
    """Mark runs of up to three values that lie far from the values on both sides of them."""
    if len(values) < _LEVEL_WINDOW:
        return np.zeros(len(values), dtype=bool)
    gaps = _running_median(abs(np.diff(values)), _SCALE_WINDOW)
    # The noisier side sets the scale, so that the first values after a rise in noise stay.
    sides = np.pad(gaps, _SCALE_WINDOW // 2 + 1, mode="edge")
    scale = np.maximum(sides[: len(values)], sides[-len(values) :]) / _MEDIAN_GAP
    distance = abs(values - _running_median(values, _LEVEL_WINDOW))
    return distance > _SPIKE * np.hypot(scale, np.sqrt(floor))


def _running_median(values: cp.Array, window: int) -> cp.Array:
    """Return centred medians; near an end, that of the nearest whole window."""
    from scipy.ndimage import median_filter

    if len(values) <= window:
        return np.full(len(values), np.median(values))
    half = window // 2
    return np.pad(median_filter(values, window)[half:-half], half, mode="edge")
