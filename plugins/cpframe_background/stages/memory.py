"""Memory: an autoregression, up to a random walk, which looks past gaps and past faults."""

from functools import lru_cache

import numpy as np

import cpframe as cp
from cpframe_background.rows import Rows
from cpframe_background.score import FAR, deviation, lag_one

HOLD = 96  # steps for which a forecast looks past a gap or a fault
LONG = 0.97  # With weights that add up to more, the recent past is the only level that there is.
_HIGHEST_ORDER = 4
_AWAY = 0.4  # An excursion lasts while this share of its first leap is left.


def fit_autoregression(residuals: cp.Array, usable: cp.Array) -> cp.Array:
    """Return the least-squares weights of as many lags as pay, without the rows near a leap."""
    most = min(_HIGHEST_ORDER, len(residuals) // 20)
    if not most or not usable.any():
        return np.empty(0)
    errors = residuals[1:] - lag_one(residuals[usable]) * residuals[:-1]
    scale = deviation(errors[usable[1:]])
    unfit = ~usable | np.r_[True, abs(errors) > 1.3 * FAR * scale]
    rows = np.flatnonzero(np.convolve(unfit, np.ones(most + 1), "valid") == 0) + most
    if not scale or len(rows) < 10:
        return np.empty(0)
    lags = residuals[rows - np.arange(most + 1)[:, None]] / scale
    gram = lags @ lags.T + 1e-9 * np.eye(most + 1)
    fits = [
        np.linalg.lstsq(gram[1 : k + 1, 1 : k + 1], gram[0, 1 : k + 1])[0]
        for k in range(1, most + 1)
    ]
    fits = [np.empty(0), *fits]
    left = np.array([max(gram[0, 0] - w @ gram[0, 1 : len(w) + 1], 1e-9) for w in fits])
    weights = fits[
        np.argmin(len(rows) * np.log(left) + max(np.log(len(rows)), 7) * np.arange(most + 1))
    ]
    largest = abs(np.roots(np.r_[1, -weights])).max(initial=1.0)  # Nothing may explode.
    return weights / largest ** np.arange(1, len(weights) + 1)


@lru_cache(64)
def _ahead(weights: tuple[float, ...]) -> tuple[cp.Array, cp.Array]:
    """Return, for 1 to HOLD steps ahead, the weights of the last values and the error's growth."""
    order = len(weights)
    step = np.vstack([weights, np.eye(order)[:-1]])
    powers = step[None]
    while len(powers) < HOLD:
        powers = np.concatenate([powers, powers @ powers[-1]])
    table = powers[:HOLD, 0]
    return table, np.sqrt(np.r_[1, table[:-1, 0] ** 2].cumsum())


def predict(
    weights: cp.Array, residuals: cp.Array, rows: Rows, unknown: float
) -> tuple[cp.Array, cp.Array]:
    """Return each residual's forecast from those before, and its error over that of one step.

    After a gap the forecast reaches as far as the clock says. `unknown` is the error without one.
    """
    order, count = len(weights), len(residuals)
    if not order or not count:
        return np.zeros(count), np.ones(count)
    lags, last = _lags(residuals, order)
    forecast, growth = weights @ lags, np.ones(count)
    waits = np.rint(rows.time - rows.time[last])
    if len(late := np.flatnonzero(waits > 1)):
        table, growths = _ahead(tuple(weights))
        ahead = np.minimum(waits[late], HOLD).astype(np.intp) - 1
        forecast[late] = (table[ahead] * lags[:, late].T).sum(axis=1)
        further = np.sqrt(waits[late] / (ahead + 1))  # beyond the table, as a random walk
        growth[late] = np.minimum(growths[ahead] * further, np.maximum(unknown, growths[ahead]))
    blind = (last < 0) | (rows.steps - rows.steps[last] > HOLD)
    forecast[blind], growth[blind] = 0.0, unknown
    return forecast, growth


def hold(
    weights: cp.Array, residuals: cp.Array, forecast: cp.Array, scale: cp.Array, leaps: cp.Array
) -> None:
    """Keep faults out of the forecasts that follow them, by changing `forecast` and `scale`.

    From a leap until the values are back, they are set against what was forecast before it. So a
    pulse keeps its shape, and neither its return nor the step after a spike is a second leap.
    """
    table, growths = _ahead(tuple(weights))
    count, lags = len(residuals), _lags(residuals, len(weights))[0]
    rows = leaps[:, None] + np.arange(HOLD)
    held, spread = lags[:, leaps].T @ table.T, scale[leaps, None] * growths
    away = residuals[np.minimum(rows, count - 1)] - held
    back = away * np.sign(away[:, :1]) < np.maximum(_AWAY * abs(away[:, :1]), 2 * spread)
    lengths = np.where(back.any(axis=1), back.argmax(axis=1), HOLD)
    # A leap within an excursion is part of it, or its end.
    fresh = np.r_[True, leaps[1:] > np.maximum.accumulate(leaps + lengths)[:-1]]
    kept = (np.arange(HOLD) < (lengths + len(weights))[:, None]) & fresh[:, None] & (rows < count)
    forecast[rows[kept]], scale[rows[kept]] = held[kept], spread[kept]


def _lags(residuals: cp.Array, order: int) -> tuple[cp.Array, cp.Array]:
    """Return the `order` values before each row, with gaps filled, and the row of the latest."""
    seen = np.maximum.accumulate(np.where(np.isnan(residuals), -1, np.arange(len(residuals))))
    filled = np.nan_to_num(residuals[np.maximum(seen, np.argmax(seen >= 0))])
    padded = np.r_[np.full(order, filled[0]), filled]
    lags = np.array([padded[order - k : len(padded) - k] for k in range(1, order + 1)])
    return lags, np.r_[-1, seen[:-1]]
