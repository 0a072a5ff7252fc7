"""Several normal columns with a full covariance."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_bocpd import factor
from cpframe_bocpd.scales import ALPHA, measure

# The state opens with these. Then come d means, the d diagonal entries of the scale matrix Ψ,
# d cells of room for `update`, and the factors of Ψ⁻¹.
_KAPPA, _DOF, _LOG_DET, _SIZE, _HEAD = range(5)
_WIDEST = 100


@attrs.frozen
class MultivariateNormal(cp.UPM):
    """Normal columns, whose means and covariance change.

    Parameters
    ----------
    mean, kappa, dof, scale
        The prior: Σ ~ inverse-Wishart(dof, scale), and μ ~ N(mean, Σ / kappa). For d columns,
        `dof` is above d − 1, and `scale` is a d × d matrix, its diagonal or one number.
    """

    name = "multivariate_normal"
    multivariate = True
    mean: cp.Array | float | None = fields.array(None)
    kappa: float | None = fields.number(None, above=0)
    dof: float | None = fields.number(None, above=0)
    scale: cp.Array | float | None = fields.array(None)

    def fit(self, data: cp.Observations) -> Self:
        size, title = len(data.columns), f"The upm {self.name!r}"
        if size > _WIDEST:
            raise cp.DataError(
                f"{title} takes up to {_WIDEST} columns, but the data has {size}. "
                "Use 'normal' with independent=True."
            )
        if np.isnan(data.values).any(axis=1).all():
            raise cp.DataError(f"{title} needs whole rows, but every row has a missing value.")
        scales = [measure(column[~np.isnan(column)]) for column in data.values.T]
        dof = self.dof or size - 1 + 2 * ALPHA
        if dof <= size - 1:
            raise cp.DataError(f"{title} needs dof above {size - 1}, for {size} columns.")
        mean = [one.centre for one in scales] if self.mean is None else self.mean
        noise = (dof - size + 1) * np.array([one.noise for one in scales]) ** 2
        scale = noise if self.scale is None else self.scale
        if np.shape(mean) not in ((), (size,)) or np.shape(scale) not in ((), (size,), (size,) * 2):
            raise cp.DataError(f"{title} has a mean or scale that does not fit {size} columns.")
        return attrs.evolve(
            self,
            mean=np.broadcast_to(mean, size),
            kappa=self.kappa or min(one.noise / one.reach for one in scales) ** 2,
            dof=dof,
            scale=scale if np.ndim(scale) == 2 else np.diag(np.broadcast_to(scale, size)),
        )

    def __attrs_post_init__(self) -> None:
        scale = self.scale
        if scale is None:
            return
        matrix = np.diag(np.atleast_1d(scale)) if np.ndim(scale) < 2 else np.asarray(scale)
        if matrix.shape == (len(matrix),) * 2 and (matrix.diagonal() > 0).all():
            roots = np.sqrt(matrix.diagonal())
            matrix = matrix / np.outer(roots, roots)
            if np.allclose(matrix, matrix.T) and (np.linalg.eigvalsh(matrix) > 1e-14).all():
                return
        raise cp.SettingsError(f"{self.name}.scale: must be symmetric and positive definite.")

    def assumptions(self) -> list[str]:
        return ["Each segment is normal, with its own means and covariance."]

    def prior(self) -> cp.Array:
        mean, scale = np.asarray(self.mean, dtype=float), np.asarray(self.scale, dtype=float)
        head = np.array([self.kappa, self.dof, np.linalg.slogdet(scale)[1], len(mean)], dtype=float)
        factors = factor.factorised(np.linalg.inv(scale))
        return np.r_[head, mean, scale.diagonal(), np.zeros(len(mean)), factors]

    def log_predictive(self, state: cp.Array, x: cp.Array) -> float:
        size, dof, share = len(x), state[_DOF], state[_KAPPA] / (state[_KAPPA] + 1)
        distance, at = 0.0, _HEAD + 3 * size
        for j in range(size):
            projected = x[j] - state[_HEAD + j]
            for i in range(j):
                projected += state[at + i] * (x[i] - state[_HEAD + i])
            distance += state[at + j] * projected * projected
            at += j + 1
        gammas = math.lgamma((dof + 1) / 2) - math.lgamma((dof + 1 - size) / 2)
        volume = state[_LOG_DET] + size * math.log(math.pi / share)
        return gammas - (volume + (dof + 1) * math.log1p(share * distance)) / 2

    def update(self, state: cp.Array, x: cp.Array) -> None:
        size, share = len(x), state[_KAPPA] / (state[_KAPPA] + 1)
        errors, factors = _HEAD + 2 * size, _HEAD + 3 * size
        for j in range(size):
            error = state[errors + j] = x[j] - state[_HEAD + j]
            state[_HEAD + j] += error / (state[_KAPPA] + 1)
            state[_HEAD + size + j] += share * error * error
        growth = share * factor.absorb(state, factors, errors, size, 1 / share)
        state[_LOG_DET] += math.log(growth)
        state[_KAPPA] += 1
        state[_DOF] += 1

    def moments(self, state: cp.Array, x: cp.Array, column: int) -> tuple[float, float]:
        spare = state[_DOF] - len(x) - 1
        width = state[_HEAD + len(x) + column] * (1 + 1 / state[_KAPPA])
        return state[_HEAD + column], width / spare if spare > 0 else math.inf

    def estimate(self, state: cp.Array) -> dict[str, float]:
        size = int(state[_SIZE])
        means, squares = state[_HEAD : _HEAD + 2 * size].reshape(2, size)
        found = {"mean": means, "sd": np.sqrt(squares / (state[_DOF] - size + 1))}
        return {f"{name}_{j}": one for name, all_ in found.items() for j, one in enumerate(all_)}
