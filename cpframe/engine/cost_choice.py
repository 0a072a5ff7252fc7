"""What PELT chooses when it is not told: the cost, and its penalty."""

import math
from typing import Any, TypeVar, cast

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

# One odd cycle is an anomaly, and not two changes of shape. So a segment of shapes is as long as one
# of this many in the series, up to this multiple of the cost's own least.
_SEGMENTS, _CYCLES = 25, 6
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
    fitted = search._with_cost(cost, data)
    if cost.windowed and search.min_length is None:
        least = cast(int, fitted.min_length)
        longer = min(max(len(data) // _SEGMENTS, least), _CYCLES * least)
        fitted = attrs.evolve(fitted, min_length=longer)
    return _with_penalty(fitted, data)


def _by_shape(search: S, data: Residuals) -> S | None:
    """Return the search for changes of shape, if there are any and no simpler account will do."""
    # Any other penalty, or a short segment, was meant for levels and lines.
    if getattr(search.penalty, "name", None) != "auto" or data.covariate_names:
        return None
    if not any((p.kind, p.name) == ("cost", "shape") for one in plugins() for p in one.parts):
        return None
    shape = create("cost", "shape").propose(data)
    if shape is None or (search.min_length or math.inf) < shape.shortest(data):
        return None
    usual = _fitted(attrs.evolve(search, penalty=create("penalty", "auto")), shape, data)
    if not len(usual._find(data, usual.penalty).starts) or _levels_suffice(search, data):
        return None
    return _with_penalty(attrs.evolve(usual, penalty=search.penalty), data)


def _levels_suffice(search: Penalised, data: Residuals) -> bool:
    """Say whether there are changes in level that leave only independent noise."""
    trial = search._with_cost(create("cost", "mean"), data)._trial(data)
    found = trial.run(data, create("penalty", "bic").choose(trial)[0], None)
    if not 0 < len(found.starts) < len(data) / _LAGS:
        return False
    left = np.concatenate(list(trial.residuals(found)))
    products = np.array([left[lag:] @ left[:-lag] for lag in range(1, _LAGS + 1)])
    return bool(np.all(abs(products) <= max(_SLIGHT, 3 / math.sqrt(len(left))) * (left @ left)))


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
