"""A scheduled job that jitters: large errors that come in most cycles, at about the same time."""

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import HABIT, quantiles
from cpframe_background.rows import Rows
from cpframe_background.stages.seasons import Season

_LARGE = 4.0  # standard deviations
_CLUSTERED, _MOSTLY = 8, 0.35  # times the usual rate of large errors; and the share of cycles


@attrs.frozen(kw_only=True)
class Jitter:
    """In some slots, a value may come from a wider distribution.

    Attributes
    ----------
    chance
        The chance of that in each slot.
    width
        That distribution's standard deviation, over the noise's.
    """

    chance: Season = fields.record(Season, attrs.NOTHING)
    width: float = fields.number(above=0)

    def chances(self, rows: Rows) -> cp.Array:
        return self.chance.profile[self.chance.slots(rows)]

    def explains(self, errors: cp.Array, rows: Rows) -> cp.Array:
        """Return which errors, in standard deviations, the job could account for."""
        return (self.chances(rows) > 0) & (abs(errors) < 2 * self.width)


def fit_jitter(season: Season, rows: Rows, errors: cp.Array) -> tuple[Jitter, int] | None:
    """Return the slots about which large errors gather, and a number of parameters."""
    large, count = abs(errors) > _LARGE, len(season.profile)
    if np.count_nonzero(large) < HABIT or count < 12:
        return None
    slots, reach = season.slots(rows), max(count // 96, 1)

    def nearby(values: cp.Array) -> cp.Array:
        return np.convolve(np.pad(values, reach, "wrap"), np.ones(2 * reach + 1), "valid")

    totals, hits = np.bincount(slots, minlength=count), np.bincount(slots, large, count)
    begins = nearby(np.bincount(slots, large & ~np.r_[False, large[:-1]], count))
    cycles = np.maximum(nearby(totals), 1) / (2 * reach + 1)
    usual = (quantiles(begins / cycles, 0.5)[0] + 1 / len(errors)) * _CLUSTERED
    busy = nearby((begins >= HABIT) & (begins / cycles > max(usual, _MOSTLY))) > 0
    busy |= nearby(busy * hits) > 0  # The job's earliest and latest runs are not its limits.
    inside = busy[slots]
    if not (large & inside).any():
        return None
    chance = busy * min(hits[busy].sum() / totals[busy].sum(), 0.9)
    width = quantiles(abs(errors[large & inside]), 0.75)[0]
    windows = int(np.count_nonzero(busy & ~np.roll(busy, 1)))
    return Jitter(chance=attrs.evolve(season, profile=chance), width=width), 2 + 2 * windows
