"""What the two hybrid searches share: the model's fields, and their units."""

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_hybrid.series import Series
from cpframe_hybrid.smoother import Smoother
from cpframe_hybrid.states import Shape
from cpframe_hybrid.tuning import Tuner


@attrs.frozen(kw_only=True)
class HybridModel(cp.Search):
    """A smooth trend, plus a few shifts, plus noise."""

    bases: tuple[cp.ShiftBasis, ...] = fields.parts(
        "basis", ("step", "slope", "spike"), of=cp.ShiftBasis
    )
    smoothness: float | None = fields.number(None, above=0)
    sparsity: float | None = fields.number(None, above=0)
    autocorrelation: float | None = fields.number(None, minimum=0, below=1)
    seed: int = fields.integer(0)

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

    def _smoother(self, data: cp.Observations) -> Smoother:
        data.require(self, one_column=True, covariates=False)
        return Smoother(Series.of(data), [Shape.of(basis) for basis in self.bases])

    def _tuner(self, smoother: Smoother, criterion: str = "likelihood") -> Tuner:
        """Return the settings in the smoother's units, with the means to choose the open ones."""
        series, autocorrelation = smoother.series, self.autocorrelation
        smoothness = price = None
        if self.smoothness is not None:
            smoothness = _workable(self.smoothness / series.step**3)
        if self.sparsity is not None:
            price = _workable(self.sparsity / series.unit) ** 2
        if autocorrelation is None and (smoothness, price) != (None, None):
            autocorrelation = 0.0  # A penalty given by hand is meant for the plain objective.
        return Tuner(smoother, criterion, smoothness, price, autocorrelation)

    def assumptions(self) -> list[str]:
        names = ", ".join(basis.name for basis in self.bases)
        rho = self.autocorrelation
        noise = f"has autocorrelation {rho:.2f}" if rho else "is independent"
        return [f"A smooth trend, with shifts of these shapes: {names}. The noise {noise}."]


def _workable(value: float) -> float:
    """Keep a penalty where its powers are finite. Its effect levels off far inside that range."""
    return float(np.clip(value, 1e-60, 1e60))
