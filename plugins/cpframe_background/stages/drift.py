"""Slow drift, told apart from anomalies.

The series is reduced to the typical values of some blocks. These are fitted by a smooth curve
plus a few flat offsets, which stand for anomalies, and both are chosen by Schwarz's criterion. A
long anomaly is one offset but many terms of a curve, and a drift is the reverse, so neither
absorbs the other.
"""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import quantiles, sampled
from cpframe_background.score import lag_one

_BLOCKS = 64
_TERMS = (1, 2, 3, 6, 9, 14)  # the sizes of curve that are tried
_MOST_OFFSETS = 5


@attrs.frozen(kw_only=True)
class Drift:
    """A level that is interpolated between knots, and carried on beyond them.

    Attributes
    ----------
    times, levels
        The knots. One knot is a constant level, and two are a line.
    """

    times: cp.Array = fields.array()
    levels: cp.Array = fields.array()

    def __attrs_post_init__(self) -> None:
        if np.ndim(self.times) != 1 or np.shape(self.times) != np.shape(self.levels):
            raise ValueError("needs one level for each time.")

    @classmethod
    def constant(cls, level: float) -> Self:
        """Return a level that does not drift."""
        return cls(times=np.zeros(1), levels=np.array([level]))

    def moved(self, offset: float) -> Self:
        return attrs.evolve(self, levels=self.levels + offset)

    def at(self, time: cp.Array) -> cp.Array:
        """Return the level. Beyond the knots, a drift that kept one direction goes on."""
        if len(self.times) == 1:
            return np.broadcast_to(self.levels, len(time))
        level = np.interp(time, self.times, self.levels)
        if len(time) and (time.min() < self.times[0] or time.max() > self.times[-1]):
            level += self._onward_slope * (time - time.clip(self.times[0], self.times[-1]))
        return level

    @property
    def rate(self) -> float:
        """How fast the drift has departed from the line on which it is taken to go on."""
        if len(self.times) == 1:
            return 0.0
        return float(np.quantile(abs(self._slopes - self._onward_slope), 0.9))

    @property
    def _slopes(self) -> cp.Array:
        return np.diff(self.levels) / np.diff(self.times)

    @property
    def _onward_slope(self) -> float:
        slopes = self._slopes
        return float(np.median(slopes)) if abs(np.sign(slopes).mean()) > 0.8 else 0.0


def fit_drift(time: cp.Array, values: cp.Array, most_terms: int | None = None) -> tuple[Drift, int]:
    """Return the drift of values with no NaN, and its number of terms."""
    edges = np.linspace(0, len(values), min(len(values), _BLOCKS) + 1).round().astype(int)
    rows = edges[:-1, None] + sampled(np.arange(np.diff(edges).min()), 2048)
    centres, picked = time[rows].mean(axis=1), values[rows]
    trim = rows.shape[1] // 5  # The mean of the middle is steadier than the median on a slope.
    medians = np.sort(picked, axis=1)[:, trim : rows.shape[1] - trim].mean(axis=1)
    low, middle, high = quantiles(medians, 0.1, 0.5, 0.9)
    first, last = time.min(), time.max()
    if low == high or first == last or len(medians) < 12:
        return Drift.constant(middle), 1
    target = np.clip((medians - middle) / (high - low), -20, 20)
    curves = _curves((centres - first) / (last - first))
    if lag_one(target) < 0.25:  # Neighbouring blocks are not alike, so there is no curve to find.
        most_terms = min(most_terms or 2, 2)
    sizes = [terms for terms in _TERMS if terms <= min(most_terms or terms, len(medians) / 4)]
    _, weights = min((_explain(curves[:, :k], target) for k in sizes), key=lambda fit: fit[0])
    knots = np.linspace(0, 1, len(weights) if len(weights) < 3 else 4 * _BLOCKS)
    levels = middle + (high - low) * (_curves(knots)[:, : len(weights)] @ weights)
    if len(weights) > 3:  # Past the middle of an end block, a curve can swing beyond all values.
        room = np.ptp(values) / _BLOCKS * 4
        levels = levels.clip(values.min() - room, values.max() + room)
    drift = Drift(times=first + knots * (last - first), levels=levels)
    return drift, len(weights)


def _curves(u: cp.Array) -> cp.Array:
    """Return ever finer shapes on [0, 1]: a quadratic, which frees the ends, and then cosines."""
    waves = np.cos(np.pi * np.outer(u, np.arange(1, _TERMS[-1] - 2)))
    return np.column_stack([np.ones(len(u)), u, u**2, waves])


def _explain(curves: cp.Array, target: cp.Array) -> tuple[float, cp.Array]:
    """Fit curves, and add the best offsets in turn; return the score and the weights."""
    count, log_n = len(target), math.log(len(target))
    starts, stops = np.triu_indices(count + 1, 1)
    starts, stops = (edge[stops - starts < count / 2] for edge in (starts, stops))
    unit = np.linalg.qr(curves)[0]
    residuals = target - unit @ (unit.T @ target)
    sums = np.vstack([np.zeros(unit.shape[1]), unit.cumsum(axis=0)])
    gram = sums @ sums.T
    # What is left of each offset's sum of squares once the columns so far are taken out.
    left = stops - starts - (gram[starts, starts] + gram[stops, stops] - 2 * gram[starts, stops])
    offsets, scores = np.zeros((count, 0)), []
    while True:
        squares = max(residuals @ residuals, 1e-20)
        # Long anomalies are rarer than short ones, so an offset also pays for its length.
        terms = curves.shape[1] + 3.5 * offsets.shape[1] + 36 * offsets.sum() / count
        scores.append(count * math.log(squares) + terms * log_n)
        enough = offsets.shape[1] >= min(_MOST_OFFSETS, count // 12)
        if enough or np.argmin(scores) < len(scores) - 2:
            break
        totals = np.r_[0, residuals.cumsum()]
        best = np.argmax((totals[stops] - totals[starts]) ** 2 / (left + 1e-9))
        offset = (starts[best] <= np.arange(count)) & (np.arange(count) < stops[best])
        fresh = offset - unit @ (unit.T @ offset)
        if (size := np.linalg.norm(fresh)) < 1e-4:
            break
        offsets, unit = np.column_stack([offsets, offset]), np.column_stack([unit, fresh / size])
        residuals -= unit[:, -1] * (unit[:, -1] @ residuals)
        totals = np.r_[0, unit[:, -1].cumsum()]
        left = np.maximum(left - (totals[stops] - totals[starts]) ** 2, 0)
    offsets = offsets[:, : np.argmin(scores)]
    weights = np.linalg.lstsq(np.column_stack([curves, offsets]), target)[0][: curves.shape[1]]
    return min(scores), weights
