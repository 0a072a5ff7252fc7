"""The level, noise and spread of a column, from which priors are fitted free of units."""

from typing import NamedTuple

import numpy as np

import cpframe as cp

ALPHA = 2.0  # the noise is believed as firmly as four observations would show it
_REACH = 2.0  # the prior's standard deviation for a level, in spreads
_MAD = 1.482602218505602


class Scales(NamedTuple):
    """What is typical of a column, whatever its changes and outliers.

    Attributes
    ----------
    centre
        The median.
    noise
        The standard deviation within a segment. It is never 0.
    spread
        The standard deviation over all segments; at least `noise`.
    """

    centre: float
    noise: float
    spread: float

    @property
    def reach(self) -> float:
        """The prior's standard deviation for the level of a new segment."""
        return _REACH * self.spread


def observed(data: cp.Observations) -> cp.Array:
    """Return the values of the first column that are not missing."""
    values = data.values[:, 0]
    return values[~np.isnan(values)]


def measure(values: cp.Array) -> Scales:
    """Return the scales of values that have no gaps."""
    if not len(values):
        return Scales(0.0, 1.0, 1.0)
    centre = float(np.median(values))
    spread = float(tamed(values - centre).std())
    noise = deviation(np.diff(values)) / 2**0.5 if len(values) > 3 else spread
    if not noise:  # The values nearly all tie, so whatever move they make is far beyond the noise.
        moves = np.abs(values[values != centre] - centre)
        noise = 1e-3 * (spread or (moves.min() if len(moves) else 1e-3 * abs(centre) or 1.0))
    noise = max(noise, 1e-6 * spread)  # An exact line differs from one only by rounding error.
    return Scales(centre, noise, max(spread, noise))


def deviation(values: cp.Array) -> float:
    """Return a standard deviation that ignores outliers, and is 0 only if nearly all values tie."""
    if len(values) < 2:
        return 0.0
    distances = np.abs(values - np.median(values))
    if np.mean(distances == 0) < 0.15 or len(values) < 10:
        return _MAD * float(np.median(distances))
    # On a coarse grid the median distance is 0 or a whole step, whatever the noise.
    limit = 3 * np.quantile(distances, 0.98, method="lower")
    return float(np.sqrt(np.mean(np.minimum(distances, limit) ** 2)))


def tamed(values: cp.Array) -> cp.Array:
    """Return values with the wildest drawn in, to just beyond the range of the central 90%."""
    low = np.quantile(values, 0.05, method="higher")
    high = np.quantile(values, 0.95, method="lower")
    margin = abs(high - low) / 2
    return np.clip(values, min(low, high) - margin, max(low, high) + margin)
