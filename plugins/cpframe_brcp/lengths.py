"""A hazard as the prior on where a change lies between its neighbours."""

from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe_brcp.span import prefix_sums

# Stands for log 0. It is finite so that, where a search in progress has only impossible choices,
# it can take the one that leads back to the possible.
_NEVER = -1e6


@attrs.frozen(eq=False)
class Lengths:
    """Log probabilities of a segment's length; entry r − 1 is for r steps.

    Attributes
    ----------
    exactly, at_least : ndarray
        For a segment that a change ends, and for one that the end of the data cuts short.
    final : ndarray
        `at_least`, for the segment after the last change.
    """

    exactly: cp.Array
    at_least: cp.Array
    final: cp.Array

    @classmethod
    def of(cls, hazard: cp.Hazard, steps: int, *, capped: bool = False) -> Self:
        """Tabulate a hazard; `capped` says that the number of changes is limited."""
        rates = np.asarray(hazard.rates(np.arange(1, steps + 1)), dtype=float)
        if rates.shape != (steps,) or not ((rates >= 0) & (rates <= 1)).all():
            raise cp.SettingsError(
                f"The hazard {hazard.name!r} must return a rate from 0 to 1 for each length."
            )
        with np.errstate(divide="ignore"):
            ends, lasts = np.maximum([np.log(rates), np.log1p(-rates)], _NEVER)
            final = at_least = prefix_sums(lasts[:-1])
            if capped:
                # A cap may leave the last segment longer than the hazard allows. Charging it at
                # most the mean rate keeps that from dragging the last change toward the end.
                rate = max(np.log1p(-1 / np.exp(at_least).sum()), _NEVER)
                final = np.maximum(at_least, rate * np.arange(steps))
        return cls(at_least + ends, at_least, final)

    def log_odds(self, start: int, stop: int, positions: cp.Array) -> cp.Array:
        """Return the log prior odds of one change at each position, against none in the span."""
        ends = stop == len(self.exactly)
        after, whole = (self.final, self.at_least) if ends else (self.exactly, self.exactly)
        first = self.exactly[positions - start - 1]
        return first + after[stop - positions - 1] - whole[stop - start - 1]
