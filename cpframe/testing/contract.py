"""How the checks drive a kind of part, and how they report a breach."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
import pandas as pd

from cpframe.compiler.kernels import forget_failures
from cpframe.data.observations import Observations
from cpframe.messages.errors import DataError, SlowWarning


class Breach(Exception):
    """A part broke its contract. The message tells its author how."""


def require(condition: Any, problem: str) -> None:
    """Raise a `Breach` unless `condition` holds."""
    if not condition:
        raise Breach(problem)


class Run(NamedTuple):
    """A part fitted to a sample, the sample as it was before, and what the part made of it."""

    fitted: Any
    sample: Any
    output: Any


class Contract(ABC):
    """What one kind of part promises. Each method ``check_NAME`` is a check.

    Attributes
    ----------
    covers
        The interface that it is for.
    """

    covers: ClassVar[type]

    def __init__(self, part: Any) -> None:
        self.part = part
        self._runs: dict[int, Run] = {}
        self._slow: list[str] = []

    @abstractmethod
    def samples(self, seed: int) -> Iterator[Any]:
        """Yield inputs for the part: real values first, then those that a fussier part may need."""

    def fit(self, part: Any, sample: Any) -> Any:
        """Return a part fitted to a sample."""
        return part.fit(sample)

    @abstractmethod
    def apply(self, fitted: Any, sample: Any) -> Any:
        """Return what a fitted part makes of a sample, or raise `DataError` if it takes no such."""

    def run(self, seed: int = 0) -> Run:
        """Return a run on the first sample that the part accepts. It is made only once."""
        if seed not in self._runs:
            with self._noting_slowness():
                self._runs[seed] = self._first_accepted(seed)
        return self._runs[seed]

    def prepared(self, seed: int = 0) -> tuple[Any, Any]:
        """Return the fitted part, and a copy of its sample that one check may spoil."""
        fitted, sample, _ = self.run(seed)
        return fitted, deepcopy(sample)

    def _first_accepted(self, seed: int) -> Run:
        refusals = []
        for sample in self.samples(seed):
            try:
                fitted = self.fit(self.part, deepcopy(sample))
                require(isinstance(fitted, type(self.part)), f"Fitting returned {fitted!r}.")
                return Run(fitted, sample, deepcopy(self.apply(fitted, deepcopy(sample))))
            except DataError as error:
                refusals.append(error)
        raise Breach(f"It refused every kind of data that the checks have. First: {refusals[0]}")

    @contextmanager
    def _noting_slowness(self) -> Iterator[None]:
        forget_failures()
        with warnings.catch_warnings(record=True, action="always", category=SlowWarning) as caught:
            yield
        self._slow += [str(one.message) for one in caught if one.category is SlowWarning]

    def checks(self) -> dict[str, Callable[[], None]]:
        """Return the checks by name, the general ones first."""
        names = [n for cls in type(self).__mro__[::-1] for n in vars(cls) if n.startswith("check_")]
        return {name.removeprefix("check_"): getattr(self, name) for name in names}


def same(one: Any, other: Any, tolerance: float = 1e-9) -> bool:
    """Say whether two nests of arrays, tables and records agree, up to rounding."""
    one, other = _opened(one), _opened(other)
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same(one[k], other[k], tolerance) for k in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        pairs = zip(one, other, strict=False)
        return len(one) == len(other) and all(same(a, b, tolerance) for a, b in pairs)
    one, other = np.asarray(one), np.asarray(other)
    if one.shape != other.shape:
        return False
    if one.dtype.kind in "biuf" and other.dtype.kind in "biuf":
        return np.allclose(one, other, rtol=tolerance, atol=tolerance, equal_nan=True)
    return bool(np.all(one == other))


def _opened(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return value.to_dict("list")
    if isinstance(value, Observations):
        return value.values, value.covariates, value.index
    if attrs.has(type(value)):
        return {f.name: getattr(value, f.name) for f in attrs.fields(type(value)) if f.eq}
    return None if callable(value) else value
