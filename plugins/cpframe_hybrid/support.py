"""Choosing the slots that hold a shift, by adding, dropping, moving and merging them.

The aim is the least loss + price × shifts. One survey gives the exact gain of every such edit, and
edits that lie far apart are made together, so that many shifts take no more rounds than a few.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import cpframe as cp
from cpframe_hybrid.prices import tariff
from cpframe_hybrid.smoother import Fit, Smoother, Stiffness, Survey

_ROUNDS, _ATTEMPTS = 200, 40
_TRIFLE = 1e-3  # a gain that is not worth an edit, as a share of the price
_NONE = -1


class Support(NamedTuple):
    """Slots in order, the fit that frees them, and whether no edit could improve them."""

    slots: cp.Array
    fit: Fit
    settled: bool


class _Edits(NamedTuple):
    """Each edit puts a shift in the slot `new`, and takes those in `old` away; -1 is none."""

    gain: cp.Array
    new: cp.Array
    old: cp.Array


def improve(
    smoother: Smoother,
    stiffness: Stiffness,
    price: float,
    slots: cp.Array,
    rounds: int | None = None,
) -> Support:
    """Edit a support until no single edit gains anything. `price` is that of a step."""
    prices, shapes = price * tariff(smoother, stiffness.width), len(smoother.shapes)
    fit, survey = smoother.refit(stiffness, slots), smoother.survey()
    if not _distinct(survey, slots):
        return improve(smoother, stiffness, price, slots[:0], rounds)
    for _ in range(rounds or _ROUNDS):
        edits = _edits(smoother, survey, slots, prices)
        del survey  # It is large, and would otherwise outlive the making of the next.
        for attempt, chosen in enumerate(_batches(edits, slots, shapes, stiffness.width)):
            if attempt == _ATTEMPTS:
                return Support(slots, fit, False)
            trial = np.union1d(np.setdiff1d(slots, edits.old[chosen]), edits.new[chosen])
            trial = trial[trial != _NONE]
            better = smoother.refit(stiffness, trial)
            outlay = prices[trial % shapes].sum() - prices[slots % shapes].sum()
            if fit.loss - better.loss - outlay > _TRIFLE / 2 * prices.min():
                survey = smoother.survey()
                if _distinct(survey, trial):
                    slots, fit = trial, better
                    break
        else:
            return Support(slots, fit, True)
    return Support(slots, fit, False)


def _distinct(survey: Survey, slots: cp.Array) -> bool:
    """Say whether no shift is a sum of the others, as can happen when edits are made together."""
    variance = survey.information[slots]
    return bool(((variance > 0) & (variance < 1e10)).all())


def _edits(smoother: Smoother, survey: Survey, slots: cp.Array, prices: cp.Array) -> _Edits:
    """Return the edits that gain something. A shift can move as far as its two neighbours."""
    empty = smoother.open.copy()
    empty[slots] = False
    found = []

    def offer(gain: cp.Array, new: cp.Array, *old: cp.Array) -> None:
        good = np.flatnonzero(gain > _TRIFLE * prices.min())
        removed = np.full((len(good), 2), _NONE)
        for column, which in enumerate(old):
            removed[:, column] = slots[which[good]]
        found.append((gain[good], new[good], removed))

    size, variance, covariance = (array[slots] for array in survey[:3])
    refund = prices[slots % len(prices)]
    worth = size**2 / variance - refund
    offer(-worth, np.full(len(slots), _NONE), np.arange(len(slots)))
    for first in range(0, len(empty), 2**15):  # in pieces, which stay in the cache
        new = first + np.flatnonzero(empty[first : first + 2**15])
        score, information, before, after = (array[new] for array in survey[:4])
        # Of a column that the fit spans, only a real part in a neighbour is more than rounding.
        spanned = information == 0
        score[spanned] = 0.0
        for effect in (before, after):
            effect[spanned & (abs(effect) < 1e-6)] = 0.0
        price = prices[new % len(prices)]
        offer(_gain(score, information) - price, new)
        if not len(slots):
            continue
        following = np.searchsorted(slots, new)
        i, j = np.maximum(following - 1, 0), np.minimum(following, len(slots) - 1)
        for k, effect, exists in ((i, before, following > 0), (j, after, following < len(slots))):
            share = effect / variance[k]
            gain = _gain(score - share * size[k], information + share * effect)
            offer(exists * (gain - price - worth[k]), new, k)
        # To merge two, take the first away as above, and then the second as it stands without it.
        share, lean = before / variance[i], (i < j) * covariance[j] / variance[i]
        rest, effect = size[j] - lean * size[i], after - lean * before
        spread = np.maximum(variance[j] - lean * covariance[j], 1e-12 * variance[j])
        gain = _gain(
            score - share * size[i] - effect * rest / spread,
            information + share * before + effect**2 / spread,
        )
        offer((i < j) * (gain - price - worth[i] + refund[j] - rest**2 / spread), new, i, j)
    return _Edits(*map(np.concatenate, zip(*found, strict=True)))


def _gain(score: cp.Array, information: cp.Array) -> cp.Array:
    return np.divide(score**2, information, out=np.zeros_like(score), where=information > 0)


def _batches(edits: _Edits, slots: cp.Array, shapes: int, width: float) -> Iterator[cp.Array]:
    """Yield ever fewer edits, ever further apart, and at last single ones.

    Two edits hardly interact if a few bandwidths lie between them, or a few other shifts. A single
    edit fails only through rounding, which then spoils the like edits of the same shift too.
    """
    ranked = np.argsort(-edits.gain, kind="stable")
    slot = np.where(edits.old[:, 0] == _NONE, edits.new, edits.old[:, 0])[ranked]
    place = slot / shapes / (4 * max(width, 1.0)) + np.searchsorted(slots, slot) / 2
    while len(ranked):
        cells, best = np.unique(place.astype(int), return_index=True)
        rival = np.diff(cells) == 1
        beaten = np.r_[rival & (best[1:] < best[:-1]), False]
        beaten |= np.r_[False, rival & (best[:-1] < best[1:])]
        yield ranked[best[~beaten]]
        place /= 4
        if (~beaten).sum() == 1:
            unlike = (edits.old[ranked] != edits.old[ranked[0]]).any(axis=1)
            ranked, place = ranked[unlike], place[unlike]
