"""A background fitted by resistant regression."""

from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import exact_zeros, moving_scale, noise_scale, regress


@attrs.frozen(kw_only=True)
class Robust(cp.Background):
    """A level, any design or covariates, and a scale, all fitted so as to ignore anomalies.

    For change points, the scale comes from the differences between neighbouring values.

    Parameters
    ----------
    basis
        A design basis, or a list of them.
    coefficients
        A row for each column of the data: the intercept, then the coefficients of the covariates
        and of the bases. The default is to fit them.
    scale
        The noise's standard deviation, or one for each column. The default is to fit it.
    lowest
        The least that may be expected. For counts, `fit` sets it above 0.
    clock
        The time axis of the fitted data, which `fit` fills in.
    """

    name = "robust"
    basis: tuple[cp.DesignBasis, ...] = fields.parts("basis", of=cp.DesignBasis)
    coefficients: cp.Array | float | None = fields.array(None)
    scale: cp.Array | float | None = fields.array(None, above=0)
    lowest: float | None = fields.number(None)
    clock: cp.Clock | None = fields.record(cp.Clock)

    @property
    def ready(self) -> bool:
        return self.coefficients is not None and self.scale is not None

    def fit(self, data: cp.Observations, purpose: cp.Purpose) -> Self:
        clock, counts = self.clock or cp.Clock.fit(data), purpose.family == "counts"
        lowest = 0.5 / len(data) if counts and self.lowest is None else self.lowest
        bases = tuple(basis.fit(clock) for basis in self.basis)
        timed = attrs.evolve(self, clock=clock, basis=bases, lowest=lowest)
        if self.ready:
            return timed
        design = timed._design(data)
        given = None if self.coefficients is None else self._rows(data, design)
        coefficients, scales = np.zeros((len(data.columns), design.shape[1])), []
        for j, column in enumerate(data.values.T):
            seen = ~np.isnan(column)
            x, y = (design, column) if seen.all() else (design[seen], column[seen])
            if not len(y):
                scales.append(1.0)
                continue
            coefficients[j], kept = regress(x, y, margin=3.0 * counts)
            if given is not None:
                coefficients[j] = given[j]
            residuals = exact_zeros(y - x @ coefficients[j], y)
            changes = purpose.changes
            scales.append(
                moving_scale(residuals, y[0]) if changes else noise_scale(residuals, kept, y[0])
            )
        scale = np.array(scales) if self.scale is None else self.scale
        return attrs.evolve(timed, coefficients=coefficients, scale=scale)

    def standardise(self, data: cp.Observations) -> cp.Residuals:
        if not self.ready or self.clock is None:
            return self.fit(data, cp.Purpose()).standardise(data)
        design = self._design(data)
        expected = design @ self._rows(data, design).T
        if self.lowest is not None:
            expected = np.maximum(expected, self.lowest)
        return cp.Residuals.of(data, self.clock, expected, for_columns(self, "scale", data))

    def assumptions(self) -> list[str]:
        if not self.ready:
            return []
        rows = np.atleast_2d(np.asarray(self.coefficients))
        shape = f"Level {listed(rows[:, 0])}" if rows.shape[1] == 1 else "A fitted regression"
        return [f"{shape}, with independent noise of scale {listed(self.scale)}."]

    def _design(self, data: cp.Observations) -> cp.Array:
        time = data.per_row(self.clock.read(data)) if self.basis and self.clock else np.empty(0)
        return np.column_stack([data.design, *(basis.design(time) for basis in self.basis)])

    def _rows(self, data: cp.Observations, design: cp.Array) -> cp.Array:
        shape, given = (len(data.columns), design.shape[1]), np.asarray(self.coefficients)
        if np.atleast_2d(given).shape not in (shape, (1, shape[1])):
            raise cp.DataError(f"robust.coefficients has shape {given.shape}, but needs {shape}.")
        return np.broadcast_to(given, shape)


def for_columns(part: cp.Part, field: str, data: cp.Observations) -> cp.Array:
    """Return a field that holds one number, or one for each column, as one for each column."""
    given, columns = np.asarray(getattr(part, field)), len(data.columns)
    if given.shape not in ((), (1,), (columns,)):
        raise cp.DataError(f"{part.name}.{field} has shape {given.shape}, for {columns} columns.")
    return np.broadcast_to(given, columns)


def listed(numbers: cp.Array | float | None) -> str:
    """Show a number, or the first few of one for each column."""
    values = np.ravel(np.asarray(numbers))
    return ", ".join(f"{value:.4g}" for value in values[:4]) + ", …" * (len(values) > 4)
