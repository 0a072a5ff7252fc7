"""The penalty for anomalies: classical, unless the series makes a habit of exceeding that.

The series is cut into √n blocks, and the strongest candidate in each is noted. Where the background
is right, most stay under half the classical penalty, which then stands, and any number of events is
found. It also stands if the others are far above it, with little in between. Otherwise the
candidates show what the series ordinarily does, and an event has to stand out from them.
"""

import math

import numpy as np

import cpframe as cp
from cpframe_background.bic import over_columns

_USUAL = 0.5  # With a right background, 3 blocks in 4 stay below this share of the penalty.
_UNSTEADY = 4.0  # the least rise where the background is known to be wrong


def anomaly_penalties(trial: cp.Trial) -> tuple[cp.Array | float, float]:
    """Return the penalties for a collective anomaly and for a point."""
    steps, size = max(len(trial.data), 3), trial.parameters
    log_n = math.log(steps)
    # The second term keeps false alarms rare in short series, where the classical one does not.
    single, point = max((size + 2) * log_n, 2 * log_n + 6 + 4 * size), max(3 * log_n, 2 * log_n + 5)
    event, choice = over_columns(single, trial), 2 * math.log(len(trial.data.columns))
    if (blocks := math.isqrt(steps)) < 10:
        return event, point + choice
    edges = np.arange(blocks) * len(trial.baseline) // blocks
    extremes = (np.fmax.reduce(np.fmax.reduceat(trial.baseline, edges), axis=1) - choice) / point
    spikes = trial.steady and _apart(extremes, blocks)  # Large values are then points, not habit.

    def strongest(share: float) -> tuple[cp.Array, bool]:
        """Return each block's best score as for one column, in penalties, from `share` up.

        Also say whether the candidates stand apart from the noise.
        """
        further = (event - single) * max(share, 1)
        price = share * (point + choice) if spikes else None
        found = trial.run(trial.data, share * single + further, price)
        scores = (found.scores - np.ravel(further)[found.affected.sum(axis=1) - 1]) / single
        scores[found.points], tops = 0, np.full(blocks, share)
        np.maximum.at(tops, (found.starts + found.stops) * blocks // (2 * steps), scores)
        return tops, _apart(scores, blocks) and (found.stops - found.starts).sum() < steps / 2

    tops, apart = strongest(_USUAL)
    rise = 1.0
    if not (trial.steady and apart):
        if (habit := np.quantile(tops, 0.75)) > 1:  # At a low penalty, one event breaks into many.
            tops, _ = strongest(habit)
        rise = max(_rise(tops, 1.2), 1.0 if trial.steady else _UNSTEADY)
    # Points must not be so cheap that a run of them takes the place of one collective anomaly.
    point_rise = max(rise / 3, 1.0)
    if not spikes:
        point_rise = max(_rise(np.fmax(extremes, _USUAL), 1.5), point_rise)
    # With few distinct values, as in small counts, the next one up is a long way off.
    coarse = len(np.unique(extremes.round(6))) < blocks / 6
    return event * rise, (point + choice) * max(point_rise, 2.0 if coarse else 1.0)


def _apart(scores: cp.Array, blocks: int) -> bool:
    """Say whether few candidates are near the classical penalty: a habit has all sizes."""
    return bool(np.count_nonzero((scores > _USUAL) & (scores < 1.5)) < blocks / 4)


def _rise(tops: cp.Array, margin: float) -> float:
    """Return the multiple of the classical penalty, from the blocks' scores in units of it."""
    habit, tops = float(np.quantile(tops, 0.75)), np.sort(tops)[::-1]
    # An event stands out from all but a few blocks, or is one of more above a wide gap.
    rank = round(len(tops) ** (1 / 3))
    level = margin * tops[rank - 1]
    for k in range(rank, len(tops) // 4 + 1):
        if tops[k - 1] > 10 * tops[k]:
            level = 2 * tops[k]
    # A habit only just above the usual may be chance, so the penalty rises by degrees.
    return min(max(level, 2.5 * habit, _UNSTEADY), min(habit / _USUAL, 1e12) ** 5)
