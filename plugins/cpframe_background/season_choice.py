"""Choosing a column's seasons: one calendar of each family at most, and then other periods."""

from collections.abc import Iterator, Sequence

import numpy as np

import cpframe as cp
from cpframe_background.resistant import quantiles, sampled
from cpframe_background.rows import Rows
from cpframe_background.score import FAR, Judge, deviation
from cpframe_background.stages import periods
from cpframe_background.stages.calendars import BY_DATE, MONTHLY, SELDOM
from cpframe_background.stages.seasons import Fit, Season, blank, fit_profile, levelled, possible

_MOST_PERIODS = 3
_PROVEN, _LEFT = 5, 0.4  # cycles, over which chance never leaves so small a share of the deviation
_FAMILIES = (
    ("day", "workweek", "week"),
    ("weekday",),
    ("year", "month"),
    MONTHLY,
    SELDOM,
)


def choose_seasons(rows: Rows, judge: Judge, clock: cp.Clock, changes: bool) -> list[Fit]:
    """Return the calendars, and then the other periods, that raise the score."""
    found: dict[Sequence[str], Fit] = {}

    def choose(family: Sequence[str]) -> None:
        found.pop(family, None)
        daily = any(fit.season.calendar == "day" for fit in found.values())
        if blanks := [
            blank(name, rows, clock)
            for name in possible(rows, clock, family)
            if name != "weekday" or daily
        ]:
            left = rows._replace(values=rows.values - sum(fit.values for fit in found.values()))
            level = levelled(left, max(season.period for season in blanks))
            hopeful = _hopeful(blanks, level, judge) if family[0] in BY_DATE else blanks
            fits = [fit_profile(season, level, judge) for season in hopeful]
            if best := _best(fits, level.values, judge):
                found[family] = best

    for family in _FAMILIES:
        choose(family)
    if found.keys() - _FAMILIES[:2]:  # A slower calendar may have hidden the detail of the week.
        found.pop(_FAMILIES[1], None)
        for family in (*_FAMILIES[:2], *[each for each in _FAMILIES[2:] if each in found]):
            choose(family)
    chosen = [found[family] for family in _FAMILIES if family in found]
    rows = rows._replace(values=rows.values - sum(fit.values for fit in chosen))
    for _ in range(_MOST_PERIODS if np.ptp(rows.time) >= 12 else 0):
        if (best := _other_period(rows, judge, clock, changes, chosen)) is None:
            break
        chosen.append(best)
        rows = rows._replace(values=rows.values - best.values)
    return chosen


def _hopeful(blanks: Sequence[Season], rows: Rows, judge: Judge) -> Iterator[Season]:
    """Yield the calendars of classes whose plain means could pay. Most series have none."""
    away = rows.values - quantiles(rows.values, 0.5)[0]
    z = (away / max(deviation(sampled(away)), judge.least)).clip(-FAR, FAR)
    for season in blanks:
        slots, price = season.slots(rows), judge.price(len(season.profile))
        gains = np.bincount(slots, z) ** 2 / np.maximum(2 * np.bincount(slots), 1)
        if np.maximum(gains - price, 0).sum() > judge.charge:
            yield season


def _best(fits: Sequence[Fit], values: cp.Array, judge: Judge) -> Fit | None:
    fits = [fit for fit in fits if fit.parameters]
    if not fits:
        return None
    # A later candidate can imitate an earlier one, and has more harmonics to pick from by luck.
    scores = [judge.rough(values - f.values, f.parameters + 2 * k) for k, f in enumerate(fits, 1)]
    best = fits[np.argmax(scores)]
    if max(scores) > judge.rough(values, 0, rival=values - best.values):
        return best
    # The last value predicts a slow, rounded wave as well as its season does, but explains nothing.
    proven = best.season.calendar is not None and len(values) >= _PROVEN * best.season.period
    return best if proven and deviation(values - best.values) < _LEFT * deviation(values) else None


def _other_period(
    rows: Rows, judge: Judge, clock: cp.Clock, changes: bool, chosen: Sequence[Fit]
) -> Fit | None:
    flat = periods.tamed(levelled(rows, np.ptp(rows.time) / 4).values)
    candidates = periods.Spectrum(rows.time, flat).strongest_periods()
    for rough in candidates:
        # A harmonic of a period in use is an error of that fit, and no further season.
        turns = [fit.season.period / rough for fit in chosen if fit.season.calendar is None]
        if any(k > 1.5 and abs(k - round(k)) < 0.5 * k * rough / len(flat) for k in turns):
            return None
        level = levelled(rows, rough)
        period = periods.refined(rows.time, periods.tamed(level.values), rough)
        fit = fit_profile(blank(period, rows, clock), level, judge)
        repeats = round(rough / candidates[-1])
        if not periods.could_be_events(period, fit.season.profile, repeats, changes):
            return _best([fit], level.values, judge)
    return None
