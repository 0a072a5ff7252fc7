"""Seasons: finding their periods, and fitting their profiles.

A season shows in the periodogram as peaks at the harmonics of its period. A peak counts only if it
stands far above the frequencies around it, which those of drift, autocorrelation and anomalies
do not.
"""

import math
from itertools import pairwise

import attrs
import numpy as np
import pandas as pd

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import centre_and_scale, sampled

_CALENDAR = (3600.0, 86_400.0, 7 * 86_400.0, 365.25 * 86_400.0)  # seconds
_MOST_PERIODS = 4
_LONG = 100  # steps, in a period that could as well be the spacing of events
_MOST_PHASES = 2**14
_CYCLES, _FREE_CYCLES = 3, 5  # needed to believe in a calendar period, and in any other


@attrs.frozen(kw_only=True)
class Season:
    """A period in steps, and the season's value at evenly spaced phases from time 0."""

    period: float = fields.number(above=0)
    profile: cp.Array = fields.array()

    def at(self, time: cp.Array) -> cp.Array:
        """Return the season's value at each time."""
        place = _places(time, self.period, len(self.profile))
        below = place.astype(np.intp)
        if not (place := place - below).any():
            return self.profile.take(below, mode="wrap")
        slopes = np.roll(self.profile, -1) - self.profile
        return self.profile.take(below, mode="wrap") + place * slopes.take(below, mode="wrap")


class Spectrum:
    """The periodogram of a series, and the smooth level from which its peaks stand out."""

    def __init__(self, time: cp.Array, values: cp.Array) -> None:
        slots = np.rint(time - time.min())
        kept = slots < 4 * len(slots)  # Long breaks would make the grid huge.
        grid = np.bincount(slots[kept].astype(np.intp), values[kept])
        self.span, self._size = len(grid), _padded(len(grid))
        self._transform = np.fft.rfft(grid, self._size)
        self._power = (self._transform.real**2 + self._transform.imag**2) / kept.sum()
        edges = [1]
        while edges[-1] < len(self._power):
            edges.append(edges[-1] + max(edges[-1] // 3, 16))
        edges = [*edges[:-2], len(self._power)] if len(edges) > 2 else [1, len(self._power)]
        bands = list(pairwise(edges))
        self._centres = np.log([(a + b - 1) / 2 / self._size for a, b in bands])
        medians = [np.median(sampled(self._power[a:b], 1000)) / math.log(2) for a, b in bands]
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


def find_seasons(
    time: cp.Array,
    values: cp.Array,
    clock: cp.Clock,
    periods: list[float] | None,
    smooth: bool = False,
) -> tuple[Season, ...]:
    """Return the seasons of values that have no drift or NaN.

    `periods`, if given, are all used. Otherwise a period that is not the calendar's is refused if
    its profile could as well be events at regular intervals: changes of level if `smooth`, and
    otherwise anomalies.
    """
    if periods == [] or np.ptp(time) < 12:
        return ()
    seasons: list[Season] = []
    spectrum = Spectrum(time, tamed := _tamed(values))

    def fit(period: float) -> Season | None:
        level = _levelled(time, values, period) if smooth else values
        return _fit_profile(time, level, tamed, period, spectrum, required=periods is not None)

    def discover() -> Season | None:
        candidates = spectrum.strongest_periods()
        for rough in candidates:
            level = _tamed(_levelled(time, values, rough)) if smooth else tamed
            period = _refined(time, level, rough)
            if any(abs(period / season.period - 1) < period / spectrum.span for season in seasons):
                return None
            season, repeats = fit(period), round(rough / candidates[-1])
            if season is None or (_is_smooth(season) if smooth else not _is_pulse(season, repeats)):
                return season
        return None

    calendar = [seconds / clock.seconds for seconds in _CALENDAR] if clock.seconds else []
    waiting = sorted(periods or (p for p in calendar if 2 <= p <= np.ptp(time) / _CYCLES))
    while waiting or (periods is None and len(seasons) < _MOST_PERIODS):
        season = fit(waiting.pop(0)) if (listed := bool(waiting)) else discover()
        if season is not None:
            seasons.append(season)
            values = values - season.at(time)
            spectrum = Spectrum(time, tamed := _tamed(values))
        elif not listed:
            break
    return tuple(seasons)


def _is_pulse(season: Season, repeats: int) -> bool:
    """Say whether a long profile is flat but for a short stretch, apart from a wave within it."""
    if season.period < _LONG:
        return False
    harmonics = np.fft.rfft(season.profile)
    if repeats > 1:
        harmonics[::repeats] = 0
    profile = np.fft.irfft(harmonics, len(season.profile))
    size = abs(profile - np.median(profile))
    return bool(np.quantile(size, 0.7) < size.max() / 4)


def _is_smooth(season: Season) -> bool:
    power = abs(np.fft.rfft(season.profile)[1:]) ** 2
    if season.period > _LONG:
        return power[0] > 0.92 * power.sum()
    return season.period < 15 or power[:4].sum() > 0.98 * power.sum()


def _levelled(time: cp.Array, values: cp.Array, period: float) -> cp.Array:
    """Return values less a line through the means of whole cycles, which holds no season."""
    cycles = ((time - time.min()) / period).astype(np.intp)
    cycles = cycles if cycles.max() < len(cycles) else np.unique(cycles, return_inverse=True)[1]
    low, high = np.quantile(sampled(values), [0.01, 0.99], method="nearest")
    counts, drawn_in = np.bincount(cycles), values.clip(2 * low - high, 2 * high - low)
    whole = counts >= 0.9 * np.median(counts[counts > 0])
    centres, means = (np.bincount(cycles, one)[whole] / counts[whole] for one in (time, drawn_in))
    return values - np.interp(time, centres, means)


def _tamed(values: cp.Array) -> cp.Array:
    """Return values about their centre, with the far ones drawn in, in units of the limit."""
    sample = sampled(values)
    centre = np.median(sample)
    limit = 2 * np.quantile(abs(sample - centre), 0.9) or abs(values - centre).max() or 1.0
    tamed = np.clip((values - centre) / limit, -1, 1)
    return tamed - tamed.mean()


def _places(time: cp.Array, period: float, phases: int) -> cp.Array:
    """Return each time's place in its cycle, from 0 up to `phases`."""
    place = time if phases == period else time * (phases / period)
    return place - phases * np.floor(place / phases)


def _padded(size: int) -> int:
    """Return a length at which an FFT is quick; for a short series, at least twice `size`."""
    size *= 2 if size < 2**16 else 1
    return min(factor << max(math.ceil(math.log2(size / factor)), 0) for factor in (4, 5, 6, 15))


def _refined(time: cp.Array, values: cp.Array, period: float) -> float:
    """Return the nearby period that explains most, or a whole number that does about as well."""
    span = np.ptp(time) + 1
    time, values = sampled(time, 2**15), sampled(values, 2**15)
    phases = int(np.clip(2 * round(period), 8, 64))

    def explained(candidate: float) -> float:
        bins = _places(time, candidate, phases).astype(np.intp) % phases
        return float(np.sum(np.bincount(bins, values) ** 2 / np.maximum(np.bincount(bins), 1)))

    step = period**2 / span / 4
    for _ in range(6):
        period = max(period + step * np.arange(-2, 3), key=explained)
        step /= 3
    best, whole = explained(period), max(round(period), 2)
    noise = (values @ values - best) / len(values)
    return float(whole if explained(whole) > best - (16 + phases) * noise else period)


def _fit_profile(
    time: cp.Array,
    values: cp.Array,
    tamed: cp.Array,
    period: float,
    spectrum: Spectrum,
    required: bool,
) -> Season | None:
    """Return a season with the harmonics that stand out, or None if none does."""
    whole = abs(period - round(period)) < 1e-9
    phases = min(round(period) if whole else max(math.ceil(period), 64), _MOST_PHASES)
    period = round(period) if whole else period
    bins = np.rint(_places(time, period, phases)).astype(np.intp) % phases
    counts = np.bincount(bins, minlength=phases)
    rows = sampled(np.arange(len(values)), max(50 * phases, 20_000))
    medians = pd.Series(values[rows]).groupby(bins[rows]).median()
    profile = np.interp(np.arange(phases), medians.index, medians, period=phases)
    residuals = values - profile[bins]
    scale = centre_and_scale(residuals)[1]
    drawn_in = residuals.clip(-2.5 * scale, 2.5 * scale)
    profile += np.bincount(bins, drawn_in, phases) / np.maximum(counts, 1)
    # Each harmonic is set against the power that the rest of the series has near it.
    harmonics = np.fft.rfft(profile)
    folded = np.fft.rfft(np.bincount(bins, tamed, phases))
    frequency = np.arange(len(harmonics)) / period
    ratio = abs(folded) ** 2 / len(values) / spectrum.noise(abs(frequency - np.rint(frequency)))
    ratio[0] = 0
    nearby = np.convolve(np.minimum(ratio, 8), np.ones(9) / 9)[4:-4]
    kept = ((ratio > 6) | (nearby > 2.5)) & (frequency > 0)
    smooth = np.fft.irfft(harmonics * kept, phases) + profile.mean()
    # A spike at one phase, such as a nightly job, is spread too thinly over the harmonics.
    spikes = abs(profile - smooth) > 2 * scale + 4 * scale / np.sqrt(counts + 1)
    spikes &= (counts >= _FREE_CYCLES) & (scale > 0)
    profile = np.where(spikes, profile, smooth) - profile.mean()
    clear = (ratio > 2.6 * np.log(np.arange(1, len(ratio) + 1)) + 8).any() or spikes.any()
    # A faint season is left in the noise, unless it is so slow that it would add up to an event.
    matters = profile.var() * max(period, 100) > 2 * scale**2
    return Season(period=period, profile=profile) if required or (clear and matters) else None
