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
from cpframe_background.resistant import quantiles
from cpframe_background.rows import Rows
from cpframe_background.score import lag_one

BLOCKS = 16  # in the window
_ALIKE = 0.15  # With less correlation between blocks, following them only adds noise.
_OPENING = 9  # values that seed the level; a stream has more before it starts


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
    seeded
        Whether the level starts from the first few values, and not from 0.
    """

    block: int = fields.integer(minimum=1)
    reach: float = fields.number(minimum=0)
    lag: float = fields.number(0.0, minimum=0)
    since: float | None = fields.number(None)
    seeded: bool = fields.flag(False)

    @property
    def memory(self) -> int:
        return (BLOCKS + 1) * self.block

    def level(self, steps: cp.Array, time: cp.Array, residuals: cp.Array) -> cp.Array | float:
        """Return the level for each row, given its step's position, from the earlier rows."""
        if not len(steps) or (self.since is not None and time.max() <= self.since):
            return 0.0
        followed = True if self.since is None else time > self.since
        blocks = steps // self.block - steps[0] // self.block
        opening = residuals[:_OPENING][~np.isnan(residuals[:_OPENING])]
        first = np.median(opening) if self.seeded and len(opening) else 0.0
        means = np.r_[np.full(BLOCKS, first), block_means(blocks, residuals * followed)[:-1]]
        windows = sliding_window_view(means, BLOCKS)
        if np.isnan(means).any():  # The blocks of a gap take the median of the others.
            windows = windows.copy()
            windows[np.isnan(windows).all(axis=1)] = 0.0
            windows = np.where(np.isnan(windows), np.nanmedian(windows, axis=1)[:, None], windows)
        middle = np.sort(windows, axis=1)[:, BLOCKS // 2 - 1 : BLOCKS // 2 + 1].mean(axis=1)
        level = middle + (windows - middle[:, None]).clip(-self.reach, self.reach).mean(axis=1)
        level += (windows[:, -1] - level).clip(-self.lag, self.lag)
        return level[blocks] * followed


def block_means(blocks: cp.Array, values: cp.Array) -> cp.Array:
    """Return the mean of the values in each block, or NaN if it has none."""
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.bincount(blocks, np.where(seen, values, 0.0)) / np.bincount(blocks, seen)


def could_wander(residuals: cp.Array, window: int) -> bool:
    """Say whether neighbouring blocks are alike, without which there is no level to follow."""
    if len(residuals) < 3 * window:
        return False
    block = window // BLOCKS
    blocks = residuals[: len(residuals) - len(residuals) % block].reshape(-1, block)
    return lag_one(blocks.mean(axis=1)) > _ALIKE


def fit_wander(rows: Rows, residuals: cp.Array, window: int) -> Wander:
    """Return a level that is followed over about `window` steps."""
    block = max(round(window / BLOCKS), 1)
    means = block_means(rows.steps // block - rows.steps[0] // block, residuals)
    moves = abs(np.diff(means[~np.isnan(means)], prepend=0))
    return Wander(block=block, reach=3 * quantiles(moves, 0.9)[0], seeded=True)


def onward(rows: Rows, residuals: cp.Array, rate: float, scale: float) -> Wander:
    """Return how a drift is followed beyond the fitted data, given the rate at which it bends."""
    # The window is as long as the drift needs to stray by two standard deviations.
    stray = min(len(residuals) / 2, 2 * scale / rate if rate else np.inf)
    wander = fit_wander(rows, residuals, BLOCKS * int(np.clip(stray / BLOCKS, 24, 256)))
    lag = 0.75 * rate * wander.block * BLOCKS
    return attrs.evolve(
        wander, reach=3 * wander.reach, lag=lag, seeded=False, since=rows.time.max() + 0.5
    )
