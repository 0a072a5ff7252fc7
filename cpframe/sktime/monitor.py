"""The adapter for the monitor."""

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from cpframe.data.observations import Observations
from cpframe.interfaces.search import Search, align
from cpframe.messages.errors import DataError, SettingsError
from cpframe.sktime.base import Adapter, _dense, _joined
from cpframe.sktime.bundled import Spec
from cpframe.sktime.history import extended
from cpframe.streaming.monitor.stream import monitor
from cpframe.streaming.stream import Stream


class MonitorDetector(Adapter):
    """Anomalies in a feed, by a detector that goes on learning in `update`.

    The parameters are the fields of `cpframe.monitor`. A row is judged only by those before it.
    `predict` carries on from the rows seen, without keeping the new ones; data that does not follow
    or repeat them is monitored from nothing. A new normal marks its first row, and a ``"missing"``
    event, which is in `events_`, marks none.

    Examples
    --------
    >>> import numpy as np
    >>> from cpframe.sktime import MonitorDetector
    >>> X = np.random.default_rng(0).normal(size=600)
    >>> X[550] += 20
    >>> MonitorDetector().fit(X[:500]).update_predict(X[500:])["ilocs"].tolist()
    [50]
    """

    _tags: ClassVar = {
        "task": "anomaly_detection",
        "capability:multivariate": True,
        "capability:update": True,
    }
    _unusual: ClassVar = {"background": "robust", "sensitivity": 2.0, "direction": "up"}

    def __init__(
        self,
        *,
        background: Spec = "auto",
        sensitivity: float = 1.0,
        direction: str = "both",
        min_size: float | str | None = None,
        patience: int | None = None,
    ) -> None:
        self.background = background
        self.sensitivity = sensitivity
        self.direction = direction
        self.min_size = min_size
        self.patience = patience
        super().__init__()

    def __post_init__(self) -> None:
        self._search = self._build(self.get_params(deep=False))

    def _build(self, params: Mapping[str, Any]) -> Search:
        return monitor(**params).search

    def _fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        self._stream = None
        self.events_ = self._streamed(X)
        self._X = X.copy()
        return self

    def _predict(self, X: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"ilocs": self._marks(self._events_in(X))[0]})

    def _predict_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"scores": self._marks(self._events_in(X))[1]})

    def _transform_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        return _dense("scores", *self._marks(self._events_in(X)), X.index)

    def predict_segments(self, X: Any) -> pd.DataFrame:
        """Return a half-open interval of positions for each anomaly."""
        self.check_is_fitted()
        events = self._events_in(self._check_X(X))
        spans = pd.IntervalIndex.from_arrays(events["start"], events["stop"], closed="left")
        return pd.DataFrame({"ilocs": spans})

    def _reported(self, events: pd.DataFrame) -> pd.DataFrame:
        return events[events["kind"] != "missing"]

    def _started(self) -> Stream:
        return monitor(**self.get_params(deep=False))

    def _streamed(self, seen: pd.DataFrame) -> pd.DataFrame:
        stream = self._stream or self._started()
        closed = stream.update(seen.iloc[stream.position :])
        self._final = _joined(self._final, closed) if self._stream else closed
        self._stream, self.search_ = stream, stream.search
        return _joined(self._final, stream.pending)

    def _events_in(self, X: pd.DataFrame) -> pd.DataFrame:
        """Return the events that reach into `X`, at its positions. The detector stays as it is."""
        align(Observations(X), tuple(self._X.columns), ())  # Other columns are an error.
        rows, stream, earlier = X, self._started(), self._final[:0]
        with suppress(DataError):
            rows = extended(self._X, X, labelled=True)
            with suppress(SettingsError):  # With an unregistered part, the rows are run again.
                if self._stream is not None:
                    stream, earlier = deepcopy(self._stream), self._final
        closed = _joined(earlier, stream.update(rows.iloc[stream.position :]))
        events, first = self._reported(_joined(closed, stream.pending)), len(rows) - len(X)
        stop = np.maximum(events["stop"], events["start"] + 1) - first
        return events.assign(start=np.maximum(events["start"] - first, 0), stop=stop)[stop > 0]
