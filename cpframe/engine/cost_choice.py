"""What PELT chooses when it is not told: the cost, and its penalty."""

import math
from typing import Any, TypeVar

import attrs
import numpy as np

from cpframe.data.residuals import Residuals
from cpframe.engine.penalised import Penalised, per_column
from cpframe.engine.screening import may_win
from cpframe.interfaces.cost import Cost
from cpframe.interfaces.prior import Penalty
from cpframe.registry.creation import create
from cpframe.registry.discovery import plugins

S = TypeVar("S", bound=Penalised)

_LAGS = 10  # at which levels must leave no correlation, and the least mean length of their segments
_SLIGHT = 0.1  # a correlation that a few missed or misplaced changes leave


def with_cost_and_penalty(search: S, data: Residuals) -> S:
    """Return a search for changes with a fitted cost, and a number for its penalty."""
    if search.cost is not None:
        return _fitted(search, search.cost, data)
    if (by_shape := _by_shape(search, data)) is not None:
        return by_shape
    levels, lines = may_win(data)
    costs = [create("cost", "mean")] * levels
    costs += [create("cost", "regression", basis="polynomial")] * lines
    costs += [create("cost", "regression")] * bool(data.covariate_names)
    if len(costs) == 1:
        return _fitted(search, costs[0], data)
    judge = search
    # Judged at a milder penalty, a cost would lose for the very changes that were asked for.
    if isinstance(search.penalty, Penalty):
        judge = attrs.evolve(search, penalty=create("penalty", "auto"))
    rivals = (_fitted(judge, cost, data) for cost in costs)
    best = min(rivals, key=lambda rival: _criterion(rival, data))
    if judge.penalty == search.penalty:
        return best
    return _with_penalty(attrs.evolve(best, penalty=search.penalty), data)


def _fitted(search: S, cost: Cost, data: Residuals) -> S:
    return _with_penalty(search._with_cost(cost, data), data)


def _by_shape(search: S, data: Residuals) -> S | None:
    """Return the search for changes of shape, if there are any and no simpler account will do."""
    # Any other penalty, or a short segment, was meant for levels and lines.
    if getattr(search.penalty, "name", None) != "auto" or data.covariate_names:
        return None
    if not any((p.kind, p.name) == ("cost", "shape") for one in plugins() for p in one.parts):
        return None
    if (shape := create("cost", "shape").propose(data)) is None:
        return None
    if (search.min_length or math.inf) < shape.shortest(data) or _levels_suffice(search, data):
        return None
    return _fitted(search, shape, data)


def _levels_suffice(search: Penalised, data: Residuals) -> bool:
    """Say whether there are changes in level that leave only independent noise."""
    levels = search._with_cost(create("cost", "mean"), data)
    changes = levels._find(data, create("penalty", "bic").choose(levels._trial(data))[0]).starts
    if not 0 < len(changes) < len(data) / _LAGS:
        return False
    starts, seen = np.r_[0, changes], ~np.isnan(data.z)
    z, gain = np.where(seen, data.z, 0.0), np.where(seen, data.gain, 0.0)
    shifts = np.add.reduceat(gain * z, starts) / (np.add.reduceat(gain**2, starts) + 1e-300)
    left = z - gain * np.repeat(shifts, np.diff(starts, append=len(z)), axis=0)
    products = np.array([np.vdot(left[lag:], left[:-lag]) for lag in range(_LAGS, 0, -1)])
    return abs(products).max() <= max(_SLIGHT, 3 / math.sqrt(seen.sum())) * np.vdot(left, left)


def _with_penalty(search: S, data: Residuals) -> S:
    penalty: Any = search.penalty
    if isinstance(penalty, Penalty):
        penalty, _ = penalty.choose(search._trial(data))
    return attrs.evolve(
        search, penalty=per_column(penalty, data)[-1] if np.ndim(penalty) else penalty
    )


def _criterion(search: Penalised, data: Residuals) -> float:
    """Return Schwarz's criterion for the optimum of a least-squares cost."""
    found, count = search._find(data, search.penalty), np.isfinite(data.z).sum()
    size = search._cost.parameter_count(data) * len(data.columns)
    parameters = len(found.starts) * (size + 2) + size
    return count * np.log(found.terms.sum() / count + 0.01) + parameters * np.log(count + 1)
