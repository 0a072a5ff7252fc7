"""A search."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields


def _chart(z: cp.Array, slack: float, sums: cp.Array) -> None:
    """Fill in S(t) = max(0, S(t − 1) + z(t) − slack). A missing value leaves S as it was."""
    total = 0.0
    for t in range(len(z)):
        if not math.isnan(z[t]):
            total = max(0.0, total + z[t] - slack)
        sums[t] = total


def _excursions(sums: cp.Array, limit: float) -> Iterator[tuple[int, int]]:
    """Yield the span from where the sum left 0 to its peak, for each peak above `limit`."""
    edges = np.flatnonzero(np.diff(sums > 0, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        if sums[peak := start + int(sums[start:end].argmax())] > limit:
            yield start, peak + 1


@attrs.frozen(kw_only=True)
class CUSUM(cp.Search):
    """Page's two-sided control chart: spans in which the level drifts from the background.

    Two drifts in one direction are one event unless the sum returns to 0 between them.

    Parameters
    ----------
    background
        What normal looks like.
    shift
        The drift to be most sensitive to, in standard deviations.
    limit
        How high a sum must climb. The default allows about one false alarm in 100 series as long
        as the one that is fitted.
    """

    name = "cusum"
    finds = "anomalies"
    background: cp.Background = fields.part("background", "robust")
    shift: float = fields.number(1.0, above=0)
    limit: float | None = fields.number(None, above=0)

    def learn(self, data: cp.Observations) -> Self:
        data.require(self)
        # The mean time to a false alarm on one side is at least exp(shift × limit).
        limit = self.limit or math.log(200 * len(data)) / self.shift
        return attrs.evolve(self, background=self.background.fit(data, cp.Purpose()), limit=limit)

    def run(self, data: cp.Observations) -> tuple[list[cp.Event], Mapping[str, Any]]:
        assert self.limit is not None
        residuals = self.background.standardise(data)
        events, sums = [], np.empty((2, len(data)))
        for sign, side in zip((1, -1), sums, strict=True):
            cp.compiled(_chart)(sign * residuals.z[:, 0], self.shift / 2, side)
            for start, stop in _excursions(side, self.limit):
                span = residuals[start:stop]
                found = {"mean": float(np.nanmean(span.values))}
                text = cp.describe(found, {"mean": float(span.expected.mean())})
                events.append(
                    cp.Event("collective", start, stop, side[stop - 1], text, (0,), found)
                )
        return events, {"upper": sums[0], "lower": sums[1]}

    def extras(self, data: cp.Observations) -> Mapping[str, type]:
        return {"mean": float}

    def assumptions(self) -> list[str]:
        limit = f"Tuned to a shift of {self.shift:g} sd, with a limit of {self.limit:.3g}."
        return [*self.background.assumptions(), limit]
