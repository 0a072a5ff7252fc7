"""Periods that no calendar gives.

A season shows in the periodogram as peaks at the harmonics of its period. A peak counts only if it
stands far above the frequencies around it, which those of drift, autocorrelation and anomalies
do not.
"""

import math
from itertools import pairwise

import numpy as np

import cpframe as cp
from cpframe_background.resistant import quantiles, sampled

_LONG = 100  # steps, in a period that could as well be the spacing of events
_FREE_CYCLES = 5  # needed to believe in a period


class Spectrum:
    """The periodogram of a series, and the smooth level from which its peaks stand out."""

    def __init__(self, time: cp.Array, values: cp.Array) -> None:
        slots = np.rint(time - time.min())
        kept = slots < 4 * len(slots)  # Long breaks would make the grid huge.
        grid = np.bincount(slots[kept].astype(np.intp), values[kept])
        self.span, self._size = len(grid), _padded(len(grid))
        transform = np.fft.rfft(grid, self._size)
        self._power = (transform.real**2 + transform.imag**2) / kept.sum()
        edges = [1]
        while edges[-1] < len(self._power):
            edges.append(edges[-1] + max(edges[-1] // 3, 16))
        edges = [*edges[:-2], len(self._power)] if len(edges) > 2 else [1, len(self._power)]
        bands = list(pairwise(edges))
        self._centres = np.log([(a + b - 1) / 2 / self._size for a, b in bands])
        medians = [quantiles(self._power[a:b], 0.5)[0] / math.log(2) for a, b in bands]
        self._levels = np.log(np.maximum(medians, 1e-12 * self._power.mean() + 1e-300))

    def noise(self, frequency: cp.Array) -> cp.Array:
        """Return the mean power at some frequencies, were there no season."""
        where = np.log(np.maximum(frequency, 1e-300))
        level = np.interp(where, self._centres, self._levels)
        if len(self._levels) > 1:  # Power that rises towards the lowest band goes on rising.
            slope = np.diff(self._levels[:2]) / np.diff(self._centres[:2])
            level += np.clip(slope, -2, 0) * np.clip(where - self._centres[0], -5, 0)
        return np.exp(level)

    def strongest_periods(self) -> list[float]:
        """Return the longest period whose harmonics include the highest clear peak, and its own."""
        power, enough = self._power, 1.5 * math.log(self.span) + 6
        lowest = math.ceil(_FREE_CYCLES * self._size / self.span)
        peaks = lowest + np.flatnonzero(power[lowest:] > enough * np.exp(self._levels.min()))
        peaks = peaks[power[peaks] > enough * self.noise(peaks / self._size)]
        beside = np.maximum(power[peaks - 1], power.take(peaks + 1, mode="clip"))
        if not len(peaks := peaks[power[peaks] >= beside]):
            return []
        top = peaks[power[peaks].argmax()]
        multiples = np.rint(top / peaks[peaks <= top])
        fits = abs(top / multiples - peaks[peaks <= top]) < 0.75
        return [float(k * self._size / top) for k in sorted({multiples[fits][0], 1}, reverse=True)]


def could_be_events(period: float, profile: cp.Array, repeats: int, changes: bool) -> bool:
    """Say whether a profile could as well be changes, or anomalies, at regular intervals."""
    harmonics = np.fft.rfft(profile)
    if changes:
        power = abs(harmonics[1:]) ** 2
        if period > _LONG:
            return bool(power[0] <= 0.92 * power.sum())
        return bool(period >= 15 and power[:4].sum() <= 0.98 * power.sum())
    if repeats > 1:  # A faster wave within the period is no part of a pulse.
        harmonics[::repeats] = 0
    profile = np.fft.irfft(harmonics, len(profile))
    size = abs(profile - np.median(profile))
    return bool(period >= _LONG and np.quantile(size, 0.7) < size.max() / 4)


def tamed(values: cp.Array) -> cp.Array:
    """Return values about their centre, with the far ones drawn in, in units of the limit."""
    (centre,) = quantiles(values, 0.5)
    limit = 2 * quantiles(abs(values - centre), 0.9)[0] or abs(values - centre).max() or 1.0
    near = np.clip((values - centre) / limit, -1, 1)
    return near - near.mean()


def cycle_places(time: cp.Array, period: float, phases: int) -> cp.Array:
    """Return each time's place in its cycle, from 0 up to `phases`."""
    place = time if phases == period else time * (phases / period)
    return place - phases * np.floor(place / phases)


def _padded(size: int) -> int:
    """Return a length at which an FFT is quick; for a short series, at least twice `size`."""
    size *= 2 if size < 2**16 else 1
    return min(factor << max(math.ceil(math.log2(size / factor)), 0) for factor in (4, 5, 6, 15))


def refined(time: cp.Array, values: cp.Array, period: float) -> float:
    """Return the nearby period that explains most, or a whole number that does about as well."""
    span = np.ptp(time) + 1
    time, values = sampled(time, 2**15), sampled(values, 2**15)
    phases = int(np.clip(2 * round(period), 8, 64))

    def explained(candidate: float) -> float:
        bins = cycle_places(time, candidate, phases).astype(np.intp) % phases
        return float(np.sum(np.bincount(bins, values) ** 2 / np.maximum(np.bincount(bins), 1)))

    step = period**2 / span / 4
    for _ in range(6):
        period = max(period + step * np.arange(-2, 3), key=explained)
        step /= 3
    best, whole = explained(period), max(round(period), 2)
    noise = (values @ values - best) / len(values)
    return float(whole if explained(whole) > best - (16 + phases) * noise else period)
