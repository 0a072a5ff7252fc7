"""The one score by which the stages' candidates compete.

It is the log probability that a candidate gives the data, less a charge for each parameter. A value
is an interval, as wide as the column's resolution, so that counts, rounded and continuous values
are scored alike, whatever the reading. No value scores less than it would as a fault: one that
comes once in the series, and lands anywhere in its range. So a fault cannot buy a model.
"""

import math
from typing import NamedTuple, Self

import numpy as np

import cpframe as cp
from cpframe_background.resistant import quantiles

SAMPLE, _STRETCH = 2**15, 2048  # rows of a long series that are scored, in stretches of this many
_CHARGE = 0.4  # times log n. Schwarz's 0.5 is too dear for calendars, which have many slots.
_FINEST = 1e-7  # of the range: the width of a continuous value
FAR = 4.5  # standard deviations, beyond which a value has no say in an estimate


class Judge(NamedTuple):
    """Scores forecasts of one column under one reading.

    Attributes
    ----------
    widths
        The logarithm of each value's interval, in the reading's units.
    floor, charge
        What a fault scores, and what a parameter costs.
    least
        The smallest standard deviation that the intervals can tell from none.
    """

    widths: cp.Array
    floor: float
    charge: float
    least: float

    @classmethod
    def of(cls, values: cp.Array, resolution: float) -> Self:
        """Return the judge of values as they are."""
        low, high = quantiles(values, 0.01, 0.99)
        reach = high - low or abs(values - low)[values != low].min(initial=np.inf)
        reach = max(reach if reach < np.inf else abs(low) or 1.0, resolution, 1e-290)
        width, log_n = resolution or _FINEST * reach, math.log(len(values) + 20)
        widths = np.full(len(values), math.log(width))
        return cls(widths, math.log(width / reach) - log_n, _CHARGE * log_n, 0.3 * width)

    def stretched(self, slopes: cp.Array | float) -> Self:
        """Return the judge under a reading that has these log slopes at the values."""
        least = self.least * math.exp(quantiles(np.ravel(slopes), 0.5)[0])
        return self._replace(widths=self.widths + slopes, least=least)

    def take(self, which: cp.Array | slice) -> Self:
        return self._replace(widths=self.widths[which])

    def price(self, classes: int) -> float:
        """Return what one of some classes costs. Among many, it also pays for being picked."""
        return max(self.charge, math.log(classes))

    def total(self, logs: cp.Array, parameters: float) -> float:
        """Return the score of some log probabilities."""
        return float(logs.clip(self.floor, 0).sum()) - self.charge * parameters

    def normal(self, errors: cp.Array, scale: cp.Array | float, parameters: float) -> float:
        """Return the score of normal errors."""
        scale = np.maximum(scale, self.least)
        squares = np.square((errors / scale).clip(-1e3, 1e3))
        return self.total(self.widths - 0.5 * squares - np.log(scale * math.tau**0.5), parameters)

    def rough(self, residuals: cp.Array, parameters: float, rival: cp.Array | None = None) -> float:
        """Return the score with the later stages at their plainest: one lag, and normal noise.

        The scale of a `rival`'s residuals is tried too. Where loud and quiet hours mix, a robust
        scale falls between them much by luck, and that must not decide.
        """
        kept = stretches(len(residuals))
        errors = [_unpredicted(one[kept]) for one in (residuals, rival) if one is not None]
        score = max(self.take(kept).normal(errors[0], deviation(one), 0) for one in errors)
        return score * len(residuals) / len(errors[0]) - self.charge * parameters


def _unpredicted(residuals: cp.Array) -> cp.Array:
    errors = residuals - quantiles(residuals, 0.5)[0]
    errors[1:] -= lag_one(errors) * errors[:-1]
    return errors


def stretches(count: int) -> cp.Array | slice:
    """Return the rows to score: all, or stretches that are spread over a long series."""
    if count <= SAMPLE:
        return slice(None)
    pieces = np.arange(SAMPLE // _STRETCH)
    room = count / len(pieces)
    starts = (pieces * room + pieces * 0.618 % 1 * (room - _STRETCH)).astype(int)
    return (starts[:, None] + np.arange(_STRETCH)).ravel()


def deviation(errors: cp.Array) -> float:
    """Return the root mean square of the errors that are not far out; 0 if nearly all are 0."""
    sizes = abs(errors)
    if not len(sizes):
        return 0.0
    half, most = quantiles(sizes, 0.5, 0.95)
    scale = half / 0.6745 if half > most / 20 else most / 1.96
    for _ in range(2):
        if not scale:
            break
        near = sizes[sizes <= FAR * scale] / scale
        scale *= math.sqrt(near @ near / len(near))
    return float(scale)


def lag_one(residuals: cp.Array) -> float:
    """Return the correlation of neighbours, by a method that outliers do not sway."""
    if len(residuals) < 8:
        return 0.0
    sums, gaps = residuals[1:] + residuals[:-1], residuals[1:] - residuals[:-1]
    wide, narrow = (quantiles(abs(each), 0.85)[0] for each in (sums, gaps))
    ratio = min(narrow / wide, 1e3) ** 2 if wide else 1.0
    return float((1 - ratio) / (1 + ratio))
