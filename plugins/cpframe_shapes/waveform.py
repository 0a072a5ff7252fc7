"""A quick look at whether a series has shapes at all, and at how wide they are."""

import math

import numpy as np

import cpframe as cp
from cpframe_shapes.words import POINTS, VIEWS

_WIDTH = POINTS << (VIEWS - 1)  # the least at which every view has a value for each point
_SAMPLE = 50_000
_FEWEST = 8  # widths in a series
_LEVEL_SHARE = 0.25  # of the variance; if the long-run level holds more, that is what the eye sees
_CHANCE = 4.0  # standard errors
_SLIGHT = 0.1  # a correlation that rare steps or a slow trend can give to noise


def suitable_width(values: cp.Array) -> int:
    """Return a width in which the signal moves about: five times the lag that halves its memory."""
    lags = []
    for column in map(_seen, values.T):
        lag, variance = 1, column.var() if len(column) else 0.0
        while lag < len(column) // 200 and _variogram(column, lag) < variance / 2:
            lag = math.ceil(1.2 * lag)
        lags.append(lag)
    return _WIDTH * max(int(5 * np.median(lags) / _WIDTH), 1)


def is_waveform(values: cp.Array, width: int) -> bool:
    """Say whether most columns swing about a steady level, and not as independent noise does."""
    columns = [_seen(column) for column in values.T]
    columns = [column for column in columns if len(column) and np.ptp(column)]
    swinging = sum(
        len(column) >= _FEWEST * width and _is_steady(column) and _has_form(column, width)
        for column in columns
    )
    return swinging > len(columns) / 2


def _seen(column: cp.Array) -> cp.Array:
    seen = column[~np.isnan(column)]
    return seen / (np.abs(seen).max(initial=0) or 1.0)


def _variogram(column: cp.Array, lag: int) -> float:
    stride = len(column) // _SAMPLE + 1
    return float(np.mean((column[lag::stride] - column[:-lag:stride]) ** 2) / 2)


def _is_steady(column: cp.Array) -> bool:
    return bool(_block_means(column, len(column) // 16).var() < _LEVEL_SHARE * column.var())


def _has_form(column: cp.Array, width: int) -> bool:
    """Test the signs of the steps in each view, which neither tails nor rare jumps disturb.

    In independent noise, neighbouring signs have a correlation of −1/3, or less if there are ties.
    All others have none.
    """
    for view in range(VIEWS):
        signs = np.sign(np.diff(_block_means(column, max((width >> view) // POINTS, 1))))
        if not (moves := signs @ signs):
            continue
        near, *far = (signs[lag:] @ signs[:-lag] / moves for lag in range(1, 2 * POINTS + 1))
        if max(near + 1 / 3, np.abs(far).max()) > max(_CHANCE / math.sqrt(moves), _SLIGHT):
            return True
    return False


def _block_means(column: cp.Array, size: int) -> cp.Array:
    return column[: len(column) // size * size].reshape(-1, size).mean(axis=1)
