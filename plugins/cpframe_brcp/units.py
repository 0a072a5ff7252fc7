"""Each change's numbers in the data's own units, with any seasons and reading put back."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

import cpframe as cp
from cpframe_brcp.segment import Segment

_LEVEL = 0  # in `Segment.summary`, whose other entries are differences from it


def restored(background: cp.Background | None, data: cp.Observations, curve: cp.Array) -> cp.Array:
    """Return a curve through the adjusted rows as it would run through the data."""
    if background is None:
        return curve
    with np.errstate(over="ignore"):
        return background.restored(data, curve[:, None])[:, 0]


def contrasts(
    background: cp.Background | None, data: cp.Observations, fits: Sequence[Segment]
) -> tuple[cp.Array, cp.Array]:
    """Return changes × (before, after) × the entries of a summary, and the size of each change."""
    rows, count = [fit.rows[0] for fit in fits[1:]], len(data.covariate_names)
    sides = [[fit.summary(pair[1].rows[0], count) for fit in pair] for pair in pairwise(fits)]
    summaries = np.reshape(sides, (len(rows), 2, 3 + count))
    departures = np.array([_departure(*pair) for pair in pairwise(fits)])
    if background is None or not rows:
        return summaries, departures

    def own(levels: cp.Array) -> cp.Array:
        curve = np.full(len(data.values), levels[0])
        curve[rows] = levels
        return restored(background, data, curve)[rows]

    before = summaries[:, 0, _LEVEL]
    departures = own(before + departures) - own(before)
    for side in summaries.transpose(1, 2, 0):
        level = own(side[_LEVEL])
        side[1:] = [own(side[_LEVEL] + entry) - level for entry in side[1:]]
        side[_LEVEL] = level
    return summaries, departures


def _departure(before: Segment, after: Segment) -> float:
    """Return the jump or, if the fits mainly draw apart, their distance at the end of the second.

    That is judged no further ahead than the first is long: beyond, its slope is mostly noise.
    """
    rows = after.rows[[0, min(len(before.rows), len(after.rows)) - 1, -1]]
    jump, ahead, end = after.at(rows) - before.at(rows)
    return float(end if abs(ahead) > 2 * abs(jump) else jump)
