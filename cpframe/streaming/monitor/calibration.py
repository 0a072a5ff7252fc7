"""Bringing the scan's state into line with a model that has just been fitted."""

import numpy as np

from cpframe.data.arrays import Array
from cpframe.engine.episodes import stuck_after
from cpframe.streaming.monitor.scan import State

_LATEST = 40  # residuals that show the level
_DOUBT_KEPT = 0.6  # from one fit to the next, since leaving out the faults hides the misfit too


def recalibrate(column: Array, z: Array, values: Array, doubt: float) -> None:
    """Set a column from its recent residuals. The fit is to all rows, and may not suit the last."""
    z = np.r_[np.tile([-1.0, 1.0], 4), z]
    column["level"], column["trend"] = np.median(z[-_LATEST:]) / 1.5, 0.0
    column["variance"] = max(np.var(z.clip(*np.quantile(z, [0.01, 0.99]))), 1.0)
    doubt = max(doubt, float(column["doubt"]) * _DOUBT_KEPT)
    column["doubt"], column["most_repeats"] = doubt * (doubt > 0.2), stuck_after(values)


def rescale(state: State, j: int, readings: Array) -> None:
    """Keep the values that novelty compares in units of their range, whatever that becomes."""
    column, readings = state.columns[j], readings[~np.isnan(readings)]
    low, high = np.quantile(readings, [0.001, 0.999], method="nearest") if len(readings) else (0, 0)
    reach, before = high - low or abs(low) or 1.0, column["high"] - column["low"]
    if before:
        ratio = min(before / reach, 1e6)
        state.past[j] = (state.past[j] * ratio + (column["low"] - low) / reach).clip(-100, 100)
        state.distances[j] = (state.distances[j] * ratio**2).clip(0, 1e4)
        column["records"][1:] *= ratio**2
    column["low"], column["high"] = low, low + reach
