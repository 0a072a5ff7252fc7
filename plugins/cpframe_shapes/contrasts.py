"""The few contrasts between words in which the stretches of a series differ most.

This is Fisher's discriminant analysis with no labels. What differs between neighbouring windows,
such as the phase of a cycle, is noise. What differs between long stretches, once that noise is
whitened, is where any change must be.
"""

from typing import NamedTuple

import numpy as np

import cpframe as cp
from cpframe_shapes.features import FEATURES

_STRETCHES = 16  # Most pairs of neighbours then differ by noise alone, unless changes are many.
_SHORTEST = 5  # widths; in a long series, stretches are halved down to this, to allow more changes
_CELLS, _MOST_CELLS = 240, 960  # in which the words are counted
# Only a direction with over 1 / `_NOISY` of the noise is whitened. A short series shows fewer:
# `_SUPPORT` for each width in it. More would be fitted to its own noise, and make that look small.
_NOISY, _SUPPORT = 100, 0.5


class Contrasts(NamedTuple):
    """Scores for the words, in units in which a cut where nothing changes saves about 1."""

    scores: cp.Array  # words × features, with a mean of 0 over the series
    sums: cp.Array  # of the scores, up to each edge of the cells
    edges: cp.Array


def contrasts(words: cp.Array, vocabulary: int, width: int) -> Contrasts:
    """Learn the contrasts from rows × views words."""
    n = len(words)
    cells = min(int(np.clip(n // width, _CELLS, _MOST_CELLS)), n // 4)
    scores = np.zeros((vocabulary, FEATURES))
    if cells < 6:
        return Contrasts(scores, np.zeros((2, FEATURES)), np.array([0, n]))
    cell = np.arange(n) * cells // n
    edges = cell.searchsorted(np.arange(cells + 1))
    counts = np.bincount((cell[:, None] * vocabulary + words).ravel(), None, cells * vocabulary)
    sums = np.vstack([np.zeros(vocabulary), counts.reshape(cells, -1).cumsum(axis=0)])
    # As in a χ² test, a word's count is set against the root of its share.
    shares = sums[-1] / n
    weights = 1 / np.sqrt(np.where(shares > 0, shares, np.inf))
    sums = (sums - np.outer(edges, shares)) * weights

    noise = _differences(sums, edges, width)
    # The rows that straddle a change are the longest, and must not pass it off as noise.
    squares = (noise**2).sum(axis=1)
    usual = np.median(squares) + 1e-9
    sizes, axes = _main_axes(noise * (usual / np.maximum(squares, usual))[:, None])
    if not len(sizes):
        return Contrasts(scores, np.zeros((2, FEATURES)), np.array([0, n]))
    shrink = 1 - 1 / np.sqrt(1 + min(_NOISY, _SUPPORT * n / width) * sizes / sizes.sum())

    def whitened(rows: cp.Array) -> cp.Array:
        return rows - (rows @ axes * shrink) @ axes.T

    sums = whitened(sums)
    lengths = [max(n / _STRETCHES, width / 2)]
    while lengths[-1] / 2 >= max(_SHORTEST * width, n / cells):
        lengths.append(lengths[-1] / 2)
    chance, length = min((_usual_saving(sums, edges, length), length) for length in lengths)
    step = max(round(length * cells / n / 1.5), 1)
    main = _main_axes((sums[step:] - sums[:-step])[:: max(step // 2, 1)])[1][:, :FEATURES]
    # Where the series repeats exactly, rounding to cells is all the noise that there is.
    main = np.pad(main, ((0, 0), (0, FEATURES - main.shape[1]))) / np.sqrt(max(chance, 1.0))
    scores = whitened(main.T).T * weights[:, None]
    scores -= shares @ scores / words.shape[1]
    return Contrasts(scores * (shares > 0)[:, None], sums @ main, edges)


def any_change(found: list[Contrasts], penalty: float, shortest: int) -> bool:
    """Say whether the best split at the cells' edges has a change, in all columns together."""
    edges = max((one.edges for one in found), key=len)
    sums = np.hstack([_at(one, edges / edges[-1]) for one in found])
    products, lengths = sums @ sums.T, edges - edges[:, None]
    squares = np.diag(products)
    savings = (squares + squares[:, None] - 2 * products) / np.maximum(lengths, 1) - penalty
    savings[lengths < shortest] = -np.inf
    best = np.zeros(len(edges))
    for t in range(1, len(edges)):
        best[t] = np.max(best[:t] + savings[:t, t])
    return bool(best[-1] > savings[0, -1])


def _at(found: Contrasts, shares: cp.Array) -> cp.Array:
    """Return the sums at shares of the series, as gaps give each column cells of its own."""
    nearest = np.rint(shares * (len(found.edges) - 1)).astype(int)
    return found.sums[nearest]


def _differences(sums: cp.Array, edges: cp.Array, length: float) -> cp.Array:
    """Return rows whose squared norms are what a cut between two stretches of `length` saves."""
    cells = len(edges) - 1
    k = int(np.clip(round(length * cells / edges[-1]), 1, cells // 3))
    first = np.arange(0, cells + 1 - 2 * k, cells // _CELLS or 1)
    differences = sums[first] - 2 * sums[first + k] + sums[first + 2 * k]
    return differences / np.sqrt(edges[first + 2 * k] - edges[first])[:, None]


def _usual_saving(sums: cp.Array, edges: cp.Array, length: float) -> float:
    return float(np.median((_differences(sums, edges, length) ** 2).sum(axis=1)))


def _main_axes(rows: cp.Array) -> tuple[cp.Array, cp.Array]:
    """Return the sums of squares along the rows' principal axes, largest first, and the axes."""
    sizes, mixtures = np.linalg.eigh(rows @ rows.T)
    kept = np.flatnonzero(sizes > 1e-9 * max(sizes[-1], 1.0))[::-1]
    return sizes[kept], rows.T @ mixtures[:, kept] / np.sqrt(sizes[kept])
