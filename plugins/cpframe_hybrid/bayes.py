"""The hybrid smoother as a Bayesian hierarchy."""

import math
import warnings
from collections.abc import Mapping
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_hybrid.chains import run_chains, set_up
from cpframe_hybrid.convergence import diagnose
from cpframe_hybrid.disruptions import Disruption, disruptions
from cpframe_hybrid.events import decompose, event, scores, wild_events
from cpframe_hybrid.gibbs import NOISE
from cpframe_hybrid.mixtures import MIXTURES
from cpframe_hybrid.model import HybridModel
from cpframe_hybrid.smoother import Smoother

_TAILS = 0.025, 0.975
_WORST_R_HAT, _FEWEST_EFFECTIVE = 1.1, 50


@attrs.frozen(kw_only=True)
class HybridBayes(HybridModel):
    """The hybrid smoother by Gibbs sampling, with probabilities and credible intervals.

    Parameters
    ----------
    bases, autocorrelation, period, background, direction, min_size
        As for ``hybrid``.
    smoothness, sparsity
        ω and λ, as for ``hybrid``. One that is left out gets a vague prior and is sampled, so it
        stays None in the fitted search.
    prior
        For the shifts. The ``"horseshoe"`` has heavy tails. With ``"laplace"`` the posterior's
        mode is a LASSO, and shifts are shrunk and smeared as they are there.
    chains, draws
        How many chains to run, and how many draws to keep from each after its warm-up.
    seed
        The same seed gives the same result.
    """

    name = "hybrid_bayes"
    prior: str = fields.choice(*MIXTURES)
    chains: int = fields.integer(4, minimum=1, maximum=1000)
    draws: int = fields.integer(500, minimum=10, maximum=10**7)

    def _tuned(self, smoother: Smoother) -> Self:
        tuner = self._tuner(smoother)
        rho, period = tuner.autocorrelation, tuner.period
        if rho is None or period is None:
            _, rho, period = tuner.tune().stiffness
        period = self.period or period * smoother.series.step
        return attrs.evolve(self, autocorrelation=rho, period=period)

    def _split(
        self, smoother: Smoother, data: cp.Observations
    ) -> tuple[list[cp.Event], dict[str, cp.Array]]:
        series, tuner = smoother.series, self._tuner(smoother)
        tuner = attrs.evolve(tuner, period=tuner.period or 0.0)  # as fitted before there were waves
        choice = tuner.tune()
        if smoother.count < 3 or not series.values.any():  # There is no noise to measure.
            fit = smoother.refit(choice.stiffness)
            trends, fitted, noise, found = fit.fitted[None], fit.fitted, series.floor, []
        else:
            hierarchy, start, width = set_up(tuner, choice, MIXTURES[self.prior])
            draws = run_chains(hierarchy, start, self.chains, self.draws, self.seed)
            trends, fitted = draws.trends, draws.fitted
            noise = math.exp(draws.logs[..., NOISE].mean() / 2)
            found = list(disruptions(draws, smoother.shapes, width))
            sizes = (one.sizes.reshape(self.chains, -1) for one in found)
            _check_convergence([*np.moveaxis(draws.logs, -1, 0), *sizes])
        events = [_event(one, series.unit) for one in found]
        lower, trend, upper = np.quantile(trends, (_TAILS[0], 0.5, _TAILS[1]), axis=0)
        details = decompose(data, series, trend, fitted - trend)
        details["trend_lower"] = series.centre + series.unit * lower
        details["trend_upper"] = series.centre + series.unit * upper
        details["scores"] = scores(smoother, choice.stiffness, choice.slots, noise)
        return events + wild_events(data, series, fitted, noise), details

    def extras(self, data: cp.Observations) -> Mapping[str, type]:
        numbers = "size", "standard_error", "probability", "lower", "upper"
        return {"basis": str} | dict.fromkeys(numbers, float)

    def assumptions(self) -> list[str]:
        sampling = f"{self.chains} chains of {self.draws:,} draws, seed {self.seed}"
        return [*super().assumptions(), f"A {self.prior} prior for the shifts; {sampling}."]


def _event(disruption: Disruption, unit: float) -> cp.Event:
    """Summarise a disruption over the draws that have it, in its usual direction."""
    sizes = disruption.sizes
    present = sizes[sizes * np.median(sizes) > 0]
    size, error = present.mean(), present.std()
    lower, upper = np.quantile(present, _TAILS) * unit
    numbers = {"size": size * unit, "standard_error": error * unit, "lower": lower, "upper": upper}
    numbers["probability"] = len(present) / len(sizes)
    return event(disruption.shape, disruption.row, abs(size) / error, numbers)


def _check_convergence(quantities: list[cp.Array]) -> None:
    r_hats, effective = zip(*map(diagnose, quantities), strict=True)
    if max(r_hats) > _WORST_R_HAT or min(effective) < _FEWEST_EFFECTIVE:
        warnings.warn(
            f"The hybrid_bayes chains have not converged: R-hat is up to {max(r_hats):.2f}, and "
            f"the effective sample size down to {min(effective):.0f}. Probabilities and intervals "
            "are rough; raise `draws`.",
            cp.CpframeWarning,
            stacklevel=5,
        )
