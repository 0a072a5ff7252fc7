"""A background that is given, not learned."""

from collections import defaultdict
from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields

Given = cp.Array | tuple[cp.Array, ...]


def _as_given(value: Any) -> Given | float:
    """Validate finite numbers: an array of any shape, or one array a step with shapes that vary."""
    ragged = isinstance(value, list | tuple) and len({np.shape(step) for step in value}) > 1
    if ragged:
        return tuple(np.asarray(_as_array(step, f"step {t}, ")) for t, step in enumerate(value))
    return _as_array(value, "")


def _as_array(value: Any, place: str) -> cp.Array | float:
    array = np.array(value)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{place}must be a number or an array of numbers.")
    if not (finite := np.isfinite(array)).all():
        at = ", ".join(map(str, np.argwhere(~finite)[0]))
        raise ValueError(f"{place}{f'position {at} ' if at else ''}must be finite.")
    array = array.astype(float)
    array.flags.writeable = False
    return array if array.ndim else float(array)


@attrs.frozen(kw_only=True)
class Known(cp.Background):
    """A background that you give: a mean or coefficients, and a variance or a precision.

    Each may be constant, or have an entry for each step. The defaults are mean 0 and variance 1.

    Parameters
    ----------
    mean, variance
        A number, one for each column, one for each step, or steps × columns. For `from_steps`
        data, a step's observations take the place of columns.
    coefficients
        q numbers for the design, or steps × q. The design is an intercept and the covariates,
        or X for `from_steps` data.
    precision
        The inverse of the variance. For `from_steps` data it may be a p × p matrix, or a list of
        a p_t × p_t matrix for each step.
    clock
        The time axis of the fitted data, which `fit` fills in.
    """

    name = "known"
    mean: Given | float | None = fields.converted(_as_given, None)
    variance: Given | float | None = fields.converted(_as_given, None)
    coefficients: cp.Array | float | None = fields.array(None)
    precision: Given | float | None = fields.converted(_as_given, None)
    clock: cp.Clock | None = fields.record(cp.Clock)

    def __attrs_post_init__(self) -> None:
        for one, other in (("mean", "coefficients"), ("variance", "precision")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise cp.SettingsError(f"known takes {one} or {other}, but not both.")
        if self._has_matrices:
            _check_matrices(self.precision)
        elif self.precision is not None:
            _check_positive("precision", self.precision)
        if self.variance is not None:
            _check_positive("variance", self.variance)

    @property
    def ready(self) -> bool:
        return True

    @property
    def _has_matrices(self) -> bool:
        given: Any = self.precision
        if isinstance(given, tuple):
            return True
        return np.ndim(given) == 3 or (np.ndim(given) == 2 and len(given) == given.shape[1])

    def fit(self, data: cp.Observations, purpose: cp.Purpose) -> Self:
        return self if self.clock else attrs.evolve(self, clock=cp.Clock.fit(data))

    def standardise(self, data: cp.Observations) -> cp.Residuals:
        clock, expected = self.clock or cp.Clock.fit(data), self._expected(data)
        if self._has_matrices:
            return _whitened(cp.Residuals.of(data, clock, expected, 1.0), data, self.precision)
        if self.precision is not None:
            variance = 1 / _spread_over(data, "precision", self.precision)
        else:
            variance = _spread_over(
                data, "variance", 1.0 if self.variance is None else self.variance
            )
        return cp.Residuals.of(data, clock, expected, np.sqrt(variance))

    def assumptions(self) -> list[str]:
        return ["The background is as given, with independent steps."]

    def _expected(self, data: cp.Observations) -> cp.Array | float:
        if self.coefficients is None:
            return _spread_over(data, "mean", 0.0 if self.mean is None else self.mean)
        design, given = data.design, np.atleast_1d(self.coefficients)
        if given.ndim > 2 or given.shape[-1] != design.shape[1]:
            intercept = ", the intercept first" if data.offsets is None else ""
            raise cp.DataError(
                f"known.coefficients has shape {given.shape}, but the design has "
                f"{design.shape[1]} columns{intercept}."
            )
        if given.ndim == 2:
            given = data.per_row(_these_steps(data, "coefficients", given))
        return (design * given).sum(axis=1, keepdims=True)


def _these_steps(data: cp.Observations, field: str, given: Any) -> Any:
    end = data.start + len(data)
    if len(given) < end or (data.whole and len(given) > end):
        raise cp.DataError(
            f"known.{field} has {len(given)} entries, but the data has {end} steps and "
            f"{len(data.columns)} columns."
        )
    return given[data.start : end]


def _spread_over(data: cp.Observations, field: str, given: Any) -> cp.Array | float:
    """Return a setting in a form that broadcasts to rows × columns."""
    if isinstance(given, float):
        return given
    stacked, flat = data.offsets is not None, not isinstance(given, tuple) and given.ndim == 1
    widths = np.diff(data.offsets) if data.offsets is not None else np.array([len(data.columns)])
    if flat and (len(given) == 1 or (len(widths) and (widths == len(given)).all())):
        return np.resize(given, len(data.values))[:, None] if stacked else given
    steps = _these_steps(data, field, given)
    if flat:
        return data.per_row(steps)[:, None]
    ragged = isinstance(given, tuple)
    sizes = (
        np.array([step.size for step in steps]) if ragged else np.full(len(steps), given[0].size)
    )
    if (wrong := sizes != widths).any():
        t = int(wrong.argmax())
        raise cp.DataError(
            f"known.{field} has {sizes[t]} values at position {data.start + t}, but the data has "
            f"{np.broadcast_to(widths, len(steps))[t]}."
        )
    values = np.concatenate([np.empty(0), *map(np.ravel, steps)]) if ragged else steps
    return values.reshape(data.values.shape)


def _check_positive(field: str, given: Any) -> None:
    if isinstance(given, tuple):
        given = np.array([step.min(initial=1) for step in given])
    for position in np.argwhere(np.asarray(given) <= 0)[:1]:
        at = f", and is not at position {', '.join(map(str, position))}" if len(position) else ""
        raise cp.SettingsError(f"known.{field}: must be above 0{at}.")


def _check_matrices(given: Any) -> None:
    constant = not isinstance(given, tuple) and given.ndim == 2
    for t, matrix in enumerate([given] if constant else given):
        matrix = np.atleast_2d(matrix) if matrix.size else np.empty((0, 0))
        problem = None
        if matrix.shape != (len(matrix),) * 2:
            problem = f"square: its shape is {matrix.shape}"
        elif abs(matrix - matrix.T).max(initial=0) > 1e-8 * abs(matrix).max(initial=0):
            problem = "symmetric"
        else:
            try:
                np.linalg.cholesky(matrix)
            except np.linalg.LinAlgError:
                problem = "positive definite"
        if problem:
            at = "" if constant else f" at position {t}"
            raise cp.SettingsError(f"known.precision: the matrix{at} is not {problem}.")


def _whitened(plain: cp.Residuals, data: cp.Observations, given: Any) -> cp.Residuals:
    """Whiten each step by its own precision matrix; `plain` holds the unscaled residuals."""
    if len(data.columns) > 1:
        raise cp.DataError(
            "A precision matrix ties a step's values together, but columns are costed one by one. "
            "Pass the data as Observations.from_steps, or give a variance for each column."
        )
    constant = not isinstance(given, tuple) and given.ndim == 2
    matrices = [given] * len(data) if constant else _these_steps(data, "precision", given)
    offsets = np.arange(len(data) + 1) if data.offsets is None else data.offsets
    seen, alike = ~np.isnan(plain.z[:, 0]), defaultdict(list)
    for t, matrix in enumerate(matrices):
        pattern = seen[offsets[t] : offsets[t + 1]]
        if matrix.size != len(pattern) ** 2:
            raise cp.DataError(
                f"known.precision has shape {matrix.shape} at position {data.start + t}, but that "
                f"step has {len(pattern)} values."
            )
        alike[pattern.tobytes()].append(t)
    columns = np.column_stack([plain.z, np.ones(len(seen)), data.covariates])
    scale = np.ones((len(seen), 1))
    for key, steps in alike.items():
        kept = np.flatnonzero(np.frombuffer(key, dtype=bool))
        if not len(kept):
            continue
        stack = np.reshape([matrices[t] for t in steps], (len(steps), len(key), len(key)))
        covariance, rows = np.linalg.inv(stack), offsets[steps, None] + np.arange(len(key))
        scale[rows, 0] = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        # The marginal of the values that are there has a sub-block of the covariance.
        root = np.linalg.cholesky(covariance[:, kept][:, :, kept])
        columns[rows[:, kept]] = np.linalg.solve(root, columns[rows[:, kept]])
    gain = columns[:, 1:2] * (abs(columns[:, 1:2]) * scale > 1e-8)
    return attrs.evolve(
        plain, z=columns[:, :1], gain=gain, scale=scale, whitened_covariates=columns[:, None, 2:]
    )
