"""The Search interface: where are the events?"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from copy import copy
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs

from cpframe.data.arrays import Array
from cpframe.data.events import Event, tabulate
from cpframe.data.observations import Observations, observe
from cpframe.data.result import Result
from cpframe.messages.errors import DataError, SettingsError
from cpframe.registry.creation import create
from cpframe.registry.part import Part

if TYPE_CHECKING:
    from cpframe.streaming.stream import Stream


class Tracker(ABC):
    """The running state of a search on a stream.

    Each method gets the stream's window: the steps from `horizon` up to the newest.
    """

    @property
    @abstractmethod
    def horizon(self) -> int:
        """The first position that is still needed, to compute or to label an event."""

    @abstractmethod
    def advance(self, window: Observations) -> list[Event]:
        """Take in the steps not seen yet, and return the events that became final.

        A `DataError` must be raised before anything has changed.
        """

    @abstractmethod
    def pending(self, window: Observations) -> list[Event]:
        """Return the events that would remain if the data ended here, and change nothing."""

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """Return the numeric arrays from which, with the window, `Search.track` resumes."""


@attrs.frozen
class Search(Part):
    """A detector. Users call `fit`, `detect` and `stream`; authors write `learn` and `run`.

    Attributes
    ----------
    finds
        What the search is for: ``"anomalies"`` or ``"changes"``.
    multivariate
        Whether it can take several columns. If not, they are refused for it.
    """

    kind = "search"
    finds: ClassVar[str] = "changes"
    multivariate: ClassVar[bool] = False

    # What `fit` started from, so that fitting again starts afresh, and the columns that it saw.
    _recipe: Any = attrs.field(default=None, init=False, eq=False, repr=False)
    _columns: Any = attrs.field(default=None, init=False, eq=False, repr=False)

    def fit(self, data: Any) -> Self:
        """Return a search with every automatic choice made from `data`."""
        recipe = self._recipe or self
        return recipe._learned(observe(data))

    def detect(self, data: Any) -> Result:
        """Find the events in `data`. Whatever has not been fitted is first fitted to it."""
        search, data = self._prepared(data)
        events, details = search.run(data)
        table = tabulate(search._selected(events), data, search.extras(data))
        return Result(table, details, search, data)

    def stream(self) -> "Stream":
        """Start detecting in data that arrives piece by piece."""
        from cpframe.streaming.stream import Stream

        return Stream(self)

    def learn(self, data: Observations) -> Self:
        """Return the search with its open fields chosen from `data`, and the others as given."""
        return self

    @abstractmethod
    def run(self, data: Observations) -> tuple[list[Event], Mapping[str, Any]]:
        """Return the events and the details that this fitted search finds in `data`.

        The detail ``"scores"``, an array with an entry for each step, ranks the steps for
        `Result.scores`. Without it they are ranked by their distance from ``"expected"``.
        """

    def extras(self, data: Observations) -> Mapping[str, type]:
        """Return the columns that the search adds to its events: float, int or str, by name."""
        return {}

    def assumptions(self) -> list[str]:
        """Return a few plain lines on what this fitted search assumes, for a printed result."""
        return []

    def warmup(self) -> int:
        """Return how many steps a stream gathers before it calls `learn` and `track`.

        Raises
        ------
        SettingsError
            If the search cannot run on a stream, which is the default.
        """
        raise SettingsError(
            f"The search {self.name!r} needs the whole series, so it cannot stream. "
            "Use 'bocpd', or 'capa' with a max_length."
        )

    def check(self, data: Observations) -> None:
        """Raise a `DataError` for values that the search could never take, fitted or not.

        A stream calls this during its warm-up, to refuse such a value when it arrives.
        """

    def track(self, window: Observations, state: Mapping[str, Array] | None) -> Tracker:
        """Return a tracker that has seen nothing, or one that resumes from a saved state."""
        raise NotImplementedError

    def _selected(self, events: Iterable[Event]) -> list[Event]:
        """Return the events that the user wants to see."""
        return list(events)

    def _selection(self) -> list[str]:
        return []

    def _learned(self, data: Observations) -> Self:
        data.require(self, one_column=not self.multivariate, steps=True)
        fitted = copy(self.learn(data))
        object.__setattr__(fitted, "_recipe", self)
        object.__setattr__(fitted, "_columns", (data.columns, data.covariate_names))
        return fitted

    def _prepared(self, data: Any) -> tuple[Self, Observations]:
        """Return the fitted search, and the data with its columns in the fitted order."""
        data = observe(data)
        if self._recipe is None:
            return self._learned(data), data
        return self, align(data, *self._columns)


def align(data: Observations, columns: tuple[Any, ...], names: tuple[Any, ...]) -> Observations:
    """Match data to earlier columns and covariates: by label if they have the same labels."""
    for array, labels, wanted in (
        ("values", "columns", columns),
        ("covariates", "covariate_names", names),
    ):
        given = getattr(data, labels)
        if len(given) != len(wanted):
            what = "columns" if array == "values" else array
            what = what.removesuffix("s" * (len(given) == 1))
            raise DataError(
                f"The data has {len(given)} {what}, but the detector was set up on {len(wanted)}."
            )
        if given != wanted and set(given) == set(wanted):
            ordered = getattr(data, array)[:, [given.index(label) for label in wanted]]
            data = data._with(**{array: ordered.copy(order="C"), labels: wanted})
    return data


def detect(data: Any, search: str | Mapping[str, Any] | Search = "capa", **fields: Any) -> Result:
    """Find the events in a series.

    Parameters
    ----------
    data
        A list, an array (steps × columns), a Series, a DataFrame or `Observations`.
    search
        A search, its name or its mapping. ``"capa"`` finds anomalies, ``"pelt"`` change points.
    **fields
        The search's fields. Those left out are chosen from the data.
    """
    return create("search", search, **fields).detect(data)
