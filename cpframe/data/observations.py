"""The one place where input is validated."""

from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array, as_matrix
from cpframe.data.frames import as_series, as_table, numpy_times
from cpframe.messages.errors import DataError
from cpframe.pickles import Portable
from cpframe.registry.part import Part

OPENING = 16  # leading values by which a series without time labels is recognised


class Observations(Portable):
    """A validated, read-only copy of a series.

    Parameters
    ----------
    values
        A list, an array (steps × columns), a Series or a DataFrame. NaN marks a missing value.
        A polars or pyarrow table, whose column of times is the index, or an xarray object.
    time
        A label for each step. The default is the pandas index, or else the position.
    covariates
        Steps × q explanatory values, to which a regression adds an intercept. A step whose
        covariate is missing counts as missing.

    Attributes
    ----------
    values : ndarray
        Rows × columns floats. A row is a step, except in data made by `from_steps`.
    covariates : ndarray
        Rows × q floats; q may be 0.
    columns, covariate_names : tuple
        The labels of each.
    offsets : ndarray or None
        For data made by `from_steps`, step t holds the rows ``offsets[t]:offsets[t + 1]``.
    start : int
        The position of the first step: 0, unless this is a slice or a stream's window.
    whole : bool
        False for a slice or a stream's window.
    """

    values: Array
    covariates: Array
    columns: tuple[Hashable, ...]
    covariate_names: tuple[Hashable, ...]
    offsets: Array | None
    start: int
    whole: bool = True
    _labels: pd.Index | None
    _opening: Array
    _units: Mapping[Hashable, str] = MappingProxyType({})  # by column, as `read` found them

    def __init__(self, values: Any, time: Any = None, covariates: Any = None) -> None:
        values = as_series(values)
        matrix, columns = as_matrix(values, "values")
        if not matrix.size:
            raise DataError("The data is empty: it has no values.")
        extra, names = np.empty((len(matrix), 0)), ()
        if covariates is not None:
            extra, names = _covariates(covariates, values, len(matrix))
        if time is None and isinstance(values, pd.Series | pd.DataFrame):
            time = values.index
        self._fill(matrix, extra, columns, names, None, _labels(time, len(matrix)))
        if isinstance(units := getattr(values, "attrs", {}).get("units"), dict) and units:
            self._units = units

    @classmethod
    def from_steps(cls, y: Sequence[Any], X: Sequence[Any] | None = None, time: Any = None) -> Self:
        """Build data with several observations a step.

        Parameters
        ----------
        y
            For each step t, its p_t values. p_t may vary, and may be 0.
        X
            For each step, its p_t × q design, used as given. The default is a column of ones.
        time
            A label for each step.
        """
        if X is not None and len(X) != len(y):
            raise DataError(f"y has {len(y)} steps but X has {len(X)}.")
        values = [_step_values(step, t) for t, step in enumerate(y)]
        if not any(map(len, values)):
            raise DataError("The data is empty: it has no values.")
        sizes = [len(step) for step in values]
        design = np.ones((sum(sizes), 1)) if X is None else _stack_designs(X, sizes)
        data = cls.__new__(cls)
        names, offsets = tuple(range(design.shape[1])), np.cumsum([0, *sizes])
        data._fill(np.concatenate(values), design, (0,), names, offsets, _labels(time, len(y)))
        return data

    def _fill(
        self,
        values: Array,
        covariates: Array,
        columns: tuple[Hashable, ...],
        names: tuple[Hashable, ...],
        offsets: Array | None,
        labels: pd.Index | None,
    ) -> None:
        if covariates.size and (unknown := np.isnan(covariates).any(axis=1)).any():
            values[unknown], covariates[unknown] = np.nan, 0.0
        values.flags.writeable = covariates.flags.writeable = False
        self.values, self.covariates, self.offsets = values, covariates, offsets
        self.columns, self.covariate_names, self._labels = columns, names, labels
        self.start, self._opening = 0, values[:OPENING, 0].copy()

    def _with(self, **changes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), **changes)
        return other

    def _own(self, first: int, last: int) -> Self:
        """Return a copy of some steps as a whole series, as if they alone had been given."""
        values, covariates = self.values[first:last].copy(), self.covariates[first:last].copy()
        values.flags.writeable = covariates.flags.writeable = False
        counted = self._labels is None or isinstance(self._labels, pd.RangeIndex)
        labels = pd.RangeIndex(last - first) if counted else self.index[first:last]
        opening = values[:OPENING, 0].copy()
        return self._with(values=values, covariates=covariates, _labels=labels, _opening=opening)

    def _with_units(self, events: pd.DataFrame) -> pd.DataFrame:
        """Return events whose descriptions end with their columns' units, if those are known."""
        if not self._units or events.empty:
            return events

        def worded(text: str, columns: tuple[Hashable, ...]) -> str:
            units = {name: self._units[name] for name in columns if name in self._units}
            each = [f"{name} in {unit}" for name, unit in units.items()]
            if len(units) == len(columns) and len(shared := set(units.values())) == 1:
                each = [f"in {shared.pop()}"]
            ending = f" ({', '.join(each)})" if each else ""
            return text + ending

        texts = list(map(worded, events["description"], events["columns"]))
        return events.assign(description=pd.Series(texts, events.index, dtype=str))

    def _joined(self, more: "Observations") -> Self:
        """Return these steps followed by `more`, which has the same layout."""
        offsets = labels = None
        if self.offsets is not None and more.offsets is not None:
            offsets = np.concatenate([self.offsets, more.offsets[1:] + self.offsets[-1]])
        if self._labels is not None:
            labels = self._labels.append(more._labels) if len(self) else more._labels
        opening = self._opening
        if len(opening) < OPENING:
            opening = np.concatenate([opening, more.values[: OPENING - len(opening), 0]])
        return self._with(
            values=np.concatenate([self.values, more.values]),
            covariates=np.concatenate([self.covariates, more.covariates]),
            offsets=offsets,
            _labels=labels,
            _opening=opening,
        )

    @property
    def _is_plain(self) -> bool:
        """Whether each step is one bare number, with no label."""
        bare = len(self.columns) == 1 and not self.covariate_names
        return bare and self.offsets is None and self._labels is None

    def _followed_by(self, value: float) -> Self:
        """Return plain steps that are past their opening, and one more."""
        values = np.empty((len(self.values) + 1, 1))
        values[:-1], values[-1] = self.values, value
        return self._with(values=values, covariates=np.empty((len(values), 0)))

    def __len__(self) -> int:
        return len(self.values) if self.offsets is None else len(self.offsets) - 1

    def __getitem__(self, steps: slice) -> Self:
        """Return consecutive steps, counted from the first one here."""
        first, last, _ = steps.indices(len(self))
        rows, offsets = slice(first, last), None
        if self.offsets is not None:
            rows = slice(self.offsets[first], self.offsets[last])
            offsets = self.offsets[first : last + 1] - self.offsets[first]
        return self._with(
            values=self.values[rows],
            covariates=self.covariates[rows],
            offsets=offsets,
            start=self.start + first,
            whole=False,
            _labels=None if self._labels is None else self._labels[first:last],
        )

    def __repr__(self) -> str:
        return f"<Observations: {len(self)} steps, columns {list(self.columns)}>"

    @property
    def index(self) -> pd.Index:
        """The label of each step."""
        if self._labels is None:
            return pd.RangeIndex(self.start, self.start + len(self))
        return self._labels

    @property
    def design(self) -> Array:
        """The covariates after an intercept; for `from_steps`, the design as it was given."""
        if self.offsets is not None:
            return self.covariates
        return np.column_stack([np.ones(len(self)), self.covariates])

    def with_values(self, values: Array) -> Self:
        """Return the same steps with other values, in an array of the same shape."""
        return self._with(values=np.reshape(values, self.values.shape))

    def per_row(self, per_step: Array) -> Array:
        """Repeat an array that has one entry a step, so that it has one a row."""
        if self.offsets is None:
            return per_step
        return np.repeat(per_step, np.diff(self.offsets), axis=0)

    def require(
        self, part: Part, *, one_column: bool = False, covariates: bool = True, steps: bool = False
    ) -> None:
        """Raise a `DataError` that names `part` unless the data has a form that it takes.

        `covariates` and `steps` say whether it takes covariates, and data from `from_steps`.
        """
        title = f"The {part.kind} {part.name!r}"
        if one_column and len(self.columns) > 1:
            raise DataError(f"{title} takes one column, but the data has {len(self.columns)}.")
        if self.offsets is not None and not steps:
            raise DataError(f"{title} takes one observation a step, so not from_steps data.")
        if self.offsets is None and self.covariate_names and not covariates:
            raise DataError(f"{title} cannot use covariates. Leave them out.")


def observe(data: Any) -> Observations:
    """Return `data` as `Observations` that hold at least one value, counted from position 0."""
    if not isinstance(data, Observations):
        data = Observations(data)
    if np.isnan(data.values).all():
        raise DataError("The data has no values: all are missing (NaN).")
    return data._with(start=0, whole=True, _labels=data.index if data.start else data._labels)


def _labels(time: Any, steps: int) -> pd.Index | None:
    if time is None:
        return None
    if hasattr(time, "to_index"):  # a coordinate of xarray
        time = time.to_index()
    try:
        labels = time if isinstance(time, pd.Index) else pd.Index(as_table(time), copy=True)
    except (TypeError, ValueError) as error:
        raise DataError(f"time must hold one label for each step: {error}") from None
    if len(labels) != steps:
        raise DataError(f"time has {len(labels)} labels, but the data has {steps} steps.")
    return numpy_times(labels.to_flat_index())


def _covariates(given: Any, values: Any, steps: int) -> tuple[Array, Any]:
    given, original = as_series(given), given
    matrix, names = as_matrix(given, "covariates")
    if len(matrix) != steps:
        raise DataError(f"The covariates have {len(matrix)} rows, but the values have {steps}.")
    indexed = all(isinstance(one, pd.Series | pd.DataFrame) for one in (given, values))
    if indexed and given is not original and isinstance(given.index, pd.RangeIndex):
        return matrix, names  # A foreign frame without times has no index to compare.
    if indexed and not numpy_times(given.index).equals(numpy_times(values.index)):
        raise DataError("The covariates and the values have different indexes. Align them first.")
    return matrix, names


def _step_values(step: Any, t: int) -> Array:
    values, _ = as_matrix([step] if np.isscalar(step) else step, f"values of step {t}")
    if values.shape[1] != 1:
        raise DataError(f"y[{t}] must be a flat list of values, but has shape {values.shape}.")
    return values


def _stack_designs(designs: Sequence[Any], sizes: list[int]) -> Array:
    blocks: list[Array] = []
    for t, (given, size) in enumerate(zip(designs, sizes, strict=True)):
        block, _ = as_matrix([given] if np.isscalar(given) else given, f"covariates of step {t}")
        if size == 0 and not block.size:
            continue
        if size == 1 and np.ndim(given) == 1:
            block = block.T
        width = blocks[0].shape[1] if blocks else max(block.shape[1], 1)
        if block.shape != (size, width):
            raise DataError(f"X[{t}] has shape {block.shape}, but y[{t}] needs {(size, width)}.")
        blocks.append(block)
    return np.concatenate(blocks)
