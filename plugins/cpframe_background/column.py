"""One column's stages put together: a forecast of each value, as a distribution."""

from typing import NamedTuple

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.quantile_residuals import drawn, mixed
from cpframe_background.rows import Rows
from cpframe_background.stages import memory, readings
from cpframe_background.stages.atoms import Atom
from cpframe_background.stages.counts import Counts
from cpframe_background.stages.drift import Drift
from cpframe_background.stages.jitter import Jitter
from cpframe_background.stages.readings import Reading
from cpframe_background.stages.seasons import Season, as_seasons
from cpframe_background.stages.spikes import without_spikes
from cpframe_background.stages.spread import RECENT, Spread
from cpframe_background.stages.tails import Tails
from cpframe_background.stages.wander import Wander

LARGEST = 1e60  # standard deviations; sums of squares stay finite
RANGE = 3.0  # standard deviations to either end of the expected range
LEAP = 5.2  # standard deviations. A smaller move is no event by itself, and may be chance.


class Forecast(NamedTuple):
    """What a column did and what was expected of it, in the data's units; and the residual."""

    values: cp.Array
    expected: cp.Array
    scale: cp.Array
    lower: cp.Array
    upper: cp.Array
    z: cp.Array


@attrs.frozen(kw_only=True)
class Column:
    """What is normal for one column. From the level on, all is in the units of the reading.

    Attributes
    ----------
    reading, resolution, atom
        What is modelled, the spacing of the values (0 if they are continuous), and any one value
        that is modelled apart.
    coefficients, drift, seasons, wander
        The parts of the level.
    scale, autoregression, innovation
        The noise's standard deviation, the weights that predict it, and the share that they leave.
    leaping
        Whether leaps to a new level are a habit, so that the forecast follows them at once.
    variation, tails, jitter, counts
        How its spread varies, and its distribution if that is not normal.
    centre, spread
        What brings the residuals to mean 0 and variance 1.
    end, widening
        The end of the fitted time, after which the error of the fit widens the noise.
    steady, doubt
        Whether the residuals keep their variance, and how far they show the model to be wrong.
    despiked
        Whether lone spikes are removed, which suits a search for changes.
    empty, noiseless
        Whether there were no values to fit, and whether the model fits most of them exactly.
    """

    reading: Reading = fields.record(Reading, attrs.NOTHING)
    resolution: float = fields.number(0.0, minimum=0)
    atom: Atom | None = fields.record(Atom)
    coefficients: cp.Array = fields.array(())
    drift: Drift = fields.record(Drift, attrs.NOTHING)
    seasons: tuple[Season, ...] = fields.converted(as_seasons, ())
    wander: Wander | None = fields.record(Wander)
    scale: float = fields.number(1.0, above=0)
    autoregression: cp.Array = fields.array(())
    innovation: float = fields.number(1.0, above=0)
    leaping: bool = fields.flag(False)
    variation: Spread | None = fields.record(Spread)
    tails: Tails | None = fields.record(Tails)
    jitter: Jitter | None = fields.record(Jitter)
    counts: Counts | None = fields.record(Counts)
    centre: float = fields.number(0.0)
    spread: float = fields.number(1.0, above=0)
    end: float = fields.number(0.0)
    widening: float = fields.number(1.0, minimum=1)
    doubt: float = fields.number(0.0, minimum=0, maximum=1)
    steady: bool = fields.flag(True)
    despiked: bool = fields.flag(False)
    empty: bool = fields.flag(False)
    noiseless: bool = fields.flag(False)

    @property
    def memory(self) -> int:
        lags = len(self.autoregression)
        steps = readings.REACH * self.reading.rate + (self.atom is not None or self.reading.held)
        steps += (self.wander.memory if self.wander else 0) + (lags and 3 * memory.HOLD + 3 * lags)
        return steps + RECENT * bool(self.variation and self.variation.share)

    @property
    def gain(self) -> float:
        """About how far z moves when the level moves for good by one of the data's units."""
        usual = self.reading.backward(self.drift.levels[:1])
        slope = float(np.exp(np.mean(self.reading.log_slopes(usual))))
        return slope * max(1 - self.autoregression.sum(), 1e-3) / self.innovation / self.scale

    @property
    def walks(self) -> bool:
        """Whether the memory is so long that the recent past is the only level."""
        return bool(self.autoregression.sum() > memory.LONG)

    def values(self, rows: Rows) -> cp.Array:
        """Return the values as the user is told of them: for a counter, its rates."""
        return readings.rates(rows) if self.reading.rate else rows.values

    def seasonal(self, rows: Rows) -> cp.Array:
        """Return the effects of seasons and covariates."""
        effects = sum((season.at(rows) for season in self.seasons), np.zeros(len(rows.time)))
        return effects + rows.covariates @ self.coefficients if len(self.coefficients) else effects

    def level(self, rows: Rows, read: cp.Array) -> cp.Array:
        """Return the level of the reading, without its short memory."""
        level, wander = self.drift.at(rows.time) + self.seasonal(rows), self.wander
        if wander is None or (wander.since or -np.inf) >= rows.time.max(initial=-np.inf):
            return level
        return level + wander.level(rows.steps, rows.time, read - level)

    def normalise(self, errors: cp.Array, rows: Rows) -> cp.Array:
        """Return the normal quantiles of errors that are given in standard deviations."""
        errors = errors.clip(-LARGEST, LARGEST)
        z = errors if self.tails is None else self.tails.normalise(errors)
        if self.jitter is not None:
            busy = np.flatnonzero(chance := self.jitter.chances(rows))
            z[busy] = mixed(z[busy], errors[busy] / self.jitter.width, chance[busy])
        return z

    def forecast(self, given: Rows, column: int = 0) -> Forecast:
        """Set the rows against the model. `column` seeds the draws within intervals."""
        with np.errstate(over="ignore"):
            rows = given._replace(values=self.values(given))
            read = self.reading.forward(rows.values).clip(-1e290, 1e290)
            if self.atom is not None:
                chance, at = self.atom.chance(rows), rows.values == self.atom.value
                read = np.where(at & (chance > 0), np.nan, read)
            stale = readings.repeats(rows.values) if self.reading.held else False
            read = np.where(stale, np.nan, read)
            level = self.level(rows, read)
            if self.despiked and self.counts is None:
                kept = without_spikes(left := read - level, self.scale)
                mended = np.where(kept == left, rows.values, self.reading.backward(level + kept))
                rows = rows._replace(values=np.where(np.isnan(left), rows.values, mended))
            found, ends = (
                self._counted(rows, level) if self.counts else self._measured(rows, read, level)
            )
        if self.atom is not None:
            sides = (rows.values > self.atom.value, rows.values >= self.atom.value)
            ends = [
                mixed(e, np.where(s, np.inf, -np.inf), chance)
                for e, s in zip(ends, sides, strict=True)
            ]
            found = _with_atom(found, self.atom.value, chance)
        z = ends[0] if ends[0] is ends[1] else drawn(ends[0], ends[1], rows.steps, column)
        z = ((z - self.centre) / self.spread).clip(-LARGEST, LARGEST)
        if self.reading.rate:  # Where a counter begins or is reset, nothing is known to be wrong.
            unknown = np.isnan(rows.values) & ~np.isnan(given.values)
            found.values[unknown], z[unknown] = found.expected[unknown], 0.0
        z[np.isnan(given.values) | stale | self.empty] = np.nan
        return found._replace(z=z)

    def _counted(self, rows: Rows, level: cp.Array) -> tuple[Forecast, list[cp.Array]]:
        counts = self.counts
        assert counts is not None
        mean = counts.mean(level, self.reading)
        deviation = np.sqrt(counts.variance(mean))
        skew = (1 + 2 * counts.dispersion * mean) * (RANGE**2 - 1) / 6  # by Cornish and Fisher
        lower = np.maximum(mean - RANGE * deviation + np.minimum(skew, deviation), 0)
        ends = [counts.origin + counts.unit * k for k in (lower, mean + RANGE * deviation + skew)]
        expected, scale = counts.origin + counts.unit * mean, abs(counts.unit) * deviation
        found = Forecast(rows.values, expected, scale, np.minimum(*ends), np.maximum(*ends), mean)
        return found, list(counts.bounds(np.nan_to_num(rows.values), mean))

    def _measured(
        self, rows: Rows, read: cp.Array, level: cp.Array
    ) -> tuple[Forecast, list[cp.Array]]:
        variation, weights = self.variation or Spread(), self.autoregression
        residuals, widening = read - level, np.where(rows.time > self.end, self.widening, 1)
        wide = self.scale * variation.scheduled(rows, level) * widening
        unknown = 1e9 if self.walks else 1 / self.innovation
        ahead, growth = memory.predict(weights, residuals, rows, unknown)
        scale = wide
        if variation.by_level is not None:  # A step's own noise follows the remembered level too.
            scale = self.scale * variation.scheduled(rows, level + ahead) * widening
        scale = scale * self.innovation * growth
        recent = variation.recent((residuals - ahead) / scale)
        scale, wide = scale * recent, wide * recent
        if len(weights) and not self.leaping:
            leaps = abs(self.normalise((residuals - ahead) / scale, rows)) > LEAP
            if leaps.any():
                memory.hold(weights, residuals, ahead, scale, np.flatnonzero(leaps))
            if not self.walks:  # A return to the usual level is no news, however sudden.
                back = (abs(residuals) < 2 * wide) & (abs(residuals - ahead) > LEAP * scale)
                back &= abs(ahead) > 2 * wide
                ahead[back], scale[back] = 0.0, wide[back]
        centre, half = level + ahead, self.resolution / 2
        ends = [self.normalise((self.reading.forward(rows.values) - centre) / scale, rows)] * 2
        if self.resolution:
            edges = (self.reading.forward(rows.values + side) for side in (-half, half))
            ends = [self.normalise((edge - centre) / scale, rows) for edge in edges]
        if self.jitter is not None:  # A job's steps are alike, so their residuals are drawn afresh.
            job = self.jitter.explains((read - centre) / scale, rows)
            ends = [np.where(job, side * RANGE, e) for side, e in zip((-1, 1), ends, strict=True)]
            wide = wide * np.where(self.jitter.chances(rows) > 0, 2 * self.jitter.width / RANGE, 1)
        if self.walks:
            blind = growth >= unknown
            level = np.where(blind & ~np.isnan(read), read, centre)
            wide = np.where(blind, wide * self.innovation, np.minimum(scale, wide * 1e3))
        reach = (-RANGE, RANGE) if self.tails is None else self.tails.quantiles(RANGE)
        expected = self.reading.backward(level)
        lower, upper = (self.reading.backward(level + side * wide) for side in reach)
        scale = wide * np.exp(-self.reading.log_slopes(expected))
        return Forecast(rows.values, expected, scale, lower - half, upper + half, centre), ends


def _with_atom(found: Forecast, value: float, chance: cp.Array) -> Forecast:
    expected = chance * value + (1 - chance) * found.expected
    scale = np.sqrt(1 - chance) * np.hypot(found.scale, np.sqrt(chance) * (found.expected - value))
    lower, upper = (
        np.where(chance > 0.999, value, np.where(chance > 0.001, pick(end, value), end))
        for pick, end in ((np.minimum, found.lower), (np.maximum, found.upper))
    )
    return found._replace(expected=expected, scale=scale, lower=lower, upper=upper)
