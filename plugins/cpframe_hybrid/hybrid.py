"""The hybrid smoother as a penalised fit."""

import math
import warnings
from collections.abc import Mapping
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_hybrid.events import decompose, event, scores, wild_events
from cpframe_hybrid.lasso import lasso
from cpframe_hybrid.model import HybridModel
from cpframe_hybrid.smoother import Smoother
from cpframe_hybrid.tuning import locate, noise_variance


@attrs.frozen(kw_only=True)
class Hybrid(HybridModel):
    """Steps, kinks and spikes on top of a smooth trend.

    It minimises ½ ‖y − g − Ψγ‖² + ½ ω ∫ g″² + λ ‖γ‖₁ over a cubic spline g and shifts Ψγ.

    Parameters
    ----------
    bases
        The shapes that a shift can take.
    smoothness
        ω. Time is in the units of numeric labels, and otherwise in typical steps.
    sparsity
        λ, in the data's units. A step is found when its z-score passes λ / σ.
    autocorrelation
        Of the noise, one step apart. It is chosen from the data if both penalties are, and is
        otherwise 0.
    period
        Of a wave in the trend, whose size and phase may drift; 0 is for none. Time is as for
        `smoothness`. It is chosen from the data if both penalties are, and is otherwise 0.
    criterion
        How open settings are chosen: by restricted ``"likelihood"``, or by an information
        criterion on effective degrees of ``"freedom"``.
    refit
        True gives one event for each disruption, at its full size. False gives the plain LASSO
        solution, which shrinks a shift and may spread it over its neighbours.
    seed
        Has no effect, as nothing here is random. It lets one spec serve ``hybrid_bayes`` too.
    background
        What to take out first: seasons, and a reading such as a logarithm or a counter's rate.
        The default is ``"auto"`` if the four fields of the model are all left open.
    direction, min_size
        Report only rises or falls, or only those of some size, such as 5 or ``"10%"``.
    """

    name = "hybrid"
    criterion: str = fields.choice("likelihood", "freedom")
    refit: bool = fields.flag(True)

    def _tuned(self, smoother: Smoother) -> Self:
        if self.smoothness is not None and self.sparsity is not None:
            return attrs.evolve(
                self, autocorrelation=self.autocorrelation or 0.0, period=self.period or 0.0
            )
        series, choice = smoother.series, self._tuner(smoother, self.criterion).tune()
        return attrs.evolve(
            self,
            smoothness=self.smoothness or choice.stiffness.smoothness * series.step**3,
            sparsity=self.sparsity or math.sqrt(choice.price) * series.unit,
            autocorrelation=choice.stiffness.autocorrelation,
            period=self.period or choice.stiffness.period * series.step,
        )

    def _split(
        self, smoother: Smoother, data: cp.Observations
    ) -> tuple[list[cp.Event], dict[str, cp.Array]]:
        series, (_, stiffness, price, _) = smoother.series, self._tuner(smoother).tune()
        if self.refit:
            found = locate(smoother, stiffness, price)
        else:
            found = lasso(smoother, stiffness, math.sqrt(price))
        if not found.settled:
            warnings.warn(
                "The hybrid solver did not converge, so the shifts are only the best that it "
                "found. A larger sparsity makes the problem easier.",
                cp.CpframeWarning,
                stacklevel=4,
            )
        slots, fit = found.slots, found.fit
        noise = math.sqrt(noise_variance(smoother, smoother.refit(stiffness, slots), len(slots)))
        variances = smoother.survey().information[slots]
        errors = noise * np.sqrt(np.where(variances > 0, variances, math.inf))
        events = wild_events(data, series, fit.fitted, noise)
        for slot, size, error in zip(slots, fit.sizes[slots], errors, strict=True):
            row, b = divmod(slot, len(smoother.shapes))
            numbers = {"size": size * series.unit, "standard_error": error * series.unit}
            events.append(event(smoother.shapes[b], row, abs(size) / error, numbers))
        details = decompose(data, series, fit.fitted - fit.shifts, fit.shifts)
        return events, details | {"scores": scores(smoother, stiffness, slots, noise)}

    def extras(self, data: cp.Observations) -> Mapping[str, type]:
        return {"basis": str, "size": float, "standard_error": float}

    def assumptions(self) -> list[str]:
        if self.smoothness is None or self.sparsity is None:
            return super().assumptions()
        penalties = f"Smoothness {self.smoothness:.3g}; sparsity {self.sparsity:.3g}."
        return [*super().assumptions(), penalties]
