"""Giving events their sizes, and putting a background's seasons and reading back."""

from collections.abc import Sequence

import attrs
import numpy as np

import cpframe as cp
from cpframe_hybrid.events import SPIKE, describe
from cpframe_hybrid.smoother import Smoother
from cpframe_hybrid.states import Shape

_SCALED = "size", "standard_error", "lower", "upper"


def in_own_units(
    events: Sequence[cp.Event],
    details: dict[str, cp.Array],
    smoother: Smoother,
    data: cp.Observations,
    background: cp.Background | None,
) -> tuple[list[cp.Event], dict[str, cp.Array]]:
    """Finish the events and curves that were found in what a background left of `data`."""

    def restored(curve: cp.Array) -> cp.Array:
        if background is None:
            return curve
        with np.errstate(over="ignore"):
            return background.restored(data, curve[:, None])[:, 0]

    trend, fitted = details["trend"], details["trend"] + details["shifts"]
    shapes = {shape.name: shape for shape in (SPIKE, *smoother.shapes)}
    changes = np.unique([len(trend), *(e.start for e in events if e.kind == "change")])
    finished = []
    for name, shape in shapes.items():  # Shifts of one shape have a row each.
        if not (mine := [event for event in events if event.extras["basis"] == name]):
            continue
        rows, sizes = np.array([e.start for e in mine]), np.array([e.extras["size"] for e in mine])
        stops = changes[np.searchsorted(changes, rows, "right")]
        extents = [
            _extent(shape, smoother.series.gaps[a:b]) for a, b in zip(rows, stops, strict=True)
        ]
        first = shape.height * sizes * (smoother.series.gaps[rows] if shape.order == 2 else 1.0)
        levels = np.array([trend, trend, trend])
        wild = np.isin(rows, smoother.series.wild)
        levels[:, rows] = np.where(wild, trend[rows], fitted[rows] - first)
        levels[1, rows] += sizes
        levels[2, rows] += sizes * extents
        before, nudged, after = (restored(level)[rows] for level in levels)
        gains = (nudged - before) / sizes if background else np.ones(len(rows))
        for event, gain, old, new in zip(mine, gains, before.tolist(), after.tolist(), strict=True):
            numbers = {key: event.extras[key] * gain for key in _SCALED if key in event.extras}
            extras, words = {**event.extras, **numbers}, describe(shape, numbers)
            sized = ((new - old, old),)
            finished.append(attrs.evolve(event, description=words, extras=extras, sizes=sized))
    if background is None:
        return finished, details
    own = {key: restored(curve) for key, curve in details.items() if key.startswith("trend")}
    level, values = restored(fitted), restored(fitted + details["residual"])
    return finished, details | own | {"shifts": level - own["trend"], "residual": values - level}


def _extent(shape: Shape, gaps: cp.Array) -> float:
    """Return the furthest that a shift of size 1 goes, over the rows until the next change."""
    if not shape.memory:
        return shape.height * (float(gaps.sum()) if shape.order == 2 else 1.0)
    from scipy.signal import lfilter

    curve = lfilter([shape.height], [1.0, *np.negative(shape.memory)], np.arange(len(gaps)) == 0)
    for _ in range(shape.order):
        curve = np.cumsum(curve)
    return float(curve[abs(curve).argmax()])
