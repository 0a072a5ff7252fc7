"""The adapters for the bundled searches.

sktime reads parameters from a constructor's signature, so each spells out its search's fields.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from cpframe.data.clock import Clock
from cpframe.registry.part import Part
from cpframe.sktime.base import Adapter

Spec = Part | str | Mapping[str, Any]


class CAPADetector(Adapter):
    """Collective and point anomalies.

    The parameters are the fields of the search ``"capa"``.

    Examples
    --------
    >>> import numpy as np
    >>> from cpframe.sktime import CAPADetector
    >>> X = np.random.default_rng(0).normal(size=200)
    >>> X[50:60] += 10
    >>> CAPADetector(cost="mean", penalty=30).fit(X).predict_segments(X)["ilocs"].tolist()
    [Interval(50, 60, closed='left')]
    """

    _search_name = "capa"
    _tags: ClassVar = {
        "task": "anomaly_detection",
        "capability:multivariate": True,
        "capability:update": True,
    }
    _unusual: ClassVar = {"cost": "mean", "point_cost": None, "penalty": 5.0, "max_length": 10}

    def __init__(
        self,
        *,
        cost: Spec | None = None,
        point_cost: Spec | None = "outlier",
        background: Spec | None = None,
        penalty: Spec | float | Sequence[float] | None = None,
        point_penalty: float | None = None,
        min_length: int | None = None,
        max_length: int | None = None,
        weights: Sequence[float] | None = None,
        review: Any = None,
        direction: str = "both",
        min_size: float | str | None = None,
    ) -> None:
        self.cost = cost
        self.point_cost = point_cost
        self.background = background
        self.penalty = penalty
        self.point_penalty = point_penalty
        self.min_length = min_length
        self.max_length = max_length
        self.weights = weights
        self.review = review
        self.direction = direction
        self.min_size = min_size
        super().__init__()


class PELTDetector(Adapter):
    """Change points, as the best split into segments.

    The parameters are the fields of the search ``"pelt"``.

    Examples
    --------
    >>> import numpy as np
    >>> from cpframe.sktime import PELTDetector
    >>> X = np.random.default_rng(0).normal(size=100) + np.repeat([0, 10], 50)
    >>> PELTDetector().fit_predict(X)["ilocs"].tolist()
    [50]
    """

    _search_name = "pelt"
    _tags: ClassVar = {"capability:multivariate": True}
    _unusual: ClassVar = {"cost": {"name": "mean"}, "penalty": 2.0, "min_length": 3}

    def __init__(
        self,
        *,
        cost: Spec | None = None,
        background: Spec | None = None,
        penalty: Spec | float | Sequence[float] | None = None,
        min_length: int | None = None,
        n_changes: int | None = None,
        direction: str = "both",
        min_size: float | str | None = None,
    ) -> None:
        self.cost = cost
        self.background = background
        self.penalty = penalty
        self.min_length = min_length
        self.n_changes = n_changes
        self.direction = direction
        self.min_size = min_size
        super().__init__()


class BRCPDetector(Adapter):
    """Bayesian regression change points.

    The parameters are the fields of the search ``"brcp"``.

    Examples
    --------
    >>> import numpy as np
    >>> from cpframe.sktime import BRCPDetector
    >>> X = np.random.default_rng(0).normal(size=100) + np.repeat([0, 10], 50)
    >>> BRCPDetector().fit_predict(X)["ilocs"].tolist()
    [50]
    """

    _search_name = "brcp"
    _unusual: ClassVar = {"inference": "exact", "max_changes": 1}

    def __init__(
        self,
        *,
        basis: Spec | Sequence[Spec] | None = "polynomial",
        noise: str = "auto",
        hazard: Spec | None = None,
        inference: str = "em",
        max_changes: int | None = None,
        degrees_of_freedom: float = 4.0,
        correlation: float | None = None,
        skip_spikes: bool = True,
        coverage: float = 0.9,
        clock: Clock | Mapping[str, Any] | None = None,
        background: Spec | None = None,
        direction: str = "both",
        min_size: float | str | None = None,
    ) -> None:
        self.basis = basis
        self.noise = noise
        self.hazard = hazard
        self.inference = inference
        self.max_changes = max_changes
        self.degrees_of_freedom = degrees_of_freedom
        self.correlation = correlation
        self.skip_spikes = skip_spikes
        self.coverage = coverage
        self.clock = clock
        self.background = background
        self.direction = direction
        self.min_size = min_size
        super().__init__()


class BOCPDDetector(Adapter):
    """Bayesian online change point detection.

    The parameters are the fields of the search ``"bocpd"``.

    Examples
    --------
    >>> import numpy as np
    >>> from cpframe.sktime import BOCPDDetector
    >>> X = np.random.default_rng(0).normal(size=100) + np.repeat([0, 10], 50)
    >>> BOCPDDetector().fit_predict(X)["ilocs"].tolist()
    [50]
    """

    _search_name = "bocpd"
    _tags: ClassVar = {"capability:multivariate": True, "capability:update": True}
    _unusual: ClassVar = {"hazard": {"name": "constant", "mean_length": 10}, "lag": 2}

    def __init__(
        self,
        *,
        upm: Spec | Sequence[Spec] | None = None,
        hazard: Spec | None = None,
        max_run_length: int | None = 250,
        prune: float | None = None,
        lag: int | None = 20,
        outliers: float | None = None,
        independent: bool | None = None,
        history: bool = False,
        background: Spec | None = None,
        direction: str = "both",
        min_size: float | str | None = None,
    ) -> None:
        self.upm = upm
        self.hazard = hazard
        self.max_run_length = max_run_length
        self.prune = prune
        self.lag = lag
        self.outliers = outliers
        self.independent = independent
        self.history = history
        self.background = background
        self.direction = direction
        self.min_size = min_size
        super().__init__()


class HybridDetector(Adapter):
    """Steps and kinks on top of a smooth trend.

    The parameters are the fields of the search ``"hybrid"``.

    Examples
    --------
    >>> import numpy as np
    >>> from cpframe.sktime import HybridDetector
    >>> X = np.random.default_rng(0).normal(size=100) + np.repeat([0, 10], 50)
    >>> HybridDetector().fit_predict(X)["ilocs"].tolist()
    [50]
    """

    _search_name = "hybrid"
    _unusual: ClassVar = {"smoothness": 100.0, "sparsity": 1.0}

    def __init__(
        self,
        *,
        bases: Spec | Sequence[Spec] | None = ("step", "slope", "spike"),
        smoothness: float | None = None,
        sparsity: float | None = None,
        autocorrelation: float | None = None,
        seed: int = 0,
        criterion: str = "likelihood",
        refit: bool = True,
        period: float | None = None,
        background: Spec | None = None,
        direction: str = "both",
        min_size: float | str | None = None,
    ) -> None:
        self.bases = bases
        self.smoothness = smoothness
        self.sparsity = sparsity
        self.autocorrelation = autocorrelation
        self.seed = seed
        self.criterion = criterion
        self.refit = refit
        self.period = period
        self.background = background
        self.direction = direction
        self.min_size = min_size
        super().__init__()
