"""What CAPA and PELT share above the solver: their fields, and how those are learned."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any, Self, cast
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from cpframe import fields
from cpframe.data.arrays import Array
from cpframe.data.events import describe
from cpframe.data.observations import Observations
from cpframe.data.residuals import Residuals
from cpframe.engine.objective import Findings
from cpframe.engine.path import PenaltyPath, trace
from cpframe.interfaces.cost import Cost
from cpframe.interfaces.prior import Background, Penalty, Purpose, Trial
from cpframe.interfaces.selection import SizedSearch
from cpframe.messages.errors import DataError, SettingsError
from cpframe.registry.creation import create

_kept: "WeakKeyDictionary[Observations, dict[int, tuple[Background, Residuals]]]" = (
    WeakKeyDictionary()
)


def as_penalty(value: Any) -> Penalty | float | tuple[float, ...]:
    """Validate a penalty: a number, a list of totals for 1, 2, … columns, or a part."""
    if not isinstance(value, int | float | np.number | list | tuple | np.ndarray):
        return create("penalty", value)
    totals = np.asarray(value)
    if totals.dtype.kind not in "iuf" or totals.ndim > 1 or not totals.size:
        raise ValueError(f"must be a number, a flat list of numbers or a part, not {value!r}.")
    if not (np.isfinite(totals) & (totals >= 0)).all():
        raise ValueError(f"must be finite and at least 0, not {value!r}.")
    return tuple(map(float, totals)) if totals.ndim else float(totals)


@attrs.frozen(kw_only=True)
class Penalised(SizedSearch):
    """A search for the exact minimum of costs plus penalties."""

    multivariate = True
    cost: Cost | None = fields.part("cost", None)
    background: Background = fields.part("background", "auto")
    penalty: Penalty | float | tuple[float, ...] = fields.converted(as_penalty, "auto")
    min_length: int | None = fields.integer(None, minimum=1, maximum=2**30)

    def __attrs_post_init__(self) -> None:
        windowed = self.background.lookahead or (self.cost is not None and self.cost.windowed)
        if windowed and getattr(self.penalty, "name", None) == "calibrated":
            raise SettingsError(
                f"{self.name}: the penalty 'calibrated' shuffles the steps, which destroys the "
                "windows that this cost or background compares. Use the penalty 'auto'."
            )

    def path(self, data: Any, low: float | None = None, high: float | None = None) -> PenaltyPath:
        """Return every optimal answer for the penalties from `low` to `high`.

        The default range is from a third of the search's own penalty to ten times it. A list of
        penalties is scaled as a whole, and known by its first entry. Other fields stay fixed.
        """
        search, data = self._prepared(data)
        return trace(search, data, low, high)

    def stream(self) -> Any:
        if self.cost is not None and self.cost.windowed:
            raise SettingsError(
                f"The cost {self.cost.name!r} reads the steps on both sides of a value, so it "
                "cannot stream. Use detect, or another cost."
            )
        if self.background.lookahead:
            raise SettingsError(
                f"The background {self.background.name!r} reads the steps on both sides of a "
                "value, so it cannot stream. Use detect, or monitor."
            )
        return super().stream()

    def assumptions(self) -> list[str]:
        penalty = self.penalty
        if isinstance(penalty, Penalty):
            return []
        shown = describe({"penalty": np.ravel(penalty)[0]}, {}) + " and up" * np.ndim(penalty)
        cost = f"Cost {self._cost.name} on spans of at least {self.min_length} steps"
        return [*self.background.assumptions(), f"{cost}, with {shown}."]

    @property
    def _cost(self) -> Cost:
        return cast(Cost, self.cost)

    @property
    def _purpose(self) -> Purpose:
        family = "real" if self.cost is None else self.cost.family
        return Purpose(changes=self.finds == "changes", family=family)

    def _with_cost(self, cost: Cost, data: Residuals) -> Self:
        """Return the search with a cost fitted to `data`, and a `min_length` that suits it."""
        cost = cost.fit(data)
        longest = getattr(self, "max_length", None) or 2**30
        shortest = self.min_length or min(2 * cost.shortest(data), longest)
        return attrs.evolve(self, cost=cost, min_length=shortest)

    def _trial(self, data: Residuals, doubt: Any = None) -> Trial:
        with np.errstate(all="ignore"):
            baseline = self._cost.baseline(data)
        parameters = self._cost.parameter_count(data)
        return Trial(
            data=data,
            purpose=self._purpose,
            parameters=parameters,
            baseline=baseline,
            steady=self.background.steady,
            doubt=(self.background.doubt if doubt is None else doubt) * (not self._cost.windowed),
            run=self._try,
            as_point=self._point_saving,
            residuals=partial(_leftovers, self._cost, data),
        )

    def _point_saving(self, baseline: float) -> float | None:
        return None

    def _try(self, data: Residuals, penalty: Any, point_penalty: float | None) -> Findings:
        return self._find(data, penalty)

    @abstractmethod
    def _find(self, data: Residuals, penalty: Any) -> Findings:
        """Return the optimum for one penalty, with the other fields as they are."""


def standardised(
    background: Background, data: Observations, keep: bool = False, values: Array | None = None
) -> Residuals:
    """Set data against a background. With `keep`, `run` reuses what `learn` worked out."""
    kept = _kept.get(data, {}).pop(id(background), None)
    if kept is None or kept[0] is not background:
        kept = (
            background,
            background.standardise(data if values is None else data.with_values(values)),
        )
    if keep:
        _kept.setdefault(data, {})[id(background)] = kept
    return kept[1]


def per_column(penalty: Any, data: Observations | Residuals) -> Array:
    """Return the total penalty for 1, 2, … affected columns; a number is paid for each."""
    columns = len(data.columns)
    if np.ndim(penalty) == 0:
        return penalty * np.arange(1.0, columns + 1)
    if len(penalty) != columns:
        raise DataError(
            f"The penalty lists {len(penalty)} totals, but the data has {columns} columns. "
            "Give one for each number of affected columns, or a single number."
        )
    return np.array(penalty, dtype=float)


def _leftovers(cost: Cost, data: Residuals, found: Findings) -> Iterator[Array]:
    edges, columns = np.r_[0, found.starts, len(data)], len(data.columns)
    cells = (len(edges) - 1) * columns
    for cell in np.unique(np.linspace(0, cells - 1, min(cells, 64)).astype(int)):
        segment, column = divmod(cell, columns)
        span = data._observed(edges[segment], edges[segment + 1], column)
        if len(span.z):
            yield (span.values[:, 0] - cost.estimate(span).fitted) / span.scale[:, 0]
