"""What PELT chooses when it is not told: the cost, and its penalty."""

from typing import Any, TypeVar

import attrs
import numpy as np

from cpframe.data.residuals import Residuals
from cpframe.engine.penalised import Penalised, per_column
from cpframe.interfaces.prior import Penalty
from cpframe.registry.creation import create

S = TypeVar("S", bound=Penalised)


def with_cost_and_penalty(search: S, data: Residuals) -> S:
    """Return a search for changes with a fitted cost, and a number for its penalty."""
    if search.cost is not None:
        return _with_penalty(search._with_cost(search.cost, data), data)
    costs = [create("cost", "mean"), create("cost", "regression", basis="polynomial")]
    costs += [create("cost", "regression")] * bool(data.covariate_names)
    judge = search
    # Judged at a milder penalty, a cost would lose for the very changes that were asked for.
    if isinstance(search.penalty, Penalty):
        judge = attrs.evolve(search, penalty=create("penalty", "auto"))
    rivals = (_with_penalty(judge._with_cost(cost, data), data) for cost in costs)
    best = min(rivals, key=lambda rival: _criterion(rival, data))
    if judge.penalty == search.penalty:
        return best
    return _with_penalty(attrs.evolve(best, penalty=search.penalty), data)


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
