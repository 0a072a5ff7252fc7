"""The base of every adapter: a search behind sktime's detector interface."""

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sktime.detection.base import BaseDetector

from cpframe.data.arrays import Array
from cpframe.interfaces.search import Search
from cpframe.messages.errors import SettingsError, suggest
from cpframe.registry.creation import create
from cpframe.sktime.history import extended
from cpframe.sktime.nesting import buildable, changed, descendants, members, split
from cpframe.sktime.pipeline import Composable
from cpframe.streaming.stream import Stream


class Adapter(Composable, BaseDetector):
    """A detector whose parameters are the fields of the search called `_search_name`.

    Attributes
    ----------
    search_ : Search
        The fitted search, with every automatic choice filled in.
    events_ : DataFrame
        After `update`, the events in all rows seen, from the first that `fit` was given.
    """

    _tags: ClassVar = {
        "authors": "cpframe",
        "maintainers": "cpframe",
        "task": "change_point_detection",
        "learning_type": "unsupervised",
        "capability:missing_values": True,
    }
    _search_name: ClassVar[str]
    _unusual: ClassVar[dict[str, Any]]  # settings that sktime checks besides the defaults

    def __post_init__(self) -> None:
        self._search = search = self._build(self.get_params(deep=False))
        anomalies = search.finds == "anomalies"
        tags = {
            "task": "anomaly_detection" if anomalies else "change_point_detection",
            "capability:multivariate": search.multivariate,
            "capability:update": _can_stream(search),
        }
        self.set_tags(**tags)

    def _build(self, params: Mapping[str, Any]) -> Search:
        """Return the search. Where a parameter defaults to None, None leaves the choice to it."""
        defaults = self.get_param_defaults()
        given = {k: v for k, v in params.items() if not (v is None and defaults[k] is None)}
        return create("search", self._search_name, **given)

    def _slots(self, search: Search) -> dict[str, Any]:
        """Return what each parameter became in `search`."""
        return {name: getattr(search, name) for name in self.get_param_names()}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; if `deep`, also the fields of their parts, as ``cost__change``."""
        params = super().get_params(deep=False)
        # While sktime resets the detector, the search is gone.
        built = deep and hasattr(self, "_search")
        return params | descendants(self._slots(self._search)) if built else params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, or the fields of their parts. If any is refused, nothing changes."""
        if not params:
            return self
        current, (direct, nested) = self.get_params(deep=False), split(params)
        for name in {*direct, *nested} - set(current):
            advice = suggest(name, current)
            raise SettingsError(f"{type(self).__name__} has no parameter {name!r}. {advice}")
        slots, written = self._slots(self._build(current | buildable(params))), {}
        with suppress(SettingsError):
            written = self._slots(self._build(current | direct))
        for name, changes in nested.items():
            # A name or a mapping stays as it was written, unless its part really changes.
            if (part := changed(slots[name], changes, name)) != written.get(name):
                direct[name] = part
        self._build(current | direct)
        return super().set_params(**current | direct)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance checks."""
        return [{}, deepcopy(cls._unusual)]

    def __getstate__(self) -> dict[str, Any]:
        # A tracker need not survive pickling. The next update rebuilds it from the rows seen.
        return vars(self) | {"_stream": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle lacks the parameters that were added since.
        self.__dict__.update(self.get_param_defaults() | state)

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        self.search_ = self._search.fit(X)
        self._X = X.copy()
        self._stream: Stream | None = None
        with suppress(AttributeError):
            del self.events_
        return self

    def _get_fitted_params(self) -> dict[str, Any]:
        fields = members(self.search_)
        return fields | descendants(fields) | super()._get_fitted_params()

    def _predict(self, X: pd.DataFrame) -> pd.DataFrame:
        # sktime reads every column of this table as positions, so it can have no other.
        return pd.DataFrame({"ilocs": self._marks(self.search_.detect(X).events)[0]})

    def _predict_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"scores": self._marks(self.search_.detect(X).events)[1]})

    def _transform_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        return self.search_.detect(X).scores.fillna(0.0).set_axis(X.index).to_frame("scores")

    def transform(self, X: Any) -> pd.DataFrame:
        """Return a label for each row of `X`, under its index: 1 where `predict` points, else 0."""
        self.check_is_fitted()
        X = self._check_X(X)
        rows = self._predict(X)["ilocs"].to_numpy()
        return _dense("labels", rows, np.ones_like(rows), X.index)

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to `X`, and return a label for each of its rows."""
        return self.fit(X, y).transform(X)

    def predict_segments(self, X: Any) -> pd.DataFrame:
        """Return half-open intervals of positions: each anomaly, or the spans between changes."""
        self.check_is_fitted()
        X = self._check_X(X)
        events = self._reported(self.search_.detect(X).events)
        starts, stops = events["start"].to_numpy(), events["stop"].to_numpy()
        if self._search.finds == "changes":
            edges = np.unique(np.r_[0, starts, len(X)])
            starts, stops = edges[:-1], edges[1:]
        return pd.DataFrame({"ilocs": pd.IntervalIndex.from_arrays(starts, stops, closed="left")})

    def update(self, X: Any, y: Any = None) -> Self:
        """Take in the rows that follow those seen, and bring `events_` up to date.

        A detector that can stream keeps what it learned, and carries on from its state. Any other
        is fitted again to all rows. `X` may open with a repeat of the last rows seen.
        """
        self.check_is_fitted()
        seen = extended(self._X, self._check_X(X), labelled=not isinstance(X, np.ndarray))
        if self.get_tag("capability:update"):
            self.events_: pd.DataFrame = self._streamed(seen)
        else:
            result = self._search.detect(seen)
            self.search_, self.events_ = result.search, result.events
        self._X = seen
        return self

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Update, and return the positions in `X` that are marked in the light of all rows seen."""
        first = len(self.update(X, y)._X) - len(X)
        rows = self._marks(self.events_[self.events_["stop"] >= first])[0]
        return pd.DataFrame({"ilocs": rows[rows >= first] - first})

    def _streamed(self, seen: pd.DataFrame) -> pd.DataFrame:
        """Bring the stream up to the end of `seen`, and return its events, pending ones too."""
        stream = self._stream or self.search_.stream()
        final = stream.update(seen.iloc[stream.position :])
        self._final: pd.DataFrame = _joined(self._final, final) if self._stream else final
        self._stream = stream
        return _joined(self._final, stream.pending)

    def _reported(self, events: pd.DataFrame) -> pd.DataFrame:
        """Return the events that suit the task: a spike is not a change point."""
        return events[(events["kind"] == "change") == (self._search.finds == "changes")]

    def _marks(self, events: pd.DataFrame) -> tuple[Array, Array]:
        """Return the rows that events mark, in order, and the highest score at each."""
        events = self._reported(events).sort_values("score", ascending=False)
        spans = [
            np.arange(a, max(b, a + 1)) for a, b in zip(events.start, events.stop, strict=True)
        ]
        scores = np.repeat(events["score"].to_numpy(), [len(span) for span in spans])
        rows, first = np.unique(np.concatenate([np.empty(0, np.int64), *spans]), return_index=True)
        return rows, scores[first]


def _can_stream(search: Search) -> bool:
    try:
        search.warmup()
    except SettingsError:
        return False
    return True


def _dense(name: str, rows: Array, values: Array, index: pd.Index) -> pd.DataFrame:
    column = np.zeros(len(index), dtype=values.dtype)
    column[rows] = values
    return pd.DataFrame({name: column}, index=index)


def _joined(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    if earlier.empty or later.empty:
        return (later if earlier.empty else earlier).copy()
    return pd.concat([earlier, later], ignore_index=True)
