"""The smoother of one series: the compiled passes, with their arrays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import cpframe as cp
from cpframe_hybrid import passes
from cpframe_hybrid.series import Series
from cpframe_hybrid.states import Rows, Shape, System


class Stiffness(NamedTuple):
    """How smooth the trend is, ω, and how smooth the noise is, ρ. Time is in typical steps.

    `period` is that of a wave in the trend, or 0 for none.
    """

    smoothness: float
    autocorrelation: float = 0.0
    period: float = 0.0

    @classmethod
    def of_width(
        cls, width: float, autocorrelation: float = 0.0, period: float = 0.0
    ) -> "Stiffness":
        """Return the stiffness that has a given `width`."""
        return cls(width**4 * (1 - autocorrelation) ** 2, autocorrelation, period)

    @property
    def width(self) -> float:
        """The bandwidth of the spline's equivalent kernel (Silverman, 1984)."""
        return (self.smoothness / (1 - self.autocorrelation) ** 2) ** 0.25

    @property
    def reach(self) -> float:
        """How far off the values lie that a shift is measured against: with a wave, a cycle."""
        return max(self.width, self.period)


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

    `draw`, `survey` and `wave_variances` refer to the latest `solve`. A `refit` or a `survey` that
    repeats the latest costs nothing.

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
        rank, total = np.cumsum(series.seen), int(series.seen.sum())
        allowed = [
            s.is_point | ((rank > max(s.order + 1, 2)) & (rank < total)) for s in self.shapes
        ]
        self.open, self.count = (series.seen & allowed).T.ravel(), total - 2
        self._level = np.zeros(len(self.open))
        self._stiffness, self._rows = Stiffness(1.0), _rows(series, 0.0)
        self._wave: bool | None = None  # whether the arrays are laid out for one
        self._refitted: tuple[Stiffness, cp.Array, Fit] | None = None
        self._surveyed: Survey | None = None

    def _lay_out(self, wave: bool) -> None:
        self._wave, self._system = wave, System.of(self.shapes, wave)
        rows, (count, size) = len(self.series.values), self._system.shocks.shape[1:]
        self._pulls = np.empty((rows, count, size + 1))
        self._backward, self._forward, self._survey = (
            cp.compiled(kernel, allocates=False)
            for kernel in (passes.backward, passes.forward, passes.survey)
        )

    def solve(self, stiffness: Stiffness, precision: cp.Array, tilt: cp.Array | None = None) -> Fit:
        """Minimise the loss plus Σ precision · γ² − 2 tilt · γ."""
        self._refitted = self._surveyed = None
        if stiffness.autocorrelation != self._stiffness.autocorrelation:
            self._rows = _rows(self.series, stiffness.autocorrelation)
        if bool(stiffness.period) != self._wave:
            self._lay_out(bool(stiffness.period))
        frequency = math.tau / stiffness.period if stiffness.period else 0.0
        system = self._system._replace(smoothness=float(stiffness.smoothness), frequency=frequency)
        self._system, self._stiffness, grid = system, stiffness, (-1, len(self.shapes))
        prior = precision.reshape(grid), (self._level if tilt is None else tilt).reshape(grid)
        log_det = self._backward(system, self._rows, *prior, self._pulls, system.space())
        if stiffness.autocorrelation:
            log_det -= np.log(self._rows.weights[self.series.seen]).sum()
        return self._follow(np.empty((0, 0)), log_det)

    def refit(self, stiffness: Stiffness, support: Sequence[int] | cp.Array = ()) -> Fit:
        """Fit the shifts in some slots freely, and no others."""
        slots, last = np.array(support, dtype=int), self._refitted
        if last is None or last[0] != stiffness or not np.array_equal(last[1], slots):
            precision = np.full(len(self.open), math.inf)
            precision[slots] = 0.0
            self._refitted = last = stiffness, slots, self.solve(stiffness, precision)
        return last[2]

    def wave_variances(self) -> cp.Array:
        """Return the variances, over σ², that the wave's start adds to the log determinant."""
        return self._pulls[0, :2, -1]

    def draw(self, noise: float, random: np.random.Generator) -> Fit:
        """Draw the trend and the shifts together from their normal posterior."""
        return self._follow(random.normal(0, noise, self._pulls.shape[:2]), math.nan)

    def survey(self) -> Survey:
        """Find what a shift in each slot would do."""
        if self._surveyed is not None:
            return self._surveyed
        out = np.empty((4, len(self._pulls), len(self.shapes)))
        reaches = np.empty((*out.shape[1:], len(self._system.signal) - 1))
        freedom = self._survey(
            self._system, self._rows, self._pulls, reaches, out, self._system.space()
        )
        score, information, before, after = out.reshape(4, -1)
        self._surveyed = Survey(score, information, before, after, freedom)
        return self._surveyed

    def _follow(self, jitter: cp.Array, log_det: float) -> Fit:
        rows = len(self._pulls)
        sizes, curves = np.empty((rows, len(self.shapes))), np.empty((2, rows))
        model = self._system, self._rows
        squares, penalty = self._forward(
            *model, self._pulls, jitter, sizes, curves, self._system.space()
        )
        return Fit(sizes.ravel(), curves[0], curves[1], squares, squares + penalty, log_det)


def _rows(series: Series, autocorrelation: float) -> Rows:
    """Whiten AR(1) noise in continuous time, to the variance that it gains in one step."""
    weights, carries = series.seen.astype(float), np.zeros(len(series.seen))
    if autocorrelation:
        elapsed = np.diff(np.cumsum(series.gaps)[series.seen], prepend=-math.inf)
        carry = autocorrelation ** np.maximum(elapsed, 1e-3)
        carries[series.seen] = carry
        weights[series.seen] = (1 - autocorrelation**2) / (1 - carry**2)
    return Rows(series.values, series.gaps, weights, carries)
