"""A stretch of rows that may hold one change, and its exact evidence under Gaussian noise."""

from functools import cached_property, lru_cache
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe_brcp.least_squares import solve, sweep
from cpframe_brcp.screening import rounding_variance
from cpframe_brcp.series import Series

SHAPE = 0.5  # of the inverse-gamma prior on a variance: it is worth one observation
_BREADTH = 9.0  # a side's fit is expected to stray three times as far as the residuals do


@attrs.frozen(eq=False, kw_only=True)
class Span:
    """Rows as seen from either end, with a prior that is scaled to them.

    The last axes are side × row. Side 0 runs forward from the first row and side 1 backward from
    the last, so either side of a change is a prefix. Any leading axes hold separate spans.

    Attributes
    ----------
    values : ndarray
        Residuals of the fit with no change, on which the prior of each side is centred.
    floor : ndarray
        What is added to every squared residual.
    variance : ndarray
        The prior's guess at the noise, from differences, which a change hardly moves.
    g, rss, rank : ndarray
        For the prefix of each length from 0: Zellner's g, and the least-squares fit.
    """

    design: cp.Array
    values: cp.Array
    floor: cp.Array
    variance: cp.Array
    g: cp.Array
    rss: cp.Array
    rank: cp.Array

    @classmethod
    def of(cls, series: Series, rows: cp.Array) -> Self:
        """Fit every prefix and every suffix of `rows`."""
        design = series.design(np.stack([rows, rows[..., ::-1]], axis=-2))
        forward, values = design[..., 0, :, :], series.values[rows]
        floor = series.floor + rounding_variance(_mean_square(values))
        if series.powers:
            values -= values[..., :1].copy()  # so that an offset costs no digits
        values = solve(forward, values).residuals
        variance = _mean_square(np.diff(values)) / 2 + floor
        breadth = _BREADTH * (_mean_square(values) + floor) / variance
        values = np.stack([values, values[..., ::-1]], axis=-2)
        rss, rank = sweep(design, values)
        g = breadth * np.arange(rows.shape[-1] + 1)
        return cls(
            design=design, values=values, floor=floor, variance=variance, g=g, rss=rss, rank=rank
        )

    @cached_property
    def complexity(self) -> cp.Array:
        """The log evidence that each prefix pays for its coefficients."""
        return self.rank * (np.log(1 + self.g) / 2)  # g is large, and log1p is slow

    def log_bayes(self, worth: float) -> cp.Array:
        """Return the log Bayes factor of a change after each number of rows, against none.

        Each row counts as `worth` of an independent observation.
        """
        m = np.arange(self.rss.shape[-1])
        # In place, as this runs over every row a dozen times. First RSS + explained / (1 + g).
        fit = prefix_sums(self.values**2)
        fit -= self.rss
        fit *= 1 / (1 + self.g)
        fit += self.rss
        fit += m * self.floor + 2 * SHAPE * self.variance
        fit *= 1 / (2 * self.variance)
        np.log(fit, out=fit)
        # Factors that are the same for each row are left out, as they cancel in the ratio.
        fit *= -worth * (SHAPE + m / 2)
        fit += worth * _normalisers(len(m).bit_length())[: len(m)]
        fit -= self.complexity
        return gain(fit)


@lru_cache(24)
def _normalisers(bits: int) -> cp.Array:
    """Return the log of Γ(a + m / 2) aᵃ / Γ(a) for the prior's shape a, and each m below 2^bits."""
    from scipy.special import gammaln

    return gammaln(SHAPE + np.arange(2**bits) / 2) - gammaln(SHAPE) + SHAPE * np.log(SHAPE)


def prefix_sums(terms: cp.Array) -> cp.Array:
    """Return the sums of the first 0, 1, 2, … terms along the last axis."""
    sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 1))
    np.cumsum(terms, axis=-1, out=sums[..., 1:])
    return sums


def both_sides(prefixes: cp.Array) -> cp.Array:
    """Add a quantity over the two sides of a change after each number of rows."""
    return prefixes[..., 0, :] + prefixes[..., 1, ::-1]


def gain(prefixes: cp.Array) -> cp.Array:
    """Return a quantity for the two sides of each change, less that for the whole span."""
    return both_sides(prefixes) - prefixes[..., 0, -1:]


def normalised(log_weights: cp.Array) -> tuple[cp.Array, float]:
    """Return weights as probabilities, and the log of their total."""
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    total = weights.sum()
    return weights / total, float(top + np.log(total))


def _mean_square(values: cp.Array) -> cp.Array:
    return np.einsum("...i,...i", values, values)[..., None, None] / values.shape[-1]
