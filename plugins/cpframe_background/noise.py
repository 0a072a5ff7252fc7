"""The later stages of the choice: level, memory and spread, before the distribution."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import cpframe as cp
from cpframe_background.candidate import Candidate, best_of
from cpframe_background.column import LEAP
from cpframe_background.distribution import as_counts, noise_cycles, with_distribution
from cpframe_background.faults import likely_faults
from cpframe_background.resistant import exact_mean, moving_scale, quantiles
from cpframe_background.rows import Rows
from cpframe_background.score import FAR, Judge, deviation, lag_one, stretches
from cpframe_background.stages import memory, spread
from cpframe_background.stages.drift import Drift
from cpframe_background.stages.wander import could_wander, fit_wander, onward

_WINDOWS = (64, 256, 1024)  # steps over which a level may be followed
_ADJACENT = 0.65  # With fewer rows just after another, too few have all of their lags.
_BRIEF = 0.15  # A job takes up less than this share of its cycle.
_RUN = 11  # steps, most of which noise never puts far out together
_SURE = 3  # further parameters that a stage is charged for being there at all


def choose_noise(level: Candidate, rows: Rows, judge: Judge, setup: Any, counts: bool) -> Candidate:
    """Return the best model on a level: with every row, or with some stretches set aside."""
    kept = stretches(len(rows.values))
    share = len(rows.values) / len(rows.values[kept])
    rows, judge = rows.take(kept), judge.take(kept)._replace(charge=judge.charge / share)
    level = level._replace(residuals=level.residuals[kept], usable=np.ones(len(rows.values), bool))
    best = _chosen(level, rows, judge, setup, counts)
    for usable, score in likely_faults(level.residuals, judge):
        excused = _chosen(level._replace(usable=usable), rows, judge, setup, counts)
        best = best_of([best, excused._replace(score=excused.score + score)])
    column = best.column
    drifts = column.wander is None and len(column.drift.times) > 1
    if drifts and setup.given.window is None and not column.walks:
        best = best.changed(0, wander=onward(rows, best.residuals, column.drift.rate, column.scale))
    if column.walks:
        z = column.normalise(best.errors / best.scale, rows)
        best = best.changed(0, leaping=memory.is_habit(abs(z) > LEAP))
    widening = math.sqrt(1 + 2 * min(level.parameters / len(rows.values) / share, 0.5))
    best = best.changed(0, widening=widening if setup.given.scale is None else 1.0)
    return best._replace(score=best.score * share)


def _chosen(level: Candidate, rows: Rows, judge: Judge, setup: Any, counts: bool) -> Candidate:
    given, usable = setup.given, level.usable
    levels = list(_levels(level, rows, given))
    required = counts and (setup.purpose.family == "counts" or given.distribution == "counts")
    free = given.distribution is None and given.scale is None and given.tails is None
    free &= given.autocorrelation in (None, 0) and given.spread is None
    found = []
    best = best_of(_with_memory(each, rows, judge, given) for each in levels)
    if required or (counts and free and level.column.resolution):
        found += as_counts(levels[0], rows, judge, required)
        if best.residuals is not levels[0].residuals:
            (its_level,) = (each for each in levels if each.residuals is best.residuals)
            found += as_counts(its_level.changed(0, scale=best.column.scale), rows, judge, required)
    if not best.column.resolution and deviation(best.errors) <= judge.least:
        return best_of([best, *found])  # There is no noise to describe.
    if not (required and found):
        varied, kept = _with_spread(best, rows, judge, setup), rows.take(usable)
        found.append(with_distribution(varied, kept, judge.take(usable), setup))
        if varied.column.variation and varied.column.variation.by_time and given.spread is None:
            # A wide spread at some hour may be a poor account of a job.
            other = with_distribution(best, kept, judge.take(usable), setup)
            if other.column.jitter and np.mean(other.column.jitter.chances(rows) > 0) < _BRIEF:
                found[-1] = other
    return best_of(found)


def _levels(level: Candidate, rows: Rows, given: Any) -> Iterator[Candidate]:
    """Yield the drift, a constant in its place, and that followed over each window."""
    residuals, drift, usable = level.residuals, level.column.drift, level.usable
    (middle,) = quantiles(residuals[usable], 0.5)
    away = residuals[usable] - middle
    reach = FAR * max(
        deviation(away), level.column.resolution * (level.column.reading.curve == "as_is")
    )
    offset = middle + exact_mean(away[abs(away) <= reach])
    level = level.changed(0, drift=drift.moved(offset))._replace(residuals=residuals - offset)
    if not given.window:
        yield level
    if level.terms > 2:
        values = residuals + drift.at(rows.time)
        (middle,) = quantiles(values, 0.5)
        level = level.changed(1 - level.terms, drift=Drift.constant(middle))._replace(
            residuals=values - middle
        )
        if not given.window:
            yield level
    windows = [given.window] if given.window else []
    if given.window is None and usable.all():
        windows = [window for window in _WINDOWS if could_wander(level.residuals, window)]
    for window in windows:
        wander = fit_wander(rows, level.residuals, window)
        followed = level.residuals - wander.level(rows.steps, rows.time, level.residuals)
        yield level.changed(_SURE, wander=wander)._replace(residuals=followed)


def _with_memory(level: Candidate, rows: Rows, judge: Judge, given: Any) -> Candidate:
    residuals, usable = level.residuals, level.usable
    total = given.scale or _scale(residuals[usable], judge)
    judge = judge.take(usable)
    score = judge.normal(residuals[usable], total, level.parameters)
    plain = level.changed(0, scale=total)._replace(
        score=score, errors=residuals, scale=np.full(len(usable), total)
    )
    if given.autocorrelation is not None:
        weights = np.array([given.autocorrelation] * bool(given.autocorrelation))
    elif not np.diff(rows.steps[:1000]).all():  # Several observations share a step.
        return plain
    elif (adjacent := np.diff(rows.time, prepend=-9) < 1.5).mean() < _ADJACENT:
        weights = memory.fit_over_gaps(residuals, rows.time, usable)
    else:
        weights = memory.fit_autoregression(residuals, usable & adjacent)
    if not len(weights):
        return plain
    ahead, growth = memory.predict(weights, residuals, rows, 1e9)
    errors = residuals - ahead
    scale = min(_scale((errors / growth)[usable], judge), total)
    scale = total * math.sqrt(1 - weights[0] ** 2) if given.autocorrelation else scale
    found = plain.changed(_charged(weights), autoregression=weights, innovation=scale / total)
    scales = np.minimum(scale * growth, np.maximum(total, abs(errors)))
    score = judge.normal(errors[usable], scales[usable], found.parameters)
    found = found._replace(score=score, errors=errors, scale=scales)
    return found if given.autocorrelation or score > plain.score else plain


def _charged(weights: cp.Array) -> int:
    """Return the parameters of a memory. A fading one can imitate faults, so it must be sure."""
    return len(weights) if len(weights) <= memory.FREE_LAGS else memory.FREE_LAGS + _SURE


def _scale(errors: cp.Array, judge: Judge) -> float:
    """Return the noise's standard deviation, or a stand-in if there is no noise."""
    if (scale := deviation(errors)) > judge.least:
        return scale
    sizes = abs(errors)
    if (sizes > 10 * judge.least).any():  # Even the least departure from a flat line stands out.
        return max(judge.least, float(sizes[sizes > 10 * judge.least].min()) / 20)
    return judge.least


def _with_spread(base: Candidate, rows: Rows, judge: Judge, setup: Any) -> Candidate:
    asked, usable, column = setup.given.spread, base.usable, base.column
    if asked == "constant" or (setup.given.scale and asked is None):
        return base
    judge, errors = judge.take(usable), (base.errors / base.scale).clip(-1e30, 1e30)
    unit = judge.stretched(-np.log(base.scale[usable]))
    level = column.reading.forward(rows.values) - base.errors

    def scored(start: Candidate, variation: spread.Spread, size: int, factor: Any) -> Candidate:
        found, scale = start.changed(size + _SURE, variation=variation), start.scale * factor
        return found._replace(
            scale=scale, score=judge.normal(base.errors[usable], scale[usable], found.parameters)
        )

    fits = []
    if asked in (None, "level") and np.ptp(level) > judge.least:
        fits.append(spread.by_level(level[usable], errors[usable], unit, bool(asked)))
    if asked in (None, "time"):
        fits += [
            spread.by_time(season, rows.take(usable), errors[usable], unit, bool(asked))
            for season in noise_cycles(column, rows, setup.clock, "workweek", 48)
        ]
    found = [scored(base, *fit, fit[0].scheduled(rows, level)) for fit in fits if fit]
    best, rivals = best_of(found if asked and found else [base, *found]), []
    # A spread that both drifts and clusters would describe any faults, so these two are rivals.
    if asked in (None, "drift") and (
        fit := spread.by_age(rows.time[usable], errors[usable], unit, bool(asked))
    ):
        rivals.append(scored(base, *fit, fit[0].scheduled(rows, level)))
    if asked == "recent" or (asked is None and len(errors) >= 100):
        errors = (best.errors / best.scale).clip(-1e30, 1e30)
        if asked or spread.could_cluster(errors):
            unit = judge.stretched(-np.log(best.scale[usable]))
            variation = spread.with_recent(
                best.column.variation or spread.Spread(), errors, usable, unit
            )
            rivals.append(scored(best, variation, 0, variation.recent(errors)))
    return best_of(rivals if asked and rivals else [best, *rivals])


def _shifts(residuals: cp.Array, scale: float) -> cp.Array:
    """Return the level of the stretches that are far off. They are changes, and no heavy tail."""
    from scipy.ndimage import median_filter

    local = median_filter(residuals, _RUN, mode="mirror") - quantiles(residuals, 0.5)[0]
    return np.where(abs(local) > FAR * scale, local, 0.0)


def noise_for_changes(
    level: Candidate, rows: Rows, judge: Judge, setup: Any, counts: bool
) -> Candidate:
    """Return a model whose level is left to the search, and whose memory to the penalty."""
    given, residuals = setup.given, level.residuals
    real = setup.purpose.family in ("real", "shapes")
    scale = given.scale or moving_scale(residuals, rows.values[0])
    moves = np.diff(residuals, prepend=residuals[0]) / math.sqrt(2)
    weights = [given.autocorrelation] * bool(given.autocorrelation)
    innovation = math.sqrt(1 - (given.autocorrelation or 0) ** 2)
    stages = {
        "autoregression": np.array(weights),
        "innovation": innovation,
        "despiked": real and given.tails is not False,
    }
    plain = level.changed(0, scale=scale, resolution=0.0, **stages)
    plain = plain._replace(score=judge.normal(moves, deviation(moves), level.parameters))
    if level.column.reading.curve != "as_is" and given.reading is None and lag_one(moves) > -0.25:
        return plain._replace(score=-math.inf)  # A smooth curve is to be seen as it is drawn.
    noisy = len(moves) >= 30 and lag_one(residuals) < 0.3 and not weights and not given.scale
    if real and (not noisy or deviation(moves) <= judge.least):
        return plain
    # Where noise is most of what there is, all the values together show its distribution.
    still = setup._replace(
        given=attrs.evolve(given, window=0, autocorrelation=0, spread=None, jitter=False)
    )
    shifts = _shifts(residuals, scale)
    level = level._replace(usable=np.ones(len(moves), bool), residuals=residuals - shifts)
    level = _with_memory(next(_levels(level, rows, still.given)), rows, judge, still.given)
    found = [with_distribution(level, rows, judge, still)] * real
    if not real or (counts and level.column.resolution and given.distribution in (None, "counts")):
        found += (
            as_counts(level, rows, judge, required=not real)
            if setup.purpose.family != "classes"
            else []
        )
    best = best_of(found or [plain])
    if best.column.tails or best.column.counts or not counts:
        return best.changed(0, despiked=stages["despiked"])
    return plain._replace(score=max(best.score, plain.score))
