"""What the automatic background assumes, in plain words."""

from typing import Any

import numpy as np

import cpframe as cp
from cpframe_background.stages.calendars import CALENDARS
from cpframe_background.stages.readings import Reading
from cpframe_background.stages.seasons import Season

_UNITS = {"year": 31_557_600, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}
_CURVES = {
    "log": "Read on a logarithmic scale: effects and noise are in proportion to the level.",
    "sqrt": "Read on a square-root scale: the noise grows with the level.",
}


def notes(column: Any, auto: Any) -> list[str]:
    """Return a line for each choice. A column of format version 1 has only some of the stages."""
    if getattr(column, "empty", False):
        return ["It had no values to learn from, so it is not searched."]
    reading, atom = getattr(column, "reading", Reading()), getattr(column, "atom", None)
    lines = ["Read as a counter: figures are its rise in each step."] * reading.rate
    lines += ["A value that repeats the last is taken as no new reading."] * reading.held
    lines += [_CURVES[reading.curve]] if reading.curve in _CURVES else []
    if atom is not None:
        when = (
            "at fixed times" if atom.closed else "at some times often" if atom.by_time else "often"
        )
        often = cp.describe({f"It is {when} exactly": atom.value}, {})
        lines.append(f"{often}; the rest is about the other values.")
    lines += [_level(column, reading), _seasons(column.seasons, auto), _noise(column, reading)]
    if getattr(column, "jitter", None):
        lines.append(
            "Large departures at about the same time in each cycle are taken as a scheduled job."
        )
    return lines


def _level(column: Any, reading: Reading) -> str:
    if column.despiked:
        return "Lone spikes are set aside."
    levels, wander = reading.backward(column.drift.levels), column.wander
    first, last, low, high = levels[0], levels[-1], levels.min(), levels.max()
    if low == high:
        level = cp.describe({"Level": low}, {})
    elif abs(last - first) > 0.8 * (high - low):
        verb = f"Level {'rises' if last > first else 'falls'} from"
        level = cp.describe({verb: first}, {verb: last}, "to").replace(",", "")
    else:
        level = cp.describe(
            {"Level drifts between": low}, {"Level drifts between": high}, "and"
        ).replace(",", "")
    if wander and wander.since is None:
        level += f", followed over the last {wander.memory - wander.block} steps"
    return level + ", plus covariates" * bool(len(column.coefficients)) + "."


def _seasons(seasons: tuple[Season, ...], auto: Any) -> str:
    if not seasons:
        return "No seasonal period."
    names = [
        CALENDARS[s.calendar].words if s.calendar else f"period {_period(s.period, auto.clock)}"
        for s in seasons
    ]
    zone = f", in {auto.timezone} time" * bool(auto.timezone and any(s.calendar for s in seasons))
    return f"Seasons: {'; '.join(names)}{zone}."


def _noise(column: Any, reading: Reading) -> str:
    if counts := getattr(column, "counts", None):
        kind = "overdispersed (negative binomial)" if counts.dispersion else "Poisson"
        plain = counts.origin == 0 and counts.unit == 1
        side = "above" if counts.unit > 0 else "below"
        steps = f", in steps of {abs(counts.unit):.4g} {side} {counts.origin:.6g}"
        return f"Noise of {kind} counts{'' if plain else steps}."
    if getattr(column, "noiseless", False):
        return "No noise, so any departure stands out."
    usual = reading.backward(np.median(column.drift.levels, keepdims=True))
    scale = column.scale * float(np.exp(-np.mean(reading.log_slopes(usual))))
    traits = [
        f"Noise of {column.scale:.1%}"
        if reading.curve == "log"
        else cp.describe({"Noise scale": scale}, {})
    ]
    if variation := getattr(column, "variation", None):
        causes = {
            "the level": variation.by_level,
            "the time": variation.by_time,
            "a slow drift": variation.by_age,
            "the recent past": variation.share,
        }
        traits.append(f"its spread varies with {' and '.join(k for k, v in causes.items() if v)}")
    if lags := len(column.autoregression):
        reach = f"{column.autoregression[0]:.2f}" if lags == 1 else f"over {lags} steps"
        walk = ", close to a random walk" * getattr(column, "walks", False)
        traits.append(f"autocorrelation {reach}{walk}")
    else:
        traits.append(
            "any autocorrelation is left to the penalty"
            if column.despiked
            else "no autocorrelation"
        )
    traits += ["heavy or skewed tails"] * (column.tails is not None)
    traits += ["it comes in bursts or lulls"] * (not column.steady)
    return f"{'; '.join(traits)}."


def _period(steps: float, clock: cp.Clock | None) -> str:
    if clock is None or clock.seconds is None:
        return f"{steps:.5g} steps"
    seconds = steps * clock.seconds
    unit = next((name for name, size in _UNITS.items() if seconds >= 0.999 * size), "second")
    count = f"{seconds / _UNITS[unit]:.3g}"
    return f"{steps:.5g} steps ({count} {unit}{'s' * (count != '1')})"
