"""Columns that are often at exactly one value: idle, saturated, or closed at certain hours."""

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import HABIT, quantiles, sampled
from cpframe_background.rows import Rows
from cpframe_background.stages.seasons import Season

_NEVER = 1e-12  # the chance of what has happened too seldom to be a habit
_SHARE, _LEAD = 0.05, 3  # An atom has this share of the values, and this many times any other's.
_CLOSED = 0.9  # the share of a slot's values that are the atom, if it is closed


@attrs.frozen(kw_only=True)
class Atom:
    """One value that has a probability of its own.

    Attributes
    ----------
    closed
        1 in the slots in which it is the rule.
    chances
        Its chance after another value, after itself, and in a closed slot.
    by_time
        If the time says more than the last value does: its chance in each slot that is not closed.
    """

    value: float = fields.number()
    closed: Season | None = fields.record(Season)
    chances: cp.Array = fields.array(minimum=0)
    by_time: Season | None = fields.record(Season)

    def states(self, rows: Rows) -> cp.Array:
        after = np.r_[False, rows.values[:-1] == self.value][: len(rows.values)].astype(np.intp)
        if self.closed is None:
            return after
        return np.where(self.closed.profile[self.closed.slots(rows)] > 0, 2, after)

    def chance(self, rows: Rows) -> cp.Array:
        chance = self.chances[states := self.states(rows)]
        if self.by_time is None:
            return chance
        return np.where(states < 2, self.by_time.profile[self.by_time.slots(rows)], chance)

    def log_probabilities(self, rows: Rows) -> cp.Array:
        """Return the log probability that each value is the atom, or is not, as it turned out."""
        chance = self.chance(rows)
        return np.log(np.maximum(np.where(rows.values == self.value, chance, 1 - chance), _NEVER))


def atom_of(values: cp.Array) -> float | None:
    """Return the value that stands out by how often it occurs, if one does."""
    levels, counts = np.unique(sampled(values, 4000), return_counts=True)
    if len(levels) < 2:
        return None
    second, first = np.sort(counts)[-2:]
    value = float(levels[counts.argmax()])
    visits = np.count_nonzero(np.diff(values == value))
    common = first >= max(_SHARE * counts.sum(), _LEAD * second)
    return value if common and visits >= 2 * HABIT else None


def fit_atom(value: float, rows: Rows, season: Season | None) -> tuple[Atom, int]:
    """Return the atom, with closed slots among those of `season`, and its number of parameters."""
    at, parameters = rows.values == value, 3
    if season is not None:
        groups = season.ties[season.slots(rows)]
        counts = np.bincount(groups, minlength=season.ties.max() + 1)
        hits = np.bincount(groups, at, len(counts))
        closed = (hits >= np.minimum(_CLOSED * counts, np.maximum(counts - 1, 3)))[season.ties]
        season = attrs.evolve(season, profile=closed.astype(float))
        parameters += 2 * int(np.count_nonzero(np.diff(closed[: len(counts)]))) + 1
    atom = Atom(value=value, closed=season, chances=np.zeros(3))
    states, chances = atom.states(rows), []
    free, begins = states < 2, np.r_[True, at[1:] != at[:-1]]
    runs = begins.cumsum()
    for kind in (at, ~at):  # The longest run of each kind may be a fault.
        states[free & (runs == np.bincount(runs, kind & free).argmax())] = -1
    for state in range(3):
        share = (at[states == state].sum() + 0.5) / (np.count_nonzero(states == state) + 1)
        strays = begins & (~at & ~free if state == 2 else at & free)
        rare = bool(np.count_nonzero(strays) < HABIT)
        if state == 2 and rare and strays.any():  # Just short of a limit is as good as at it.
            usual = quantiles(abs(rows.values[~at] - value), 0.25)[0]
            rare = quantiles(abs(rows.values[strays] - value), 0.5)[0] > usual / 2
        chances.append((1 - _NEVER if state == 2 else 0.0) if rare else share)
    return attrs.evolve(atom, chances=np.array(chances)), parameters


def with_times(atom: Atom, rows: Rows, season: Season) -> tuple[Atom, int]:
    """Return the atom with a chance for each slot of a season, and how many it has."""
    free, size = atom.states(rows) < 2, season.ties.max() + 1
    groups = season.ties[season.slots(rows)][free]
    hits = np.bincount(groups, rows.values[free] == atom.value, size)
    chances = (hits + 0.5) / (np.bincount(groups, minlength=size) + 1)
    return attrs.evolve(atom, by_time=attrs.evolve(season, profile=chances[season.ties])), size
