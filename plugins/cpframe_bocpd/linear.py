"""Regression on time and on covariates."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_bocpd import factor, student
from cpframe_bocpd.scales import ALPHA, deviation, measure, tamed

# After the noise's cells and these, a state has q coefficients, q cells of room for `update`, and
# the factors of the coefficients' covariance.
_COUNT, _ORIGIN, _AVERAGE, _HEAD = range(student.CELLS, student.CELLS + 4)
HELD = 1e9  # an α that no series is long enough to move
_CROSSING = 20.0  # steps in which a trend of the prior's typical slope moves the level by its reach


@attrs.frozen
class Linear(cp.UPM):
    """A regression with normal noise, whose coefficients and variance change.

    The coefficients are, in order: the intercept, those of the powers of time since the
    segment's first value, those of the other bases, and those of the data's covariates.

    Parameters
    ----------
    basis
        A design basis, or a list of them. The default is a straight line; ``[]`` gives none.
    mean, kappa, alpha, beta
        The prior: σ² ~ inverse-gamma(alpha, beta), and each coefficient ~ N(mean, σ² / kappa).
        `mean` and `kappa` are one number, or one for each coefficient.
    centre
        What is subtracted from each covariate. The default is its median, or 0 if `mean` is given.
    clock
        The time axis of the bases.
    """

    name = "linear"
    basis: tuple[cp.DesignBasis, ...] = fields.parts("basis", "polynomial", of=cp.DesignBasis)
    mean: cp.Array | float | None = fields.array(None)
    kappa: cp.Array | float | None = fields.array(None, above=0)
    alpha: float = fields.number(ALPHA, above=0)
    beta: float | None = fields.number(None, above=0)
    centre: cp.Array | float | None = fields.array(None)
    clock: cp.Clock | None = fields.record(cp.Clock)

    def fit(self, data: cp.Observations) -> Self:
        clock, centre = self.clock or cp.Clock.fit(data), self.centre
        if all(basis.polynomial_degree is not None for basis in self.basis):
            clock = attrs.evolve(
                clock, opening=np.empty(0)
            )  # Only a phase needs the series recognised.
        seen = ~np.isnan(data.values[:, 0])
        if centre is None:
            is_open = self.mean is None and seen.any()
            centre = np.median(data.covariates[seen], axis=0) if is_open else 0.0
        placed = attrs.evolve(
            self,
            basis=tuple(basis.fit(clock) for basis in self.basis),
            centre=_each(centre, len(data.covariate_names), "centre", "covariates"),
            clock=clock,
        )
        values, others = data.values[seen, 0], placed.regressors(data)[seen, 1:]
        scales, noise = measure(values), measure(_unexplained(values, others)).noise
        # Each regressor may move the value as far as a change of level does.
        sizes = [_CROSSING**k for k in range(self._degree + 1)]
        sizes += [float(np.sqrt(np.mean(tamed(c) ** 2))) if c.any() else 0.0 for c in others.T]
        kappa = (np.where(sizes, sizes, 1.0) * noise / max(scales.reach, noise)) ** 2
        mean = np.r_[scales.centre, np.zeros(len(kappa) - 1)]
        return attrs.evolve(
            placed,
            mean=mean if self.mean is None else _each(self.mean, len(mean), "mean"),
            kappa=kappa if self.kappa is None else _each(self.kappa, len(mean), "kappa"),
            beta=self.beta or self.alpha * noise**2,
        )

    def assumptions(self) -> list[str]:
        terms = [basis.name for basis in self.basis] + ["the covariates"] * bool(self._covariates)
        plain = terms == ["polynomial"] and self._degree == 1
        shape = "straight line" if plain else f"regression on {' and '.join(terms) or 'a constant'}"
        noise = "and its own normal noise" if self.alpha < HELD else "with one noise for all"
        return [f"Each segment has its own {shape}, {noise}."]

    @cached_property
    def _degree(self) -> int:
        return max((basis.polynomial_degree or 0 for basis in self.basis), default=0)

    # Compiled code takes the length of an array as a constant, and unrolls loops over it.
    @cached_property
    def _powers(self) -> cp.Array:
        return np.arange(self._degree + 1)

    @cached_property
    def _terms(self) -> cp.Array:
        return np.arange(np.size(np.asarray(self.mean)))

    @property
    def _covariates(self) -> int:
        return 0 if self.centre is None else np.size(self.centre)

    def regressors(self, data: cp.Observations) -> cp.Array:
        """Return the time, the bases that are not polynomials, and the centred covariates."""
        clock = self.clock or cp.Clock()
        if (
            clock.unit == "row"
            and all(basis.polynomial_degree is not None for basis in self.basis)
            and not data.covariate_names
        ):
            return np.arange(data.start, data.start + len(data), dtype=float)[:, None]
        time = clock.read(data)
        waves = [basis.design(time) for basis in self.basis if basis.polynomial_degree is None]
        if clock.unit == "row":  # Powers need only the time elapsed, and positions never jump.
            time = np.arange(data.start, data.start + len(data))
        return np.column_stack([time, *waves, data.covariates - np.asarray(self.centre, float)])

    def prior(self) -> cp.Array:
        mean, kappa = np.asarray(self.mean, dtype=float), np.asarray(self.kappa, dtype=float)
        head = np.array([*student.belief(self.alpha, self.beta), 0, 0, mean[0]], dtype=float)
        return np.r_[head, mean, np.zeros(len(mean)), factor.factorised(np.diag(1 / kappa))]

    def log_predictive(self, state: cp.Array, x: cp.Array) -> float:
        mean, inflation = _forecast(state, x, len(self._powers), len(self._terms))
        return student.log_density(state, x[0] - mean, inflation)

    def update(self, state: cp.Array, x: cp.Array) -> None:
        size, error = len(self._terms), x[0]
        gains, factors = _HEAD + size, _HEAD + 2 * size
        state[_ORIGIN] = state[_ORIGIN] if state[_COUNT] else x[1]
        for j in range(size):
            state[gains + j] = _term(x, j, x[1] - state[_ORIGIN], len(self._powers))
            error -= state[gains + j] * state[_HEAD + j]
        step = error / factor.absorb(state, factors, gains, size, 1.0)
        for j in range(size):
            state[_HEAD + j] += state[gains + j] * step
        student.update(state, error * step)
        state[_COUNT] += 1
        state[_AVERAGE] += (x[0] - state[_AVERAGE]) / state[_COUNT]

    def moments(self, state: cp.Array, x: cp.Array, column: int) -> tuple[float, float]:
        mean, inflation = _forecast(state, x, len(self._powers), len(self._terms))
        return mean, student.variance(state, inflation)

    def estimate(self, state: cp.Array) -> dict[str, float]:
        coefficients = state[_HEAD : _HEAD + len(self._terms)]
        if self._degree:  # The intercept then refers to a different time in each segment.
            found = {"mean": state[_AVERAGE], "slope": coefficients[1]}
        else:
            slopes = coefficients[len(coefficients) - self._covariates :]
            found = {"intercept": coefficients[0] - slopes @ np.asarray(self.centre)}
        found |= {f"coefficient_{j}": coefficients[j] for j in range(len(found), len(coefficients))}
        return found | {"sd": student.deviation(state)}


def _term(x: cp.Array, j: int, elapsed: float, powers: int) -> float:
    """Return entry j of a step's design. Powers of time stay small, as each segment starts at 0."""
    if j >= powers:
        return x[2 + j - powers]
    power = 1.0
    for _ in range(j):
        power *= elapsed
    return power


def _forecast(state: cp.Array, x: cp.Array, powers: int, size: int) -> tuple[float, float]:
    """Return the mean of the next value, and 1 + d' P d for its design d."""
    elapsed = (x[1] - state[_ORIGIN]) * (state[_COUNT] > 0)
    mean, inflation, at = 0.0, 1.0, _HEAD + 2 * size
    for j in range(size):
        projected = _term(x, j, elapsed, powers)
        mean += projected * state[_HEAD + j]
        for i in range(j):
            projected += state[at + i] * _term(x, i, elapsed, powers)
        inflation += state[at + j] * projected * projected
        at += j + 1
    return mean, inflation


def _unexplained(values: cp.Array, regressors: cp.Array) -> cp.Array:
    """Return the values less the regressors' part, fitted on differences so that levels cancel."""
    moves, causes = np.diff(values), np.diff(regressors, axis=0)
    if not causes.size or len(moves) < 2 * causes.shape[1]:
        return values
    sizes = np.array([deviation(cause) or 1.0 for cause in causes.T])
    slopes = np.linalg.lstsq(causes / sizes, tamed(moves), rcond=None)[0] / sizes
    return values - regressors @ slopes


def _each(given: cp.Array | float, count: int, field: str, what: str = "coefficients") -> cp.Array:
    if np.shape(given) not in ((), (count,)):
        raise cp.DataError(f"linear.{field} has shape {np.shape(given)}, for {count} {what}.")
    return np.broadcast_to(given, count)
