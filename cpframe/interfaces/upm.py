"""The prior on a segment's parameters, for BOCPD."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.observations import Observations
from cpframe.interfaces.prior import Prior


class UPM(Prior):
    """An underlying predictive model: a conjugate prior on the parameters of a segment.

    A segment's posterior is a flat float array, its state. One step is a flat array `x`: its
    value, or a value for each column if the model is `multivariate`, and then its `regressors`.
    Missing values never reach `log_predictive` or `update`.

    `log_predictive`, `update` and `moments` are compiled, under the same rules as `Cost.evaluate`.
    Independent columns share one `self`, so what `fit` chooses must reach them in the state.

    Attributes
    ----------
    multivariate
        True if the model takes all the columns of a step together.
    """

    kind = "upm"
    multivariate: ClassVar[bool] = False

    def fit(self, data: Observations) -> Self:
        """Return the model with every field that was left open, as None, chosen from `data`."""
        return self

    def regressors(self, data: Observations) -> Array:
        """Return a row of what is known about each step before its value. The default is none."""
        data.require(self, covariates=False)
        return np.empty((len(data), 0))

    @abstractmethod
    def prior(self) -> Array:
        """Return the state of a segment that has seen nothing."""

    @abstractmethod
    def log_predictive(self, state: Array, x: Array) -> float:
        """Return the log density or mass of the next step; −inf for a value out of range."""

    @abstractmethod
    def update(self, state: Array, x: Array) -> None:
        """Fold a step into `state`, in place."""

    @abstractmethod
    def moments(self, state: Array, x: Array, column: int) -> tuple[float, float]:
        """Return the mean and variance of the next value, using only the regressors in `x`.

        `column` is 0 unless the model is `multivariate`.
        """

    @abstractmethod
    def estimate(self, state: Array) -> Mapping[str, float]:
        """Return the segment's parameters by name, in the user's units."""
