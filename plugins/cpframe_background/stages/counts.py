"""Counts: Poisson, or negative binomial where they are overdispersed."""

from collections.abc import Iterator

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import quantiles
from cpframe_background.stages.readings import Reading

_LARGE = 1000  # Counts above this are as good as continuous.
_EXACT = 7.0  # standard deviations, beyond which the deviance takes over from the exact tail
_MEANS = np.r_[0, np.geomspace(1e-3, 30, 60)]


@attrs.frozen(kw_only=True)
class Counts:
    """Values that are `origin` plus a count of `unit`s, which may be negative.

    Attributes
    ----------
    factor, least
        The mean count is `factor` times what the level says, and at least `least`.
    dispersion
        The variance is mean + dispersion × mean².
    """

    origin: float = fields.number(0.0)
    unit: float = fields.number(1.0)
    factor: float = fields.number(1.0, above=0)
    least: float = fields.number(1e-9, above=0)
    dispersion: float = fields.number(0.0, minimum=0)

    def of(self, values: cp.Array) -> cp.Array:
        return np.rint(((values - self.origin) / self.unit).clip(-1e15, 1e15))

    def mean(self, level: cp.Array, reading: Reading) -> cp.Array:
        """Return the mean count, given the mean of the reading."""
        mean = (reading.backward(level) - self.origin) / self.unit
        if reading.curve == "sqrt":  # The square of a mean falls short of the mean of the squares.
            mean = mean + np.interp(mean, *_shortfall())
        return np.maximum(self.factor * mean, self.least)

    def variance(self, mean: cp.Array) -> cp.Array:
        return mean + self.dispersion * mean**2

    def log_probabilities(self, values: cp.Array, mean: cp.Array) -> cp.Array:
        from scipy.special import gammaln

        counts = self.of(values)
        k = np.maximum(counts, 0)
        logs = k * np.log(mean) - gammaln(k + 1)
        if self.dispersion:
            size = 1 / self.dispersion
            logs += gammaln(k + size) - gammaln(size) - k * np.log(size)
            logs -= (k + size) * np.log1p(mean / size)
        return np.where(counts < 0, -np.inf, logs if self.dispersion else logs - mean)

    def bounds(self, values: cp.Array, mean: cp.Array) -> tuple[cp.Array, cp.Array]:
        """Return the normal quantiles of the two ends of each value's probability."""
        from scipy.special import betainc, ndtri, pdtr, xlogy

        counts, size = self.of(values), 1 / max(self.dispersion, 1e-12)
        k = np.maximum(counts, 0)
        upto = betainc(size, k + 1, size / (size + mean)) if self.dispersion else pdtr(k, mean)
        before = np.where(k > 0, upto - np.exp(self.log_probabilities(values, mean)), 0)
        low, high = ndtri(before.clip(0, 1)), ndtri(upto)
        deviance = xlogy(k, k / mean) - (k + size) * np.log1p((k - mean) / (size + mean))
        far = np.sign(k - mean) * np.sqrt(2 * np.maximum(deviance, 0))
        far = np.where(counts < 0, np.minimum(far, 0) - _EXACT + counts, far)
        low, high = (np.where(abs(far) > _EXACT, far, end) for end in (low, high))
        return (low, high) if self.unit > 0 else (-high, -low)


def _shortfall() -> tuple[cp.Array, cp.Array]:
    """Return, for Poisson counts, the squared mean of √(k + 3/8) less 3/8, and what it lacks."""
    k = np.arange(80)
    chances = np.exp(-_MEANS)[:, None] * np.cumprod(
        np.c_[_MEANS**0, _MEANS[:, None] / k[1:]], axis=1
    )
    squared = (chances @ np.sqrt(k + 3 / 8)) ** 2 - 3 / 8
    return squared, _MEANS - squared


def fit_counts(
    values: cp.Array, level: cp.Array, reading: Reading, grid: float, required: bool = False
) -> Iterator[Counts]:
    """Yield the ways to take values as counts: from 0, or from a limit at which most are."""
    low, middle, high = quantiles(values, 0.02, 0.5, 0.98)
    bases = [Counts(unit=grid)] * (required or (low >= 0 and middle < _LARGE * grid))
    if reading.curve == "as_is" and not required:
        bases += [Counts(origin=low, unit=grid)] * bool(low and middle - low <= grid)
        bases += [Counts(origin=high, unit=-grid)] * bool(high - middle <= grid)
    for base in bases:
        counts, mean = base.of(values), base.mean(level, reading)
        # Where nothing is expected, the few counts that came all the same set the least mean.
        idle = mean < 0.05
        strays = np.count_nonzero(idle & (counts > 0) & (counts < 4))
        least = (strays + 0.5) / idle.sum() / 2 if idle.sum() > 10 else 0.5 / len(values)
        mean = np.maximum(mean, least)
        pearson = (counts - mean) / np.sqrt(mean + 0.5)
        usual = max(quantiles(abs(pearson), 0.97)[0], 1.5)
        near = (abs(pearson) < 3.5 * usual) & (counts >= 0)
        if not near.any():
            continue
        counts, mean = counts[near], mean[near]
        factor = max(counts.sum(), 0.5) / mean.sum()
        mean *= factor
        yield (poisson := attrs.evolve(base, factor=factor, least=least * factor))
        weights = 1 / (mean + 1) ** 2
        excess = weights @ ((counts - mean) ** 2 - mean) / (weights @ mean**2)
        if excess > 1e-6:
            yield from (attrs.evolve(poisson, dispersion=k * excess) for k in (1.0, 1.25))
