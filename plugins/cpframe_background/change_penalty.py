"""The penalty for changes: classical, scaled by what the segments leave unexplained.

Residuals that are independent need no more than their variance. Those with a short memory need
their long-run variance. Where the memory is as long as the segments, the series is a smooth curve
that no penalty fits: ever more segments follow it ever better. A change then has to matter on the
scale of the whole series, as it would to the eye. But a curve that keeps swinging back to one level
is a wave, and all of it counts as noise.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

import cpframe as cp
from cpframe_background.bic import over_columns

_MEMORIES = 15  # that a segment must span for its residuals to count as noise
_HEAVIEST = 2.0  # the most that heavy tails multiply the penalty by
_FEWEST = 50  # steps in which to tell noise from a curve
# In a curve, this share of the variance counts as noise, and a change explains at least that share.
_AS_NOISE, _LEAST_SHARE = 0.04, 0.005
_SWING = 6  # memories; the half cycles of a wave span fewer
_STRETCHES, _STEADY = (
    12,
    0.25,
)  # A wave's level over so many holds under this share of its variance.
_BATCH, _BATCHES = 32, 12  # The means of so many steps, if enough, show a slow part in the noise.


class _Misfit(NamedTuple):
    variance: float  # of the residuals, as far as the cost feels it
    memory: float  # their long-run variance over their variance
    length: float  # of the mean segment


def change_penalty(trial: cp.Trial) -> float:
    """Return the penalty for a change."""
    data, size = trial.data, trial.parameters
    log_n = math.log(max(len(data), 3))
    if trial.purpose.family == "shapes":  # Such a cost has measured its own noise, in each column.
        return (size + 2) * log_n * len(data.columns)
    classical = float(over_columns((size + 2) * log_n, trial))
    cautious = max(classical, float(over_columns(2 * log_n + 4 + 3 * size, trial)))
    squares = _is_least_squares(trial)

    def settle(penalty: float, needed: Callable[[_Misfit], float]) -> tuple[float, _Misfit]:
        """Raise the penalty until the segments that it gives ask for no more."""
        for _ in range(12):
            misfit = _misfit(trial, penalty, squares)
            if needed(misfit) <= 1.05 * penalty:
                break
            penalty = needed(misfit)
        return penalty, misfit

    penalty, misfit = settle(cautious, lambda left: cautious * left.variance * left.memory)
    if len(data) >= _FEWEST and (misfit.memory == 1 or misfit.length >= _MEMORIES * misfit.memory):
        return penalty
    if not squares:
        return min(penalty, cautious * math.sqrt(len(data)))
    total = float(np.nanmean((data.z - _means(data.z)) ** 2))
    floor = max(_AS_NOISE * classical, _LEAST_SHARE * len(data)) * total
    penalty, misfit = settle(max(floor, cautious), lambda left: classical * left.variance + floor)
    if misfit.length < _SWING * misfit.memory and _comes_back(data.z, total):
        whole = _misfit(trial, 2 * total * data.z.size, squares)
        return max(penalty, cautious * whole.variance * whole.memory)
    return penalty


def _comes_back(z: cp.Array, variance: float) -> bool:
    """Say whether long stretches all have much the same level."""
    if len(z) < 2 * _FEWEST:
        return False
    levels = [_means(stretch) for stretch in np.array_split(z - _means(z), _STRETCHES)]
    return bool(np.mean(np.square(levels)) < _STEADY * variance)


def _means(z: cp.Array) -> cp.Array:
    return np.nansum(z, axis=0) / np.maximum(np.isfinite(z).sum(axis=0), 1)


def _is_least_squares(trial: cp.Trial) -> bool:
    """Say whether the cost is a sum of squares, which noise twice as large makes four times."""
    sample = trial.data[:64]
    wobble = sample.z * 0 + np.cos(np.arange(sample.z.size) ** 2.0).reshape(sample.z.shape)
    once, twice = (trial.run(attrs.evolve(sample, z=k * wobble), 1e9, None) for k in (1, 2))
    return math.isclose(twice.terms.sum(), 4 * once.terms.sum(), rel_tol=1e-6, abs_tol=1e-9)


def _misfit(trial: cp.Trial, penalty: float, squares: bool) -> _Misfit:
    found = trial.run(trial.data, penalty, None)
    pairs = products = fourths = batches = batched = 0.0
    for left in trial.residuals(found):
        residuals = left - left.mean()
        # Each segment counts by its length, whatever its variance. Fitting it lowers the
        # correlation by about 1 / length for each parameter.
        if (power := residuals @ residuals) > 1e-9 * len(residuals):
            products += len(residuals) * (residuals[1:] @ residuals[:-1]) / power + trial.parameters
            fourths += len(residuals) ** 2 * np.sum((residuals**2 / power) ** 2)
            pairs += len(residuals)
            if (whole := len(residuals) // _BATCH) > trial.parameters:
                sums = residuals[: whole * _BATCH].reshape(whole, _BATCH).sum(axis=1)
                batched += sums @ sums / _BATCH / (power / len(residuals))
                batches += whole - trial.parameters
    correlation = min(products / pairs, 0.995) if products > 2.5 * math.sqrt(pairs) else 0.0
    count = np.isfinite(trial.data.z).sum()
    free = max(count - len(found.terms) * trial.parameters - len(found.starts), count / 4)
    variance = found.terms.sum() / free if squares else 1.0
    if squares and fourths > 3 * pairs + 12 * math.sqrt(pairs):  # Heavy tails act as more variance.
        variance *= min(math.sqrt(fourths / pairs / 3), _HEAVIEST)
    length = len(trial.data) / (len(found.starts) + 1)
    memory = (1 + correlation) / (1 - correlation)
    if batches >= _BATCHES and batched > memory * (batches + 3 * math.sqrt(2 * batches)):
        memory = batched / batches
    return _Misfit(variance, memory, length)
