"""Data as a cost sees it: set against the background."""

from collections.abc import Callable, Hashable
from typing import Any, Self

import attrs
import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.clock import Clock
from cpframe.data.observations import Observations
from cpframe.pickles import Portable

_LARGEST = 1e60  # standard deviations; sums of squares stay finite


@attrs.frozen(eq=False, kw_only=True)
class Residuals(Portable):
    """Observations and what the background expected of them.

    Attributes
    ----------
    z : ndarray
        Rows × columns whitened residuals, independent N(0, 1) if the background is right.
        NaN where a value is missing.
    gain : ndarray
        How far `z` moves when the level moves by one of the user's units, usually 1 / `scale`.
    values, expected, scale : ndarray
        The data, and the background's mean and standard deviation, in the user's units.
    time : ndarray
        The time of each row, in steps of `clock`.
    covariates : ndarray
        Rows × q, as in the data.
    whitened_covariates : ndarray or None
        Rows × columns × q, where whitening mixes rows. None stands for `gain` × `covariates`.
    lower, upper : ndarray or None
        The range in which values are expected. None stands for `expected` ∓ 3 × `scale`.
    start, column : int
        Where the first step and the first column stand in the whole data.
    """

    z: Array
    gain: Array
    values: Array
    expected: Array
    scale: Array
    time: Array
    covariates: Array
    covariate_names: tuple[Hashable, ...]
    columns: tuple[Hashable, ...]
    offsets: Array | None
    start: int
    clock: Clock
    whitened_covariates: Array | None = None
    column: int = 0
    lower: Array | None = None
    upper: Array | None = None

    # What these were cut from, and how. `attrs.evolve` drops both: changed data is a new whole.
    _source: Any = attrs.field(default=None, init=False, eq=False, repr=False)
    _derived: dict[Any, Array] = attrs.field(factory=dict, init=False, eq=False, repr=False)

    @classmethod
    def of(
        cls,
        data: Observations,
        clock: Clock,
        expected: Array | float,
        scale: Array | float,
        *,
        z: Array | None = None,
        gain: Array | None = None,
    ) -> Self:
        """Set data against a mean and a scale, which broadcast over it.

        Values are taken to be independent and normal, unless `z` and `gain` are given.
        """
        shape = data.values.shape
        gain = 1 / np.asarray(scale, dtype=float) if gain is None else gain
        return cls(
            z=_standardised(data.values, expected, gain) if z is None else z,
            gain=np.broadcast_to(gain, shape),
            values=data.values,
            expected=np.broadcast_to(expected, shape),
            scale=np.broadcast_to(scale, shape),
            time=data.per_row(clock.read(data)),
            covariates=data.covariates,
            covariate_names=data.covariate_names,
            columns=data.columns,
            offsets=data.offsets,
            start=data.start,
            clock=clock,
        )

    def __len__(self) -> int:
        return len(self.z) if self.offsets is None else len(self.offsets) - 1

    def __getitem__(self, steps: slice) -> Self:
        """Return consecutive steps, counted from the first one here."""
        first, last, _ = steps.indices(len(self))
        rows, offsets = self._rows(first, last), self.offsets
        if offsets is not None:
            offsets = offsets[first : last + 1] - offsets[first]
        return self._select(rows, slice(None), offsets, self.start + first)

    def from_whole(self, derive: Callable[[Self], Array]) -> Array:
        """Return these rows and columns of what `derive` makes of all the data.

        A cost gets its data in blocks. This lets its statistics draw on neighbouring rows and on
        other columns all the same. `derive` returns an array of rows × columns × anything, and is
        called once, so give the same function or method each time.
        """
        if derive not in self._derived:
            if self._source is None:
                self._derived[derive] = derive(self)
            else:
                whole, rows, columns = self._source
                self._derived[derive] = whole.from_whole(derive)[rows, columns]
        return self._derived[derive]

    def _rows(self, first: int, last: int) -> slice:
        if self.offsets is None:
            return slice(first, last)
        return slice(self.offsets[first], self.offsets[last])

    def _gathered(self, starts: Array, stops: Array) -> Self:
        """Return the steps of several spans, one span after another."""
        if len(starts) and np.array_equal(starts[1:], stops[:-1]):
            return self[starts[0] : stops[-1]]
        rows, offsets = _ranges(starts, stops), self.offsets
        if offsets is not None:
            firsts, lasts = offsets[rows], offsets[rows + 1]
            rows, offsets = _ranges(firsts, lasts), np.r_[0, np.cumsum(lasts - firsts)]
        return self._select(rows, slice(None), offsets, self.start)

    def _observed(self, start: int, stop: int, column: int) -> Self:
        """Return the values that one column has in a span, for an estimate in the user's units.

        They no longer line up with steps. Unless a known covariance ties them together, they
        are set against the background's mean and scale alone, with no filter or transform. Where
        its gain does not follow its scale, the scale is only a guide, and they all weigh the same.
        """
        columns = slice(column, column + 1)
        span = self._select(self._rows(start, stop), columns, self.offsets, self.start + start)
        if (missing := np.isnan(span.z[:, 0])).any():
            span = span._select(~missing, slice(None), span.offsets, span.start)
        if span.whitened_covariates is None:
            even = len(span.z) and np.ptp(span.gain) == 0 < np.ptp(span.scale)
            gain = np.full_like(span.scale, 1 / span.scale.mean()) if even else 1 / span.scale
            z = _standardised(span.values, span.expected, gain)
            return attrs.evolve(span, z=z, gain=gain)._cut_from(span, slice(None), slice(None))
        return span

    def _select(
        self, rows: slice | Array, columns: slice, offsets: Array | None, start: int
    ) -> Self:
        mixed = self.whitened_covariates
        part = type(self)(
            whitened_covariates=None if mixed is None else mixed[rows, columns],
            z=self.z[rows, columns],
            gain=self.gain[rows, columns],
            values=self.values[rows, columns],
            expected=self.expected[rows, columns],
            scale=self.scale[rows, columns],
            time=self.time[rows],
            covariates=self.covariates[rows],
            covariate_names=self.covariate_names,
            columns=self.columns[columns],
            offsets=offsets,
            start=start,
            column=self.column + (columns.start or 0),
            clock=self.clock,
        )
        return part._cut_from(self, rows, columns)

    def _cut_from(self, whole: Self, rows: slice | Array, columns: slice) -> Self:
        object.__setattr__(self, "_source", (whole, rows, columns))
        return self

    def where(self, mask: Array) -> str:
        """Name the first true cell of a rows × columns mask, for an error message."""
        row, column = np.argwhere(mask)[0]
        step = row if self.offsets is None else np.searchsorted(self.offsets, row, "right") - 1
        return f"position {self.start + step}, column {self.columns[column]!r}"


def _standardised(values: Array, expected: Array | float, gain: Array) -> Array:
    with np.errstate(over="ignore"):
        z = values - expected
        z *= gain
    return np.clip(z, -_LARGEST, _LARGEST, out=z)


def _ranges(starts: Array, stops: Array) -> Array:
    """Return the positions of several half-open ranges, one after another."""
    lengths = stops - starts
    return np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
