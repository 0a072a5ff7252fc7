"""How large a change is, and which way it goes, once the background is taken out."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.residuals import Residuals
from cpframe.engine.descriptions import size

Parameters = Mapping[str, float]

_CONFOUNDED = 0.2  # Where the background moves by this share of a shift, the means mislead.
_PLAIN = 3.0  # standard errors, from which a jump between two lines is no part of a bend


class Shift(NamedTuple):
    """One column's change.

    Attributes
    ----------
    size, level
        The departure, and the value that it departs from.
    told
        The parameters after and before, as a description should give them.
    is_hidden
        Whether those leave the departure unclear, since the background moves too.
    """

    size: float
    level: float
    told: tuple[Parameters, Parameters]
    is_hidden: bool = False


def shift(data: Residuals, edges: Array, j: int, new: Parameters, old: Parameters) -> Shift:
    """Return the change in column j between the two segments that `edges` bound."""
    segments = [data._rows(start, stop) for start, stop in pairwise(edges)]
    if "slope" in new and "slope" in old:
        return _between_lines(data, segments, j, new, old)
    before, after = (size(data.values[rows, j], data.expected[rows, j]) for rows in segments)
    net = after[0] - before[0]
    if "sd" in new and "sd" in old and abs(new["sd"] - old["sd"]) > abs(net):
        return Shift(new["sd"] - old["sd"], old["sd"], (new, old))
    hidden = abs(after[1] - before[1]) > _CONFOUNDED * max(abs(net), 1e-9 * abs(before[1]))
    return Shift(net, sum(before), (new, old), hidden and "mean" in new)


def _between_lines(
    data: Residuals, segments: list[slice], j: int, new: Parameters, old: Parameters
) -> Shift:
    """Return the jump where two lines meet or, if they only bend, how far they draw apart."""
    origin, both = data.time[segments[1].start], slice(segments[0].start, segments[1].stop)
    (first, slope, noise, doubt), (second, later, _, more) = (
        _line(data.time[rows] - origin, data.values[rows, j] - data.expected[rows, j])
        for rows in segments
    )
    level, jump = first + float(data.expected[both, j].mean()), second - first
    apart = jump + (later - slope) * np.ptp(data.time[segments[1]])
    after, before = (
        {"level": at, **{name: v for name, v in one.items() if name != "intercept"}}
        for at, one in ((level + jump, new), (level, old))
    )
    # A bend can be placed about (noise / bend²)^⅓ steps off, and then shows as a small jump.
    misplaced = np.cbrt(noise * abs(later - slope))
    plain = abs(jump) > _PLAIN * (np.sqrt(doubt + more) + misplaced) + abs(later - slope)
    return Shift(jump if plain else apart, level, (after, before))


def _line(time: Array, values: Array) -> tuple[float, float, float, float]:
    """Return a line's value at time 0, its slope, the noise's variance, and that value's."""
    time, values = time[~np.isnan(values)], values[~np.isnan(values)].clip(-1e100, 1e100)
    centre, mean = time.mean(), values.mean()
    spread = np.sum((time - centre) ** 2) or np.inf
    slope = (time - centre) @ (values - mean) / spread
    noise = np.mean((values - mean - slope * (time - centre)) ** 2)
    return mean - slope * centre, slope, noise, noise * (1 / len(time) + centre**2 / spread)
