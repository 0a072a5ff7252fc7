"""Compiled: judging each step from those before it, by four views.

Shift: the most that a change in mean saves over any recent span, as in CAPA. Residuals are first
set against their own recent level and spread, which carries the model from one fit to the next.
Noise: a CUSUM for twice the standard deviation.
Novelty: how far the latest window is from the nearest earlier one, at several widths.
Repeats: how long the value has not moved.

Where the model is in doubt, a view must also beat its own record, which fades.
"""

import math
from typing import NamedTuple

import numpy as np

from cpframe.data.arrays import Array

SPAN, LAGS = 24, 4096  # steps over which a shift is sought, and a precedent
WIDTHS = (1.0, 6.0, 24.0)  # of the windows, whose weights fade by 1 / width a step
CALM, ALARM, STALE = range(3)
SHIFT, NOISE, NOVELTY, REPEATS = 1, 2, 3, 4

_LEVEL, _TREND, _SPREAD = 1 / 48, 1 / 48**2 / 4, 1 / 150  # the share learned from each step
_PULL = 2.5  # standard deviations, beyond which a step pulls no harder
# A record halves in this many steps. Labelled series set these, and the next two.
_SHIFT_FADE, _NOVELTY_FADE = 0.5 ** (1 / 2000), 0.5 ** (1 / 400)
_TRUSTED = 0.4  # novelty's weight beside a model that is trusted
_FAR = 5.0  # standard deviations, from which only a heavy tail can excuse a value
_FEWEST = 200  # steps, before which all is new
_FINEST = 1e-4  # A window within 1% of the values' range from another is nothing new.
_GOING_ON = 0.6  # An open event goes on with this share of the evidence that opened it.
_LEAP = 1.5  # A record rises at most this many times, so a fault that comes back still beats it.
_STRAYED, _WIDER, _NARROWER = 2.5, 2.0, 0.4  # the level, and variances, at which a model is stale

COLUMN = np.dtype(
    [
        *((name, "f8") for name in ("level", "trend", "variance", "doubt", "low", "high", "last")),
        *((name, "i8") for name in ("repeats", "most_repeats", "held", "view", "length")),
        ("score", "f8"),
        ("noise", "f8"),
        ("noisy_for", "i8"),
        ("records", "f8", (1 + len(WIDTHS),)),
        ("nearest", "f8", (len(WIDTHS),)),
        ("recent", "f8", (SPAN,)),
    ]
)


class State(NamedTuple):
    columns: Array
    past: Array  # columns × 2 LAGS: a ring of values, newest first, written twice to be contiguous
    distances: Array  # columns × widths × LAGS: from the latest window to that at each lag


def new_state(count: int) -> State:
    columns = np.zeros(count, COLUMN)
    columns["variance"], columns["last"] = 1.0, np.nan
    return State(
        columns, np.zeros((count, 2 * LAGS), "f4"), np.zeros((count, len(WIDTHS), LAGS), "f4")
    )


def scan(
    state: State,
    z: Array,
    sizes: Array,
    readings: Array,
    levels: Array,
    first: int,
    last: int,
    frozen: int,
    watchful: int,
    penalty: float,
    sensitivity: float,
) -> tuple[int, int]:
    """Judge the rows from `first` to `last`; return the row after the last one judged, and why.

    Nothing is learned before the row `frozen`, and the model is not called stale before `watchful`.
    `sizes` are the departures in standard deviations, where `z` allows for heavy tails.
    `levels` gets the level against which each residual was set.
    """
    for t in range(first, last):
        outcome = CALM
        for j in range(len(state.columns)):
            column = state.columns[j]
            levels[t, j], column["view"], column["score"] = column["level"], 0, 0.0
            column["level"] += column["trend"]
            if math.isnan(z[t, j]):
                continue
            spread = math.sqrt(column["variance"])
            u = (z[t, j] - levels[t, j]) / spread
            bar = penalty * (_GOING_ON if t < frozen else 1.0)
            _shift(column, u, bar, sensitivity)
            _noise(column, u, bar / sensitivity)
            away = abs(sizes[t, j] - levels[t, j]) / spread
            _novelty(column, state.past[j], state.distances[j], readings[t, j], away, sensitivity)
            _repeats(column, readings[t, j])
            if column["view"]:
                outcome = ALARM
            elif t >= frozen:
                pull = min(max(u, -_PULL), _PULL) * spread
                column["level"] += _LEVEL * pull
                column["trend"] += _TREND * pull - column["trend"] / 200
                change = _SPREAD * (min(u * u, 9.0) - 1) * column["variance"]
                column["variance"] = max(column["variance"] + change, 0.3)
                narrow = column["variance"] < _NARROWER and column["doubt"] == 0
                stale = abs(column["level"]) > _STRAYED or column["variance"] > _WIDER or narrow
                if stale and t >= watchful and outcome == CALM:
                    outcome = STALE
        if outcome != CALM:
            return t + 1, outcome
    return last, CALM


def _shift(column: Array, u: float, penalty: float, sensitivity: float) -> None:
    recent, total, best, length = column["recent"], 0.0, 0.0, 1
    for k in range(SPAN - 1, 0, -1):
        recent[k] = recent[k - 1]
    recent[0] = u
    for k in range(SPAN):
        total += recent[k]
        if total * total > best * (k + 1):
            best, length = total * total / (k + 1), k + 1
    record = column["records"][0] * _SHIFT_FADE
    needed = max(penalty, column["doubt"] * record)
    column["records"][0] = max(record, min(best, _LEAP * needed))
    column["score"] = best * sensitivity / needed
    if column["score"] > 1:
        column["view"], column["length"] = SHIFT, length
        for k in range(SPAN):  # What follows must be evidence in itself, for the event to go on.
            recent[k] = 0.0


def _noise(column: Array, u: float, needed: float) -> None:
    evidence = column["noise"] + 0.75 * min(u * u, 9.0) - math.log(4.0)
    column["noisy_for"] += 1
    if evidence > needed and not column["view"]:
        column["view"], column["length"] = NOISE, column["noisy_for"]
        column["score"] = evidence / needed
    if evidence <= 0 or column["view"] or column["doubt"] > 0:
        evidence, column["noisy_for"] = 0.0, 0
    column["noise"] = evidence


def _novelty(
    column: Array, past: Array, distances: Array, value: float, away: float, sensitivity: float
) -> None:
    held, reach = int(column["held"]), column["high"] - column["low"]
    x = np.float32(min(max((value - column["low"]) / reach, -100.0), 100.0))
    head = (LAGS - 1) - held % LAGS
    earlier, count = past[head + 1 : head + 1 + LAGS], min(held, LAGS)
    for i in range(len(WIDTHS)):
        width, row = WIDTHS[i], distances[i]
        share, skipped = np.float32(1 / width), int(2 * width) * (width > 1)
        if 0 < held <= LAGS:  # A lag that is new starts no nearer than its neighbour.
            row[held - 1] = 2 * row[max(held - 2, 0)]
        for lag in range(count):
            gap = x - earlier[lag]
            row[lag] += share * (gap * gap - row[lag])
        if count <= 2 * skipped:
            continue
        least = _least(row[skipped:count])
        record = column["records"][i + 1] * _NOVELTY_FADE
        needed = record + _FINEST
        column["records"][i + 1] = max(record, min(least, _LEAP * needed))
        # On a trend, value after value is a new high, so a lone one must also be unexpected.
        size = away if width == 1 else math.inf
        weight = max(column["doubt"] * (size > _PULL), _TRUSTED * (size > _FAR)) * (held > _FEWEST)
        score = least * sensitivity * weight / needed
        # A window stays far for a while after the fault has passed, but then draws nearer.
        score *= least > column["nearest"][i] or width == 1
        column["nearest"][i] = least
        if score > max(column["score"], 1.0) and not column["view"]:
            column["view"], column["length"] = NOVELTY, int(width + 1) // 2
        column["score"] = max(column["score"], score)
    past[head] = past[head + LAGS] = x
    column["held"] = held + 1


def _least(squares: Array) -> float:
    """Return the least of floats that are not negative. As integers they compare many at a time."""
    bits, least = squares.view(np.int32), np.int32(2**31 - 1)
    for k in range(len(bits)):
        least = min(least, bits[k])
    return max(float(np.int32(least).view(np.float32)), 0.0)


def _repeats(column: Array, value: float) -> None:
    column["repeats"] = column["repeats"] + 1 if value == column["last"] != 0 else 1
    column["last"] = value
    if 0 < column["most_repeats"] <= column["repeats"]:
        column["view"], column["length"] = REPEATS, column["repeats"]
        column["score"] = max(column["score"], column["repeats"] / column["most_repeats"])
