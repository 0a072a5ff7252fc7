"""Readings: the values as they are, their logarithm or square root, or the rate of a counter."""

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import HABIT, quantiles, sampled
from cpframe_background.rows import Rows

REACH = 16  # steps back, within which a counter's last value is sought
_WIDE = 1.3  # Over a smaller ratio of high values to low, a logarithm is as good as a line.
# A column is held if this share of it repeats, with this many new readings, mostly within so long.
_HELD, _READINGS, _LONGEST_HOLD = 0.25, 100, 60


@attrs.frozen(kw_only=True)
class Reading:
    """A map from values to what is modelled.

    Attributes
    ----------
    rate
        Whether the column is a counter, whose rise in each step is what is read.
    held
        Whether the column repeats its last reading until there is a new one.
    curve, shift
        The function that is applied, after `shift` is added.
    knee
        Below this the curve is turned about, so that any value can be read, and stays tame.
    """

    rate: bool = fields.flag(False)
    held: bool = fields.flag(False)
    curve: str = fields.choice("as_is", "log", "sqrt")
    shift: float = fields.number(0.0)
    knee: float = fields.number(1.0, above=0)

    def forward(self, values: cp.Array) -> cp.Array:
        if self.curve == "as_is":
            return values
        bend, beyond = np.log if self.curve == "log" else np.sqrt, values + self.shift - self.knee
        bent = bend(self.knee + abs(beyond))
        return np.where(beyond < 0, 2 * bend(self.knee) - bent, bent)

    def backward(self, read: cp.Array) -> cp.Array:
        if self.curve == "as_is":
            return read
        corner = np.log(self.knee) if self.curve == "log" else np.sqrt(self.knee)
        above = corner + abs(read - corner)
        values = np.exp(np.minimum(above, 700)) if self.curve == "log" else above**2
        return np.where(read < corner, 2 * self.knee - values, values) - self.shift

    def log_slopes(self, values: cp.Array) -> cp.Array | float:
        """Return the logarithm of the curve's slope at each value."""
        if self.curve == "as_is":
            return 0.0
        logs = np.log(self.knee + abs(values + self.shift - self.knee))
        return -logs if self.curve == "log" else -0.5 * logs - np.log(2)


def rates(rows: Rows) -> cp.Array:
    """Return a counter's rise for each step of the clock; NaN where it begins or was reset."""
    found, seen = np.full(len(rows.values), np.nan), np.flatnonzero(~np.isnan(rows.values))
    rises, waits = np.diff(rows.values[seen]), np.diff(rows.time[seen])
    known = (rises >= 0) & (np.diff(rows.steps[seen]) <= REACH)
    found[seen[1:][known]] = (rises / np.where(waits > 0, waits, 1.0))[known]
    return found


def repeats(values: cp.Array) -> cp.Array:
    """Return which values equal the one before."""
    return np.r_[False, values[1:] == values[:-1]][: len(values)]


def is_held(values: cp.Array) -> bool:
    """Say whether values at all levels are repeated, far more often than rounding explains."""
    if (repeated := repeats(values)).mean() < _HELD:
        return False
    starts = np.flatnonzero(~repeated)
    lengths = np.diff(starts, append=len(values))
    if len(starts) < _READINGS or quantiles(lengths, 0.9)[0] > _LONGEST_HOLD:
        return False
    fresh, steps = values[starts], np.diff(np.unique(values[starts]))
    varied = len(np.unique(fresh[lengths > 1])) > _READINGS / 4 and np.mean(lengths > 1) > _HELD
    return bool(varied and quantiles(abs(np.diff(fresh)), 0.5)[0] > 4 * quantiles(steps, 0.5)[0])


def resets(values: cp.Array) -> int | None:
    """Return how often a counter was reset, or None if the values are no counter's."""
    moves = np.diff(values)
    falls, rises = np.flatnonzero(moves < 0), np.count_nonzero(moves > 0)
    to_zero = (values[falls + 1] <= values[falls] / 2).all() and values.min() >= 0
    return len(falls) if to_zero and rises >= 10 * len(falls) + 20 else None


def resolution(values: cp.Array) -> float:
    """Return the spacing of the grid on which the values lie, or 0 if there is none.

    A few departures from one value show no grid: they are events, not rounding.
    """
    sample = sampled(values, 4000)
    levels = np.unique(sample)
    if len(levels) < 2 or len(levels) > 0.98 * len(sample) > 50:
        return 0.0
    gaps = np.diff(levels)
    gaps = gaps[gaps > 1e-6 * quantiles(gaps, 0.5)[0]]
    step = quantiles(gaps, 0.1)[0]
    multiples = np.minimum(gaps / step, 1e9)
    near = multiples[multiples < 20]
    on_grid = np.mean(abs(near - near.round()) < 0.05) > 0.9
    moves = abs(np.diff(values))
    habitual = np.count_nonzero((moves > 0) & (moves < 20 * step)) >= 2 * HABIT
    whole = step == 1 and len(levels) > HABIT
    return float(step) if on_grid and (habitual or whole) else 0.0


def curves(values: cp.Array, grid: float, asked: str | None) -> list[Reading]:
    """Return the readings that are worth trying, or the one that was asked for."""
    low, middle, high = quantiles(values, 0.02, 0.5, 0.98)
    positive = values[values > 0]
    if asked == "as_is" or not len(positive):
        return [Reading()]
    small = quantiles(positive, 0.02)[0]
    shift = 0.0 if low > 0 else grid or small
    log = Reading(curve="log", shift=shift, knee=max(shift / 2, small / 1e3, 1e-290))
    root = Reading(curve="sqrt", shift=3 / 8 * grid, knee=max(grid / 8, small / 1e3, 1e-290))
    if asked is not None:
        return [log if asked == "log" else root]
    if low < 0 or high <= _WIDE * low or not high:
        return [Reading()]
    # Counts have a variance that grows with their mean, which their square root evens out.
    return [Reading(), *[log] * bool(middle > 0), *[root] * bool(grid and middle < 1e4 * grid)]


def roughness(reading: Reading, rows: Rows) -> float:
    """Return −log likelihood a value, with Laplace noise about the line through its neighbours."""
    read, gaps = reading.forward(rows.values), np.diff(rows.time).clip(1e-9)
    if len(read) < 3:
        return 0.0
    errors = abs(
        read[1:-1] - read[:-2] - (read[2:] - read[:-2]) * gaps[:-1] / (gaps[:-1] + gaps[1:])
    )
    usual = np.minimum(errors, quantiles(errors, 0.98)[0])  # Steps and spikes are no noise.
    return float(np.log(usual.mean() + 1e-300) - np.mean(reading.log_slopes(rows.values)))
