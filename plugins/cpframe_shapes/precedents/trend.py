"""A steady trend, on which every stretch would be a new high, and so without precedent."""

import numpy as np

import cpframe as cp

_BLOCKS, _KNOTS = 12, 25
_STEADY = 6.0  # No rise from block to block is more than this many times another.


def fit_trend(time: cp.Array, values: cp.Array) -> cp.Array | None:
    """Return knots, each a time and a level for every column; None if no column has a trend."""
    if len(time) < 8 * _BLOCKS or not (np.diff(time) >= 0).all() or time[0] == time[-1]:
        return None
    blocks = np.array_split(np.column_stack([time, values]), _BLOCKS)
    medians = np.array([np.median(block, axis=0) for block in blocks])
    rises = np.diff(medians[:, 1:], axis=0)
    rises *= np.sign(rises[0])
    if not (steady := rises.max(axis=0) < _STEADY * rises.min(axis=0)).any():
        return None
    places, knots = (medians[:, 0] - time[0]) / np.ptp(time), np.linspace(0, 1, _KNOTS)
    weights = np.linalg.lstsq(np.vander(places, 4), medians[:, 1:])[0]
    return np.column_stack([time[0] + knots * np.ptp(time), np.vander(knots, 4) @ weights * steady])


def trend_at(knots: cp.Array | None, time: cp.Array) -> cp.Array | float:
    """Return the level of each column, which goes on as a line beyond the knots."""
    if knots is None:
        return 0.0
    piece = (knots[:, 0].searchsorted(time) - 1).clip(0, len(knots) - 2)
    first, rise = knots[piece], np.diff(knots, axis=0)[piece]
    return first[:, 1:] + rise[:, 1:] * ((time - first[:, 0]) / rise[:, 0])[:, None]
