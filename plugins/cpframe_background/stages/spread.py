"""Spread that varies: with the level or the time of day, by a drift, or with the recent past."""

import math

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import quantiles
from cpframe_background.rows import Rows
from cpframe_background.score import FAR, Judge, deviation, lag_one
from cpframe_background.stages.drift import Drift, fit_drift
from cpframe_background.stages.seasons import Season, group_means

RECENT = 96  # steps that the recent spread rests on
_LOUDEST = 6.0  # usual standard deviations, beyond which an error widens it no further
_FADES, _SHARES = (0.87, 0.97), (0.5, 0.78, 0.94)
_BANDS, _FEWEST = 8, 12  # of the level; and the values needed in a band or a slot


@attrs.frozen(kw_only=True)
class Spread:
    """What multiplies the noise's standard deviation.

    Attributes
    ----------
    by_level, by_time, by_age
        The logarithm of the factor: as a curve in the expected level, as a season, or as a drift.
    share, fade
        The share of the variance that follows the recent errors, and how these fade in a step.
    """

    by_level: Drift | None = fields.record(Drift)
    by_time: Season | None = fields.record(Season)
    by_age: Drift | None = fields.record(Drift)
    share: float = fields.number(0.0, minimum=0, below=1)
    fade: float = fields.number(0.9, above=0, below=1)

    def scheduled(self, rows: Rows, level: cp.Array) -> cp.Array | float:
        """Return the factor that is known in advance."""
        if self.by_level is not None:
            return np.exp(np.interp(level, self.by_level.times, self.by_level.levels))
        if (drift := self.by_age) is not None:  # It goes on for as long again as it was seen.
            first, last = drift.times[[0, -1]]
            return np.exp(drift.at(rows.time.clip(first, 2 * last - first)))
        return (
            1.0 if self.by_time is None else np.exp(self.by_time.profile)[self.by_time.slots(rows)]
        )

    def recent(self, errors: cp.Array) -> cp.Array | float:
        """Return the factor that follows the earlier errors, given in usual standard deviations."""
        return np.sqrt(1 + self.share * _excess(errors, self.fade)) if self.share else 1.0


def _excess(errors: cp.Array, fade: float) -> cp.Array:
    weights = fade ** np.arange(RECENT)
    squares = np.nan_to_num(errors.clip(-_LOUDEST, _LOUDEST) ** 2 - 1)
    return np.convolve(np.r_[0, squares], weights / weights.sum())[: len(errors)]


def by_level(
    level: cp.Array, errors: cp.Array, judge: Judge, required: bool = False
) -> tuple[Spread, int] | None:
    """Return the spread of errors, in standard deviations, as a curve in the level."""
    shares = np.linspace(0, 1, min(_BANDS, len(level) // (2 * _FEWEST)) + 1)[1:-1]
    bands = np.searchsorted(np.unique(quantiles(level, *shares)), level)
    held, bands = np.unique(bands, return_inverse=True)
    if len(held) < 2 or not (required or _could_differ(bands, errors)):
        return None
    centres = np.bincount(bands, level) / np.bincount(bands)
    curve = Drift(times=centres, levels=_log_spreads(bands, errors, len(held), judge.least))
    return Spread(by_level=curve), len(held)


def by_time(
    season: Season, rows: Rows, errors: cp.Array, judge: Judge, required: bool = False
) -> tuple[Spread, int] | None:
    """Return the spread of errors in each slot of a season."""
    count = len(season.profile)
    if count < 2 or len(errors) < _FEWEST * count / (3.5 if season.calendar == "workweek" else 1):
        return None
    ties = season.ties
    if not (_could_differ(groups := ties[season.slots(rows)], errors) or required):
        return None
    logs = _log_spreads(groups, errors, ties.max() + 1, judge.least)
    return Spread(by_time=attrs.evolve(season, profile=logs[ties])), len(logs)


def by_age(
    time: cp.Array, errors: cp.Array, judge: Judge, required: bool = False
) -> tuple[Spread, int] | None:
    """Return the spread of errors as a steady growth or decay. A curve would take in bursts."""
    bands = np.arange(len(errors)) * _BANDS // len(errors)
    if not (required or (len(errors) >= 2 * _FEWEST * _BANDS and _could_differ(bands, errors))):
        return None
    drift, terms = fit_drift(time, np.log(np.maximum(abs(errors), judge.least)), most_terms=2)
    size = deviation(errors / np.exp(drift.at(time))) or 1.0
    return (Spread(by_age=drift.moved(math.log(size))), terms) if required or terms > 1 else None


def with_recent(spread: Spread, errors: cp.Array, usable: cp.Array, judge: Judge) -> Spread:
    """Return the spread with the weights of the recent errors that score best."""
    scores = {}
    for fade in _FADES:
        excess = _excess(errors, fade)[usable]
        for share in _SHARES:
            scores[share, fade] = judge.normal(errors[usable], np.sqrt(1 + share * excess), 0)
    share, fade = max(scores, key=scores.__getitem__)
    return attrs.evolve(spread, share=share, fade=fade)


def could_cluster(errors: cp.Array) -> bool:
    """Say whether the sizes of errors in neighbouring stretches are more alike than not."""
    sizes = np.convolve(abs(errors).clip(0, FAR) - math.sqrt(2 / math.pi), np.ones(8))[::8]
    return lag_one(sizes) * math.sqrt(len(sizes)) > 1


def _could_differ(groups: cp.Array, errors: cp.Array) -> bool:
    """Say whether groups differ in size of error by twice what chance gives. Less never pays."""
    sizes, counts = abs(errors).clip(0, FAR), np.bincount(groups)
    between = np.bincount(groups, sizes - sizes.mean()) ** 2 / np.maximum(counts, 1)
    return bool(between.sum() > 2 * (np.count_nonzero(counts) - 1) * sizes.var())


def _log_spreads(groups: cp.Array, errors: cp.Array, size: int, least: float) -> cp.Array:
    sizes = abs(errors).clip(0, 1e30)
    typical, counts = group_means(groups, sizes, size, least)
    near = sizes <= 1.25 * FAR * np.maximum(typical, least)[groups]
    kept = np.bincount(groups, near, size)
    squares = np.bincount(groups, near * sizes**2, size) / np.maximum(kept - 1, 1)
    # A group with few values leans on the others, as its own spread may be far too small.
    squares = np.where(counts < _FEWEST / 2, np.maximum(squares, deviation(errors) ** 2), squares)
    return 0.5 * np.log(np.maximum(squares, least**2))
