"""The regression that is fitted to a segment once its ends are known."""

from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe_brcp.em import fit_whole
from cpframe_brcp.least_squares import solve
from cpframe_brcp.noise import Noise
from cpframe_brcp.series import Series
from cpframe_brcp.span import Span


@attrs.frozen(eq=False)
class Segment:
    """A fit to some rows, with time counted from the first of them."""

    series: Series
    rows: cp.Array
    coefficients: cp.Array
    residuals: cp.Array

    @classmethod
    def of(cls, series: Series, start: int, stop: int, noise: Noise | None = None) -> Self:
        """Fit the steps from `start` up to `stop`; by least squares if there is no `noise`."""
        rows, weights = series.rows(start, stop), None
        if noise is not None and len(rows) >= series.shortest:
            weights = fit_whole(Span.of(series, rows), noise)[1].weights[0]
        return cls(series, rows, *solve(series.design(rows), series.values[rows], weights))

    def at(self, rows: cp.Array) -> cp.Array:
        """Return the fitted values at any rows of the series, in the user's units."""
        return self.series.design(rows, self.rows[0]) @ self.coefficients * self.series.unit

    def summary(self, row: int, covariates: int) -> list[float]:
        """Return the level and the trend's slope at a row, the scale, and covariates' effects."""
        series = self.series
        powers = np.arange(1, series.powers)
        time = series.time[row] - series.time[self.rows[0]]
        slope = (powers * time ** (powers - 1)) @ self.coefficients[powers]
        freedom = max(len(self.rows) - np.count_nonzero(self.coefficients), 1)
        scale = np.sqrt(self.residuals @ self.residuals / freedom)
        effects = self.coefficients[series.powers :] / series.column_units
        rest = np.array([slope, scale, *effects[len(effects) - covariates :]]) * series.unit
        return [self.at(np.array([row])).item(), *rest.tolist()]
