"""Saying what an event is, from a cost's estimates."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.clock import Clock
from cpframe.data.events import COLUMNS, describe
from cpframe.data.observations import Observations
from cpframe.data.residuals import Residuals
from cpframe.interfaces.cost import Cost, Estimate

_MOST_COLUMNS, _MOST_PARAMETERS = 3, 4  # in one description; the table has them all


def estimate(cost: Cost, data: Residuals, start: int, stop: int, column: int) -> Estimate:
    """Return the cost's estimate for one column of a span, which may have no values."""
    span = data._observed(start, stop, column)
    return cost.estimate(span) if len(span.z) else Estimate({}, {}, np.nan)


def parameter_names(cost: Cost, data: Observations) -> list[str]:
    """Return the names in the cost's estimates, which it gives for a made-up span."""
    size = 32
    ramp = np.linspace(1.0, 2.0, size)[:, None]
    made_up = data._with(
        values=ramp,
        covariates=np.repeat(ramp, len(data.covariate_names), axis=1),
        columns=data.columns[:1],
        offsets=None if data.offsets is None else np.arange(size + 1),
        _labels=None,
    )
    with np.errstate(all="ignore"):
        return list(cost.estimate(Residuals.of(made_up, Clock(), 1.5, 1.0)).parameters)


def heading(name: str, columns: Sequence[Hashable], column: int) -> str:
    """Return the events table's heading for a parameter of one of the data's columns."""
    if len(columns) > 1:
        return f"{name}[{columns[column]}]"
    return f"fitted_{name}" if name in COLUMNS else name


def description(
    found: Mapping[int, tuple[Mapping[str, float], Mapping[str, float]]],
    columns: Sequence[Hashable],
    word: str,
) -> str:
    """Word the parameters of each affected column, and what they are set against."""
    texts = {
        column: describe(dict(list(values.items())[:_MOST_PARAMETERS]), reference, word)
        + "; …" * (len(values) > _MOST_PARAMETERS)
        for column, (values, reference) in found.items()
    }
    return listed(texts, columns)


def listed(texts: Mapping[int, str], columns: Sequence[Hashable]) -> str:
    """Join what is said of each affected column, under its name if there are several."""
    shown = list(texts.items())[:_MOST_COLUMNS]
    phrases = [f"{columns[j]}: {text}" if len(columns) > 1 else text for j, text in shown]
    if (rest := len(texts) - _MOST_COLUMNS) > 0:
        phrases.append(f"and {rest} more column" + "s" * (rest > 1))
    return " | ".join(phrases)


def sizes(values: Array, expected: Array) -> tuple[tuple[float, float], ...]:
    """Return an anomaly's `size`; or one each way, if it swings to both sides and so cancels."""
    departure, normal = size(values, expected)
    away = (values - expected)[~np.isnan(values)].clip(-1e100, 1e100)
    if len(away) and (swing := float(away.std())) > 2 * abs(departure):
        return (swing, normal), (-swing, normal)
    return ((departure, normal),)


def size(values: Array, expected: Array) -> tuple[float, float]:
    """Return how far some values are from what was expected, on average; and what that was."""
    if len(values) and not np.isnan(total := values.sum()):
        normal = float(expected.mean())
        return float(total / len(values)) - normal, normal
    seen = ~np.isnan(values)
    return size(values[seen], expected[seen]) if seen.any() and not seen.all() else (0.0, 0.0)
