"""Heavy or skewed tails."""

import math
from statistics import NormalDist

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import quantiles, sampled
from cpframe_background.score import Judge

_DEGREES = np.array([1.0, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 30, 100])
_MATCHED = 0.7  # the quantile of each side that sets its scale


@attrs.frozen(kw_only=True)
class Tails:
    """A map that turns noise with a Student-t tail on each side into normal noise.

    Attributes
    ----------
    centre
        The median.
    scales, degrees
        The scale and the degrees of freedom, below the centre and above it.
    """

    centre: float = fields.number()
    scales: cp.Array = fields.array(above=0)
    degrees: cp.Array = fields.array(above=0)

    def normalise(self, z: cp.Array) -> cp.Array:
        """Apply Wallace's (1959) approximation to the exact map."""
        side = (z > self.centre).astype(np.intp)
        t, degrees = (z - self.centre) / self.scales[side], self.degrees[side]
        return np.sign(t) * np.sqrt(_weight(degrees) * np.log1p(t * t / degrees))

    def reach(self, normal: float) -> float:
        """Return the size of the values that `normalise` takes to ±`normal`; the larger one."""
        return float(abs(self.quantiles(normal)).max())

    def quantiles(self, normal: float) -> cp.Array:
        """Return the two values that `normalise` takes to ∓`normal`."""
        return self.centre + self.scales * _from_normal(normal, self.degrees) * [-1, 1]

    def log_density(self, z: cp.Array) -> cp.Array:
        side = (z > self.centre).astype(np.intp)
        return _log_density(abs(z - self.centre), self.scales[side], self.degrees[side])


def fit_tails(z: cp.Array, judge: Judge) -> Tails:
    """Return the tails that score best for values with no NaN, whose widths `judge` has."""
    (centre,), fits = quantiles(z, 0.5), []
    z, widths = sampled(z, 4000).clip(-1e30, 1e30), sampled(judge.widths, 4000)
    for side in (z < centre, z > centre):
        sizes = abs(z[side] - centre)
        typical = max(quantiles(sizes, _MATCHED)[0], 1e-6) if len(sizes) else 1.0
        scales = typical / _from_normal(NormalDist().inv_cdf((1 + _MATCHED) / 2), _DEGREES)
        logs = _log_density(sizes, scales[:, None], _DEGREES[:, None]) + widths[side]
        scores = logs.clip(judge.floor, 0).sum(axis=1)
        # Too light a tail raises false events, so the heaviest that fits about as well is taken.
        best = np.argmax(scores >= scores.max() - 0.5)
        fits.append((scales[best], _DEGREES[best]))
    scales, degrees = np.transpose(fits)
    return Tails(centre=centre, scales=scales, degrees=degrees)


def _log_density(sizes: cp.Array, scale: cp.Array, degrees: cp.Array) -> cp.Array:
    squares, weight = (sizes / scale) ** 2 / degrees + 1e-12, _weight(degrees)
    logs = np.log1p(squares)
    constant = 0.5 * np.log(weight / degrees / math.tau) - np.log(scale)
    return constant - (weight / 2 + 1) * logs + 0.5 * np.log(squares / logs)


def _weight(degrees: cp.Array | float) -> cp.Array:
    return degrees * ((8 * np.asarray(degrees) + 1) / (8 * np.asarray(degrees) + 3)) ** 2


def _from_normal(normal: float, degrees: cp.Array | float) -> cp.Array:
    return np.sqrt(degrees * np.expm1(normal**2 / _weight(degrees)))
