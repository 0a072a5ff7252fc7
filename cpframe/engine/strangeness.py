"""How strange each step is, by all views together; and the stretches in which that peaks.

A forecast that fits a real series well does so by expecting its bursts, and is then surprised by
trifles. Distances in the data's own units are the better guide there: from what was expected, and
from the nearest precedents.
"""

import math

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.residuals import Residuals
from cpframe.engine.episodes import Episode

_WIDTHS = (1, 9, 33)  # steps over which a departure is measured
_LONG = 150  # values, of all columns together, over which faint evidence adds up
_EDGE = 0.7  # A peak's stretch ends where it falls below this share of the threshold.
_MOST_GAP = 256  # Peaks that one window can hold together are one.
_FAR_OUT, _FLANK = 1.5, 12  # times the 99th centile of departures; and a peak over its flanks
_CORE = 0.4  # Among several columns, an event is where the score reaches this share of its peak.
_REACH = 50_000  # steps on either side, in which the nearest normal stretch is sought
_PRECEDENT, _DEPARTURE = 0.125, 0.8  # weights in a ranking, beside 1 for the residuals
_ORDINARY = 0.5  # what `_unusual` gives for about the worst tenth of the steps
# A distance stands out if it passes _FLOOR + _MARGIN × the upper quartile of the peaks in _PEAKS
# blocks. That is for _STEPS steps. A mean over columns is steadier, by the power _POOLED of their
# number. Labelled series set these.
_PEAKS, _FLOOR, _MARGIN, _STEPS, _POOLED = 12, 7.5, 0.6, 4000, 0.11
_BESIDE = 16  # steps on either side of an odd shape, that its twin must match as well
_STATES = 3  # So few distinct values are states, and not a rounded reading.
_IDLE = 1e-3  # the upper quartile of the departures, over the largest
_GROSS = 12.0  # upper quartiles of the departures, for each 1,000 steps


def distance_threshold(distances: Array) -> float:
    """Return the level above which the columns' mean distance, which has no theory, stands out."""
    (steps, columns), level = distances.shape, distances.mean(axis=1)
    blocks = min(max(int(_PEAKS * (steps / _STEPS) ** 0.25), 1), steps)
    tops = np.sort(np.maximum.reduceat(level, np.arange(blocks) * steps // blocks))
    floor = _FLOOR * math.sqrt(min(steps / _STEPS, 1))
    return (floor + _MARGIN * max(tops[-1 - blocks // 4], 0)) / columns**_POOLED


def peaks(distances: Array, data: Residuals, threshold: float, penalty: float) -> list[Episode]:
    """Return the stretches whose distances from precedents, over all columns, pass a threshold."""
    level, found = distances.mean(axis=1), []
    if not level.max() > threshold:
        return []
    stretches = _runs(level > _EDGE * threshold, min(1.5 * math.sqrt(len(level)), _MOST_GAP))
    away = np.nan_to_num(abs(data.values - data.expected))
    calm = away[level <= max(_EDGE * threshold, level.min())]
    usual, rare = np.quantile(calm[:: len(calm) // 20_000 + 1], [0.9, 0.99], axis=0)
    sharp = _sharp_scores(data, distances) if len(data.columns) > 1 else None
    for start, stop in stretches:
        if (peak := level[start:stop].max()) <= threshold:
            continue
        highest, largest = distances[start:stop].max(axis=0), away[start:stop].max(axis=0)
        affected, j = highest >= highest.max() / 2, highest.argmax()
        view = "distance" if largest[j] > _FAR_OUT * rare[j] else "shape"
        if sharp is not None:
            core = sharp[start:stop] >= min(_CORE * (top := sharp[start:stop].max()), top)
            first, last = _runs(core, math.inf)[0]
        elif view == "distance":  # If the values are far out, they say where it is.
            own = away[start:stop, j]
            runs = _runs(own >= min(max(largest[j] / _FLANK, _FAR_OUT * usual[j]), largest[j]), 1)
            plain = _FAR_OUT * min(rare[j], 2 * usual[j])
            runs = [run for run in runs if own[slice(*run)].max() > plain]
            first, last = runs[0][0], runs[-1][1]
        else:
            first, last = 0, stop - start
        score = penalty * (peak / threshold) ** 2
        found.append(Episode(start + first, start + last, score, affected, view))
    return found


def gross_threshold(data: Residuals) -> Array:
    """Return for each column the lasting departure that no account of its noise can excuse."""
    away = _lasting(data)
    usual = np.quantile(away[:: len(away) // 20_000 + 1], 0.75, axis=0)
    # The longer a series, the larger its ordinary bursts; and what most blocks hold is ordinary.
    tops = np.maximum.reduceat(away, np.arange(0, len(away), math.isqrt(len(away))))
    least = np.maximum(usual * _GROSS * max(len(data) / 1000, 1), 4 * np.median(tops, axis=0))
    # Where a column is mostly idle, any work is that far out. It is a fault only if it is rare.
    busy = (usual < _IDLE * tops.max(axis=0)) & ((tops > least).sum(axis=0) > math.log(len(data)))
    return least * ~busy


def gross(data: Residuals, threshold: Array, penalty: float) -> list[Episode]:
    """Return the stretches that lie that far out. Faults that recur are each other's precedents."""
    ratios = _lasting(data) / np.where(threshold > 0, threshold, np.inf)
    level, found = np.minimum(ratios, 4).mean(axis=1), []  # Of many columns, one is not enough.
    for start, stop in _runs(level > 0.5, math.sqrt(len(level)) / 4):
        if level[start:stop].max() > 1:
            peaks = ratios[start:stop].max(axis=0)
            found.append(Episode(start, stop, penalty * peaks.max(), peaks > 1, "distance"))
    return found


def _lasting(data: Residuals) -> Array:
    """Return the departure of most of the five steps about each, which no lone spike sways."""
    away = np.nan_to_num(data.values - data.expected).clip(-1e100, 1e100)
    padded = np.pad(away, [(2, 2), (0, 0)], "reflect")
    a, b, c, d, e = (padded[k : k + len(away)] for k in range(5))
    # Their median, without sorting: the middle of e and the middle two of the others.
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return abs(e.clip(np.minimum(low, high), np.maximum(low, high)))


def _runs(inside: Array, gap: float) -> list[tuple[int, int]]:
    """Return the spans in which something holds, with gaps of up to `gap` steps bridged."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    kept = np.ones(len(edges), dtype=bool)
    kept[1:-1] = np.repeat(edges[2::2] - edges[1:-1:2] > gap, 2)
    return [(start, stop) for start, stop in edges[kept].reshape(-1, 2).tolist()]


def nearest_normal(values: Array, episode: Episode, abnormal: Array) -> int | None:
    """Return where the stretch starts that is most like the episode, and touches no event."""
    length = episode.stop - episode.start
    reach = slice(max(episode.start - _REACH, 0), episode.stop + _REACH)
    centre = np.nanmedian(values[reach])
    around, own = (
        np.nan_to_num(v - centre).clip(-1e100, 1e100)
        for v in (values[reach], values[episode.start : episode.stop])
    )
    size = 1 << (len(around) + length).bit_length()
    products = np.fft.irfft(np.fft.rfft(around, size) * np.fft.rfft(own, size).conj(), size)
    squares, spoilt = (
        np.r_[0, v.cumsum()] for v in (around**2, (abnormal | np.isnan(values))[reach])
    )
    distance = squares[length:] - squares[:-length] - 2 * products[: len(around) - length + 1]
    distance[spoilt[length:] > spoilt[:-length]] = np.inf
    return reach.start + int(distance.argmin()) if np.isfinite(distance).any() else None


def has_twin(values: Array, episode: Episode, abnormal: Array) -> bool:
    """Say whether a normal stretch differs from an episode only by rounding or by noise.

    The steps beside it count too: the middle of too long a plateau is like any other.
    """
    start, stop = max(episode.start - _BESIDE, 0), min(episode.stop + _BESIDE, len(values))
    first = nearest_normal(values, episode._replace(start=start, stop=stop), abnormal)
    if first is None:
        return False
    apart = abs(values[start:stop] - values[first : first + stop - start]).clip(0, 1e100)
    values, apart = values[:_REACH], apart[~np.isnan(apart)]
    values = values[~np.isnan(values)]
    levels = np.unique(values)
    if len(levels) > _STATES and apart.max() < 1.001 * np.diff(levels).min():
        return True
    # Noise alone sets two values this far apart, as a root mean square.
    usual = np.median(abs(np.diff(values, 2))) / 0.6745 / math.sqrt(3)
    return bool(np.sqrt(np.mean(apart**2)) < 1.3 * usual and apart.max() < 4 * usual)


def step_scores(data: Residuals, distances: Array | None) -> Array:
    """Rank the steps: by residuals, by departures, and by any distances from precedents."""
    scores, width = _sharp_scores(data, distances), _LONG // len(data.columns) | 1
    totals = np.r_[0, np.pad(scores, width // 2, "symmetric").cumsum()]
    return scores + 2 * (totals[width:] - totals[:-width]) / width


def _sharp_scores(data: Residuals, distances: Array | None) -> Array:
    residuals, departures = _unusual(data.z), _unusual(data.values - data.expected)
    if distances is None:  # Where the forecast is believed, a faint shift means something.
        return residuals + _DEPARTURE * departures + _unusual(data.z, 1)
    # Otherwise its ordinary misses, such as each beat of a heart, must not bury the precedents.
    # A mean over several columns smooths them away by itself.
    lone = 1 / len(data.columns)
    residuals, departures = (np.maximum(one, _ORDINARY * lone) for one in (residuals, departures))
    return residuals + _DEPARTURE * departures + _PRECEDENT * (1 + lone) * distances.mean(axis=1)


def _unusual(departures: Array, power: int = 2) -> Array:
    """Return the size of the departures about each step: a median of 0, and rarely above 1."""
    total = np.zeros(len(departures))
    for column in np.nan_to_num(departures).clip(-1e100, 1e100).T ** power:
        for width in _WIDTHS:
            padded = np.r_[np.full(width // 2, column[0]), column, np.full(width // 2, column[-1])]
            sizes = abs(np.convolve(padded, np.ones(width) / width, "valid")) ** (1 / power)
            ordered = np.sort(sizes[:: len(sizes) // 2000 + 1])
            middle, high, top = (ordered[round(q * (len(ordered) - 1))] for q in (0.5, 0.9, 0.99))
            unit = (high + top) / 2 - middle + 0.01 * min(sizes.max(), 1e3 * top or np.inf)
            total += ((sizes - middle) / (unit or 1.0)).clip(max=1e3)
    return total / len(_WIDTHS) / departures.shape[1]
