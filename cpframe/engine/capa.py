"""CAPA: collective and point anomalies."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self, cast

import attrs
import numpy as np

from cpframe import fields
from cpframe.data.arrays import Array
from cpframe.data.clock import Clock
from cpframe.data.details import Details
from cpframe.data.events import Event, describe
from cpframe.data.observations import OPENING, Observations
from cpframe.data.residuals import Residuals
from cpframe.engine.anomalies import scored, worded
from cpframe.engine.descriptions import heading, parameter_names
from cpframe.engine.objective import Findings, Objective
from cpframe.engine.penalised import Penalised, per_column, standardised
from cpframe.engine.review import Review
from cpframe.engine.solver import solve
from cpframe.engine.strangeness import step_scores
from cpframe.engine.tracker import AnomalyTracker
from cpframe.interfaces.cost import Cost, PointCost
from cpframe.interfaces.prior import Penalty
from cpframe.interfaces.search import Tracker
from cpframe.messages.errors import DataError, SettingsError
from cpframe.registry.creation import create

_WARMUP = 500


@attrs.frozen(kw_only=True)
class CAPA(Penalised):
    """Collective and point anomalies: spans and steps that depart from the background.

    Parameters
    ----------
    cost
        What may change within a collective anomaly. The default is the mean and the variance, or
        the mean alone if the background finds that the variance is unsteady anyway.
    point_cost
        What a point anomaly is, or None to find none.
    background
        What normal looks like.
    penalty
        The score that a collective anomaly needs for each affected column; a list of the totals
        for 1, 2, … columns; or a part that chooses.
    point_penalty
        The score that a point anomaly needs in a column. The default is the choice of the
        `penalty` part, or else 3 log n.
    min_length, max_length
        Limits on the steps in a collective anomaly. By default the first follows from the cost,
        and there is no second. A stream needs both.
    direction, min_size
        Which events to report: see `SizedSearch`.
    weights
        What multiplies the costs of each column. By default the `penalty` part chooses, so that a
        wild column does not drown the others.
    review
        What was learned for the `auto` penalty, if there is no `max_length`: it consults further
        views of the data, and joins the pieces of each fault into one event.
    """

    name = "capa"
    finds = "anomalies"
    point_cost: PointCost | None = fields.part("point_cost", "outlier", optional=True)
    point_penalty: float | None = fields.number(None, minimum=0)
    max_length: int | None = fields.integer(None, minimum=1)
    weights: Any = fields.array(None, above=0)
    review: Review | None = fields.record(Review)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.max_length and self.min_length and self.max_length < self.min_length:
            raise SettingsError(
                f"capa: max_length ({self.max_length}) is below min_length ({self.min_length})."
            )

    def learn(self, data: Observations) -> Self:
        background = self.background.fit(data, self._purpose)
        residuals = standardised(background, data, keep=True)
        steady = background.steady and not np.any(background.doubt)
        cost = self.cost or create("cost", "mean_variance" if steady else "mean")
        point_cost = self.point_cost and self.point_cost.fit(residuals)
        search = attrs.evolve(self, background=background, point_cost=point_cost)
        search = search._with_cost(cost, residuals)
        penalty: Any = self.penalty
        point_penalty = 3 * np.log(max(len(data), 3))
        if isinstance(penalty, Penalty):
            search = search._with_weights(penalty, cost, residuals)
            penalty, point_penalty = penalty.choose(search._trial(residuals))
        per_column(penalty, data)
        if self.point_penalty is not None or point_cost is None:
            point_penalty = self.point_penalty
        search = attrs.evolve(search, penalty=penalty, point_penalty=point_penalty)
        # Joined events could exceed a max_length, and a stream could not give the same ones.
        # Classes have no sizes by which to tell the pieces of one fault.
        automatic = getattr(self.penalty, "name", None) == "auto" and cost.family != "classes"
        if automatic and self.max_length is None and data.offsets is None:
            return attrs.evolve(search, review=Review.fit(self, search, data, residuals))
        return search

    def run(self, data: Observations) -> tuple[list[Event], Mapping[str, Any]]:
        residuals = standardised(self.background, data)
        found, distances = self._find(residuals, self.penalty), None
        if self._review is None:
            events = list(worded(self._cost, residuals, found))
        else:
            events, distances = self._review.apply(self, data, residuals, found)
        return events, _details(data, residuals, distances)

    def extras(self, data: Observations) -> Mapping[str, type]:
        names, columns = parameter_names(self._cost, data), data.columns
        extras = {heading(name, columns, j): float for j in range(len(columns)) for name in names}
        return extras | ({"precedent": float} if self._review else {})

    def assumptions(self) -> list[str]:
        lines = super().assumptions()
        lines[-1:-1] = self._review.assumptions() if self._review else []
        if self.point_cost is None or self.point_penalty is None:
            return lines
        shown = describe({"penalty": self.point_penalty}, {})
        return [*lines, f"Point cost {self.point_cost.name}, with {shown}."]

    def warmup(self) -> int:
        if self.max_length is None:
            raise SettingsError("To stream, capa needs a max_length, which bounds its memory.")
        ready = self.background.ready and not isinstance(self.penalty, Penalty)
        return OPENING if ready or self._recipe is not None else _WARMUP

    def check(self, data: Observations) -> None:
        per_column(1.0 if isinstance(self.penalty, Penalty) else self.penalty, data)
        if self.cost is not None and self.cost.family == "counts":
            self.cost.baseline(Residuals.of(data, Clock(), 1.0, 1.0))

    def track(self, window: Observations, state: Mapping[str, Array] | None) -> Tracker:
        settled = window.start if state is None else int(state["settled"])
        return AnomalyTracker(self._objective(window, self.penalty), self.background, settled)

    def _objective(self, data: Observations | Residuals, penalty: Any) -> Objective:
        return Objective(
            cost=self._cost,
            penalties=per_column(penalty, data),
            min_length=cast(int, self.min_length),
            max_length=self.max_length,
            point_cost=self.point_cost,
            point_penalty=self.point_penalty,
            weights=self._weights(data),
        )

    @property
    def _review(self) -> Review | None:
        given = isinstance(self.penalty, Penalty) or np.ravel(self.penalty)[0]
        return self.review if self.review and self.review.penalty == given else None

    def _weights(self, data: Observations | Residuals) -> Array | None:
        if self.weights is None or len(data.columns) == 1:
            return None
        if np.shape(self.weights) != (len(data.columns),):
            raise DataError(
                f"capa.weights has shape {np.shape(self.weights)}, for {len(data.columns)} columns."
            )
        return self.weights

    def _with_weights(self, penalty: Penalty, cost: Cost, data: Residuals) -> Self:
        columns = len(data.columns)
        if columns == 1 or self.weights is not None or type(penalty).weight is Penalty.weight:
            return self
        weights, doubts = [], np.broadcast_to(self.background.doubt, columns)
        doubts = np.maximum(doubts, doubts.mean())  # They come from one source.
        for j in range(columns):
            column = attrs.evolve(
                data._select(slice(None), slice(j, j + 1), data.offsets, data.start), column=0
            )
            try:
                alone = attrs.evolve(
                    self, cost=cost, point_cost=self.point_cost and create("point_cost", "outlier")
                )
                weights.append(
                    penalty.weight(alone._with_cost(alone._cost, column)._trial(column, doubts[j]))
                )
            except (DataError, SettingsError):  # The cost needs its columns together.
                return self
        return self if min(weights) == 1 else attrs.evolve(self, weights=weights)

    def _point_saving(self, baseline: float) -> float | None:
        if self.point_cost is None:
            return None
        own = self.point_cost.evaluate(np.full((1, 1), baseline), np.ones((1, 1)), baseline)
        return max(baseline - float(np.max(own)), 1e-9)

    def _try(self, data: Residuals, penalty: Any, point_penalty: float | None) -> Findings:
        return attrs.evolve(self, point_penalty=point_penalty)._find(data, penalty)

    def _find(self, data: Residuals, penalty: Any) -> Findings:
        objective = self._objective(data, penalty)
        return scored(objective, data, *solve(objective, data).optimum())


def _details(data: Observations, residuals: Residuals, distances: Array | None) -> Details:
    curves = {
        key: partial(_curve, residuals, key) for key in ("expected", "scale", "lower", "upper")
    }
    read = residuals.values
    if read is not data.values and not np.array_equal(read, data.values, equal_nan=True):
        curves["values"] = partial(_curve, residuals, "values")  # such as a counter's rates
    if data.offsets is None:
        curves["scores"] = partial(step_scores, residuals, distances)
    return Details(curves)


def _curve(residuals: Residuals, name: str) -> Array:
    if (curve := getattr(residuals, name)) is None:
        curve = residuals.expected + (3 if name == "upper" else -3) * residuals.scale
    return np.array(curve[:, 0] if len(residuals.columns) == 1 else curve)
