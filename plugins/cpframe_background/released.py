"""The columns that `auto` fitted in format version 1. They are still applied, but never chosen."""

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.column import RANGE, Forecast
from cpframe_background.rows import Rows
from cpframe_background.stages.drift import Drift
from cpframe_background.stages.seasons import Season, as_seasons
from cpframe_background.stages.spikes import without_spikes
from cpframe_background.stages.tails import Tails
from cpframe_background.stages.wander import Wander

_LARGEST = 1e60
_REACH, _NEAR = 4.75, 1.5  # standard deviations at which an excursion begins, and ends
_HOLD = 64  # steps for which it can last


@attrs.frozen(kw_only=True)
class Column:
    """A level, and noise of constant variance about it."""

    coefficients: cp.Array = fields.array(())
    drift: Drift = fields.record(Drift, attrs.NOTHING)
    seasons: tuple[Season, ...] = fields.converted(as_seasons, ())
    wander: Wander | None = fields.record(Wander)
    scale: float = fields.number(1.0, above=0)
    autoregression: cp.Array = fields.array(())
    innovation: float = fields.number(1.0, above=0)
    tails: Tails | None = fields.record(Tails)
    centre: float = fields.number(0.0)
    spread: float = fields.number(1.0, above=0)
    steady: bool = fields.flag(True)
    despiked: bool = fields.flag(False)

    @property
    def memory(self) -> int:
        order = len(self.autoregression)
        return (order and 2 * order + _HOLD) + (self.wander.memory if self.wander else 0)

    @property
    def gain(self) -> float:
        """How far z moves when the level moves by one unit, and stays there."""
        return (1 - self.autoregression.sum()) / self.innovation / self.scale

    def expected(self, rows: Rows) -> cp.Array:
        level = self.drift.at(rows.time)
        for season in self.seasons:
            level = level + season.at(rows)
        if len(self.coefficients):
            level = level + rows.covariates @ self.coefficients
        if self.wander is None or (self.wander.since or -np.inf) >= rows.time.max(initial=-np.inf):
            return level
        return level + self.wander.level(rows.steps, rows.time, rows.values - level)

    def forecast(self, rows: Rows, lowest: float | None) -> Forecast:
        values, expected = rows.values, self.expected(rows)
        expected = expected if lowest is None else np.maximum(expected, lowest)
        if self.despiked:
            values = expected + without_spikes(values - expected, self.scale)
        scale = np.full(len(values), self.scale)
        ends = expected - RANGE * scale, expected + RANGE * scale
        return Forecast(values, expected, scale, *ends, self._z(values - expected))

    def _z(self, residuals: cp.Array) -> cp.Array:
        with np.errstate(over="ignore"):
            z = residuals / self.scale
        z = _whiten(z.clip(-_LARGEST, _LARGEST, out=z), self.autoregression, self.innovation)
        return z if self.tails is None else (self.tails.normalise(z) - self.centre) / self.spread


def _whiten(z: cp.Array, coefficients: cp.Array, innovation: float) -> cp.Array:
    """Return what the earlier values do not predict, over its standard deviation, `innovation`.

    A missing value predicts nothing, and nor does an excursion that has leapt or strayed to an
    extreme. The steps after them are left as they are, so that a spike does not echo, and a shift
    keeps its shape.
    """
    if not len(coefficients) or not len(z):
        return z

    def unpredicted(known: cp.Array) -> cp.Array:
        earlier = np.r_[np.full(len(coefficients), np.nan), known[:-1]]
        white = (z - np.convolve(earlier, coefficients, "valid")) / innovation
        return np.where(np.isnan(white), z, white)

    white, size = unpredicted(z), abs(z)
    extreme = (size > _REACH) | ((abs(white) > _REACH) & (size > _NEAR))
    if not extreme.any():
        return white
    steps = np.arange(len(z))
    last = np.maximum.accumulate(np.where(extreme, steps, -_HOLD))
    ended = np.maximum.accumulate(np.where(size <= _NEAR, steps, -1))
    away = (last > ended) & (steps - last < _HOLD)
    return np.where(size > _REACH, z, unpredicted(np.where(away, np.nan, z)))
