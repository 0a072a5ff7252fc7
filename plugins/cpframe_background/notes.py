"""What the automatic background assumes, in plain words."""

import cpframe as cp
from cpframe_background.column import Column

_UNITS = {"year": 31_557_600, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}


def told(column: Column, clock: cp.Clock | None) -> list[str]:
    """Return a line on a column's level, and one on its noise."""
    periods = " and ".join(_period(season.period, clock) for season in column.seasons)
    seasons = f"Seasonal period {periods}" if periods else "No seasonal period"
    weights = ", ".join(f"{weight:.2f}" for weight in column.autoregression)
    traits = [cp.describe({"Noise scale": column.scale}, {})]
    if weights:
        traits.append(f"autocorrelation {'of weights ' * (',' in weights)}{weights}")
    elif column.despiked or not column.steady:
        traits.append("any autocorrelation is left to the penalty")
    else:
        traits.append("no autocorrelation")
    traits += ["heavy or uneven tails"] * (column.tails is not None)
    traits += ["it comes in bursts or lulls"] * (not column.steady)
    return [f"{_level(column)}. {seasons}.", f"{'; '.join(traits)}."]


def _level(column: Column) -> str:
    if column.despiked:
        return "Lone spikes set aside"
    low, high = column.drift.levels.min(), column.drift.levels.max()
    level = cp.describe({"Level": low}, {})
    if low < high:
        level = cp.describe({"Level drifts from": low}, {"Level drifts from": high}, "up to")
    if column.wander and column.wander.since is None:
        level += f", followed over the last {column.wander.memory - column.wander.block} steps"
    return level + ", plus covariates" * bool(len(column.coefficients))


def _period(steps: float, clock: cp.Clock | None) -> str:
    if clock is None or clock.seconds is None:
        return f"{steps:.5g} steps"
    seconds = steps * clock.seconds
    unit = next((name for name, size in _UNITS.items() if seconds >= 0.999 * size), "second")
    count = f"{seconds / _UNITS[unit]:.3g}"
    return f"{steps:.5g} steps ({count} {unit}{'s' * (count != '1')})"
