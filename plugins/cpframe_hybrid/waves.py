"""A first guess at the period of a wave in the trend."""

import math

import numpy as np

from cpframe_hybrid.prices import period_charge
from cpframe_hybrid.smoother import Fit, Smoother, Stiffness

# Periods, in steps. A spline alone follows a slower wave and stays stiff enough to show small
# shifts, which spares the passes two states.
SHORTEST, LONGEST = 3.0, 1000.0
_SLIGHT = 0.005  # a gain for each value so small that the wave, however real, hides no shift
_PADDING = 8  # frequencies tried between two that the series can tell apart
_MOST_SPARSE = 20  # steps for each value, beyond which the times are too uneven for one grid


def likely_period(smoother: Smoother, stiffness: Stiffness, fit: Fit, variance: float) -> float:
    """Return the period of the sinusoid that would most improve a fit, or 0 if none is worth it.

    A column ψ lowers the loss by (ψ'Wr)² / ψ'Wψ. Away from the ends W is a filter, so for sinusoids
    this is the periodogram of the residuals, raised where the spline has taken most of a wave away.
    """
    from scipy.fft import next_fast_len, rfft

    series = smoother.series
    time = np.cumsum(series.gaps)[series.seen]
    span = time[-1] - time[0] + 1
    if not SHORTEST < span < _MOST_SPARSE * len(time):
        return 0.0
    residuals = (series.values - fit.fitted)[series.seen]
    size = next_fast_len(int(min(_PADDING * span, max(2 * span, 2**20))) + 1, real=True)
    cycles = np.arange(math.ceil(size / min(span, LONGEST)), int(size / SHORTEST) + 1)
    if not len(cycles):
        return 0.0
    power = (
        abs(rfft(np.bincount(np.rint(time - time[0]).astype(int), residuals), size)[cycles]) ** 2
    )
    frequency, rho = math.tau * cycles / size, stiffness.autocorrelation
    noise, trend = 1 + rho**2 - 2 * rho * np.cos(frequency), stiffness.smoothness * frequency**4
    gains = 2 * power / len(time) * noise * (1 + noise / trend)
    # A wave that the spline has been following also lets it stiffen, which gains as much again.
    gains *= 1 + noise / (noise + trend)
    gains = gains / variance - np.maximum(
        period_charge(smoother, size / cycles), _SLIGHT * len(time)
    )
    return float(size / cycles[gains.argmax()]) if gains.max() > 0 else 0.0
