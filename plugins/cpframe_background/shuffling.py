"""Series that are like the data, but hold no event."""

import attrs
import numpy as np

import cpframe as cp
from cpframe_background.resistant import centre_and_scale, ordinary
from cpframe_background.stages.memory import fit_autoregression


class Shuffler:
    """Shuffles the rows of residuals, and keeps their autocorrelation.

    Shuffling keeps the distribution of the values, their ties and the correlation between
    columns. An autoregression is taken out before it, and put back after it.
    """

    def __init__(self, data: cp.Residuals, usable: cp.Array, real: bool) -> None:
        self._data, self._pool = data, np.flatnonzero(usable)
        self._innovations = np.nan_to_num(data.z)
        self._filters = []
        for column, seen in zip(self._innovations.T, ~np.isnan(data.z).T, strict=True):
            weights = np.empty(0)
            if real and data.offsets is None and (kept := seen & usable).any():
                centre, scale = centre_and_scale(column[kept])
                if scale:
                    kept &= ordinary(column)
                    weights = fit_autoregression(column - centre, kept)
            self._filters.append(np.r_[1, -weights])
            column[:] = np.convolve(column * usable, self._filters[-1])[: len(column)]

    def draw(self, rng: np.random.Generator) -> cp.Residuals:
        """Return one null series."""
        data, short = self._data, len(self._data.z) - len(self._pool)
        rows = rng.permutation(np.r_[self._pool, rng.choice(self._pool, short)])
        z = self._innovations[rows]
        for column, weights in zip(z.T, self._filters, strict=True):
            if len(weights) > 1:
                from scipy.signal import lfilter

                column[:] = lfilter([1.0], weights, column)
        z[np.isnan(data.z[rows])] = np.nan
        return attrs.evolve(data, z=z, values=data.values[rows], expected=data.expected[rows])


def without_changes(data: cp.Residuals, changes: cp.Array, sloped: bool) -> cp.Residuals:
    """Return residuals with each segment's own level, and perhaps its slope, made expected."""
    edges = np.r_[0, changes, len(data)]
    edges = edges if data.offsets is None else data.offsets[edges]
    segment = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    fit = np.zeros(data.z.shape)
    for j, column in enumerate(data.z.T):
        seen = ~np.isnan(column)

        def mean(values: cp.Array, seen: cp.Array = seen) -> cp.Array:
            totals = np.bincount(segment, np.where(seen, values, 0.0))
            return (totals / np.maximum(np.bincount(segment, seen), 1))[segment]

        fit[:, j] = mean(column)
        if sloped:
            time = data.time - mean(data.time)
            fit[:, j] += time * mean(time * column) / np.maximum(mean(time**2), 1e-12)
    expected = data.expected + fit * data.scale
    return attrs.evolve(data, z=data.z - fit, expected=np.where(expected, expected, 1e-9))
