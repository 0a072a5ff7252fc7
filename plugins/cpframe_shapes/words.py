"""Turning each window of a series into the nearest of a few example windows, its word."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import cpframe as cp

VIEWS = 3  # widths of window, each twice the last
POINTS = 10  # block means that describe a window
WORDS = 128  # in each view
_BLOCK = 1024  # windows compared at a time, few enough to stay in the processor's cache
_QUIET = 0.1  # A window with this share of the usual spread is only half normalised.
_PURE = 0.003  # share of the variance. With more noise, neighbouring phases mostly share words.
_PATCHY = 0.15  # share of gaps, above the usual, at which bridging them alters a window's word


class Windows:
    """The windows centred on each row of one column, in each view. Gaps are bridged.

    Attributes
    ----------
    usable
        The rows whose windows lie within the series, and hold enough values.
    """

    def __init__(self, values: cp.Array, width: int) -> None:
        seen = ~np.isnan(values)
        self.usable, self._views = seen.copy(), []
        if not seen.all():
            known = np.flatnonzero(seen)
            values = np.interp(np.arange(len(seen)), known, values[known]) if len(known) else seen
            gaps = _means(np.pad(~seen, (width // 2, (width - 1) // 2), "edge"), width)
            self.usable = seen & (gaps <= _PATCHY + (np.median(gaps[seen]) if len(known) else 0))
        self.usable[: width // 2] = self.usable[-(width // 2) :] = False
        values = values - np.median(values * 1.0)
        values /= np.abs(values).max() or 1.0
        # A pure tone whose period is near a whole number of steps shows a few phases at a time, and
        # their slow drift would pass for a change. So it is read at random fractions of a step.
        self._fractions = np.random.default_rng(0).random(len(seen)) * _is_pure(values)
        for view in range(VIEWS):
            span = max(width >> (VIEWS - 1 - view), POINTS)
            block = round(span / POINTS)
            span = block * POINTS
            means = _means(np.pad(values, span // 2, "edge"), block)
            rows = sliding_window_view(means, span - block + 1)[:, ::block]
            spread = np.median(rows[:: len(rows) // 2000 + 1].std(axis=1))
            self._views.append((rows, _QUIET * spread + 1e-9))

    def examples(self, count: int, rng: np.random.Generator) -> cp.Array:
        """Return views × `count` × points: windows drawn from all along the series."""
        rows = np.flatnonzero(self.usable) if self.usable.any() else np.zeros(1, dtype=int)
        picks = (np.arange(count) + rng.random((VIEWS, count))) * len(rows) / count
        drawn = [self._normalised(view, rows[at.astype(int)]) for view, at in enumerate(picks)]
        return np.round(drawn, 2)

    def words(self, examples: cp.Array) -> cp.Array:
        """Return rows × views: the nearest example, numbered on through the views."""
        found = np.empty((len(self.usable), VIEWS), dtype=np.int32)
        for view, known in enumerate(examples):
            # The nearest maximises x·e − |e|² / 2, which one product gives.
            table = np.vstack([known.T, -0.5 * (known**2).sum(axis=1)]).astype(np.float32)
            for i in range(0, len(found), _BLOCK):
                block = self._normalised(view, slice(i, i + _BLOCK))
                rows = np.ones((len(block), POINTS + 1), dtype=np.float32)
                rows[:, :POINTS] = block
                found[i : i + _BLOCK, view] = (rows @ table).argmax(axis=1) + view * len(known)
        return found

    def _normalised(self, view: int, at: cp.Array | slice) -> cp.Array:
        rows, quiet = self._views[view]
        centred = rows[:-1][at].T.copy()
        centred += self._fractions[at] * (rows[1:][at].T - centred)
        centred = centred - centred.mean(axis=0)
        return (centred / (np.sqrt((centred**2).mean(axis=0)) + quiet)).T


def _is_pure(values: cp.Array) -> bool:
    """Say whether the last few values foretell the next almost exactly, as in a sum of sines."""
    if len(values) < 10 * POINTS:
        return False
    rows = sliding_window_view(values, POINTS)[:: len(values) // 2000 + 1]
    rows = rows - rows.mean(axis=0)
    left = rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    return bool(left @ left < _PURE * (rows[:, -1] @ rows[:, -1]))


def _means(values: cp.Array, width: int) -> cp.Array:
    return np.convolve(values, np.ones(width) / width, "valid")
