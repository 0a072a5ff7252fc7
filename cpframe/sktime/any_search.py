"""The adapter for any search."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cpframe.interfaces.search import Search
from cpframe.registry.creation import create
from cpframe.sktime.base import Adapter


class SearchDetector(Adapter):
    """Any search as an sktime detector. `as_detector` makes one.

    Parameters
    ----------
    search
        A search, its name or its mapping. Its fields are nested parameters, as ``search__cost``.

    Examples
    --------
    >>> import numpy as np
    >>> from cpframe.sktime import as_detector
    >>> X = np.random.default_rng(0).normal(size=100) + np.repeat([0, 10], 50)
    >>> as_detector("pelt", cost="mean", penalty=30).fit_predict(X)["ilocs"].tolist()
    [50]
    """

    _tags: ClassVar = {"capability:multivariate": True, "capability:update": True}

    def __init__(self, search: Search | str | Mapping[str, Any]) -> None:
        self.search = search
        super().__init__()

    def _build(self, params: Mapping[str, Any]) -> Search:
        return create("search", params["search"])

    def _slots(self, search: Search) -> dict[str, Any]:
        return {"search": search}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's conformance checks."""
        return [{"search": "pelt"}, {"search": create("search", "capa", max_length=10)}]


def as_detector(search: Search | str | Mapping[str, Any], /, **fields: Any) -> SearchDetector:
    """Wrap any search, a third party's too, as an sktime detector.

    Parameters
    ----------
    search
        A search, its name or its mapping.
    **fields
        Fields to set on it.
    """
    return SearchDetector(create("search", search, **fields) if fields else search)
