"""What ``transformer * detector`` makes."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.detection.compose import DetectorPipeline

from cpframe.data.arrays import Array
from cpframe.messages.errors import DataError
from cpframe.sktime.history import extended


class Composable:
    """Lets a detector follow a transformer, and go into scikit-learn's parameter searches."""

    def __rmul__(self, other: Any) -> Any:
        product = super().__rmul__(other)  # type: ignore[misc]
        return Pipeline(product.steps) if isinstance(product, DetectorPipeline) else product

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags  # Older versions have none, and do not ask.

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))


class Pipeline(Composable, DetectorPipeline):
    """sktime's detector pipeline, with every output left to the detector at its end.

    sktime's own derives them from `predict`, which loses the index, the scores, the extent of
    each anomaly and the state of a stream. Positions are rows of the caller's data, also where a
    transformer drops some.
    """

    def set_params(self, **params: Any) -> Self:
        """Set parameters, those of the steps too."""
        # The steps are cloned on reset, which sktime does before it changes them.
        return super().set_params(**params).reset() if params else self

    def transform(self, X: Any) -> pd.DataFrame:
        """Return a label for each row of `X`."""
        self.check_is_fitted()
        return self._dense(self.estimator_.transform, self._check_X(X))

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to `X`, and return a label for each of its rows."""
        return self.fit(X, y).transform(X)

    def predict_segments(self, X: Any) -> pd.DataFrame:
        """Return the detector's segments."""
        self.check_is_fitted()
        passed, rows = self._passed_on(X := self._check_X(X))
        found = self.estimator_.predict_segments(passed)
        spans = pd.IntervalIndex(found["ilocs"])
        starts, stops = spans.left.to_numpy(), spans.right.to_numpy()
        if self.estimator_.get_tag("task") == "anomaly_detection":
            starts, stops = rows[starts], rows[stops - 1] + 1
        else:  # The spans between changes cover every row.
            edges = np.r_[0, rows[1:], len(X)]
            starts, stops = edges[starts], edges[stops]
        return found.assign(ilocs=pd.IntervalIndex.from_arrays(starts, stops, closed="left"))

    def _predict(self, X: pd.DataFrame) -> pd.DataFrame:
        passed, rows = self._passed_on(X)
        return _moved(self.estimator_.predict(passed), rows)

    def _predict_points(self, X: pd.DataFrame) -> pd.DataFrame:
        return self._predict(self._check_X(X))  # sktime passes this one its input unconverted.

    def _predict_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        return self.estimator_.predict_scores(self._transform(X))

    def _transform_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        return self._dense(self.estimator_.transform_scores, X)

    def update(self, X: Any, y: Any = None) -> Self:
        """Update the detector. The transformers stay as they were fitted."""
        self.update_predict(X)
        return self

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Update the detector, and return the positions in `X` that it marks."""
        self.check_is_fitted()
        labelled = not isinstance(X, np.ndarray)
        seen = extended(self._check_X(self._X), self._check_X(X), labelled)
        # A trend or a difference depends on the rows before `X`.
        passed, rows = self._passed_on(seen)
        first = len(seen) - len(X)
        marked = pd.DataFrame({"ilocs": np.empty(0, dtype=np.int64)})
        if (new := rows >= first).any():
            marked = _moved(self.estimator_.update_predict(passed[new]), rows[new] - first)
        self._X: Any = seen
        return marked

    def _passed_on(self, X: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
        """Return what reaches the detector, and the row of `X` that each of its rows stands for."""
        passed = self._transform(X)
        if passed.index.equals(X.index):
            return passed, np.arange(len(X))
        if X.index[len(X) - len(passed) :].equals(passed.index):  # Labels may repeat here.
            return passed, np.arange(len(X) - len(passed), len(X))
        if X.index.is_unique and ((rows := X.index.get_indexer(passed.index)) >= 0).all():
            return passed, rows
        if len(passed) == len(X):  # The rows only have new labels.
            return passed, np.arange(len(X))
        if not X.index.is_monotonic_increasing or passed.index.dtype.kind != X.index.dtype.kind:
            raise DataError("The transformers' rows cannot be traced to those of the data.")
        # A row that is new, as after resampling or a lag, stands for the next one of the data.
        return passed, X.index.searchsorted(passed.index).clip(max=len(X) - 1)

    def _dense(self, output: Callable[..., pd.DataFrame], X: pd.DataFrame) -> pd.DataFrame:
        """Return an output for each row of `X`: 0 where the row did not reach the detector."""
        passed, rows = self._passed_on(X)
        by_row = output(passed).groupby(rows).max()
        return by_row.reindex(range(len(X)), fill_value=0).set_axis(X.index)


def _moved(marked: pd.DataFrame, rows: Array) -> pd.DataFrame:
    return marked.assign(ilocs=rows[marked["ilocs"].to_numpy(dtype=np.int64)])
