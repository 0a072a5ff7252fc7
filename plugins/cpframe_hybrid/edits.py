"""What each edit of a support would gain: adding, dropping, moving or merging shifts."""

from typing import NamedTuple

import numpy as np

import cpframe as cp
from cpframe_hybrid.smoother import Smoother, Survey

TRIFLE = 1e-3  # a gain that is not worth an edit, as a share of the price
NONE = -1
_PREVIOUS, _NEXT = 1, 2  # bits, for the neighbours that a new shift replaces


class Edits(NamedTuple):
    """Each edit puts a shift in the slot `new`, and takes those in `old` away; -1 is none."""

    gain: cp.Array
    new: cp.Array
    old: cp.Array


def gainful_edits(smoother: Smoother, survey: Survey, slots: cp.Array, prices: cp.Array) -> Edits:
    """Return the best edit of each slot, if it gains. A shift can move as far as its neighbours."""
    gain, replaced = np.zeros(len(smoother.open)), np.zeros(len(smoother.open), np.int8)
    _kernel(survey, smoother.open, slots, prices, gain, replaced)
    new = np.flatnonzero(gain > TRIFLE * prices.min())
    gain, replaced, following = gain[new], replaced[new], np.searchsorted(slots, new)
    padded = np.r_[slots, NONE]
    previous, later = padded[following - 1], padded[following]
    old = np.full((len(new), 2), NONE)
    old[:, 0] = np.where(replaced & _PREVIOUS, previous, np.where(replaced, later, NONE))
    old[:, 1] = np.where(replaced == _PREVIOUS | _NEXT, later, NONE)
    return Edits(gain, np.where(new == later, NONE, new), old)


def _best_edits(
    survey: Survey,
    allowed: cp.Array,
    slots: cp.Array,
    prices: cp.Array,
    gains: cp.Array,
    replaced: cp.Array,
) -> None:
    """Write each slot's best gain. Of a fitted shift, the survey gives the size and variance."""
    sizes, variances, following = survey.score, survey.information, 0
    i = j = 0
    worth_i = worth_j = refund = 0.0
    for new in range(len(allowed)):
        if new == 0 or (following < len(slots) and new > j):
            following += new > 0
            i, worth_i = j, worth_j
            if following < len(slots):
                j = slots[following]
                refund = prices[j % len(prices)]
                worth_j = sizes[j] * sizes[j] / variances[j] - refund
        has_i, has_j = following > 0, following < len(slots)
        if has_j and new == j:
            gains[new], replaced[new] = -worth_j, _NEXT
            continue
        if not allowed[new]:
            continue
        score, information = survey.score[new], survey.information[new]
        before, after = survey.before[new], survey.after[new]
        if information == 0:
            # Of a column that the fit spans, only a real part in a neighbour is more than rounding.
            score, before, after = 0.0, before * (abs(before) >= 1e-6), after * (abs(after) >= 1e-6)
        best, which = _gain(score, information), 0
        if has_j:
            share = after / variances[j]
            gain = _gain(score - share * sizes[j], information + share * after) - worth_j
            if gain > best:
                best, which = gain, _NEXT
        if has_i:
            share = before / variances[i]
            score, information = score - share * sizes[i], information + share * before
            gain = _gain(score, information) - worth_i
            if gain > best:
                best, which = gain, _PREVIOUS
        if has_i and has_j:
            # To merge two, take the first away as above, and then the second as it stands alone.
            lean = survey.before[j] / variances[i]
            rest, effect = sizes[j] - lean * sizes[i], after - lean * before
            spread = max(variances[j] - lean * survey.before[j], 1e-12 * variances[j])
            share = effect / spread
            gain = _gain(score - share * rest, information + share * effect)
            gain += refund - worth_i - rest * rest / spread
            if gain > best:
                best, which = gain, _PREVIOUS | _NEXT
        gains[new], replaced[new] = best - prices[new % len(prices)], which


def _gain(score: float, information: float) -> float:
    return score * score / information if information > 0 else 0.0


_kernel = cp.compiled(_best_edits, allocates=False)
