"""Putting shifts and curves back from the smoother's units, as events and details."""

from collections.abc import Mapping

import numpy as np

import cpframe as cp
from cpframe_hybrid.prices import tariff
from cpframe_hybrid.series import Series
from cpframe_hybrid.smoother import Smoother, Stiffness
from cpframe_hybrid.states import Shape

SPIKE = Shape("spike", 0, (), 1.0)


def event(shape: Shape, row: int, score: float, numbers: Mapping[str, float]) -> cp.Event:
    """Return the event for one shift; `numbers` holds its size, standard error and so on."""
    return cp.Event(
        kind="point" if shape.is_point else "change",
        start=int(row),
        stop=int(row) + shape.is_point,
        score=float(score),
        description=describe(shape, numbers),
        extras={"basis": shape.name, **numbers},
    )


def describe(shape: Shape, numbers: Mapping[str, float]) -> str:
    """Put a shift into words."""
    rate = " a step" if shape.order == 2 and not shape.memory else ""
    return f"{shape.name} of {numbers['size']:+.4g} ± {numbers['standard_error']:.2g}{rate}"


def scores(smoother: Smoother, stiffness: Stiffness, slots: cp.Array, noise: float) -> cp.Array:
    """Return for each row the largest z-score of a shift there, given the shifts in `slots`.

    Each shape's is scaled so that it would be reported at the same score as a step.
    """
    smoother.refit(stiffness, slots)
    score, information = smoother.survey()[:2]
    usable = smoother.open & (information > 0)
    gains = np.divide(score**2, information, out=np.zeros(len(score)), where=usable)
    prices = tariff(smoother, stiffness.reach)
    best = np.maximum.reduce([gains[b :: len(prices)] / price for b, price in enumerate(prices)])
    best[smoother.series.wild] = best.max()
    return np.sqrt(best) / noise


def decompose(
    data: cp.Observations, series: Series, trend: cp.Array, shifts: cp.Array
) -> dict[str, cp.Array]:
    """Return the trend, shifts and residual that add up to the data; NaN leaves a NaN residual."""
    values = data.values[:, 0]
    trend, shifts = series.centre + series.unit * trend, series.unit * shifts
    shifts[series.wild] = values[series.wild] - trend[series.wild]
    return {"trend": trend, "shifts": shifts, "residual": values - trend - shifts}


def wild_events(
    data: cp.Observations, series: Series, fitted: cp.Array, noise: float
) -> list[cp.Event]:
    """Return a spike for each value that was too far out to be fitted."""
    sizes = data.values[series.wild, 0] - (series.centre + series.unit * fitted[series.wild])
    error, events = noise * series.unit, []
    for row, size in zip(series.wild, sizes.tolist(), strict=True):
        numbers = {"size": size, "standard_error": error, "probability": 1.0}
        numbers |= {"lower": size - 2 * error, "upper": size + 2 * error}
        events.append(event(SPIKE, row, min(abs(size) / error, np.finfo(float).max), numbers))
    return events
