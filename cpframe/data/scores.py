"""A score for every step, which agrees with the events."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.observations import Observations


def step_scores(data: Observations, events: pd.DataFrame, details: Mapping[str, Any]) -> Array:
    """Return the search's own scores, or else a default, with the events lifted."""
    own: Any = details.get("scores")
    usable = isinstance(own, np.ndarray) and own.shape == (len(data),) and own.dtype.kind in "iuf"
    scores = np.nan_to_num(own if usable else _distances(data, details), posinf=1e300).astype(float)
    starts = events["start"].to_numpy()
    stops = np.maximum(events["stop"].to_numpy(), starts + 1)
    inside = np.zeros(len(data), dtype=bool)
    for start, stop in zip(starts, stops, strict=True):
        inside[start:stop] = True
    if inside.any() and not inside.all():
        _lift(scores, np.sort(scores[~inside])[::-1], zip(starts, stops, strict=True))
    scores[_per_step(data, np.isfinite(data.values).sum(axis=1)) == 0] = np.nan
    return scores


def _lift(scores: Array, others: Array, spans: Iterable[tuple[int, int]]) -> None:
    """Raise each event's peak above all `others`, which are in falling order, and its body too.

    An event's ends can be ordinary steps, so only half of it need rank with as many of the others.
    """
    top = others[0] + 1e-3 * (abs(others[0]) + 1)
    for start, stop in spans:
        if len(own := scores[start:stop]):
            own += max(others[min(len(own), len(others) // 20)] - np.median(own), 0)
            own[own.argmax()] = max(own.max(), top)


def _distances(data: Observations, details: Mapping[str, Any]) -> Array:
    """Return how far each step is from what was expected or fitted, or else from the median."""
    values = data.values
    for key in ("expected", "fitted"):
        curve = details.get(key)
        if isinstance(curve, np.ndarray) and curve.size == values.size and curve.dtype.kind == "f":
            values = values - curve.reshape(values.shape)
            break
    table = pd.DataFrame(values)
    away = (table - table.median()).abs()
    unit = away.quantile(0.75).where(lambda unit: unit > 0, away.mean())
    return _per_step(data, np.log1p((away / unit).max(axis=1).fillna(0).to_numpy()))


def _per_step(data: Observations, per_row: Array) -> Array:
    """Return the largest entry among each step's rows."""
    if data.offsets is None:
        return per_row
    largest = np.zeros(len(data))
    np.maximum.at(largest, data.per_row(np.arange(len(data))), per_row)
    return largest
