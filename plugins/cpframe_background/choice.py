"""Choosing one column's stages, in order, each by the score with the earlier ones settled.

    counter or held → atom → reading → seasons → level and memory → spread → distribution

Where a stage's candidates change all that follows, the later stages are chosen for each of them.
"""

from typing import Any, NamedTuple

import attrs
import numpy as np

import cpframe as cp
from cpframe_background.candidate import Candidate
from cpframe_background.column import Column
from cpframe_background.doubt import doubt, is_steady
from cpframe_background.noise import choose_noise, noise_for_changes
from cpframe_background.resistant import exact_zeros, ordinary, quantiles, regress
from cpframe_background.rows import Rows
from cpframe_background.score import FAR, Judge, lag_one
from cpframe_background.season_choice import choose_seasons
from cpframe_background.stages import atoms, readings, seasons
from cpframe_background.stages.drift import Drift, fit_drift
from cpframe_background.stages.readings import Reading

_LEEWAY = 0.04  # in log probability for each value: what the later stages could make up
_SIMPLER = 2  # parameters, by which the plainer of two near equals is preferred
_UNDONE = -0.25  # a correlation of neighbouring moves, below which noise is most of them
_COARSE = 8  # slots a day, in which an atom's chance is counted
_UNBENT = 0.98  # With this share of the rows outside faults, those cannot bend the seasons.


class Setup(NamedTuple):
    """What the choice is made under.

    Attributes
    ----------
    given
        The `auto` part, whose fields limit the candidates.
    cycles
        The calendars, and periods in steps, that must be used; None leaves them open.
    """

    given: Any
    clock: cp.Clock
    purpose: cp.Purpose
    cycles: list[str | float] | None


def choose_column(rows: Rows, setup: Setup, position: int) -> Column:
    """Return the model of a column."""
    if not len((seen := _seen(rows)).values):
        none = np.zeros(rows.covariates.shape[1])
        return Column(reading=Reading(), drift=Drift.constant(0), coefficients=none, empty=True)
    best = _choose_counter(seen, setup)
    column = attrs.evolve(best.column, end=float(rows.time.max()))
    return (
        column if setup.purpose.changes else _calibrated(column, rows, setup, position, best.usable)
    )


def _choose_counter(rows: Rows, setup: Setup) -> Candidate:
    asked = setup.given.reading
    resets = readings.resets(rows.values) if asked is None and setup.given.scale is None else None
    # Without a reset, a counter is a trend, which a search for changes can fit for itself.
    if asked != "rate" and (resets is None or (setup.purpose.changes and not resets)):
        return _choose_held(rows, setup)
    rates = _seen(rows._replace(values=readings.rates(rows)))
    if not len(rates.values):
        return _choose_atom(rows, setup)
    best = _choose_atom(rates, setup)
    best = best.changed(0, reading=attrs.evolve(best.column.reading, rate=True))
    # The rises of a line plus noise undo one another, and those of a counter do not.
    return best if asked or resets or lag_one(rates.values) > _UNDONE else _choose_atom(rows, setup)


def _choose_held(rows: Rows, setup: Setup) -> Candidate:
    """Leave out the repeats of a reading that is held: they say nothing new."""
    free = setup.given.reading is None and setup.given.scale is None
    if not (free and setup.purpose == cp.Purpose() and readings.is_held(rows.values)):
        return _choose_atom(rows, setup)
    best = _choose_atom(rows.take(~readings.repeats(rows.values)), setup)
    return best.changed(0, reading=attrs.evolve(best.column.reading, held=True))


def _seen(rows: Rows) -> Rows:
    gaps = np.isnan(rows.values)
    rows = rows.take(~gaps) if gaps.any() else rows
    return rows._replace(values=rows.values.clip(-1e290, 1e290))


def _choose_atom(rows: Rows, setup: Setup) -> Candidate:
    given = setup.given
    counts = setup.purpose.family == "counts" or given.distribution == "counts"
    grid = readings.resolution(rows.values) if given.scale is None else 0.0
    grid = 1.0 if setup.purpose.family == "counts" else grid or float(counts)
    judge = Judge.of(rows.values, grid)
    plain = _choose_reading(rows, judge, grid, setup)
    free = given.distribution is None and given.scale is None and given.tails is None
    allowed = given.distribution == "mostly_one_value" or (free and setup.purpose.family == "real")
    if not allowed or (value := atoms.atom_of(rows.values)) is None:
        return plain
    atom, score = _choose_chances(value, rows, judge, setup, plain.column)
    others = rows.values != value
    rest = _choose_reading(rows.take(others), judge.take(others), grid, setup, counts=False)
    both = rest._replace(score=rest.score + score, column=attrs.evolve(rest.column, atom=atom))
    # Counts explain why one value is common, and know how far the others may go.
    handicap = _SIMPLER * judge.charge * (plain.column.counts is not None)
    return both if both.score - handicap > plain.score or not free else plain


def _choose_chances(
    value: float, rows: Rows, judge: Judge, setup: Setup, plain: Column
) -> tuple[atoms.Atom, float]:
    """Return when an atom comes, and the score of that."""

    def score(fit: tuple[atoms.Atom, int]) -> float:
        return judge.total(fit[0].log_probabilities(rows), fit[1])

    cycles = list(seasons.possible(rows, setup.clock, ("day", "workweek", "week")))
    options = [None, *(seasons.blank(name, rows, setup.clock) for name in cycles)]
    options += [season for season in plain.seasons if season.calendar is None]
    atom, size = best = max((atoms.fit_atom(value, rows, one) for one in options), key=score)
    if setup.purpose.changes:  # A change in how often it comes is a change to be found.
        free = atom.states(rows) < 2
        chance = np.mean(rows.values[free] == value) if free.any() else 0.5
        chance *= atom.chances[0] > 0
        return attrs.evolve(atom, chances=np.array([chance, chance, atom.chances[2]])), score(best)
    for name in cycles if atom.chances[0] else ():
        timed, more = atoms.with_times(atom, rows, seasons.blank(name, rows, setup.clock, _COARSE))
        best = max(best, (timed, size - 2 + more), key=score)
    return best[0], score(best)


def _choose_reading(
    rows: Rows, judge: Judge, grid: float, setup: Setup, counts: bool = True
) -> Candidate:
    asked = None if setup.given.reading == "rate" else setup.given.reading
    additive = setup.given.scale is not None or (rows.covariates.size and setup.purpose.changes)
    options = readings.curves(rows.values, grid, asked or ("as_is" if additive else None))
    if setup.purpose.changes and len(options) > 1:
        # The search fits the trend, so a curve must earn its place by evening out the noise.
        plain = readings.roughness(options[0], rows)
        options = [r for r in options if readings.roughness(r, rows) <= plain]
    read = [
        (
            r,
            rows._replace(values=r.forward(rows.values)),
            judge.stretched(r.log_slopes(rows.values)),
        )
        for r in options
    ]
    # The seasons are sought once, under the reading that looks best without them.
    if len(read) > 1:
        read.sort(key=lambda each: -each[2].rough(each[1].values, 0))
    cycles, levels = setup.cycles, []
    for reading, its_rows, its_judge in read:
        level = _fit_level(reading, its_rows, its_judge, setup, cycles)
        own = level.column.seasons
        # Periods beside another may be one season whose size changes, as only some readings have.
        if len(own) < 2 or all(season.calendar for season in own):
            cycles = [season.calendar or season.period for season in own]
        levels.append((its_judge.rough(level.residuals, level.parameters), level, its_judge))
    # A reading that trails by more than the later stages could make up is dropped, unless it
    # may yet serve for counts.
    best = max(score for score, *_ in levels)
    choose = noise_for_changes if setup.purpose.changes else choose_noise
    found = []
    for score, level, its_judge in levels:
        curve = level.column.reading.curve
        needed = grid or (setup.purpose.changes and curve == "as_is")
        if score >= best - _LEEWAY * len(rows.values) or needed:
            level = level._replace(column=attrs.evolve(level.column, resolution=grid))
            # Values as they are need least explaining, so they win a near tie.
            candidate = choose(level, rows, its_judge, setup, counts)
            candidate = _refitted(candidate, rows, its_judge, setup, counts)
            handicap = _SIMPLER * judge.charge * (level.column.reading.curve != "as_is")
            found.append(candidate._replace(score=candidate.score - handicap))
    return max(found, key=lambda candidate: candidate.score)


def _refitted(found: Candidate, rows: Rows, judge: Judge, setup: Setup, counts: bool) -> Candidate:
    """Choose again, with the seasons fitted outside the faults, if those could bend them."""
    column, usable = found.column, found.usable
    if (
        not column.seasons
        or usable is None
        or len(usable) < len(rows.values)
        or usable.mean() > _UNBENT
    ):
        return found
    read = rows._replace(values=column.reading.forward(rows.values))
    cycles = [season.calendar or season.period for season in column.seasons]
    level = _fit_level(column.reading, read.take(usable), judge.take(usable), setup, cycles)
    level = level.changed(0, resolution=column.resolution)
    return choose_noise(
        level._replace(residuals=read.values - level.column.level(read, read.values)),
        rows,
        judge,
        setup,
        counts,
    )


def _fit_level(
    reading: Reading, rows: Rows, judge: Judge, setup: Setup, cycles: list[str | float] | None
) -> Candidate:
    """Fit covariates, seasons and drift to a reading, each in turn on what the others leave."""
    time, values, changes = rows.time, rows.values, setup.purpose.changes
    design = (
        np.column_stack([np.ones(len(time)), rows.covariates]) if rows.covariates.size else None
    )
    coefficients = np.empty(0) if design is None else regress(design, values)[0][1:]
    effects = rows.covariates @ coefficients if len(coefficients) else 0.0
    left = rows._replace(values=values - effects)
    fits = choose_seasons(left, judge, setup.clock, changes) if cycles is None else []
    cycles = [*(cycles or ())]
    if rows.holiday is not None and rows.holiday.any() and "holidays" not in cycles:
        cycles.append("holidays")
    for cycle in cycles:
        season = seasons.blank(cycle, rows, setup.clock)
        part = left._replace(values=left.values - sum(fit.values for fit in fits))
        span = np.ptp(time) + 1
        part = seasons.levelled(part, span / 4 if cycle == "holidays" else season.period)
        fits.append(seasons.fit_profile(season, part, judge, complete=cycle == "holidays"))
    values = values - sum(fit.values for fit in fits)
    most = None if setup.given.drift else 1
    if design is not None:
        coefficients = regress(
            design, values - fit_drift(time, values - effects, most)[0].at(time)
        )[0][1:]
        values = values - rows.covariates @ coefficients
    drift, terms = (
        (Drift.constant(quantiles(values, 0.5)[0]), 1) if changes else fit_drift(time, values, most)
    )
    column = Column(
        reading=reading,
        coefficients=coefficients,
        drift=drift,
        seasons=tuple(fit.season for fit in fits),
    )
    parameters = terms + len(coefficients) + sum(fit.parameters for fit in fits)
    return Candidate(
        0.0, column, parameters, exact_zeros(values - drift.at(time), rows.values), terms=terms
    )


def _calibrated(
    column: Column, rows: Rows, setup: Setup, position: int, usable: cp.Array
) -> Column:
    """Return the column with residuals of mean 0 and variance 1, and with whether they keep it."""
    z = column.forecast(rows, position).z
    z = z[~np.isnan(z)]
    z = z[usable] if usable is not None and len(z) == len(usable) else z
    if setup.given.scale is None and len(z) >= 100 and (calm := z[ordinary(z)]).std() > 0.5:
        column = attrs.evolve(column, centre=calm.mean(), spread=calm.std())
    z = z[abs(z) < FAR] if (abs(z) < FAR).any() else z
    return attrs.evolve(
        column,
        steady=is_steady(z),
        doubt=doubt(column, z) * (setup.given.scale is None),
        noiseless=setup.given.scale is None and bool(np.mean(abs(z) < 1e-3) > 0.75),
    )
