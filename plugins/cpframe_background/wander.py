"""A level that wanders, and is followed.

On many real series the mean of a long stretch strays much further than the noise accounts for. A
search then reports long, faint spans that mean nothing. Setting each step against the recent level
removes them, and turns a lasting shift into an event where it begins.
"""

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import cpframe as cp
from cpframe import fields

BLOCKS = 16  # in the window


@attrs.frozen(kw_only=True)
class Wander:
    """The recent level: a resistant mean of the means of the blocks before the current one.

    Attributes
    ----------
    block
        The steps in a block.
    reach
        How far from their median the blocks' means are drawn in.
    lag
        How far the last block may correct the level, which lags behind a drift.
    since
        The time after which the level is followed, or None for always.
    """

    block: int = fields.integer(minimum=1)
    reach: float = fields.number(minimum=0)
    lag: float = fields.number(0.0, minimum=0)
    since: float | None = fields.number(None)

    @property
    def memory(self) -> int:
        return (BLOCKS + 1) * self.block

    def level(self, steps: cp.Array, time: cp.Array, residuals: cp.Array) -> cp.Array | float:
        """Return the level for each row, given its step's position, from the earlier rows."""
        if not len(steps) or (self.since is not None and time.max() <= self.since):
            return 0.0
        followed = True if self.since is None else time > self.since
        blocks = steps // self.block - steps[0] // self.block
        means = np.r_[np.zeros(BLOCKS), block_means(blocks, residuals * followed)[:-1]]
        windows = sliding_window_view(means, BLOCKS)
        if np.isnan(means).any():  # The blocks of a gap take the median of the others.
            windows = windows.copy()
            windows[np.isnan(windows).all(axis=1)] = 0.0
            windows = np.where(np.isnan(windows), np.nanmedian(windows, axis=1)[:, None], windows)
        middle = np.median(windows, axis=1)
        level = middle + (windows - middle[:, None]).clip(-self.reach, self.reach).mean(axis=1)
        level += (windows[:, -1] - level).clip(-self.lag, self.lag)
        return level[blocks] * followed


def block_means(blocks: cp.Array, values: cp.Array) -> cp.Array:
    """Return the mean of the values in each block, or NaN if it has none."""
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.bincount(blocks, np.where(seen, values, 0.0)) / np.bincount(blocks, seen)
