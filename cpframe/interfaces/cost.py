"""The Cost interface: how badly does one model fit this span?"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.residuals import Residuals
from cpframe.registry.part import Part


class Estimate(NamedTuple):
    """A model fitted to a span, in the user's units.

    Attributes
    ----------
    parameters
        Its parameters by name. They become columns of the events table.
    expected
        What the background expected of them, where that has a meaning.
    fitted
        The fitted value of each row, or one for all.
    """

    parameters: Mapping[str, float]
    expected: Mapping[str, float]
    fitted: Array | float


class Cost(Part):
    """Twice the negative log-likelihood of a span, at the parameters that fit it best.

    Costs are deviances: terms that no parameter affects are left out, so that a value which is
    predicted exactly, at the background's scale, costs nothing. Columns are costed one by one,
    and missing values never reach `evaluate` or `merge`.

    `evaluate` and `merge` are compiled. They may use numbers, arrays, `math`, numpy, other plain
    functions, and any attribute of `self` that is a number or an array.

    Attributes
    ----------
    subadditive
        True if splitting a span never raises its cost, as for any likelihood that is maximised
        exactly. The search is then near-linear; otherwise it is exhaustive.
    slices
        True if the cost has no sufficient statistics. `evaluate` then gets the span's rows × k
        statistics themselves.
    family
        What the values are, for the background: ``"real"``, ``"counts"``, ``"classes"``, or
        ``"shapes"`` if only the form of neighbouring values counts.
    windowed
        True if a row's statistics draw on its neighbours, by `Residuals.from_whole`. Such a cost
        cannot stream.
    """

    kind = "cost"
    subadditive: ClassVar[bool] = False
    slices: ClassVar[bool] = False
    family: ClassVar[str] = "real"
    windowed: ClassVar[bool] = False

    def fit(self, data: Residuals) -> Self:
        """Return the cost with any field that was left open chosen from `data`."""
        return self

    def propose(self, data: Residuals) -> Self | None:
        """Return the fitted cost if a quick look shows that `data` changes in its way, or None.

        PELT asks this of the cost called ``"shape"``, before it tries levels and lines.
        """
        return None

    @abstractmethod
    def statistics(self, data: Residuals) -> list[Array | float]:
        """Return the k statistics of each value, each broadcasting to rows × columns."""

    @abstractmethod
    def evaluate(self, totals: Array) -> float:
        """Return the cost of a span of one column, from its k merged statistics."""

    def merge(self, totals: Array, later: Array) -> None:
        """Fold the statistics of the span that follows into `totals`. The default adds them."""
        for i in range(len(totals)):
            totals[i] += later[i]

    def narrow(self, totals: Array, level: float, low: float, high: float) -> tuple[float, float]:
        """Return the part of `low` to `high` in which the span costs at most `level`; optional.

        A cost that fits one parameter θ can write this, if a span's cost at a given θ is the sum
        of its values' costs, and has one minimum. Ends may be infinite, and an empty part has
        `low` above `high`. It is compiled. The search then stays linear on a noisy drift.
        """
        raise NotImplementedError

    def baseline(self, data: Residuals) -> Array:
        """Return the cost of each value under the background. The default is z²."""
        return data.z**2

    def parameter_count(self, data: Residuals) -> int:
        """Return how many parameters a span fits to a column; penalties grow with it."""
        return 1

    def shortest(self, data: Residuals) -> int:
        """Return the fewest steps that the model can be fitted to.

        The search's bound uses no shorter span, and `min_length` defaults to twice this.
        """
        return 1

    def estimate(self, span: Residuals) -> Estimate:
        """Fit a span that has one column and no gaps. The default reports its mean."""
        mean = float(np.mean(span.values))
        expected = float(np.mean(span.expected))
        fitted = span.expected[:, 0] + (mean - expected)
        return Estimate({"mean": mean}, {"mean": expected}, fitted)


class PointCost(Part):
    """The cost of one step as a point anomaly."""

    kind = "point_cost"

    def fit(self, data: Residuals) -> Self:
        """Return the cost with any field that was left open chosen from `data`."""
        return self

    @abstractmethod
    def evaluate(self, baseline: Array, count: Array, penalty: float) -> Array:
        """Return the cost, before the penalty, of each of steps × columns.

        `baseline` is their cost under the background, and `count` their number of observations,
        at least 1.
        """
