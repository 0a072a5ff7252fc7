"""Memory: an autoregression, up to a random walk, which looks past gaps and past faults."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import cpframe as cp
from cpframe_background.resistant import sampled
from cpframe_background.rows import Rows
from cpframe_background.score import FAR, deviation, lag_one

HOLD = 96  # steps for which a forecast looks past a gap or a fault
LONG = 0.97  # With weights that add up to more, the recent past is the only level that there is.
FREE_LAGS, _LONGEST = 4, 40  # lags that have a weight each, and that share one
_FADES, _FADED = (0.6, 0.75, 0.85, 0.92), 0.01
_ALWAYS = 0.9  # of the steps
_AWAY = 0.4  # An excursion lasts while this share of its first leap is left.


def fit_autoregression(residuals: cp.Array, usable: cp.Array) -> cp.Array:
    """Return the least-squares weights of as many lags as pay, without the rows near a leap."""
    most = min(FREE_LAGS, len(residuals) // 20)
    if not most or not usable.any():
        return np.empty(0)
    errors = residuals[1:] - lag_one(residuals[usable]) * residuals[:-1]
    scale = deviation(errors[usable[1:]])
    unfit = ~usable | np.r_[True, abs(errors) > 1.3 * FAR * scale]
    if not scale:
        return np.empty(0)
    weights = _best_of(residuals / scale, unfit, [np.eye(most, k) for k in range(most + 1)])
    if len(weights) > 2 and len(residuals) > 10 * _LONGEST:
        # A slow level under noise has a memory that fades over many steps, as in ARMA(1, 1).
        lags, short = np.arange(_LONGEST), np.eye(_LONGEST, len(weights))
        fading = [np.c_[short[:, :2], fade**lags * (fade**lags > _FADED)] for fade in _FADES]
        longer = _best_of(residuals / scale, unfit, [short, *fading])
        weights = longer if len(longer) else weights
    largest = abs(np.roots(np.r_[1, -weights])).max(initial=1.0)  # Nothing may explode.
    return weights / largest ** np.arange(1, len(weights) + 1)


def fit_over_gaps(residuals: cp.Array, time: cp.Array, usable: cp.Array) -> cp.Array:
    """Return the one weight that is likeliest, for rows that are mostly several steps apart."""
    pairs = sampled(np.flatnonzero(usable[1:] & usable[:-1]), 4000)
    if len(pairs) < 20 or not (scale := deviation(residuals[usable])):
        return np.empty(0)
    waits = np.rint(time[pairs + 1] - time[pairs]).clip(1)
    weights = 1 - np.geomspace(1e-3, 0.9, 50)[:, None]
    before, after = ((residuals[k] / scale).clip(-1e9, 1e9) for k in (pairs, pairs + 1))
    variances = (1 - weights ** (2 * waits)) / (1 - weights**2)
    squares = (after - weights**waits * before) ** 2 / variances
    squares = np.minimum(squares, np.quantile(squares, 0.99, axis=1, keepdims=True))
    return weights[np.argmin(np.log(squares.mean(axis=1) + 1e-30) + np.log(variances).mean(axis=1))]


def _best_of(residuals: cp.Array, unfit: cp.Array, bases: list[cp.Array]) -> cp.Array:
    """Return the weights that score best, of those that one of some lags × terms bases spans."""
    most = len(bases[0])
    rows = np.flatnonzero(np.convolve(unfit, np.ones(most + 1), "valid") == 0) + most
    if len(rows) < 2 * most + 2:
        return np.empty(0)
    lags = residuals[rows - np.arange(most + 1)[:, None]]
    gram, fits = lags @ lags.T + 1e-9 * np.eye(most + 1), []
    for basis in bases:
        weights = basis @ np.linalg.lstsq(basis.T @ gram[1:, 1:] @ basis, gram[0, 1:] @ basis)[0]
        left = max(gram[0, 0] - weights @ gram[0, 1:], 1e-9)
        fits.append(
            (len(rows) * np.log(left) + max(np.log(len(rows)), 7) * basis.shape[1], weights)
        )
    return np.trim_zeros(min(fits, key=lambda fit: fit[0])[1], "b")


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
    forecast, growth = np.einsum("ij,j->i", lags, weights), np.ones(count)
    waits = np.rint(rows.time - rows.time[last])
    if len(late := np.flatnonzero(waits > 1)):
        table, growths = _ahead(tuple(weights))
        ahead = np.minimum(waits[late], HOLD).astype(np.intp) - 1
        forecast[late] = (table[ahead] * lags[last[late] + 1]).sum(axis=1)
        further = np.sqrt(waits[late] / (ahead + 1))  # beyond the table, as a random walk
        growth[late] = np.minimum(growths[ahead] * further, np.maximum(unknown, growths[ahead]))
    if weights[1:].min(initial=0) < -0.1:  # It extends a slope, which a filled gap does not show.
        breaks = np.r_[True, np.isnan(residuals[:-1]) | (np.diff(rows.time) > 1.5)]
        shaky = np.convolve(breaks, np.ones(min(order, FREE_LAGS)))[:count] > 0
        growth[shaky] = np.minimum(growth[shaky] * _ahead(tuple(weights))[1][3], max(unknown, 1))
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
    held, spread = lags[leaps] @ table.T, scale[leaps, None] * growths
    away = residuals[np.minimum(rows, count - 1)] - held
    back = away * np.sign(away[:, :1]) < np.maximum(_AWAY * abs(away[:, :1]), 2 * spread)
    lengths = np.where(back.any(axis=1), back.argmax(axis=1), HOLD)
    # A leap within an excursion is part of it, or its end.
    fresh = np.r_[True, leaps[1:] > np.maximum.accumulate(leaps + lengths)[:-1]]
    past = np.where(fresh[:, None] & (rows < count), np.arange(HOLD) - lengths[:, None], HOLD)
    if (
        len(weights) > FREE_LAGS
    ):  # A long memory goes on from what was held, and not from the fault.
        faults = np.bincount(rows[past < 0], np.nan_to_num(away[past < 0]), count)
        forecast -= np.convolve(faults, np.r_[0, weights])[:count]
    kept = past < min(len(weights), FREE_LAGS)
    forecast[rows[kept]], scale[rows[kept]] = held[kept], spread[kept]


def is_habit(leaps: cp.Array) -> bool:
    """Say whether leaps follow one another so closely that a hold would hardly ever end."""
    held = np.convolve(leaps, np.ones(HOLD))[: len(leaps)] > 0
    return bool(len(leaps) > 4 * HOLD and held.mean() > _ALWAYS)


def _lags(residuals: cp.Array, order: int) -> tuple[cp.Array, cp.Array]:
    """Return the `order` values before each row, with gaps filled, and the row of the latest."""
    seen = np.maximum.accumulate(np.where(np.isnan(residuals), -1, np.arange(len(residuals))))
    filled = np.nan_to_num(residuals[np.maximum(seen, np.argmax(seen >= 0))])
    padded = np.r_[np.full(order, filled[0]), filled]
    return sliding_window_view(padded[:-1], order)[:, ::-1], np.r_[-1, seen[:-1]]
