"""What ``transformer * detector`` makes."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.detection.compose import DetectorPipeline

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
    each anomaly and the state of a stream.
    """

    def set_params(self, **params: Any) -> Self:
        """Set parameters, those of the steps too."""
        # The steps are cloned on reset, which sktime does before it changes them.
        return super().set_params(**params).reset() if params else self

    def transform(self, X: Any) -> pd.DataFrame:
        """Return a label for each row that reaches the detector."""
        return self.estimator_.transform(self._passed_on(X))

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to `X`, and return a label for each row that reaches the detector."""
        return self.fit(X, y).transform(X)

    def predict_segments(self, X: Any) -> pd.DataFrame:
        """Return the detector's segments."""
        return self.estimator_.predict_segments(self._passed_on(X))

    def _predict_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        return self.estimator_.predict_scores(self._transform(X))

    def _transform_scores(self, X: pd.DataFrame) -> pd.DataFrame:
        return self.estimator_.transform_scores(self._transform(X))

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
        marked = self.estimator_.update_predict(self._transform(seen).iloc[-len(X) :])
        self._X: Any = seen
        return marked

    def _passed_on(self, X: Any) -> pd.DataFrame:
        self.check_is_fitted()
        return self._transform(self._check_X(X))
