"""One sweep of the sampler for the hybrid smoother's hierarchy.

    y = g + Ψγ + noise,   noise ~ N(0, σ²),   g″ is white noise of variance σ² / ω,
    ‖ψ‖ γ | u ~ N(0, τ² u),   u ~ a `Mixture`

The trend and the shifts are integrated out while the variances move, and then drawn together.
Given them, the variances could hardly move at all: each is tied to n numbers.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

import cpframe as cp
from cpframe_hybrid.mixtures import Mixture
from cpframe_hybrid.smoother import Fit, Smoother, Stiffness

NOISE, TREND, SHIFTS = range(3)


class State(NamedTuple):
    """The logs of σ², σ² / ω and τ², and the local variances u."""

    logs: cp.Array
    local: cp.Array


@attrs.frozen(eq=False, kw_only=True)
class Hierarchy:
    """The posterior of one series.

    Attributes
    ----------
    slots, norms
        The slots that may hold a shift, and the length ‖ψ‖ of each one's column.
    smoothness, rate
        ω and σ² / τ, or None for those that are sampled.
    shapes, scales
        Of the inverse-gamma priors of σ², σ² / ω and τ².
    interest
        The running total of the chance that each slot is picked for a fresh u.
    """

    smoother: Smoother
    mixture: Mixture
    slots: cp.Array
    norms: cp.Array
    smoothness: float | None
    rate: float | None
    autocorrelation: float
    period: float = 0.0
    shapes: tuple[float, float, float]
    scales: cp.Array
    interest: cp.Array

    @property
    def free(self) -> list[int]:
        """Which of the three variances are sampled."""
        given = None, self.smoothness, self.rate
        return [which for which in (NOISE, TREND, SHIFTS) if given[which] is None]

    def tied(self, logs: cp.Array) -> cp.Array:
        """Return the log variances, with those that a given ω or rate fixes filled in."""
        logs = logs.copy()
        if self.smoothness is not None:
            logs[TREND] = logs[NOISE] - math.log(self.smoothness)
        if self.rate is not None:
            logs[SHIFTS] = 2 * (logs[NOISE] - math.log(self.rate))
        return logs

    def sweep(
        self, state: State, strides: cp.Array, random: np.random.Generator
    ) -> tuple[State, Fit, cp.Array]:
        """Return the next state, a draw of trend and shifts, and which variances moved.

        `strides` are the standard deviations of the proposals for the log variances.
        """
        height, moved, solved = self._height(state), np.zeros(3), state

        def consider(proposal: State, bias: float = 0.0) -> bool:
            nonlocal state, height, solved
            level, solved = self._height(proposal), proposal
            if accepted := level - height + bias > -random.standard_exponential():
                state, height = proposal, level
            return accepted

        for which in self.free:
            logs = state.logs.copy()
            logs[which] += strides[which] * random.normal()
            moved[which] = consider(state._replace(logs=self.tied(logs)))
        for propose in (self._refresh, self._exchange):
            local, bias = propose(state, random)
            consider(state._replace(local=local), bias)
        if solved is not state:
            self._height(state)
        draw = self.smoother.draw(math.exp(state.logs[NOISE] / 2), random)
        scaled = draw.sizes[self.slots] * self.norms / math.exp(state.logs[SHIFTS] / 2)
        return state._replace(local=self.mixture.update(random, state.local, scaled)), draw, moved

    def _height(self, state: State) -> float:
        """Solve, and return the log of the likelihood times the prior of the log variances."""
        (noise, trend, shifts), smoother = state.logs, self.smoother
        prior = self.norms**2 * math.exp(noise - shifts) / state.local
        precision = np.full(len(smoother.open), math.inf)
        precision[self.slots] = prior
        fit = smoother.solve(
            Stiffness(math.exp(noise - trend), self.autocorrelation, self.period), precision
        )
        loss = fit.loss + prior @ fit.sizes[self.slots] ** 2
        belief = sum(
            self.shapes[i] * state.logs[i] + self.scales[i] * math.exp(-state.logs[i])
            for i in self.free
        )
        count = smoother.count - 2 * bool(self.period)  # A wave starts freely too.
        return -(count * noise + fit.log_det + loss / math.exp(noise)) / 2 - belief

    def _refresh(self, state: State, random: np.random.Generator) -> tuple[cp.Array, float]:
        """Propose a new u for one slot, so that a shift can appear or vanish in one step.

        It comes from the prior or, as often, from about where a shift would just stand out.
        """
        slot = np.searchsorted(self.interest, random.random() * self.interest[-1])
        centre, spread = state.logs[NOISE] - state.logs[SHIFTS] + 3, 1.5
        local = state.local.copy()
        if random.random() < 0.5:
            local[slot] = self.mixture.sample(random, 1)[0]
        else:
            local[slot] = math.exp(random.normal(centre, spread))

        def log_weight(variance: float) -> float:
            prior, z = self.mixture.log_density(variance), (math.log(variance) - centre) / spread
            return prior - np.logaddexp(prior, -z * z / 2 - math.log(spread * math.tau**0.5))

        return local, log_weight(local[slot]) - log_weight(state.local[slot])

    def _exchange(self, state: State, random: np.random.Generator) -> tuple[cp.Array, float]:
        """Propose to swap a large u with one nearby, so that a shift can move in one step.

        The chance of picking a pair depends on its values but not on their order, so the
        proposal is symmetric.
        """
        visible = state.local * math.exp(state.logs[SHIFTS] - state.logs[NOISE])
        total = np.cumsum(np.minimum(visible, 1.0))
        first, shapes = (
            np.searchsorted(total, random.random() * total[-1]),
            len(self.smoother.shapes),
        )
        offset = shapes * random.geometric(0.5) * (1 if random.random() < 0.5 else -1)
        if random.random() < 0.2:
            offset = int(random.integers(-shapes, shapes + 1))
        local = state.local.copy()
        if 0 <= (second := first + offset) < len(local):
            local[[first, second]] = local[[second, first]]
        return local, 0.0
