"""Seasons: a profile over the slots of a calendar, or over the phases of any other period."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import quantiles, sampled
from cpframe_background.rows import Rows
from cpframe_background.score import FAR, Judge, deviation, lag_one
from cpframe_background.stages import periods
from cpframe_background.stages.calendars import (
    BY_DATE,
    CALENDARS,
    CONTINUOUS,
    DAY,
    grain,
    places,
    slot_count,
)

_MOST_PHASES = 2**14
_CYCLES = 2.5  # of a calendar, that the data must span. With fewer, a fault could be the season.
_FEW = 12  # slots or parameters, that are not worth reducing
_SMOOTH = 64  # cycles; with more, a smooth trend hardly bends within one


@attrs.frozen(kw_only=True)
class Season:
    """A value for each slot of a cycle, interpolated between them.

    Attributes
    ----------
    period
        The length of the cycle, in steps.
    calendar
        What places a row among the slots. Without one they are even phases from time 0.
    offset
        The part of a slot by which the rows fall after its start.
    """

    period: float = fields.number(above=0)
    profile: cp.Array = fields.array()
    calendar: str | None = fields.converted(lambda name: as_calendars(name)[0], None)
    offset: float = fields.number(0.0)

    def place(self, rows: Rows) -> cp.Array:
        if self.calendar is None:
            return periods.cycle_places(rows.time, self.period, len(self.profile))
        return places(self.calendar, rows, len(self.profile)) - self.offset

    @property
    def ties(self) -> cp.Array:
        """The group of each slot: in a workweek, five days share a profile, and two another."""
        slots, daily = np.arange(len(self.profile)), len(self.profile) // 7
        return (
            slots % daily + daily * (slots >= 5 * daily) if self.calendar == "workweek" else slots
        )

    def slots(self, rows: Rows) -> cp.Array:
        """Return each row's nearest slot."""
        return np.rint(self.place(rows)).astype(np.intp) % len(self.profile)

    def at(self, rows: Rows) -> cp.Array:
        """Return the season's value at each row."""
        return _interpolated(self.profile, self.place(rows))


class Fit(NamedTuple):
    season: Season
    values: cp.Array  # at each row
    parameters: int


def as_seasons(given: Sequence[Season | dict]) -> tuple[Season, ...]:
    return tuple(one if isinstance(one, Season) else Season(**one) for one in given)


def as_calendars(given: Any) -> tuple[str, ...]:
    names = (given,) if isinstance(given, str) else tuple(given)
    for name in set(names) - set(CALENDARS):
        raise ValueError(f"there is no calendar {name!r}. Valid: {', '.join(CALENDARS)}.")
    return names


def blank(cycle: str | float, rows: Rows, clock: cp.Clock, most: int = _MOST_PHASES) -> Season:
    """Return a season of zeros, with up to `most` slots, for a calendar or a period in steps."""
    if not isinstance(cycle, str):
        whole = abs(cycle - round(cycle)) < 1e-9
        slots = min(round(cycle) if whole else max(math.ceil(cycle), 64), most)
        return Season(period=round(cycle) if whole else cycle, profile=np.zeros(max(slots, 1)))
    step = clock.seconds or DAY
    slots = max(slot_count(cycle, max(step, DAY / most) if clock.unit == "second" else DAY), 1)
    turns = places(cycle, rows.take(slice(100)), slots) * math.tau
    phase = np.exp(1j * turns).mean()
    offset = round(np.angle(phase) / math.tau, 6) if abs(phase) > 0.5 else 0.0
    period = CALENDARS[cycle].days * DAY / step
    return Season(period=period, profile=np.zeros(slots), calendar=cycle, offset=offset)


def possible(rows: Rows, clock: cp.Clock, family: Sequence[str]) -> Iterator[str]:
    """Yield the calendars of which the data holds enough cycles, each of several steps."""
    if rows.local is not None and clock.seconds:
        step = clock.seconds * (5 / 7 if clock.unit == "weekday" else 1)
        days = (np.ptp(rows.local) + clock.seconds) / DAY
        for name in family:
            length = CALENDARS[name].days
            fine = step <= (grain(name) if name in BY_DATE else length * DAY / 2)
            # Weekdays repeat within a week, so its shape shows sooner.
            if fine and days >= length * (1.3 if name == "workweek" else _CYCLES):
                yield name


def levelled(rows: Rows, period: float) -> Rows:
    """Return the rows less a curve through the means of whole cycles, which holds no season."""
    time, period = rows.time, period * math.ceil(24 / period)
    cycles = ((time - time.min()) / period + 1e-9).astype(np.intp)
    cycles = cycles if cycles.max() < len(cycles) else np.unique(cycles, return_inverse=True)[1]
    low, high = quantiles(rows.values, 0.02, 0.98)
    counts, drawn_in = (
        np.bincount(cycles),
        rows.values.clip(1.2 * low - 0.2 * high, 1.2 * high - 0.2 * low),
    )
    whole = counts >= 0.8 * quantiles(counts[counts > 0], 0.75)[0]
    centres, means = (np.bincount(cycles, one)[whole] / counts[whole] for one in (time, drawn_in))
    return rows._replace(values=rows.values - _through(time, centres, means))


def _through(time: cp.Array, centres: cp.Array, means: cp.Array) -> cp.Array:
    """Join points by arcs. Chords would leave a scallop in each cycle, like a season."""
    level = np.interp(time, centres, means)
    if len(means) < 3:
        return level
    slopes, inside = np.diff(means) / np.diff(centres), time.clip(centres[0], centres[-1])
    if len(means) < 4 or len(means) > _SMOOTH:
        return level + quantiles(slopes, 0.5)[0] * (time - inside)
    turns = np.diff(slopes) / (centres[2:] - centres[:-2])
    # An arc bends only as far as both of its ends do, so that a step leaves no ripples.
    pairs = np.r_[turns[1], turns], np.r_[turns, turns[-2]]
    bends = np.median([*pairs, 0 * slopes], axis=0)
    arc = (centres.searchsorted(time) - 1).clip(0, len(slopes) - 1)
    level += bends[arc] * (time - centres[arc]) * (time - centres[arc + 1])
    # Beyond the ends a trend goes on, but not one that only the last cycle shows.
    beside = slopes[[1, -2]] + 2 * bends[[0, -1]] * np.diff(centres)[[0, -1]] * [-1, 1]
    onward = np.median([slopes[[0, -1]], beside, np.full(2, np.median(slopes))], axis=0)
    return level + onward[(time > inside).astype(np.intp)] * (time - inside)


def fit_profile(season: Season, rows: Rows, judge: Judge, complete: bool = False) -> Fit:
    """Fit a season to values that have no drift or NaN, with the detail that pays its charge."""
    count, place = len(season.profile), season.place(rows)
    slots, ties = np.rint(place).astype(np.intp) % count, season.ties
    groups, size = ties[slots], ties.max() + 1
    values, daily = rows.values, 1.0
    if season.calendar not in (None, *CONTINUOUS) and rows.local is not None:
        # The rows of one day count as one, so that a fault of a day is an outlier among days.
        days = np.cumsum(np.diff(rows.local // grain(season.calendar), prepend=np.inf) != 0) - 1
        values = group_means(days, values, days[-1] + 1, judge.least)[0][days]
        daily = len(days) / (days[-1] + 1)
    means, counts = group_means(sampled(groups, 2**17), sampled(values, 2**17), size, judge.least)
    if abs(place - np.rint(place)).max() > 0.01:  # Interpolating rounds off the peaks.
        left = rows.values - _interpolated(means[ties], place)
        means = means + group_means(groups, left, size, judge.least)[0]
    errors = sampled(rows.values - means[groups])
    scale = max(deviation(errors) / math.sqrt(max(1 - size / len(groups), 0.1)), judge.least)
    # Where the noise differs between slots, the noisy ones would show false detail.
    squares = np.bincount(sampled(groups), np.minimum(abs(errors) / scale, 1e3) ** 2)
    sizes = np.bincount(sampled(groups))
    scale *= max(math.sqrt(quantiles(squares[sizes > 0] / sizes[sizes > 0], 0.7)[0] / 1.3), 1)
    if season.calendar in (None, *CONTINUOUS) and size > _FEW and not complete:
        errors = (rows.values - means[groups])[:4000]
        means, parameters = _smoothed(means, counts, scale, lag_one(errors), season, judge.charge)
    else:
        usual = np.average(means, weights=counts) if size > 3 else means[counts.argmax()]
        if daily > 1:  # Days differ by more than their rows' noise explains.
            scale = max(scale, deviation(sampled(values - means[groups])) * math.sqrt(daily))
        price = judge.price(size)
        seen = counts * len(groups) / counts.sum() / daily > 2.4  # Twice may be two faults.
        clear = (counts * ((means - usual) / scale) ** 2 > 2 * price) & seen
        clear |= complete or clear.mean() > 0.3
        if not clear.all():
            usual = np.average(means[~clear], weights=counts[~clear] + 1e-9)
        means, parameters = np.where(clear, means, usual), round(clear.sum() * price / judge.charge)
    profile = means[ties] - np.average(means, weights=counts)
    fitted = attrs.evolve(season, profile=profile)
    return Fit(fitted, _interpolated(profile, place), parameters)


def group_means(
    groups: cp.Array, values: cp.Array, size: int, least: float
) -> tuple[cp.Array, cp.Array]:
    """Return each group's mean without its far values, and its count. Empty ones are bridged."""
    counts, order = np.bincount(groups, minlength=size), np.argsort(values)
    narrow = groups[order].astype(np.min_scalar_type(size))  # These sort several times faster.
    ordered = values[order[np.argsort(narrow, kind="stable")]]
    held = np.flatnonzero(counts)
    first, last = (counts.cumsum() - counts)[held], counts[held] - 1
    low, middle, high = np.zeros((3, size))
    low[held], high[held] = ordered[first + (last + 3) // 4], ordered[first + 3 * last // 4]
    middle[held] = (ordered[first + last // 2] + ordered[first + (last + 1) // 2]) / 2
    away = values - middle[groups]
    usual = max(quantiles(abs(away), 0.75)[0], 3 * least)
    near = abs(away) <= FAR * np.maximum(high - low, usual * 0.8)[groups]
    kept = np.bincount(groups, near, size)
    means = middle + np.bincount(groups, np.where(near, away, 0.0), size) / np.maximum(kept, 1)
    if len(held) < size:
        means = np.interp(np.arange(size), held, means[held], period=size)
    return means, counts


def _smoothed(
    means: cp.Array, counts: cp.Array, scale: float, memory: float, season: Season, charge: float
) -> tuple[cp.Array, int]:
    """Return a profile with only the harmonics, and the lone slots, that raise the score."""
    shape = (2 if season.calendar == "workweek" else 1, -1)
    weights, size = counts.reshape(shape).sum(axis=1, keepdims=True), len(means) // shape[0]
    cycle = season.period / (7 if season.calendar == "workweek" else 1)
    turn, memory = math.tau * np.arange(size // 2 + 1) / cycle, min(memory, 0.999)
    noise = (1 - memory**2) / (1 + memory**2 - 2 * memory * np.cos(turn))
    # Seen at whole steps, a harmonic of nearly a turn a step is a slow curve, and no season.
    slow = (turn > math.pi) & (np.cos(turn) > math.cos(math.tau / 48))
    # Nor is a pulse that is much narrower than a step.
    reach = np.where(
        (counts > 3) & (size < 4 * cycle), scale * (1 + 3.5 / np.sqrt(counts + 1)), np.inf
    )

    def fitted(body: cp.Array) -> tuple[cp.Array, int]:
        harmonics = np.fft.rfft(body.reshape(shape))
        kept = weights * np.minimum(abs(harmonics) / size / scale, 1e30) ** 2 / noise > 2 * charge
        kept &= ~slow
        kept[:, 0] = True
        smooth = np.fft.irfft(harmonics * kept, size).ravel()
        lone = abs(means - smooth) > reach
        parameters = 2 * int(kept[:, 1:].sum()) + shape[0] - 1 + int(lone.sum())
        return np.where(lone, means, smooth), parameters

    def loss(fit: tuple[cp.Array, int]) -> float:
        return counts @ ((means - fit[0]) / scale).clip(-1e30, 1e30) ** 2 / 2 + charge * fit[1]

    best = fitted(means)
    if best[1] > _FEW:  # A job's pulse takes many harmonics, but few slots.
        from scipy.ndimage import median_filter

        for half in {min(size // 8, 64), min(size // 8, 4)}:
            around = median_filter(means, 2 * half + 1, mode="wrap")
            if (pulses := abs(means - around) > 2 * reach).any():
                best = min(best, fitted(np.where(pulses, around, means)), key=loss)
    return (means, len(means) - 1) if best[1] > 0.6 * len(means) else best


def _interpolated(profile: cp.Array, place: cp.Array) -> cp.Array:
    nearest = np.rint(place)
    if abs(place - nearest).max(initial=0) < 1e-9:
        return profile.take(nearest.astype(np.intp), mode="wrap")
    below = np.floor(place).astype(np.intp)
    slopes = np.roll(profile, -1) - profile
    return profile.take(below, mode="wrap") + (place - below) * slopes.take(below, mode="wrap")
