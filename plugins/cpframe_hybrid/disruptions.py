"""Gathering the shifts of many draws, which differ a little in position, into disruptions."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import cpframe as cp
from cpframe_hybrid.chains import Draws
from cpframe_hybrid.states import Shape


class Disruption(NamedTuple):
    """A shape, its median row, and its size in each draw: 0 where it is absent."""

    shape: Shape
    row: int
    sizes: cp.Array


def disruptions(draws: Draws, shapes: Sequence[Shape], width: float) -> Iterator[Disruption]:
    """Yield the disruptions that most draws have, within a bandwidth of one row."""
    count = draws.logs.shape[0] * draws.logs.shape[1]
    for b, shape in enumerate(shapes):
        mine = np.flatnonzero(draws.slot % len(shapes) == b)
        mine = mine[np.argsort(draws.slot[mine], kind="stable")]
        draw, row, size = draws.draw[mine], draws.slot[mine] // len(shapes), draws.size[mine]
        reach = 0 if shape.is_point else max(width, 2)
        peaks = _peaks(draw, row, reach, count)
        # Every shift counts towards the nearest peak, so one that is split in two keeps its size.
        borders = np.r_[-np.inf, (peaks[1:] + peaks[:-1]) / 2, np.inf]
        for i, peak in enumerate(peaks):
            first = np.searchsorted(row, max(peak - reach, borders[i] + 0.25))
            last = np.searchsorted(row, min(peak + reach, borders[i + 1]), "right")
            sizes = np.bincount(draw[first:last], size[first:last], minlength=count)
            if max(np.mean(sizes > 0), np.mean(sizes < 0)) > 0.5:
                yield Disruption(shape, int(row[(first + last) // 2]), sizes)


def _peaks(draw: cp.Array, row: cp.Array, reach: float, count: int) -> cp.Array:
    """Return the rows, likeliest first, that can each claim one nearby shift from most draws."""
    rows, visits = np.unique(row, return_counts=True)
    unclaimed, peaks = np.ones(len(row), dtype=bool), []
    for peak in rows[np.argsort(-visits, kind="stable")]:
        first, last = np.searchsorted(row, [peak - reach, peak + reach + 0.5])
        near = first + np.flatnonzero(unclaimed[first:last])
        if len(near) <= count / 2:
            continue
        near = near[np.argsort(abs(row[near] - peak), kind="stable")]
        claimed = near[np.unique(draw[near], return_index=True)[1]]
        if len(claimed) > count / 2 and row[near[0]] == peak:
            unclaimed[claimed] = False
            peaks.append(peak)
    return np.sort(peaks)
