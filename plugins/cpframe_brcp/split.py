"""The question that BRCP answers: is there one change between two positions, and where?"""

import math

import attrs
import numpy as np

import cpframe as cp
from cpframe_brcp.em import EM, fit_whole
from cpframe_brcp.lengths import Lengths
from cpframe_brcp.noise import Noise
from cpframe_brcp.series import Series
from cpframe_brcp.span import Span, normalised


@attrs.frozen(eq=False)
class Split:
    """The log odds of a change and, given one, the probability of each position from `first`."""

    log_odds: float
    first: int
    posterior: cp.Array

    @property
    def position(self) -> int:
        """The most probable position. Missing values tie, and then it is the next observed one."""
        tied = self.posterior >= self.posterior.max() * (1 - 1e-7)
        return self.first + int(np.flatnonzero(tied)[-1])

    def interval(self, coverage: float) -> tuple[int, int]:
        """Return the first and last position of the shortest run that holds `coverage`."""
        below = np.concatenate([[0.0], self.posterior.cumsum()])
        stops = np.searchsorted(below, below + coverage * below[-1])
        starts = np.flatnonzero(stops < len(below))
        stops = stops[starts]
        best = np.lexsort((below[starts] - below[stops], stops - starts))[0]
        return self.first + int(starts[best]), self.first + int(stops[best]) - 1


@attrs.frozen(eq=False)
class Splitter:
    """Answers for the spans of one series, each worked out once.

    Attributes
    ----------
    worth : float
        How much of an independent observation a row is.
    noise
        The density for EM, or None for the exact posterior.
    """

    series: Series
    lengths: Lengths
    worth: float
    noise: Noise | None
    _known: dict[tuple[int, int], Split] = attrs.field(factory=dict, init=False)

    def __call__(self, start: int, stop: int) -> Split:
        if (start, stop) not in self._known:
            self._known[start, stop] = self._solve(start, stop)
        return self._known[start, stop]

    def _solve(self, start: int, stop: int) -> Split:
        rows, shortest = self.series.rows(start, stop), self.series.shortest
        cuts = self.series.offsets[start:stop] - self.series.offsets[start]
        allowed = np.flatnonzero((cuts >= shortest) & (cuts <= len(rows) - shortest))
        if not len(allowed):
            return Split(-math.inf, start, np.empty(0))
        span, cuts = Span.of(self.series, rows), cuts[allowed]
        log_prior = self.lengths.log_odds(start, stop, start + allowed)
        posterior, log_odds = normalised(log_prior + span.log_bayes(self.worth)[cuts])
        if self.noise is not None:
            span, whole = fit_whole(span, self.noise)
            em = EM(span, self.noise, cuts, log_prior, self.worth)
            posterior, log_odds = em.solve(whole, posterior)
        low, high = np.flatnonzero(posterior)[[0, -1]]
        return Split(log_odds, int(start + allowed[low]), posterior[low : high + 1].copy())
