"""What CAPA and PELT minimise, and the form of an answer."""

from typing import NamedTuple

import attrs
import numpy as np

from cpframe.data.arrays import Array
from cpframe.interfaces.cost import Cost, PointCost
from cpframe.messages.errors import DataError


@attrs.frozen(kw_only=True, eq=False)
class Objective:
    """The sum of the costs of spans, a penalty for each, and the costs of the steps between.

    Attributes
    ----------
    penalties
        The penalty for 1, 2, … affected columns; or only one, and then all are affected.
    partition
        True if spans must cover every step.
    point_penalty
        None if there are no point anomalies.
    weights
        What multiplies each column's costs, if they are not alike.
    """

    cost: Cost
    penalties: Array
    min_length: int
    max_length: int | None = None
    partition: bool = False
    point_cost: PointCost | None = None
    point_penalty: float | None = None
    weights: Array | None = None

    def weighed(self, costs: Array) -> Array:
        """Return anything × columns of costs as they count in the objective."""
        return costs if self.weights is None else costs * self.weights

    def alone(self, steps: Array) -> tuple[Array, Array]:
        """Return each step's least cost outside any span, and whether it is then a point."""
        if self.partition:
            return np.full(len(steps), np.inf), np.zeros(len(steps), dtype=bool)
        baseline, as_point = (
            self.weighed(np.ascontiguousarray(steps["baseline"])),
            self.as_point(steps),
        )
        least, flagged = np.minimum(baseline, as_point), as_point < baseline
        if least.shape[1] == 1:
            return least[:, 0], flagged[:, 0]
        ones = np.ones(least.shape[1])  # numpy is slow to reduce along a short axis.
        return least @ ones, flagged @ ones > 0

    def as_point(self, steps: Array) -> Array:
        """Return the cost of each of steps × columns as a point anomaly, with the penalty."""
        if self.point_cost is None or self.point_penalty is None:
            return np.full(steps.shape, np.inf)
        count = steps["count"]
        costs = self.point_cost.evaluate(
            steps["baseline"], np.maximum(count, 1), self.point_penalty
        )
        costs = self.weighed(costs) + self.point_penalty
        if not count.all():
            costs[count == 0] = np.inf
        if not costs.min(initial=0) > -np.inf:
            raise DataError(f"The point cost {self.point_cost.name!r} gave NaN or -inf.")
        return costs


class Findings(NamedTuple):
    """The events of an optimum, in time order.

    Attributes
    ----------
    starts, stops, scores, points
        For each event; `points` says which are point anomalies.
    affected
        Events × columns flags.
    terms
        These add up to the objective, less the penalties of spans and a constant.
    penalty
        The total of those penalties.
    """

    starts: Array
    stops: Array
    scores: Array
    points: Array
    affected: Array
    terms: Array
    penalty: float
