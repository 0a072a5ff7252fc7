"""The contract of BOCPD's predictive models."""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from cpframe.compiler.kernels import compiled
from cpframe.data.arrays import Array
from cpframe.data.observations import Observations
from cpframe.interfaces.upm import UPM
from cpframe.messages.errors import DataError
from cpframe.testing.contract import Breach, require, same
from cpframe.testing.general import Compiled
from cpframe.testing.samples import draws

_SEEN = 40  # steps behind the posterior that is checked
_ERROR = 0.01  # allowed for in a numerical integral


def _steps(upm: UPM, data: Observations) -> Array:
    return np.column_stack([data.values, upm.regressors(data)])


def _posterior(upm: UPM, steps: Array) -> Array:
    state = np.array(upm.prior(), dtype=float)
    for x in steps:
        upm.update(state, x.copy())
    return state


def _one_step(upm: UPM, state: Array, x: Array) -> tuple[float, float, float]:
    upm.update(state, x)
    return upm.log_predictive(state, x), *upm.moments(state, x, 0)


def _kernel(upm: UPM, state: Array, x: Array) -> tuple[float, float, float]:
    UPM.update(upm, state, x)
    mean, variance = UPM.moments(upm, state, x, 0)
    return UPM.log_predictive(upm, state, x), mean, variance


def _line(values: Array, fine: bool) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights for the real line, dense where `values` lie."""
    near, far = (np.arange(0, 4, 0.04), np.arange(4, 40)) if fine else (np.r_[0:4:0.6], [5, 8, 14])
    reach = values.std() * np.sinh(np.r_[near, far])
    # A density is most likely to end, or to have a pole, at 0 or 1.
    closing = np.r_[0, 0.1 ** np.arange(1, 13)] if fine else np.zeros(1)
    edges = np.unique(np.r_[values.mean() + reach, values.mean() - reach, closing, 1 - closing])
    nodes, weights = np.polynomial.legendre.leggauss(4 if fine else 3)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def _integers(values: Array, fine: bool) -> tuple[Array, Array]:
    nodes = np.arange(-200.0, 5000) if fine else np.arange(-10.0, 90)
    return nodes, np.ones(len(nodes))


def _predictive(upm: UPM, state: Array, x: Array, values: Array) -> tuple[Array, Array]:
    """Return possible values of the step `x`, and their probabilities, which must sum to 1."""
    width, totals = values.shape[1], []
    for rule in (_line, _integers):
        nodes, weights = zip(*(rule(column, width == 1) for column in values.T), strict=True)
        grid = np.tile(x, (math.prod(map(len, nodes)), 1))
        grid[:, :width] = list(product(*nodes))
        masses = np.exp([upm.log_predictive(state, row) for row in grid])
        masses *= reduce(np.outer, weights).ravel()
        if abs(masses.sum() - 1) < _ERROR:
            return grid[:, :width], masses
        totals.append(masses.sum())
    raise Breach(
        f"The predictive integrates to {totals[0]:.4g}, and sums to {totals[1]:.4g} over whole "
        "numbers; one must be 1. Keep every constant in log_predictive()."
    )


class UPMContract(Compiled):
    covers = UPM

    def samples(self, seed: int) -> Iterator[Observations]:
        return (draw.observed() for draw in draws(seed, 1 + self.part.multivariate, quiet=True))

    def apply(self, fitted: UPM, sample: Observations) -> Any:
        steps, prior = _steps(fitted, sample), _posterior(fitted, np.empty(0))
        if not all(fitted.log_predictive(prior.copy(), x.copy()) > -np.inf for x in steps):
            raise DataError("Its prior predictive is NaN or 0 for some value.")
        state = _posterior(fitted, steps[:_SEEN])
        return _one_step(fitted, state, steps[_SEEN]), fitted.estimate(state)

    def run_compiled(self) -> None:
        upm, data = self.prepared()
        state, x = _posterior(upm, np.empty(0)), _steps(upm, data)[0]
        fast = compiled(_kernel, upm, allocates=False)(state.copy(), x.copy())
        plain = _one_step(upm, state, x)
        require(same(fast, plain, 1e-6), f"A step gives {plain}, but {fast} if compiled.")

    def check_update(self) -> None:
        upm, data = self.prepared()
        step, prior = _steps(upm, data)[0], _posterior(upm, np.empty(0))
        state, x = prior.copy(), step.copy()
        upm.log_predictive(state, x)
        upm.moments(state, x, 0)
        require(same(state, prior), "log_predictive() or moments() changed the state.")
        upm.update(state, x)
        require(not same(state, prior), "update() must change the state in place: state[0] += 1.")
        require(same(x, step), "It changed `x`, which every run shares.")

    def check_out_of_range(self) -> None:
        upm, data = self.prepared()
        x, state = _steps(upm, data)[0], _posterior(upm, np.empty(0))
        for x[0] in (-1e9, -1.0, 0.0, 0.5, 1.0, 2.0, 1e9):
            try:
                found: Any = upm.log_predictive(state, x)
            except (ArithmeticError, IndexError, ValueError) as error:
                found = repr(error)
            require(
                not isinstance(found, str) and found < np.inf,
                f"log_predictive() of {x[0]:g} gives {found}. Return -inf if it is out of range.",
            )

    def check_normalised(self) -> None:
        upm, data = self.prepared()
        steps = _steps(upm, data)
        for seen in (0, 2, _SEEN):
            _predictive(upm, _posterior(upm, steps[:seen]), steps[seen], data.values)

    def check_moments(self) -> None:
        upm, data = self.prepared()
        steps = _steps(upm, data)
        state, x = _posterior(upm, steps[:_SEEN]), steps[_SEEN]
        grid, masses = _predictive(upm, state, x, data.values)
        x[: grid.shape[1]] = np.nan
        for column, values in enumerate(grid.T):
            mean, variance = upm.moments(state, x, column)
            centre = masses @ values / masses.sum()
            spread = masses @ (values - centre) ** 2
            close = abs(mean - centre) < 0.02 * spread**0.5 and abs(variance / spread - 1) < 0.02
            require(
                close or variance == np.inf,
                f"moments() gives mean {mean:.4g} and variance {variance:.4g}, but the "
                f"predictive has {centre:.4g} and {spread:.4g}.",
            )

    def check_shared_by_columns(self) -> None:
        (upm, data), other = self.prepared(), self.prepared(seed=1)[0]
        state, x = _posterior(upm, np.empty(0)), _steps(upm, data)[0]
        require(
            upm.multivariate
            or same(_one_step(upm, state.copy(), x.copy()), _one_step(other, state, x)),
            "Its compiled methods read a field that fit() chooses. Independent columns share one "
            "`self`, so put that value in the state.",
        )

    def check_estimate(self) -> None:
        upm, data = self.prepared()
        first, later = (upm.estimate(_posterior(upm, _steps(upm, data)[:n])) for n in (0, _SEEN))
        require(
            list(first) == list(later) and not any(map(np.ndim, later.values())),
            "estimate() must give one number for each of the same names, whatever the state.",
        )
