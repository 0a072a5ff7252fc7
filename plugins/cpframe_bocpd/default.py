"""The model that is chosen when none is given: straight lines, with noise that suits the data.

A model of independent noise reads every slow wiggle as a change. So the lines are tried on the
data, and if they leave correlated residuals, the noise is held at the residuals' long-run variance,
which is what a segment's average really varies by. Fewer changes are then found, the residuals
grow, and this is repeated until it settles.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

import cpframe as cp
from cpframe_bocpd.linear import HELD, Linear
from cpframe_bocpd.scales import measure, observed, tamed

_TRIAL_STEPS, _ROUNDS = 4000, 6
_CORRELATED = 0.15  # the least lag-one correlation that matters
_TIED = 0.25  # the share of repeated values from which runs of ties would pass for changes
_FLAT = 1e3  # how many times narrower the slope's prior is, where segments prove to be level
_MEASURABLE = 20  # the independent values that a series must be worth, or it is said to wander
_WANDERING = 1 / 500, 1 / 4  # its noise's cap: shares of its sum of squares, and of its variance

Trial = Callable[[tuple[Linear, ...], cp.Observations], Mapping[str, Any]]


def default_upms(data: cp.Observations, trial: Trial) -> tuple[Linear, ...]:
    """Return a model for each column. `trial` runs some models on data, and returns the details."""
    columns = each_column(data)
    first = int(np.isnan(data.values).all(axis=1).argmin())
    sample = _copy(data[first : first + _TRIAL_STEPS], slice(None))
    upms = tuple(Linear().fit(column) for column in columns)
    details = trial(upms, sample)
    if len(details["segments"]) > 2:  # A line can pass through a small step, and so hide it.
        flat = tuple(map(_flattened, upms))
        if (tried := trial(flat, sample))["log_evidence"] > details["log_evidence"]:
            upms, details = flat, tried
    values = [observed(column) for column in columns]
    held, caps = np.zeros(len(upms)), list(map(_cap, values))
    for _ in range(_ROUNDS):
        residuals = sample.values - details["fitted"].reshape(sample.values.shape)
        wanted = np.array(list(map(_variance_to_hold, residuals.T, values, caps)))
        if (wanted <= 1.1 * held).all():
            break
        held = np.maximum(held, wanted)
        upms = tuple(_holding(u, v) if v else u for u, v in zip(upms, held, strict=True))
        details = trial(upms, sample)
    return upms


def each_column(data: cp.Observations) -> list[cp.Observations]:
    """Return the columns as series of their own."""
    return [_copy(data, j) for j in range(len(data.columns))] if len(data.columns) > 1 else [data]


def _copy(data: cp.Observations, columns: int | slice) -> cp.Observations:
    covariates = data.covariates if data.covariate_names else None
    return cp.Observations(data.values[:, columns], data.index, covariates)


def _flattened(upm: Linear) -> Linear:
    kappa = np.array(upm.kappa)
    kappa[1] *= _FLAT**2
    return attrs.evolve(upm, kappa=kappa)


def _holding(upm: Linear, variance: float) -> Linear:
    """Return the model with a known variance, and a prior on its coefficients no narrower."""
    kappa = np.asarray(upm.kappa) * variance * upm.alpha / np.float64(upm.beta)
    return attrs.evolve(upm, alpha=HELD, beta=HELD * variance, kappa=kappa / max(kappa[0], 1))


def _cap(values: cp.Array) -> float:
    """Return the largest variance to hold.

    A series that wanders has no long-run variance: its residuals would grow until no change was
    left. The cap keeps the changes that explain a few percent of its sum of squares.
    """
    if len(values) < 3:
        return 0.0
    scales, time = measure(values), np.linspace(-1, 1, len(values))
    values = tamed(values - scales.centre)
    variance, correlation = _moments(values - np.polyval(np.polyfit(time, values, 1), time))
    cap = max(_WANDERING[0] * len(values), _WANDERING[1]) * scales.spread**2
    if len(values) >= _MEASURABLE * _inflation(correlation):
        return max(cap, variance * _inflation(correlation))
    return cap


def _variance_to_hold(residuals: cp.Array, values: cp.Array, cap: float) -> float:
    """Return the variance at which to hold the noise, or 0 if each segment may have its own."""
    residuals = residuals[~np.isnan(residuals)]
    if len(residuals) < 3:
        return 0.0
    held, (variance, correlation) = 0.0, _moments(tamed(residuals))
    if correlation > max(_CORRELATED, 2 / math.sqrt(len(residuals))):
        held = min(variance * _inflation(correlation), cap)
    if np.mean(np.diff(values) == 0) > _TIED:
        rare = np.quantile(np.abs(residuals), 0.99, method="lower")
        held = max(held, variance, (rare / 3) ** 2)
    return held


def _moments(errors: cp.Array) -> tuple[float, float]:
    """Return the variance about 0, and the lag-one correlation."""
    variance = float(np.mean(errors**2))
    return variance, float(np.mean(errors[1:] * errors[:-1])) / variance if variance else 0.0


def _inflation(correlation: float) -> float:
    """Return the long-run variance of an AR(1) series over its variance."""
    return (1 + correlation) / max(1 - correlation, 1e-3)
