"""What a monitor learns from: the history without its faults, brought up to any new normal."""

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.observations import Observations
from cpframe.interfaces.prior import Background, Purpose

DAY = 86_400 * 10**9
_RECURRING = (1, 7, 28, 29, 30, 31)  # days after which an event may be a season not yet known
_JITTER = DAY // 72  # A scheduled job may come this much earlier or later.
_FULL = 4400  # rows: fifteen days at five minutes
_MOSTLY = 0.2  # With a larger share in events, it is the model that is at fault.
_CLEARLY = 0.2  # in log probability a step; a fit to few rows gains half of this by chance
_FORM = 2.0  # Errors that grew this many times more than their moves did show other seasons.
_RELATED = 5.0  # A new normal within this factor of the old one can borrow its history.


def recurring(rows: Array) -> Array:
    """Return which rows are in an event, as was or will be the row a day, week or month away."""
    found, ticks = np.zeros(len(rows), dtype=bool), rows["ticks"][rows["flagged"]]
    then = ticks[:, None] + DAY * np.r_[_RECURRING, np.negative(_RECURRING)]
    near = ticks.searchsorted(then + _JITTER) > ticks.searchsorted(then - _JITTER)
    found[rows["flagged"]] = near.any(axis=1)
    return found


def lessons(rows: Array, dated: bool) -> Array:
    """Return the values to fit, with a gap for each fault."""
    faults = rows["flagged"] & ~recurring(rows) if dated else rows["flagged"].copy()
    # Until two weeks have passed, a fault cannot be told from the first weekend.
    young = dated and np.ptp(rows["ticks"]) < 15 * DAY and len(rows) < _FULL
    if young or faults.mean() > _MOSTLY:
        faults[:] = False
    values = np.where(faults[:, None], np.nan, rows["readings"])
    waits = np.diff(rows["ticks"], prepend=rows["ticks"][0]) if dated else np.ones(len(rows))
    waits = waits / np.median(waits)
    for j in np.flatnonzero(_counters(rows)):  # Its total is made again, without the faults.
        totals, expected = rows["values"][:, j], rows["expected"][:, j]
        rises = np.where(np.isnan(values[:, j]), expected, values[:, j]) * waits
        unread = rows["readings"][:, j] == totals  # from before it was known to be a counter
        rises[unread] = np.diff(totals, prepend=np.nan)[unread]
        known = rises >= 0
        rises[~known] = np.median(rises[known]) if known.any() else 0.0
        values[:, j] = (rises.round() if (np.nan_to_num(totals) % 1 == 0).all() else rises).cumsum()
    return values


def fitted_lately(
    recipe: Background, model: Background, data: Observations, steps: int
) -> Background | None:
    """Return a model of the last `steps` alone, if it suits the latest of them clearly better."""
    if len(data) < 1.5 * steps or np.isnan((data := data[-steps:]).values).all(axis=0).any():
        return None

    def misfit(one: Background) -> float:
        latest = one.standardise(data)[-steps // 3 :]
        errors = ((latest.values - latest.expected) / latest.scale).clip(-4, 4)
        return float(np.nansum(errors**2 / 2 + np.log(latest.scale)) / len(latest))

    newer = recipe.fit(data, Purpose())
    return newer if misfit(newer) < misfit(model) - _CLEARLY else None


def _counters(rows: Array) -> Array:
    """Return which columns are read as something other than their values."""
    recent = rows[-8:]
    return (abs(recent["values"] - recent["readings"]) > 0).mean(axis=0) > 0.5


def adopt(old: Array, new: Array, columns: Array) -> bool:
    """Rewrite the `old` rows as they would be under the normal of the `new` ones, if they can be.

    That keeps what is known about the seasons.
    """
    counters = _counters(new)
    for j in np.flatnonzero(columns):
        (value, expected), (was, known) = (
            (r["readings"][:, j], r["expected"][:, j]) for r in (new, old)
        )
        seen, calm = ~np.isnan(value + expected), ~np.isnan(was + known) & ~old["flagged"]
        if seen.sum() < 8 or calm.sum() < 8:
            return False
        value, expected = value[seen], expected[seen]
        centre, slope = expected.mean(), 1.0
        if spread := expected.std():  # The seasons may have changed in size too.
            fitted = np.cov(value, expected)[0, 1] / spread**2 * (1 - 1 / len(value))
            error = (value - fitted * expected).std() / spread / np.sqrt(len(value))
            slope = fitted if abs(fitted - 1) > 3 * error and error < 0.1 else 1.0
        level = np.median(value - slope * (expected - centre))
        now, before = value - slope * expected, (was - known)[calm][-500:]
        noise = _spread(now), _spread(before)
        if not (
            1 / _RELATED < slope < _RELATED
            and noise[1] / _RELATED <= noise[0] <= noise[1] * _RELATED
        ):
            return False
        if _has_new_form(now, before):
            return False
        ratio = noise[0] / noise[1] if abs(noise[0] - noise[1]) > 0.25 * max(noise) else 1.0
        moved = level + slope * (known - centre)
        rewritten = moved + ratio * (was - known)
        if (value == value.round()).all():
            rewritten = rewritten.round()
        old["readings"][:, j] = (
            np.maximum(rewritten, 0)
            if value.min() >= 0 <= np.nanmin(was) and np.nanquantile(rewritten, 0.25) >= 0
            else rewritten
        )
        old["expected"][:, j] = moved
        if not counters[j]:
            old["values"][:, j] = old["readings"][:, j]
    return True


def _has_new_form(now: Array, before: Array) -> bool:
    """Say whether errors have grown by a pattern, and not as noise does from step to step."""
    steps = np.arange(len(now))
    now = now - np.polyval(np.polyfit(steps, now, 1), steps)
    return _spread(now) * _spread(np.diff(before)) > _FORM * _spread(before) * _spread(np.diff(now))


def _spread(residuals: Array) -> float:
    away = abs(residuals - np.median(residuals))
    return float(away.clip(0, np.quantile(away, 0.95)).mean())
