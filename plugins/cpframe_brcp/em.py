"""The EM iteration: fit both sides given the change's distribution, then the reverse."""

import math
from typing import NamedTuple

import attrs
import numpy as np

import cpframe as cp
from cpframe_brcp.least_squares import solve
from cpframe_brcp.noise import Noise
from cpframe_brcp.span import SHAPE, Span, gain

_TRIAL = 3  # iterations from each start, after which only the best goes on
_ITERATIONS = 100
_TOLERANCE = 1e-3  # on the total change in α
_SETTLED = 1e-2  # on the change in log-likelihood
_HOPELESS = -3.0  # log odds
_UNDERFLOW = -700.0  # a log weight below which arithmetic is slow, and adds nothing


class Fit(NamedTuple):
    """One step of reweighted least squares, for each side."""

    residuals: cp.Array
    weights: cp.Array
    log_density: cp.Array
    log_prior: float


class _State(NamedTuple):
    alpha: cp.Array
    weights: cp.Array
    objective: float


def fit_whole(span: Span, noise: Noise) -> tuple[Span, Fit]:
    """Fit one regression to all of a span, and return the span with a prior fit for the noise."""
    membership = weights = np.ones((1, span.values.shape[1]))
    reached, residuals = -math.inf, span.values[:1]
    for _ in range(_ITERATIONS):
        # What the noise excuses as an outlier must not swell the prior's guess at its scale.
        trust = np.minimum(weights[0, 1:], weights[0, :-1]).clip(max=1)
        variance = np.diff(residuals[0]) ** 2 @ trust / (2 * trust.sum())
        span = attrs.evolve(span, variance=variance + span.floor)
        fit = _refit(span, noise, membership, weights)
        residuals, weights = fit.residuals, fit.weights
        before, reached = reached, fit.log_density.sum() + fit.log_prior
        if abs(reached - before) < _SETTLED:
            break
    return span, fit


def _refit(span: Span, noise: Noise, membership: cp.Array, weights: cp.Array) -> Fit:
    """Update the coefficients and the scale of each side that `membership` has a row for."""
    design, values = span.design[: len(membership)], span.values[: len(membership)]
    weights = membership * weights
    residuals = solve(design, values, weights).residuals
    squares = np.square(residuals)
    squares += span.floor
    # The prior's one observation stops a short side from shrinking onto its own points.
    total = np.einsum("ki,ki->k", weights, squares)[:, None] + 2 * SHAPE * span.variance
    variance = total / (membership.sum(axis=1, keepdims=True) + 2 * SHAPE)
    squares *= 1 / variance
    precision = span.variance / variance
    log_prior = SHAPE * (np.log(SHAPE * precision) - precision) - math.lgamma(SHAPE)
    log_density, weights = noise.evaluate(squares)
    log_density += np.log(precision) / 2
    return Fit(residuals, weights, log_density, float(log_prior.sum()))


@attrs.frozen(eq=False)
class EM:
    """The search for one change in a span.

    Attributes
    ----------
    cuts, log_prior : ndarray
        For each candidate position, the rows before it, and its log prior odds against no change.
    worth : float
        How much of an independent observation a row is.
    """

    span: Span
    noise: Noise
    cuts: cp.Array
    log_prior: cp.Array
    worth: float

    def solve(self, whole: Fit, exact: cp.Array) -> tuple[cp.Array, float]:
        """Return α and the log odds of a change against `whole`; `exact` is one start for α."""
        count, weights = len(self.cuts), np.vstack([whole.weights, whole.weights[:, ::-1]])
        halves = np.arange(count) < count / 2
        starts = [exact, np.ones(count), halves, halves[::-1]]
        trials = (self._trial(_State(start / start.sum(), weights, -math.inf)) for start in starts)
        state = max(trials, key=lambda trial: trial.objective)

        unchanged = self.worth * (whole.log_density.sum() + whole.log_prior)
        price = self._price()
        for left in range(_ITERATIONS, 0, -1):
            before, state = state, self._step(state)
            rise = state.objective - before.objective
            log_odds = state.objective - unchanged - state.alpha @ price
            settled = rise < _SETTLED and abs(state.alpha - before.alpha).sum() < _TOLERANCE
            # With no change to find, α wanders for long; its present pace shows when to give up.
            if settled or log_odds + left * rise < _HOPELESS:
                break
        return state.alpha, float(log_odds)

    def _trial(self, state: _State) -> _State:
        for _ in range(_TRIAL):
            state = self._step(state)
        return state

    def _step(self, state: _State) -> _State:
        membership, alpha = np.empty(self.span.values.shape), np.empty(len(self.cuts))
        _memberships(self.cuts, state.alpha, membership)
        fit = _refit(self.span, self.noise, membership, state.weights)
        total = _posterior(self.cuts, self.log_prior, self.worth, fit.log_density, alpha)
        return _State(alpha, fit.weights, total + self.worth * fit.log_prior)

    def _price(self) -> cp.Array:
        """Return what integrating the parameters out would cost a change, by Laplace's method."""
        m = np.arange(self.span.rss.shape[-1])
        scale = np.log((SHAPE + m / 2) / (2 * np.pi)) / 2
        return gain(self.span.complexity + self.worth * scale)[self.cuts]


def _write_memberships(cuts: cp.Array, alpha: cp.Array, out: cp.Array) -> None:
    """Write each row's chance of being on each side. Side 1 counts its rows from the end."""
    rows, last = out.shape[1], len(cuts) - 1
    before = after = 0.0
    low, high = 0, last
    for i in range(rows):
        while low <= last and cuts[low] <= i:
            before, low = before + alpha[low], low + 1
        while high >= 0 and cuts[high] >= rows - i:
            after, high = after + alpha[high], high - 1
        out[0, rows - 1 - i], out[1, rows - 1 - i] = after, before


def _write_posterior(
    cuts: cp.Array, log_prior: cp.Array, worth: float, log_density: cp.Array, alpha: cp.Array
) -> float:
    """Write α ∝ prior × exp(worth × d), and return the log of the total."""
    rows, row, d = log_density.shape[1], 0, 0.0
    for i in range(len(cuts)):
        while row < cuts[i]:
            d, row = d + log_density[0, row], row + 1
        alpha[i] = d
    row, d, top, total = 0, 0.0, -math.inf, 0.0
    for i in range(len(cuts) - 1, -1, -1):
        while row < rows - cuts[i]:
            d, row = d + log_density[1, row], row + 1
        alpha[i] = log_prior[i] + worth * (alpha[i] + d)
        top = alpha[i] if alpha[i] > top else top
    for i in range(len(cuts)):
        alpha[i] = math.exp(alpha[i] - top) if alpha[i] - top > _UNDERFLOW else 0.0
        total += alpha[i]
    share = 1 / total
    for i in range(len(cuts)):
        alpha[i] *= share
    return top + math.log(total)


_memberships = cp.compiled(_write_memberships, allocates=False)
_posterior = cp.compiled(_write_posterior, allocates=False)
