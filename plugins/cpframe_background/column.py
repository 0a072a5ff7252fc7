"""The automatic background of one column: the steps, and the order in which they are fitted."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.bases import in_steps
from cpframe_background.clear_anomalies import outside_anomalies
from cpframe_background.drift import Drift, fit_drift
from cpframe_background.noise import (
    HOLD,
    Tails,
    fit_autoregression,
    fit_tails,
    habitual_scale,
    is_steady,
    whiten,
)
from cpframe_background.resistant import (
    exact_mean,
    exact_zeros,
    moving_scale,
    noise_scale,
    ordinary,
    regress,
    sampled,
)
from cpframe_background.seasons import Season, find_seasons
from cpframe_background.wander import BLOCKS, Wander, block_means

_LARGEST = 1e60
_LONGEST_BLOCK = 256


class Rows(NamedTuple):
    """One column's values, with the position, time and covariates of each."""

    values: cp.Array
    steps: cp.Array
    time: cp.Array
    covariates: cp.Array


def _seasons(given: list[Season | dict]) -> tuple[Season, ...]:
    return tuple(one if isinstance(one, Season) else Season(**one) for one in given)


@attrs.frozen(kw_only=True)
class Column:
    """What is normal for one column.

    Attributes
    ----------
    coefficients, drift, seasons, wander
        The parts of the expected level.
    scale, autoregression, innovation, tails
        The noise: its standard deviation, the coefficients that predict it, the share of the
        standard deviation that they leave, and its tails.
    centre, spread
        What brings the noise back to mean 0 and variance 1 after its tails are normalised.
    steady
        Whether the noise is then all that the series habitually does.
    despiked
        Whether lone spikes are removed, which suits a search for changes.
    """

    coefficients: cp.Array = fields.array(())
    drift: Drift = fields.record(Drift, attrs.NOTHING)
    seasons: tuple[Season, ...] = fields.converted(_seasons, ())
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
        return (order and 2 * order + HOLD) + (self.wander.memory if self.wander else 0)

    @property
    def gain(self) -> float:
        """How far z moves when the level moves by one unit, and stays there."""
        return (1 - self.autoregression.sum()) / self.innovation / self.scale

    def expected(self, rows: Rows) -> cp.Array:
        level = self.drift.at(rows.time)
        for season in self.seasons:
            level = level + season.at(rows.time)
        if len(self.coefficients):
            level = level + rows.covariates @ self.coefficients
        if self.wander is None or (self.wander.since or -np.inf) >= rows.time.max(initial=-np.inf):
            return level
        return level + self.wander.level(rows.steps, rows.time, rows.values - level)

    def z(self, residuals: cp.Array) -> cp.Array:
        with np.errstate(over="ignore"):
            z = residuals / self.scale
        z = whiten(z.clip(-_LARGEST, _LARGEST, out=z), self.autoregression, self.innovation)
        return z if self.tails is None else (self.tails.normalise(z) - self.centre) / self.spread


def fit_column(rows: Rows, settings: Any, clock: cp.Clock, purpose: cp.Purpose) -> Column:
    """Fit the background of rows that have no gaps."""
    if not len(rows.values):
        return Column(drift=Drift.constant(0), coefficients=np.zeros(rows.covariates.shape[1]))
    column, calm = _fit_level(rows, settings, clock, purpose)
    residuals = exact_zeros(rows.values - column.expected(rows), rows.values)
    margin = 3.0 * (purpose.family == "counts")
    if purpose.changes:
        scale = settings.scale or moving_scale(residuals, rows.values[0])
        despiked = settings.tails is not False and purpose.family == "real"
        return attrs.evolve(_as_given(column, settings), scale=scale, despiked=despiked)
    if (plain := outside_anomalies(residuals)) is not None:
        calm = plain
    kept = calm.copy()
    kept[calm] = ordinary(residuals[calm], margin)
    offset = exact_mean(residuals[kept])
    residuals = exact_zeros(residuals - offset, rows.values)
    drift = attrs.evolve(column.drift, levels=column.drift.levels + offset)
    scale = settings.scale or noise_scale(residuals, kept, rows.values[0])
    column = attrs.evolve(_as_given(column, settings), drift=drift, scale=scale)
    if settings.autocorrelation is None and np.diff(rows.steps[:1000]).all():
        modelled = _with_autoregression(column, residuals, kept)
    else:
        modelled = column
    modelled = _with_tails(modelled, residuals, calm, settings.tails)
    if is_steady(modelled.z(residuals)[calm]):
        column = modelled
    else:  # What comes in bursts is no property of single steps, and is left to the penalty.
        scale = settings.scale or max(scale, habitual_scale(residuals[calm]))
        column = attrs.evolve(column, scale=scale, steady=False)
        column = _with_tails(column, residuals, calm, bool(settings.tails))
    return attrs.evolve(column, wander=_fit_wander(column, rows, residuals, settings.window))


def _fit_level(
    rows: Rows, settings: Any, clock: cp.Clock, purpose: cp.Purpose
) -> tuple[Column, cp.Array]:
    """Fit covariates, seasons and drift; also return which rows lie outside long anomalies."""
    values, time, design = rows.values, rows.time, None
    effects: cp.Array | float = 0.0
    if rows.covariates.size:
        design = np.column_stack([np.ones(len(time)), rows.covariates])
        effects = rows.covariates @ regress(design, values)[0][1:]
    # At first the drift is kept stiff, so that it leaves slow seasons alone.
    drift, calm = fit_drift(time, values - effects, 3 if settings.drift else 1)
    usual = slice(None) if calm.all() or purpose.changes else calm
    periods = None if settings.periods is None else [in_steps(p, clock) for p in settings.periods]
    seasons = find_seasons(
        time[usual], (values - effects - drift.at(time))[usual], clock, periods, purpose.changes
    )
    for season in seasons:
        values = values - season.at(time)
    coefficients = np.empty(0)
    if design is not None:
        drift = fit_drift(time, values - effects, guess=drift)[0]
        coefficients = regress(design, values - drift.at(time))[0][1:]
        values = values - rows.covariates @ coefficients
    if purpose.changes:
        drift = Drift.constant(np.median(sampled(values)))
    else:
        drift, calm = fit_drift(time, values, None if settings.drift else 1, drift)
    return Column(coefficients=coefficients, drift=drift, seasons=seasons), calm


def _as_given(column: Column, settings: Any) -> Column:
    if not (correlation := settings.autocorrelation):
        return column
    innovation = math.sqrt(1 - correlation**2)
    return attrs.evolve(column, autoregression=np.array([correlation]), innovation=innovation)


def _with_autoregression(column: Column, residuals: cp.Array, kept: cp.Array) -> Column:
    coefficients = fit_autoregression(column.z(residuals), kept)
    if not len(coefficients):
        return column
    white = attrs.evolve(column, autoregression=coefficients).z(residuals)[kept]
    innovation = noise_scale(white, ordinary(white), 1.0)
    return attrs.evolve(
        column, autoregression=coefficients, innovation=min(max(innovation, 0.05), 1)
    )


def _with_tails(column: Column, residuals: cp.Array, calm: cp.Array, wanted: bool | None) -> Column:
    if wanted is False:
        return column
    z = column.z(residuals)[calm]
    if (tails := fit_tails(z, bool(wanted))) is None:
        return column
    usual = ordinary(z := tails.normalise(z))
    centre = exact_mean(z[usual])
    return attrs.evolve(
        column, tails=tails, centre=centre, spread=noise_scale(z - centre, usual, 1.0)
    )


def _fit_wander(
    column: Column, rows: Rows, residuals: cp.Array, window: int | None
) -> Wander | None:
    """Return how the level is followed: always if it wanders, and in new data if it drifts."""
    always = bool(window) or not column.steady
    if window == 0 or not (always or len(column.drift.times) > 1):
        return None
    steps, rate = rows.steps[-1] - rows.steps[0] + 1, 0.0 if always else column.drift.rate
    if always:
        block = round(window / BLOCKS) if window else min(steps // (8 * BLOCKS), _LONGEST_BLOCK)
    else:  # The window is as long as the drift needs to stray by two standard deviations.
        stray = min(steps / 2, 2 * column.scale / rate if rate else np.inf)
        block = int(np.clip(stray / BLOCKS, 24, _LONGEST_BLOCK))
    block = max(block, 1)
    means = block_means(rows.steps // block, residuals)
    reach = 8 * np.nanquantile(abs(means - np.nanmedian(means)), 0.9, method="lower")
    since = None if always else rows.time.max() + 0.5
    return Wander(block=block, reach=reach, lag=0.75 * rate * block * BLOCKS, since=since)
