"""Choosing the slots that hold a shift, by adding, dropping, moving and merging them.

The aim is the least loss + price × shifts. One survey gives the exact gain of every such edit, and
edits that lie far apart are made together, so that many shifts take no more rounds than a few.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import cpframe as cp
from cpframe_hybrid.edits import NONE, TRIFLE, Edits, gainful_edits
from cpframe_hybrid.prices import tariff
from cpframe_hybrid.smoother import Fit, Smoother, Stiffness, Survey

_ROUNDS, _ATTEMPTS = 200, 40


class Support(NamedTuple):
    """Slots in order, the fit that frees them, and whether no edit could improve them."""

    slots: cp.Array
    fit: Fit
    settled: bool


def improve(
    smoother: Smoother,
    stiffness: Stiffness,
    price: float,
    slots: cp.Array,
    rounds: int | None = None,
) -> Support:
    """Edit a support until no single edit gains anything. `price` is that of a step."""
    prices, shapes = price * tariff(smoother, stiffness.reach), len(smoother.shapes)
    fit, survey = smoother.refit(stiffness, slots), smoother.survey()
    if not _distinct(survey, slots):
        return improve(smoother, stiffness, price, slots[:0], rounds)
    for _ in range(rounds or _ROUNDS):
        edits = gainful_edits(smoother, survey, slots, prices)
        del survey  # It is large, and would otherwise outlive the making of the next.
        for attempt, chosen in enumerate(_batches(edits, slots, shapes, stiffness.width)):
            if attempt == _ATTEMPTS:
                return Support(slots, fit, False)
            trial = np.union1d(np.setdiff1d(slots, edits.old[chosen]), edits.new[chosen])
            trial = trial[trial != NONE]
            better = smoother.refit(stiffness, trial)
            outlay = prices[trial % shapes].sum() - prices[slots % shapes].sum()
            if fit.loss - better.loss - outlay > TRIFLE / 2 * prices.min():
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


def _batches(edits: Edits, slots: cp.Array, shapes: int, width: float) -> Iterator[cp.Array]:
    """Yield ever fewer edits, ever further apart, and at last single ones.

    Two edits hardly interact if a few bandwidths lie between them, or a few other shifts. A single
    edit fails only through rounding, which then spoils the like edits of the same shift too.
    """
    ranked = np.argsort(-edits.gain, kind="stable")
    slot = np.where(edits.old[:, 0] == NONE, edits.new, edits.old[:, 0])[ranked]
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
