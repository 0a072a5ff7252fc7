"""Putting rows in time order, where the file's order is plainly another."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array

REVERSED = "The rows run newest first, and were reversed: positions count from the oldest."
SORTED = "The rows were not in time order, and were sorted: positions count from the oldest."


def in_time_order(
    frame: pd.DataFrame, keys: Sequence[Hashable], values: Sequence[Hashable]
) -> tuple[pd.DataFrame, str | None]:
    """Return rows that are indexed by time in its order, and a note if any were moved.

    A few backward steps, as at a change of the clocks, keep their place.
    """
    if frame.index.dtype.kind not in "iufmM" or frame.index.is_monotonic_increasing:
        return frame, None
    note = None
    if runs_backward(frame, keys):
        frame, note = frame.iloc[::-1], REVERSED
    rows, series, ticks = _by_series(frame, keys)
    ahead, back = _steps(series, ticks)
    # One step in five is far more than clocks slip, and far fewer than the half of a shuffle.
    astray = (back >= 4) & (4 * back > ahead)
    columns = (frame[name].to_numpy()[rows] for name in values)
    if any(_orders_rows(column, series, back.sum()) for column in columns):
        astray = back > 0
    if not astray.any():
        return frame, note
    order = np.lexsort((np.where(astray[series], ticks, 0), series))
    # Where times repeat, the table holds several series, or times of day on several days.
    if np.mean(np.diff(ticks[order]) == 0) > 0.25:
        return frame, note
    moved = np.empty_like(rows)
    moved[rows] = rows[order]
    return frame.iloc[moved], SORTED


def runs_backward(frame: pd.DataFrame, keys: Sequence[Hashable] = ()) -> bool:
    """Say whether time runs backward nearly throughout, within each series."""
    if frame.index.dtype.kind not in "iufmM":
        return False
    ahead, back = _steps(*_by_series(frame, keys)[1:])
    return bool(back.sum() > 4 * ahead.sum())


def series_numbers(frame: pd.DataFrame, keys: Sequence[Hashable]) -> Array:
    """Return the number of each row's series, counted in the order that they appear."""
    if not keys:
        return np.zeros(len(frame), dtype=np.intp)
    return frame.groupby(list(keys), sort=False, dropna=False, observed=True).ngroup().to_numpy()


def _by_series(frame: pd.DataFrame, keys: Sequence[Hashable]) -> tuple[Array, Array, Array]:
    """Return the rows with each series together, and the series and the time of each."""
    ticks = frame.index.asi8 if frame.index.dtype.kind in "mM" else frame.index.to_numpy()
    series = series_numbers(frame, keys)
    rows = np.argsort(series, kind="stable")
    return rows, series[rows], ticks[rows]


def _steps(series: Array, ticks: Array) -> tuple[Array, Array]:
    """Count the steps ahead, and back, in each series."""
    within, count = series[1:] == series[:-1], series.max(initial=0) + 1
    ahead, back = within & (ticks[1:] > ticks[:-1]), within & (ticks[1:] < ticks[:-1])
    return np.bincount(series[1:], ahead, count), np.bincount(series[1:], back, count)


def _orders_rows(column: Array, series: Array, back: int) -> bool:
    """Say whether the rows are sorted by a column, with time stepping back as it changes.

    That catches a rising series, or one of few distinct values, whose steps back are few. A
    meter's running total is in order too, but changes far more often than time steps back.
    """
    if column.dtype.kind not in "iuf":
        return False
    steps = np.diff(column.astype(float))[series[1:] == series[:-1]]
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if bool(rises) == bool(falls) or (back < 2 and 10 * (rises + falls) > len(steps)):
        return False
    return bool(back >= min((rises + falls) / 3, max(10, (rises + falls) / 50)))
