"""The Gaussian regression cost."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_costs.factor import factor_rows, merge_factors, shift_powers
from cpframe_costs.floor import floor_of, variance_cost
from cpframe_costs.gaussian import Floored, with_spread

COUNT, FLOOR, ORIGIN, FACTOR = range(4)
MAX_COEFFICIENTS = 100


@attrs.frozen
class Regression(Floored):
    """A change in regression coefficients, in variance, or in both.

    The design is an intercept, the bases and the data's covariates. Data from `from_steps` gets
    no intercept unless there is a basis. Collinear columns are allowed.

    Parameters
    ----------
    change
        ``"coefficients"``, ``"variance"`` or ``"both"``.
    basis
        A design basis, or a list of them.
    floor
        As for `Variance`.
    """

    name = "regression"
    change: str = fields.choice("coefficients", "variance", "both")
    basis: tuple[cp.DesignBasis, ...] = fields.parts("basis", of=cp.DesignBasis)

    @property
    def _degree(self) -> int:
        degrees = [basis.polynomial_degree or 0 for basis in self.basis]
        return 0 if self.change == "variance" else max(degrees, default=0)

    @property
    def _fits_variance(self) -> bool:
        return self.change != "coefficients"

    def fit(self, data: cp.Residuals) -> Self:
        fitted = attrs.evolve(self, basis=tuple(one.fit(data.clock) for one in self.basis))
        if (count := len(fitted._names(data))) > MAX_COEFFICIENTS:
            raise cp.DataError(f"regression has {count} coefficients; the limit is 100.")
        return Floored.fit(fitted, data) if self._fits_variance else fitted

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        # Each row is its own origin of time; `merge` moves the origin as spans grow.
        _, whitened = self._design(data, np.zeros(len(data.time)))
        rows = np.concatenate([whitened, data.z[..., None]], axis=2)
        return [1.0, floor_of(self.floor), data.time[:, None], *factor_rows(rows)]

    def merge(self, totals: cp.Array, later: cp.Array) -> None:
        size = int(math.sqrt(len(totals) - FACTOR))
        shift_powers(totals[FACTOR:], size, self._degree, totals[ORIGIN] - later[ORIGIN])
        merge_factors(totals[FACTOR:], later[FACTOR:], size)
        totals[ORIGIN] = later[ORIGIN]
        totals[COUNT] += later[COUNT]

    def evaluate(self, totals: cp.Array) -> float:
        if self._fits_variance:
            return variance_cost(totals[COUNT], totals[-1], totals[FLOOR])
        return totals[-1]

    def parameter_count(self, data: cp.Residuals) -> int:
        return len(self._names(data)) + self._fits_variance

    def shortest(self, data: cp.Residuals) -> int:
        return max(self.parameter_count(data) + self._fits_variance, 1)

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        design, whitened = self._design(span, span.time - span.time[0])
        expected, centred = span.expected[:, 0], self._has_intercept(span)
        shift = _least_squares(whitened[:, 0], span.z[:, 0], centred)
        if centred and not np.ptp(expected):  # The usual case needs no second fit.
            normal = np.r_[expected[0], np.zeros(len(shift) - 1)]
        else:
            normal = _least_squares(design, expected, centred)
        names = self._names(span)
        estimate = cp.Estimate(
            dict(zip(names, normal + shift, strict=True)),
            dict(zip(names, normal, strict=True)),
            expected + design @ shift,
        )
        if self._fits_variance:
            return with_spread(estimate, span, span.z[:, 0] - whitened[:, 0] @ shift)
        return estimate

    def _has_intercept(self, data: cp.Residuals) -> bool:
        return self.change != "variance" and (data.offsets is None or bool(self.basis))

    def _shapes(self) -> list[cp.DesignBasis]:
        return [basis for basis in self.basis if basis.polynomial_degree is None]

    def _design(self, data: cp.Residuals, local: cp.Array) -> tuple[cp.Array, cp.Array]:
        """Return the design, rows × q, and its whitened form, rows × columns × q."""
        if self.change == "variance":
            return np.empty((len(local), 0)), np.empty((*data.z.shape, 0))
        powers = np.vander(local, self._degree + self._has_intercept(data), increasing=True)
        shapes = [basis.design(data.time) for basis in self._shapes()]
        design = np.column_stack([powers, *shapes, data.covariates])
        whitened = data.gain[..., None] * design[:, None]
        if data.whitened_covariates is not None:
            whitened[..., design.shape[1] - data.covariates.shape[1] :] = data.whitened_covariates
        return design, whitened

    def _names(self, data: cp.Residuals) -> list[str]:
        if self.change == "variance":
            return []
        powers = ["intercept", "slope", *(f"power_{k}" for k in range(2, self._degree + 1))]
        names = powers[: self._degree + self._has_intercept(data)]
        for basis in self._shapes():
            width = np.column_stack([basis.design(np.zeros(1))]).shape[1]
            earlier = sum(name.startswith(f"{basis.name}_") for name in names)
            names += [f"{basis.name}_{earlier + k}" for k in range(width)]
        return names + [f"coef_{label}" for label in data.covariate_names]


def _least_squares(design: cp.Array, target: cp.Array, intercept: bool) -> cp.Array:
    """Return the coefficients. Columns are centred and scaled, so units do not set the rank."""
    if not design.shape[1]:
        return np.empty(0)
    means = np.zeros(design.shape[1])
    if intercept and (first := design[:, 0]).any():
        means[1:] = first @ design[:, 1:] / (first @ first)
    centred = design - np.outer(design[:, 0], means)
    sizes = np.linalg.norm(centred, axis=0)
    sizes[sizes <= 1e-12 * np.linalg.norm(design, axis=0)] = np.inf
    solution = np.linalg.lstsq(centred / sizes, target, rcond=1e-11)[0] / sizes
    solution[0] -= means @ solution
    solution[np.abs(solution) * np.linalg.norm(design, axis=0) < 1e-13 * np.abs(target).sum()] = 0
    return solution
