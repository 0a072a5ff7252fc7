"""The smoother of one series: the compiled passes, with their arrays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import cpframe as cp
from cpframe_hybrid import passes
from cpframe_hybrid.series import Series
from cpframe_hybrid.states import ROUGHNESS, Rows, Shape, System

_backward = cp.compiled(passes.backward, allocates=False)
_forward = cp.compiled(passes.forward, allocates=False)
_survey = cp.compiled(passes.survey, allocates=False)


class Stiffness(NamedTuple):
    """How smooth the trend is, ω, and how smooth the noise is, ρ. Time is in typical steps."""

    smoothness: float
    autocorrelation: float = 0.0

    @classmethod
    def of_width(cls, width: float, autocorrelation: float = 0.0) -> "Stiffness":
        """Return the stiffness that has a given `width`."""
        return cls(width**4 * (1 - autocorrelation) ** 2, autocorrelation)

    @property
    def width(self) -> float:
        """The bandwidth of the spline's equivalent kernel (Silverman, 1984)."""
        return (self.smoothness / (1 - self.autocorrelation) ** 2) ** 0.25


class Fit(NamedTuple):
    """A solution, or a draw. `loss` is `squares` plus the trend's penalty."""

    sizes: cp.Array
    fitted: cp.Array
    shifts: cp.Array
    squares: float
    loss: float
    log_det: float


class Survey(NamedTuple):
    """For each slot, what `passes.survey` finds, and the fit's degrees of freedom."""

    score: cp.Array
    information: cp.Array
    before: cp.Array
    after: cp.Array
    freedom: float


class Smoother:
    """Fits a trend and shifts. Slot ``row * len(shapes) + b`` is shape b, starting at that row.

    `draw` and `survey` refer to the latest `solve`.

    Attributes
    ----------
    open
        Which slots may hold a shift. One must start on a value, and a change needs two values on
        each side, since a single one cannot be told from an outlier. A kink turns on a third.
    count
        The number of values, less the two that the trend's free start uses up.
    """

    def __init__(self, series: Series, shapes: Sequence[Shape]) -> None:
        # In this order a shift lies between the two that can imitate it: a step between two kinks.
        self.series, self.shapes = series, sorted(shapes, key=lambda shape: -shape.order)
        self._system = System.of(self.shapes)
        rows, size = len(series.values), len(self._system.signal)
        rank, total = np.cumsum(series.seen), int(series.seen.sum())
        allowed = [
            s.is_point | ((rank > max(s.order + 1, 2)) & (rank < total)) for s in self.shapes
        ]
        self.open, self.count = (series.seen & allowed).T.ravel(), total - 2
        self._pulls = np.empty((rows, ROUGHNESS + len(shapes), size + 1))
        self._reaches = np.empty((rows, len(shapes), size - 1))
        self._level = np.zeros(len(self.open))
        self._stiffness, self._rows = Stiffness(1.0), _rows(series, 0.0)

    def solve(self, stiffness: Stiffness, precision: cp.Array, tilt: cp.Array | None = None) -> Fit:
        """Minimise the loss plus Σ precision · γ² − 2 tilt · γ."""
        if stiffness.autocorrelation != self._stiffness.autocorrelation:
            self._rows = _rows(self.series, stiffness.autocorrelation)
        self._stiffness, grid = stiffness, (-1, len(self.shapes))
        prior = precision.reshape(grid), (self._level if tilt is None else tilt).reshape(grid)
        model = self._system, self._rows, float(stiffness.smoothness)
        log_det = _backward(*model, *prior, self._pulls, self._space())
        if stiffness.autocorrelation:
            log_det -= np.log(self._rows.weights[self.series.seen]).sum()
        return self._follow(np.empty((0, 0)), log_det)

    def refit(self, stiffness: Stiffness, support: Sequence[int] | cp.Array = ()) -> Fit:
        """Fit the shifts in some slots freely, and no others."""
        precision = np.full(len(self.open), math.inf)
        precision[np.asarray(support, dtype=int)] = 0.0
        return self.solve(stiffness, precision)

    def draw(self, noise: float, random: np.random.Generator) -> Fit:
        """Draw the trend and the shifts together from their normal posterior."""
        return self._follow(random.normal(0, noise, self._pulls.shape[:2]), math.nan)

    def survey(self) -> Survey:
        """Find what a shift in each slot would do."""
        out = np.empty((4, len(self._pulls), len(self.shapes)))
        freedom = _survey(self._system, self._rows, self._pulls, self._reaches, out, self._space())
        score, information, before, after = out.reshape(4, -1)
        return Survey(score, information, before, after, freedom)

    def _follow(self, jitter: cp.Array, log_det: float) -> Fit:
        rows = len(self._pulls)
        sizes, curves = np.empty((rows, len(self.shapes))), np.empty((2, rows))
        model = self._system, self._rows, float(self._stiffness.smoothness)
        squares, penalty = _forward(*model, self._pulls, jitter, sizes, curves, self._space())
        return Fit(sizes.ravel(), curves[0], curves[1], squares, squares + penalty, log_det)

    def _space(self) -> cp.Array:
        side = max(self._pulls.shape[1:])
        return np.zeros((5, side, side))


def _rows(series: Series, autocorrelation: float) -> Rows:
    """Whiten AR(1) noise in continuous time, to the variance that it gains in one step."""
    weights, carries = series.seen.astype(float), np.zeros(len(series.seen))
    if autocorrelation:
        elapsed = np.diff(np.cumsum(series.gaps)[series.seen], prepend=-math.inf)
        carry = autocorrelation ** np.maximum(elapsed, 1e-3)
        carries[series.seen] = carry
        weights[series.seen] = (1 - autocorrelation**2) / (1 - carry**2)
    return Rows(series.values, series.gaps, weights, carries)
