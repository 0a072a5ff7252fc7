"""Telling data that has stopped from a gap that is usual, such as a night or a weekend."""

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.streaming.monitor.feed import Feed
from cpframe.streaming.monitor.learning import DAY

_LONG = 6  # A gap is looked into if it is this many times the wait that 9 rows in 10 keep within.
_DUE = 5  # rows that must have been due in it


def seen_times(rows: Array, feed: Feed) -> Array:
    """Return when the rows that have any value came: their ticks, or else their positions."""
    return rows["ticks" if feed.dated else "positions"][~np.isnan(rows["values"]).all(axis=1)]


def waits(times: Array) -> tuple[int, int]:
    """Return the usual wait between rows, and the shortest that may be unusual."""
    gaps = np.diff(times)
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return 1, _LONG
    usual, long = np.quantile(gaps, [0.5, 0.9], method="lower")
    # Where every tenth gap is a night, a gap by day is still to be noticed. Where rows come at
    # random, there are gaps of every length.
    lengths = np.unique(np.rint(gaps / usual))
    common = lengths[: np.argmax(np.r_[lengths[1:] > 2 * lengths[:-1] + 1, True]) + 1].max()
    return int(usual), int(max(_LONG * min(long, 4 * usual), 2 * common * usual))


def is_unusual(times: Array, since: int, until: int, feed: Feed) -> bool:
    """Say whether rows were due between two times, by when they came in earlier weeks or days."""
    if not feed.dated:
        earlier = np.sort(np.diff(times))
        return len(earlier) < 3 or until - since > 1.25 * earlier[-3]
    local = feed.index(np.r_[times, since, until]).tz_localize(None).as_unit("ns").asi8
    times, since, until = local[:-2], local[-2], local[-1]
    for period in (7 * DAY, DAY):
        shifts = [k * period for k in (1, 2, 3) if since - k * period >= times[0]]
        if period == DAY and _is_first_weekend(times, since, until):
            return False
        if shifts and until - since < period + DAY:
            due = sorted(
                np.count_nonzero((times > since - s) & (times < until - s)) for s in shifts
            )
            return bool(due[len(due) // 2] >= _DUE)
    is_first_night = times[-1] - times[0] < DAY and since // DAY + 1 == until // DAY
    return not (is_first_night and until - since > DAY // 4)


def _is_first_weekend(times: Array, since: int, until: int) -> bool:
    """Say whether a gap runs from a Friday to no later than Monday, and no Sunday has had data."""
    days = pd.DatetimeIndex(np.r_[since, until, times].view("datetime64[ns]")).day_of_week
    return (
        days[0] >= 4
        and days[1] in (5, 6, 0)
        and until // DAY > since // DAY
        and until - since < 4 * DAY
        and 6 not in days[2:]
    )
