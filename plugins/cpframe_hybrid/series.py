"""A series made ready for smoothing: free of units, on a time axis that runs forward."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp

_WILD = 1e6  # spreads from the median, beyond which a value would swamp the arithmetic
_RESOLUTION = 1e-9  # the least noise that the solver can tell, as a share of the range


@attrs.frozen(eq=False, kw_only=True)
class Series:
    """One column, centred and divided by its range.

    Attributes
    ----------
    values, seen
        The values, 0 where missing, and which rows have one.
    wild
        Rows such as a sentinel of 1e30. They are fitted as missing, and reported as spikes.
    gaps
        The time before each row, in typical steps.
    centre, unit
        The data is ``centre + unit * values``.
    step
        The typical step in the units of numeric time labels, and otherwise 1.
    floor
        The least standard deviation that the noise is taken to have.
    bend
        The upper quartile of the second differences: about 2.8σ in normal noise.
    """

    values: cp.Array
    seen: cp.Array
    wild: cp.Array
    gaps: cp.Array
    centre: float
    unit: float
    step: float
    floor: float
    bend: float

    @classmethod
    def of(cls, data: cp.Observations) -> Self:
        """Prepare the first column of some data."""
        raw, clock = data.values[:, 0], cp.Clock.fit(data)
        ranked = np.sort(raw[~np.isnan(raw)])
        centre, trim = float(ranked[len(ranked) // 2]), max(len(ranked) // 10, 1)
        spread = float(ranked[-1 - trim] - ranked[trim]) if len(ranked) > 4 else 0.0
        distance = abs(raw - centre)
        wild = distance / _WILD > (spread or math.inf)
        seen = ~np.isnan(raw) & ~wild
        unit = float(distance[seen].max()) or 1.0
        values = np.where(seen, raw - centre, 0.0) / unit
        gaps = np.diff(clock.read(data), prepend=math.inf)
        # A clock that stalls or is set back has still moved on; so has one that is merely rounded.
        gaps[(gaps <= 0) | (abs(gaps - 1) < 1e-9)] = 1.0
        rounding = 4 * math.ulp(centre) / unit
        bends = np.sort(abs(np.diff(values[seen], 2)))[:-3]  # one spike makes three
        return cls(
            values=values,
            seen=seen,
            wild=np.flatnonzero(wild),
            gaps=gaps,
            centre=centre,
            unit=unit,
            step=float(np.clip(abs(clock.step), 1e-60, 1e60)) if clock.unit == "label" else 1.0,
            floor=max(_RESOLUTION, rounding, _noise_among_ties(values[seen], bends)),
            bend=float(bends[len(bends) * 3 // 4]) if len(bends) else 0.0,
        )

    def excerpt(self, count: int) -> Self:
        """Return about `count` of the values, in ten runs spread over the series."""
        parts = np.array_split(np.flatnonzero(self.seen), 10)
        rows = np.concatenate([part[: count // 10] for part in parts])
        gaps = np.diff(np.cumsum(self.gaps)[rows], prepend=0.0)
        return attrs.evolve(
            self, values=self.values[rows], seen=self.seen[rows], gaps=gaps, wild=self.wild[:0]
        )


def _noise_among_ties(values: cp.Array, bends: cp.Array) -> float:
    """Return the noise's size if many neighbours are tied, and otherwise 0.

    Counts and readings that rest at 0 can be fitted exactly by calling every other value a shift.
    Their usual movement is noise, so it is measured before any shift can take it away.
    """
    if not bends.any() or np.mean(values[1:] == values[:-1]) < 0.25:
        return 0.0
    usual = np.minimum(bends, 5 * np.median(bends[bends > 0]))
    return math.sqrt(np.mean(usual**2) / 6)
