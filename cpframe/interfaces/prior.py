"""The Prior interface: what is believed before looking?"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, Self

import attrs

from cpframe.data.arrays import Array
from cpframe.data.observations import Observations
from cpframe.data.residuals import Residuals
from cpframe.registry.part import Part


class Prior(Part):
    """A belief held before looking. Subclass `Background`, `Penalty`, `Hazard` or `UPM`."""

    def assumptions(self) -> list[str]:
        """Return a few plain lines on what is assumed, for a printed result."""
        return []


@attrs.frozen(kw_only=True)
class Purpose:
    """What a background is fitted for.

    Attributes
    ----------
    changes
        True if the level is expected to change, so that no one level is normal.
    family
        The cost's `family`.
    """

    changes: bool = False
    family: str = "real"


class Background(Prior):
    """What normal looks like."""

    kind = "background"

    @abstractmethod
    def fit(self, data: Observations, purpose: Purpose) -> Self:
        """Return the background with every field that was left open chosen from `data`."""

    @abstractmethod
    def standardise(self, data: Observations) -> Residuals:
        """Set data against the fitted background.

        A step's residual may depend on that step and the `memory` before it, and on no other.
        """

    def adjusted(self, data: Observations) -> Observations:
        """Return the data with what is expected taken out, for a search that models the rest.

        A step depends on the `memory` before it at most. The default subtracts the expected value.
        """
        return data.with_values(data.values - self.standardise(data).expected)

    def restored(self, data: Observations, curve: Array) -> Array:
        """Return rows × columns of `adjusted` values as they would be in the data's own units."""
        return curve + self.standardise(data).expected

    @property
    def memory(self) -> int:
        """How many earlier steps a step's residual depends on."""
        return 0

    @property
    def lookahead(self) -> int:
        """How many later steps it depends on. A background with any cannot stream."""
        return 0

    @property
    def doubt(self) -> Array | float:
        """How far the fitted model is not to be trusted, from 0 to 1; one, or one a column."""
        return 0.0

    @property
    def ready(self) -> bool:
        """Whether nothing is left to learn, so that a stream needs no history."""
        return False

    @property
    def steady(self) -> bool:
        """Whether the noise keeps its variance in normal times, so that a change in it is news."""
        return True


@attrs.frozen(kw_only=True, eq=False)
class Trial:
    """What a penalty is chosen for.

    Attributes
    ----------
    data
        The residuals that will be searched.
    purpose
        Whether changes or anomalies are sought, and in what family of values.
    parameters
        How many parameters an event fits to one column.
    baseline
        The cost of each of rows × columns under the background.
    steady, doubt
        The background's `steady` and `doubt`.
    run
        ``run(data, penalty, point_penalty)`` searches any residuals; a point penalty of None
        finds no points. What it returns has the arrays `starts`, `stops`, `scores`, `points` and
        `affected`, with a row for each event. Its `terms` add up to the objective without
        `penalty`, the total paid for spans.
    as_point
        Gives what a value with some baseline would save as a point; None if none is sought.
    residuals
        ``residuals(found)``, for changes, gives what the fit leaves of each segment's columns in
        `data`, in units of the background's scale. Of very many segments it gives a sample.
    """

    data: Residuals
    purpose: Purpose
    parameters: int
    baseline: Array
    steady: bool
    run: Callable[[Residuals, Array | float, float | None], Any]
    as_point: Callable[[float], float | None]
    residuals: Callable[[Any], Iterator[Array]]
    doubt: Array | float = 0.0


class Penalty(Prior):
    """How rare events are."""

    kind = "penalty"

    @abstractmethod
    def choose(self, trial: Trial) -> tuple[Array | float, float]:
        """Return the penalty for an event, and that for a point anomaly.

        The first may be an array: the total for 1, 2, … affected columns.
        """

    def weight(self, column: Trial) -> float:
        """Return what multiplies the costs of one column among several, for anomalies."""
        return 1.0


class Hazard(Prior):
    """How long segments last."""

    kind = "hazard"

    def fit(self, data: Observations) -> Self:
        """Return the hazard with any field that was left open chosen from `data`."""
        return self

    @abstractmethod
    def rates(self, lengths: Array) -> Array:
        """Return H(r) = P(length = r) / P(length ≥ r) for each whole r ≥ 1 in `lengths`.

        Searches call this to fill a table, which their compiled code reads.
        """
