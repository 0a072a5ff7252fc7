"""The penalties for anomalies: an event must stand out from the series' other candidates.

The series is cut into blocks, and the strongest candidate in each is noted. Under a right
background most stay below half of the classical penalty, which then stands, however many events
there are. As far as they do not, or the background doubts itself, the penalty moves by degrees to
what the candidates show to be ordinary. Each column is judged by its own.
"""

import math

import numpy as np

import cpframe as cp
from cpframe_background.bic import over_columns

_USUAL = 0.5  # With a right background, 3 blocks in 4 stay below this share of the penalty.
_LEAST_RISE = 4.0  # where the background is plainly wrong
_CLEAR = 4.0  # Where it doubts itself, an event scores this many times the third best.


def classical(trial: cp.Trial) -> tuple[float, float]:
    """Return the penalties for a span and for a point of one column, under a right background."""
    size, log_n = trial.parameters, math.log(max(len(trial.data), 3))
    # The second terms keep false alarms rare in short series, where the first do not.
    return max((size + 2) * log_n, 2 * log_n + 6 + 4 * size), max(3 * log_n, 2 * log_n + 5)


def anomaly_penalties(trial: cp.Trial) -> tuple[cp.Array | float, float]:
    """Return the penalties for a collective anomaly and for a point."""
    (single, point), columns = classical(trial), len(trial.data.columns)
    if columns == 1:
        rise, point_rise = rises(trial)
        return single * rise, point * point_rise
    # Columns whose residuals move together repeat one another's evidence.
    z = np.nan_to_num(trial.data.z[:20_000]).clip(-3, 3)
    alike = np.linalg.norm(z / (np.linalg.norm(z, axis=0) + 1e-9), 2) ** 2
    alike /= (1 + math.sqrt(columns / len(z))) ** 2  # what chance alone gives
    repeated = (single + 2 * math.log(columns)) * np.minimum(np.arange(1, columns + 1), alike)
    return np.maximum(over_columns(single, trial), repeated), point + 2 * math.log(columns)


def rises(trial: cp.Trial) -> tuple[float, float]:
    """Return the multiples of the classical penalties that one column needs."""
    (single, point), steps = classical(trial), len(trial.data)
    if (blocks := math.isqrt(steps)) < 10:
        return 1.0, 1.0
    edges, doubt = np.arange(blocks) * len(trial.baseline) // blocks, float(np.max(trial.doubt))
    extremes = np.nan_to_num(np.fmax.reduceat(trial.baseline[:, 0], edges)) / point
    spikes = _apart(extremes, blocks)  # Large values are then points, and not what is ordinary.
    # A spike that is too ordinary to be a point must not become a short span, so the trial sees it.
    lone = _clear(extremes) ** doubt

    def strongest(share: float) -> tuple[cp.Array, bool]:
        """Return each block's best score, in penalties, and whether they stand apart from noise."""
        found = trial.run(trial.data, share * single, share * point * lone if spikes else None)
        scores, tops = np.where(found.points, 0, found.scores / single), np.full(blocks, share)
        np.maximum.at(tops, (found.starts + found.stops) * blocks // (2 * steps), scores)
        return tops, _apart(scores, blocks) and (found.stops - found.starts).sum() < steps / 2

    tops, apart = strongest(_USUAL)
    if (habit := np.quantile(tops, 0.75)) > 1 and not apart:
        tops, _ = strongest(habit)  # At a low penalty, one event breaks into many.
    rise = max(1.0 if apart else _ordinary(tops, 1.2), _clear(tops) ** doubt)
    # Points must not be so cheap that a run of them takes the place of one collective anomaly.
    point_rise = max(rise / 3, 1.0 if spikes else _ordinary(np.fmax(extremes, _USUAL), 1.5))
    return rise, max(point_rise, lone, 1.0)


def _apart(scores: cp.Array, blocks: int) -> bool:
    """Say whether few candidates are near the classical penalty: misfit comes in all sizes."""
    return bool(np.count_nonzero((scores > _USUAL) & (scores < 1.5)) < blocks / 4)


def _clear(tops: cp.Array) -> float:
    return max(_CLEAR * np.sort(tops)[-3], _CLEAR)


def _ordinary(tops: cp.Array, margin: float) -> float:
    """Return the multiple of the classical penalty, from the blocks' scores in units of it."""
    habit, tops = float(np.quantile(tops, 0.75)), np.sort(tops)[::-1]
    # An event stands out from all but a few blocks, or is one of more above a wide gap.
    rank = round(len(tops) ** (1 / 3))
    level = margin * tops[rank - 1]
    for k in range(rank, len(tops) // 4 + 1):
        if tops[k - 1] > 10 * tops[k]:
            level = 2 * tops[k]
    # Scores only just above the usual may be chance, so the penalty rises by degrees.
    return min(max(level, 2.5 * habit, _LEAST_RISE), min(habit / _USUAL, 1e12) ** 5)
