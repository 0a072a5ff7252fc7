"""The noise about the expected level: its autocorrelation and its tails."""

import math
from statistics import NormalDist

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import sampled

_REACH = 4.75  # standard deviations, beyond which a value is extreme
_NEAR = 1.5  # standard deviations, within which an excursion has ended
HOLD = 64  # steps after an extreme value, for which its excursion can last
_HIGHEST_ORDER, _SPAN = 4, 200_000
_DEGREES = np.geomspace(0.5, 60, 100)


def fit_autoregression(z: cp.Array, kept: cp.Array) -> cp.Array:
    """Return the Yule-Walker coefficients of the kept values, of an order chosen as by Schwarz."""
    kept, z = kept[-_SPAN:], (z.clip(-_REACH, _REACH) * kept)[-_SPAN:]
    count, lags = kept.sum(), range(min(_HIGHEST_ORDER, len(z) // 20) + 1)
    sums = np.array([z[k:] @ z[: len(z) - k] for k in lags])
    pairs = np.array([np.count_nonzero(kept[k:] & kept[: len(z) - k]) for k in lags])
    if not sums[0] or not pairs.all():
        return np.empty(0)
    correlations = sums / pairs / (sums[0] / count)
    best = coefficients = np.empty(0)
    score = lowest = 0.0
    for k in lags[1:]:  # Levinson's recursion
        unexplained = 1 - coefficients @ correlations[1:k]
        partial = (correlations[k] - coefficients @ correlations[k - 1 : 0 : -1]) / unexplained
        partial = np.clip(partial, -0.95, 0.99)
        coefficients = np.r_[coefficients - partial * coefficients[::-1], partial]
        score += count * math.log(1 - partial**2) + max(math.log(count), 6)
        if score < lowest:
            best, lowest = coefficients, score
    return best


def whiten(z: cp.Array, coefficients: cp.Array, innovation: float) -> cp.Array:
    """Return what the earlier values do not predict, over its standard deviation, `innovation`.

    A missing value predicts nothing, and nor does an excursion that has leapt or strayed to an
    extreme. The steps after them are left as they are, so that a spike does not echo, and a shift
    keeps its shape.
    """
    if not len(coefficients) or not len(z):
        return z

    def unpredicted(known: cp.Array) -> cp.Array:
        earlier = np.r_[np.full(len(coefficients), np.nan), known[:-1]]
        white = (z - np.convolve(earlier, coefficients, "valid")) / innovation
        return np.where(np.isnan(white), z, white)

    white, size = unpredicted(z), abs(z)
    extreme = (size > _REACH) | ((abs(white) > _REACH) & (size > _NEAR))
    if not extreme.any():
        return white
    steps = np.arange(len(z))
    last = np.maximum.accumulate(np.where(extreme, steps, -HOLD))
    ended = np.maximum.accumulate(np.where(size <= _NEAR, steps, -1))
    away = (last > ended) & (steps - last < HOLD)
    return np.where(size > _REACH, z, unpredicted(np.where(away, np.nan, z)))


@attrs.frozen(kw_only=True)
class Tails:
    """A map that turns noise with a Student-t tail on each side into normal noise.

    Attributes
    ----------
    centre
        The median.
    scales, degrees
        The scale and the degrees of freedom, below the centre and above it.
    """

    centre: float = fields.number()
    scales: cp.Array = fields.array(above=0)
    degrees: cp.Array = fields.array(above=0)

    def normalise(self, z: cp.Array) -> cp.Array:
        """Apply Wallace's (1959) approximation to the exact map."""
        side = (z > self.centre).astype(np.intp)
        t, degrees = (z - self.centre) / self.scales[side], self.degrees[side]
        return np.sign(t) * np.sqrt(_weight(degrees) * np.log1p(t * t / degrees))

    def reach(self, normal: float) -> float:
        """Return the size of the values that `normalise` takes to ±`normal`; the larger one."""
        sizes = self.scales * _from_normal(normal, self.degrees)
        return float(abs(self.centre + sizes * [-1, 1]).max())


def fit_tails(z: cp.Array, required: bool = False) -> Tails | None:
    """Return the tails of values with no NaN, or None if they are no heavier than normal.

    A tail is judged by the extreme of a typical stretch, so that anomalies have no say in it
    unless most stretches have one.
    """
    width = min(len(z) // 32, 1000)
    if width < 6:
        return None
    centre = float(np.median(sample := sampled(z)))
    stretches = z[: len(z) - len(z) % width].reshape(-1, width) - centre
    sides = [sign * (sample - centre) for sign in (-1, 1)]
    sides = [side[side > 0] for side in sides]
    extremes = [np.median(-stretches.min(axis=1)), np.median(stretches.max(axis=1))]
    fits, heavy = [], required
    for side, extreme in zip(sides, extremes, strict=True):
        typical = float(np.median(side)) if len(side) else 1.0
        nu = _DEGREES[-1]
        if (count := width * len(side) / len(sample)) >= 3:
            ratios = _quantiles(0.5 ** (1 / count), _DEGREES) / _quantiles(0.5, _DEGREES)
            nu = _DEGREES[np.argmin(abs(np.log(ratios * typical / max(extreme, typical))))]
            heavy |= extreme / typical > ratios[-1] * (1.1 + 6 / math.sqrt(len(z)))
        fits.append((typical / _quantiles(0.5, nu), nu))
    scales, nus = zip(*fits, strict=True)
    skewed = not 0.6 < scales[0] / scales[1] < 1 / 0.6 and len(z) > 1000
    return Tails(centre=centre, scales=scales, degrees=nus) if heavy or skewed else None


def is_steady(z: cp.Array, anomalies: bool = True) -> bool:
    """Say whether stretches differ in mean and variance no more than independent noise would.

    With `anomalies`, a few runs of stretches may differ by any amount.
    """
    if len(z) < 100:
        return True
    for width in (math.isqrt(len(z)), math.isqrt(len(z)) // 3):
        stretches = z[: len(z) - len(z) % width].reshape(-1, width)[-300:].clip(-3, 3)
        for statistic in (stretches, abs(stretches)):
            means = statistic.mean(axis=1)
            usual = abs(means - np.median(means)).argsort()[: len(means) // 2]
            chance = math.sqrt(statistic[usual].var(axis=1, ddof=1).mean() / width)
            departures = (means - np.median(means)) / (chance or 1.0)
            off = abs(departures) > 4
            runs, rest = np.count_nonzero(np.diff(off, prepend=False) & off), departures[~off]
            most = 6 + len(means) / 30 if anomalies else 1
            if runs > most or off.all() or rest.std() > 1.1 + 2.5 / math.sqrt(2 * len(rest) + 1):
                return False
    return True


def habitual_scale(residuals: cp.Array) -> float:
    """Return a standard deviation that counts bursts, up to the extreme of a typical stretch."""
    width = math.isqrt(len(residuals))
    limit = np.median(abs(residuals[: width**2]).reshape(width, width).max(axis=1))
    return float(
        limit and limit * math.sqrt(np.mean((sampled(residuals) / limit).clip(-1, 1) ** 2))
    )


def _weight(degrees: cp.Array | float) -> cp.Array:
    return degrees * ((8 * np.asarray(degrees) + 1) / (8 * np.asarray(degrees) + 3)) ** 2


def _quantiles(share: float, degrees: cp.Array | float) -> cp.Array:
    """Return the size below which `share` of Student-t values lie, by the same approximation."""
    return _from_normal(NormalDist().inv_cdf((1 + share) / 2), degrees)


def _from_normal(normal: float, degrees: cp.Array | float) -> cp.Array:
    return np.sqrt(degrees * np.expm1(normal**2 / _weight(degrees)))
