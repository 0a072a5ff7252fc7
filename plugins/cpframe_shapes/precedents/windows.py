"""Windows of a series, and the distance from each to its precedents."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import cpframe as cp

PIECES = 16  # A window is this many block means at most, whatever its width.
GROUPS, _MEMBERS = 32, 32  # The bank has groups of windows, each from one part of the history.
_BATCH = 512  # windows at a time, so that their distances stay in the processor's cache


class View(NamedTuple):
    """A way to compare stretches: at one width, as they are or by their form alone."""

    width: int
    form: bool

    @property
    def stride(self) -> int:
        return max(self.width // 8, 3)

    def windows(self, values: cp.Array, starts: cp.Array) -> cp.Array:
        block = max(self.width // PIECES, 1)
        totals = np.r_[0, values.cumsum()]
        means = ((totals[block:] - totals[:-block]) / block).astype(np.float32)
        return sliding_window_view(means, self.width - block + 1)[starts, ::block]


class Bank:
    """Windows drawn from a history, in groups.

    A window's distance is that to the second nearest group. So a fault that occurs twice does not
    excuse itself, as it would by the nearest.
    """

    def __init__(self, view: View, history: cp.Array, joined: bool, seed: int) -> None:
        self.view, room = view, len(history) / GROUPS
        shares = (
            np.arange(_MEMBERS) + np.random.default_rng(seed).random((GROUPS, _MEMBERS))
        ) / _MEMBERS
        starts = np.arange(GROUPS)[:, None] * room + shares * (
            room if joined else room - view.width
        )
        self.starts = starts.astype(int).clip(0, len(history) - view.width).ravel()
        windows, self._floor = view.windows(history, self.starts), 0.0
        if view.form:  # Without a floor, the noise of a flat stretch would be blown up to a form.
            self._floor = 0.1 * float(np.median(windows.std(axis=1))) + 1e-3
        windows = self._shaped(windows)
        self._terms = np.column_stack([-2 * windows, (windows**2).sum(axis=1)])

    def distances(
        self, values: cp.Array, starts: cp.Array, barred: cp.Array, nearest: cp.Array | None = None
    ) -> cp.Array:
        """Return each window's distance, leaving out the groups × windows that are `barred`.

        `nearest`, if given, is filled with where in the history the nearest window starts.
        """
        windows = self._shaped(self.view.windows(values, starts))
        found, padded = (
            np.empty(len(starts)),
            np.column_stack([windows, np.ones(len(starts), np.float32)]),
        )
        for first in range(0, len(starts), _BATCH):
            some = slice(first, first + _BATCH)
            squares = (self._terms @ padded[some].T).reshape(GROUPS, _MEMBERS, -1)
            least, each = squares.min(axis=1), np.arange(squares.shape[2])
            least[barred[:, some]] = np.inf
            best = least.argmin(axis=0)
            if nearest is not None:
                nearest[some] = self.starts[best * _MEMBERS + squares[best, :, each].argmin(axis=1)]
            least[best, each] = np.inf
            found[some] = least.min(axis=0)
        sizes = (windows**2).sum(axis=1)
        found = np.where(np.isfinite(found), found + sizes, 0.0)
        found[found < 1e-5 * sizes] = 0.0  # rounding error
        return np.sqrt(found / windows.shape[1])

    def _shaped(self, windows: cp.Array) -> cp.Array:
        if not self.view.form:
            return windows
        windows = windows - windows.mean(axis=1, keepdims=True)
        spread = np.sqrt(np.einsum("ij,ij->i", windows, windows) / windows.shape[1])
        return windows / (spread[:, None] + np.float32(self._floor))


def spread_over(distances: cp.Array, starts: cp.Array, width: int, steps: int) -> cp.Array:
    """Return for each step the mean distance of the windows whose middle is near it."""
    curve, reach = np.interp(np.arange(steps), starts + (width - 1) / 2, distances), width // 4
    totals = np.r_[0, np.pad(curve, reach, "edge").cumsum()]
    return (totals[2 * reach + 1 :] - totals[: -2 * reach - 1]) / (2 * reach + 1)
