"""What the two hybrid searches share: the model's fields, and their units."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_hybrid.series import Series
from cpframe_hybrid.smoother import Smoother
from cpframe_hybrid.states import Shape
from cpframe_hybrid.tuning import Tuner
from cpframe_hybrid.units import in_own_units


@attrs.frozen(kw_only=True)
class HybridModel(cp.SizedSearch):
    """A smooth trend, plus a few shifts, plus noise."""

    bases: tuple[cp.ShiftBasis, ...] = fields.parts(
        "basis", ("step", "slope", "spike"), of=cp.ShiftBasis
    )
    smoothness: float | None = fields.number(None, above=0)
    sparsity: float | None = fields.number(None, above=0)
    autocorrelation: float | None = fields.number(None, minimum=0, below=1)
    period: float | None = fields.number(None, minimum=0)
    seed: int = fields.integer(0)
    background: cp.Background | None = fields.part("background", None)

    def __attrs_post_init__(self) -> None:
        forms = [(shape.order, shape.memory) for shape in map(Shape.of, self.bases)]
        if not forms:
            raise cp.SettingsError(f"{self.name}.bases: needs at least one basis, such as 'step'.")
        for i, form in enumerate(forms):
            if form in forms[:i]:
                twins = self.bases[forms.index(form)].name, self.bases[i].name
                raise cp.SettingsError(
                    f"{self.name}.bases: {twins[0]!r} and {twins[1]!r} are one shape. Drop one."
                )

    def learn(self, data: cp.Observations) -> Self:
        data.require(self, one_column=True, covariates=False)
        search = attrs.evolve(self, background=self._fitted_background(data))
        return search._tuned(search._smoother(search._adjusted(data)))

    def run(self, data: cp.Observations) -> tuple[list[cp.Event], Mapping[str, Any]]:
        data.require(self, one_column=True, covariates=False)
        smoother = self._smoother(adjusted := self._adjusted(data))
        return in_own_units(*self._split(smoother, adjusted), smoother, data, self.background)

    @abstractmethod
    def _tuned(self, smoother: Smoother) -> Self:
        """Return the search with the model's open fields chosen."""

    @abstractmethod
    def _split(
        self, smoother: Smoother, data: cp.Observations
    ) -> tuple[list[cp.Event], dict[str, cp.Array]]:
        """Return the shifts and the curves of adjusted data."""

    def _fitted_background(self, data: cp.Observations) -> cp.Background | None:
        """Return the given background fitted, or else `auto` if it is allowed and has an effect."""
        purpose = cp.Purpose(changes=True)
        if self.background is not None:
            return self.background.fit(data, purpose)
        if {self.smoothness, self.sparsity, self.autocorrelation, self.period} != {None}:
            return None
        auto = cp.create("background", "auto").fit(data, purpose)
        idle = np.array_equal(auto.adjusted(data).values, data.values, equal_nan=True)
        return None if idle else auto

    def _adjusted(self, data: cp.Observations) -> cp.Observations:
        return self.background.adjusted(data) if self.background else data

    def _smoother(self, data: cp.Observations) -> Smoother:
        return Smoother(Series.of(data), [Shape.of(basis) for basis in self.bases])

    def _tuner(self, smoother: Smoother, criterion: str = "likelihood") -> Tuner:
        """Return the settings in the smoother's units, with the means to choose the open ones."""
        series, autocorrelation = smoother.series, self.autocorrelation
        period = self.period and self.period / series.step
        if period and not 2 < period < 1e9:
            raise cp.SettingsError(
                f"{self.name}.period: {self.period:g} is {period:g} steps of this series. A wave "
                "needs more than 2 and fewer than 1e9; 0 is for no wave."
            )
        smoothness = price = None
        if self.smoothness is not None:
            smoothness = _workable(self.smoothness / series.step**3)
        if self.sparsity is not None:
            price = _workable(self.sparsity / series.unit) ** 2
        if (smoothness, price) != (None, None):
            # A penalty given by hand is meant for the plain objective.
            autocorrelation, period = autocorrelation or 0.0, period or 0.0
        return Tuner(smoother, criterion, smoothness, price, autocorrelation, period)

    def assumptions(self) -> list[str]:
        names = ", ".join(basis.name for basis in self.bases)
        rho = self.autocorrelation
        noise = f"has autocorrelation {rho:.2f}" if rho else "is independent"
        wave = f" and a wave of period {self.period:.4g}" if self.period else ""
        earlier = self.background.assumptions() if self.background else []
        return [
            *earlier,
            f"A smooth trend{wave}, with shifts of these shapes: {names}. The noise {noise}.",
        ]


def _workable(value: float) -> float:
    """Keep a penalty where its powers are finite. Its effect levels off far inside that range."""
    return float(np.clip(value, 1e-60, 1e60))
