"""The last stage of the choice: normal noise, tails, a jittering job, or counts."""

import math
from typing import Any

import numpy as np

import cpframe as cp
from cpframe_background.candidate import Candidate, best_of
from cpframe_background.column import Column
from cpframe_background.quantile_residuals import log_between
from cpframe_background.rows import Rows
from cpframe_background.score import FAR, Judge
from cpframe_background.stages import seasons
from cpframe_background.stages.counts import fit_counts
from cpframe_background.stages.jitter import fit_jitter
from cpframe_background.stages.tails import fit_tails

_COARSE = 0.15  # Over this many standard deviations of rounding, intervals are scored exactly.
_ODD = 2.5  # standard errors of skewness and kurtosis together, from which tails are tried


def noise_cycles(
    column: Column, rows: Rows, clock: cp.Clock, week: str, most: int
) -> list[seasons.Season]:
    """Return blank seasons over which the noise may vary: days, weeks and any other period."""
    names: list[Any] = list(seasons.possible(rows, clock, ("day", week)))
    names += [season.period for season in column.seasons if season.calendar is None][:1]
    return [seasons.blank(name, rows, clock, most) for name in names]


def with_distribution(base: Candidate, rows: Rows, judge: Judge, setup: Any) -> Candidate:
    given, reading, half = setup.given, base.column.reading, base.column.resolution / 2
    scale = base.scale[base.usable]
    errors = (base.errors[base.usable] / scale).clip(-1e30, 1e30)
    unit = judge.stretched(-np.log(scale))
    coarse = unit.least > _COARSE
    if coarse:  # Intervals are too wide to be scored by the density at their middle.
        read = reading.forward(rows.values)
        edges = [
            errors + (reading.forward(rows.values + side) - read) / scale for side in (-half, half)
        ]

    def scored(found: Candidate, narrowing: float = 1.0) -> Candidate:
        column = found.column
        if coarse:
            logs = log_between(*(column.normalise(edge / narrowing, rows) for edge in edges))
        else:
            logs = (
                column.tails.log_density(errors)
                if column.tails
                else -0.5 * (errors**2 + math.log(math.tau))
            )
            if column.jitter:
                chance, width = column.jitter.chances(rows), column.jitter.width
                wide = np.exp(-0.5 * (errors / width) ** 2) / width / math.sqrt(math.tau)
                logs = np.log((1 - chance) * np.exp(logs) + chance * wide + 1e-300)
            logs = logs + unit.widths
        if column.jitter:  # A job may land anywhere, as a fault may. It is its time that is known.
            chance = column.jitter.chances(rows) * (abs(errors) > FAR)
            logs = np.maximum(logs, unit.floor + np.log(np.maximum(chance * len(errors), 1)))
        found = found.changed(0, scale=column.scale * narrowing) if narrowing != 1 else found
        return found._replace(score=unit.total(logs, found.parameters))

    # Rounding adds to the variance that was measured.
    normal = best_of(scored(base, k) for k in ((1.0, 0.9, 0.8, 0.65, 0.5) if coarse else (1.0,)))
    found, heavy = [normal], given.tails or given.distribution == "heavy"
    bulk = errors.clip(-6, 6)
    skewness, kurtosis = np.mean(bulk * bulk * bulk), np.mean((bulk * bulk) ** 2) - 3
    odd = (abs(skewness) / 6**0.5 + kurtosis / 24**0.5) * math.sqrt(len(bulk)) > _ODD
    if heavy or (
        odd and given.tails is None and given.distribution != "normal" and len(errors) >= 30
    ):
        tailed = scored(base.changed(4, tails=fit_tails(errors, unit)))
        found = [tailed] if heavy else [normal, tailed]
    if given.jitter is not False:
        for season in noise_cycles(base.column, rows, setup.clock, "week", 1440):
            if fit := fit_jitter(season, rows, errors):
                found += [scored(each.changed(fit[1], jitter=fit[0])) for each in found[:2]]
    return best_of([each for each in found if each.column.jitter or not given.jitter] or found)


def as_counts(base: Candidate, rows: Rows, judge: Judge, required: bool) -> list[Candidate]:
    reading, usable, found = base.column.reading, base.usable, []
    values, level = rows.values[usable], (reading.forward(rows.values) - base.residuals)[usable]
    for counts in fit_counts(values, level, reading, base.column.resolution, required):
        each = base.changed(bool(counts.dispersion) - 1, counts=counts)
        logs = counts.log_probabilities(values, counts.mean(level, reading))
        found.append(each._replace(score=judge.total(logs, each.parameters)))
    return found
