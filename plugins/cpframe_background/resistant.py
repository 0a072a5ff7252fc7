"""Estimates of level, scale and regression coefficients that anomalies do not sway."""

import math

import numpy as np

import cpframe as cp

SAMPLE = 20_000  # values that an iteration works on
_MAD = 1.4826  # standard deviations in a normal's median absolute deviation
_TIGHT, _WIDE = 2.5, 4.5  # standard deviations at which values are set aside: at first, at last
HABIT = 5  # So many separate departures from a flat line are noise, and fewer are events.


def sampled(values: cp.Array, size: int = SAMPLE) -> cp.Array:
    """Return at most `size` rows, in order, at a spacing that falls in step with no period."""
    if len(values) <= size:
        return values
    return values[
        ((np.arange(size) + np.arange(size) * 0.6180339887 % 1) * (len(values) / size)).astype(int)
    ]


def quantiles(values: cp.Array, *shares: float) -> list[float]:
    """Return the nearest order statistics of a sample of values; numpy's own are slow to call."""
    values = sampled(values)
    ranks = np.array([round(share * (len(values) - 1)) for share in shares], dtype=np.intp)
    return np.partition(values, ranks)[ranks].astype(float).tolist()


def centre_and_scale(values: cp.Array) -> tuple[float, float]:
    """Return the mean and standard deviation of the bulk of some values, with no NaN.

    The search starts from the shortest interval that holds half of them, so it bears nearly half
    being anomalous. The scale is 0 if half of them are equal.
    """
    ordered, half = np.sort(sampled(values)), min(len(values), SAMPLE) // 2 + 1
    widths = ordered[half - 1 :] - ordered[: len(ordered) - half + 1]
    first = int(np.argmax(widths <= widths.min() * (1 + 1e-6)))
    centre, scale = float(ordered[first + half // 2]), _MAD * float(widths[first]) / 2
    if scale == 0:
        return centre, 0.0
    scale *= 1 + 10 / len(ordered)  # The shortest half of a small sample is too short.
    for _ in range(10):
        low, high = ordered.searchsorted([centre - _TIGHT * scale, centre + _TIGHT * scale])
        bulk = ordered[low:high]
        if len(bulk) < half or bulk[0] == bulk[-1]:
            break
        centre, scale = float(bulk.mean()), _deviation(bulk) / _kept_spread(_TIGHT)
    return centre, scale


def ordinary(residuals: cp.Array, margin: float = 0.0) -> cp.Array:
    """Return which residuals are neither outliers nor in a stretch that is off level.

    `margin` widens what counts as near, in the residuals' units.
    """
    centre, scale = centre_and_scale(residuals)
    deviations = residuals - centre
    if scale == 0:
        away = deviations != 0
        if np.count_nonzero(away[1:] & ~away[:-1]) < HABIT:
            return abs(deviations) <= margin
        scale = _MAD * float(np.median(abs(sampled(deviations[away]))))
    reach = _WIDE * scale + margin
    near = abs(deviations) <= reach
    width = max(len(residuals) // 256, 8)
    if (blocks := len(residuals) // width) < 8:
        return near
    means = np.clip(deviations[: blocks * width], -reach, reach).reshape(blocks, width).mean(axis=1)
    middle, spread = centre_and_scale(means)
    off = abs(means - middle) > 3.5 * max(spread, scale / math.sqrt(width)) + margin / width
    off = np.convolve(off, np.ones(3), "same") > 0
    if not off.any():
        return near
    level = near & ~np.repeat(off, [width] * (blocks - 1) + [len(near) - (blocks - 1) * width])
    return level if level.mean() > 0.35 else near


def regress(design: cp.Array, values: cp.Array, margin: float = 0.0) -> tuple[cp.Array, cp.Array]:
    """Return the coefficients of a resistant regression, and which values it rests on."""
    if (design == 1).all() and design.shape[1] == 1:
        kept = ordinary(values, margin)
        return np.array([exact_mean(values[kept])]), kept
    to_unit = _orthonormalising(design)
    unit = design @ to_unit
    coefficients = _least_absolute(sampled(unit), sampled(values))
    for _ in range(3):
        residuals = exact_zeros(values - unit @ coefficients, values)
        kept = ordinary(residuals, margin)
        coefficients += _least_squares(unit, np.where(kept, residuals, 0.0), kept)
    return to_unit @ coefficients, kept


def exact_mean(values: cp.Array) -> float:
    """Return the mean, so that equal values leave no rounding error to pass for noise."""
    return values[0] + (values - values[0]).mean()


def _deviation(values: cp.Array) -> float:
    """Return the standard deviation of values whose squares may overflow or vanish."""
    unit = float(abs(values).max()) or 1.0
    return unit * float((values / unit).std(ddof=1))


def exact_zeros(residuals: cp.Array, values: cp.Array) -> cp.Array:
    """Return residuals with mere rounding error set to 0."""
    error = 1e-13 * quantiles(abs(values), 0.75)[0]
    if not error and values.any():  # Most are 0, so the error of a fit comes from the others.
        error = 1e-9 * abs(values[values != 0]).min()
    return np.where(abs(residuals) <= error, 0.0, residuals)


def noise_scale(residuals: cp.Array, kept: cp.Array, level: float) -> float:
    """Return the standard deviation of the kept residuals, or a stand-in if there is no noise."""
    bulk = residuals[kept]
    if largest := abs(bulk).max():
        return float(largest * math.sqrt(np.sum((bulk / largest) ** 2) / max(len(bulk) - 1, 1)))
    if residuals.any():  # Even the smallest departure from a flat line should stand out.
        return float(abs(residuals[residuals != 0]).min() / 20)
    return 1e-6 * (abs(level) or 1.0)


def moving_scale(residuals: cp.Array, level: float) -> float:
    """Return the noise's standard deviation from neighbours' differences, which steps and slopes
    hardly affect.
    """
    moves = np.diff(residuals) / math.sqrt(2) if len(residuals) > 1 else np.zeros(1)
    moves -= np.median(sampled(moves)) * (len(moves) > 4)
    moves = exact_zeros(moves, abs(residuals) + abs(level))
    return noise_scale(moves, ordinary(moves), level)


def _kept_spread(limit: float) -> float:
    """Return the standard deviation of a standard normal that is cut off at ±limit."""
    density = math.exp(-(limit**2) / 2) / math.sqrt(2 * math.pi)
    return math.sqrt(1 - 2 * limit * density / math.erf(limit / math.sqrt(2)))


def _orthonormalising(design: cp.Array) -> cp.Array:
    """Return a matrix that takes the design to orthonormal columns with the same span."""
    sizes = np.linalg.norm(design, axis=0)
    sizes[sizes == 0] = 1
    _, singular, axes = np.linalg.svd(np.linalg.qr(design / sizes, mode="r"), full_matrices=False)
    full = singular > 1e-12 * singular[0]
    return axes[full].T / singular[full] / sizes[:, None]


def _least_squares(unit: cp.Array, target: cp.Array, weights: cp.Array) -> cp.Array:
    weighted = unit.T * weights
    return np.linalg.lstsq(weighted @ unit, weighted @ target, rcond=1e-12)[0]


def _least_absolute(unit: cp.Array, values: cp.Array) -> cp.Array:
    """Approach the least absolute deviations fit by reweighting, from a start with no sentinels."""
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    values = np.clip(values, low - 10 * (high - low), high + 10 * (high - low))
    coefficients = _least_squares(unit, values, np.ones(len(values)))
    for _ in range(20):
        residuals = values - unit @ coefficients
        if not (typical := np.median(abs(residuals))):
            break
        weights = 1 / np.maximum(abs(residuals) / typical, 0.3)
        coefficients += _least_squares(unit, residuals, weights)
    return coefficients
