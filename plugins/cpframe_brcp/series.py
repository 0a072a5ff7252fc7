"""The data as a regression: its usable rows and their design."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe_brcp.least_squares import solve, sweep
from cpframe_brcp.screening import rounding_variance, spikes, tie_variance

_LARGEST = 1e100  # typical values; squares stay finite


@attrs.frozen(eq=False, kw_only=True)
class Series:
    """Values in units of `unit`, and the makings of their design.

    Attributes
    ----------
    values, time : ndarray
        An entry for each row of the data.
    powers : int
        How many powers of time the design opens with, from the 0th.
    columns, column_units : ndarray
        The rest of the design, with the covariates last, and what each was divided by.
    edges : ndarray
        Step t holds the rows ``edges[t]:edges[t + 1]``.
    used : ndarray
        The rows that are neither missing nor set aside.
    floor : float
        The variance that ties hide.
    """

    values: cp.Array
    unit: float
    time: cp.Array
    powers: int
    columns: cp.Array
    column_units: cp.Array
    edges: cp.Array
    used: cp.Array
    floor: float
    offsets: cp.Array = attrs.field(init=False)
    shortest: int = attrs.field(init=False)

    @offsets.default
    def _count_used(self) -> cp.Array:
        """Count the used rows before each step."""
        return np.searchsorted(self.used, self.edges)

    @shortest.default
    def _fewest_rows(self) -> int:
        """Leave a segment two rows for its scale, beyond those that its coefficients take."""
        return int(sweep(self.design(self.used), self.values[self.used]).rank[-1]) + 2

    @classmethod
    def of(cls, data: cp.Observations, bases: Sequence[cp.DesignBasis], clock: cp.Clock) -> Self:
        """Lay out the regression of `data` on its covariates and on `bases`."""
        values, time = data.values[:, 0], data.per_row(clock.read(data))
        used = np.flatnonzero(~np.isnan(values))
        if not len(used):
            raise cp.DataError("The data has no values: all are missing (NaN).")
        sizes = abs(values[used])
        unit = float(np.quantile(sizes[sizes > 0], 0.5, method="lower")) if sizes.any() else 1.0
        with np.errstate(over="ignore"):
            values = np.clip(values / unit, -_LARGEST, _LARGEST)

        intercept = data.offsets is None or bool(bases)
        powers = intercept + max((basis.polynomial_degree or 0 for basis in bases), default=0)
        shapes = [_shapes(basis, time) for basis in bases if basis.polynomial_degree is None]
        columns = np.hstack([*shapes, data.covariates])
        if intercept:
            columns -= np.median(columns[used], axis=0)
        column_units = abs(columns).max(axis=0)
        column_units[column_units == 0] = 1.0
        return cls(
            values=values,
            unit=unit,
            time=time,
            powers=powers,
            columns=columns / column_units,
            column_units=column_units,
            edges=np.arange(len(data) + 1) if data.offsets is None else data.offsets,
            used=used,
            floor=tie_variance(values[used]),
        )

    def __len__(self) -> int:
        return len(self.edges) - 1

    def rows(self, start: int, stop: int) -> cp.Array:
        """Return the used rows of the steps from `start` up to `stop`."""
        return self.used[self.offsets[start] : self.offsets[stop]]

    def design(self, rows: cp.Array, origin: int | None = None) -> cp.Array:
        """Return the design of some rows, with time counted from the first or from `origin`.

        Powers of a distant origin would be all but collinear.
        """
        time = self.time[rows]
        time -= time[..., :1].copy() if origin is None else self.time[origin]
        design = np.ones((*rows.shape, self.powers + self.columns.shape[1]))
        for power in range(1, self.powers):
            np.multiply(design[..., power - 1], time, out=design[..., power])
        if self.columns.size:
            design[..., self.powers :] = self.columns[rows]
        return design

    def without_spikes(self) -> Self:
        """Set aside the spikes that the design does not explain."""
        design, values = self.design(self.used), self.values[self.used]
        plain = spikes(values, self.floor)
        residuals = solve(design, values, ~plain).residuals
        marked = spikes(residuals, self.floor + rounding_variance(np.mean(values[~plain] ** 2)))
        # Without other columns, a spike in the values is one however badly one curve fits them.
        marked |= plain & (self.columns.shape[1] == 0)
        return attrs.evolve(self, used=self.used[~marked]) if 0 < marked.mean() < 0.5 else self


def _shapes(basis: cp.DesignBasis, time: cp.Array) -> cp.Array:
    columns = np.asarray(basis.design(time), dtype=float)
    if columns.ndim != 2 or len(columns) != len(time):
        raise cp.SettingsError(
            f"The basis {basis.name!r} must return a row for each of {len(time)} times, "
            f"but returned shape {columns.shape}."
        )
    if not (finite := np.isfinite(columns).all(axis=1)).all():
        raise cp.SettingsError(f"The basis {basis.name!r} is not finite at row {finite.argmin()}.")
    return columns
