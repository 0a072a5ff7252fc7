"""Stretches that may be faults, so that a model can be tried on the rest.

The score's floor keeps a lone fault from buying a model. A long one, or many, would still buy a
memory or a wandering level. So one more candidate sets them aside, and pays for each.
"""

import math

import numpy as np

import cpframe as cp
from cpframe_background.score import Judge, deviation

# Times log n, in the score: a shift pays about what an event does. Chance makes more bursts.
_SHIFT, _BURST = 2.25, 4.0
_MOST, _LASTING = 0.4, 0.15  # shares of the series: in faults, and in a shift that is a new normal
_SHORTEST = 6  # steps; the floor of the score deals with shorter faults


def likely_faults(residuals: cp.Array, judge: Judge) -> tuple[cp.Array, float] | None:
    """Return which rows lie outside the faults, and the score of those within."""
    count = len(residuals)
    if count < 50:
        return None
    # Shifts hardly affect the differences between values that are one and two steps apart.
    near, further = (deviation(residuals[k:] - residuals[:-k]) for k in (1, 2))
    memory = min((further / near) ** 2 - 1, 1.0) if near else 0.0
    memory *= memory > 5 / math.sqrt(count)
    errors = np.r_[0, residuals[1:] - memory * residuals[:-1]]
    scale = max(near * math.sqrt((1 + memory) / 2), judge.least)
    log_n = math.log(count)
    fields = {"background": "known", "point_cost": None, "min_length": _SHORTEST}
    search = cp.create(
        "search", "capa", cost={"name": "mean_variance", "floor": 0.5}, penalty=5 * log_n, **fields
    )
    events = search.run(cp.Observations((errors / scale).clip(-4, 4)))[0]
    usable, score, faults = np.ones(count, dtype=bool), 0.0, 0
    for event in events:
        span = slice(event.start, event.stop)
        returns = event.start > _SHORTEST and event.stop < count - _SHORTEST
        if returns or event.stop - event.start < _LASTING * count:
            left = errors[span] - np.median(errors[span])
            price = _SHIFT if abs(errors[span].mean()) > left.std() / 2 else _BURST
            score += judge.take(span).normal(left, deviation(left), 0) - price * log_n
            usable[span], faults = False, faults + 1
    score += math.lgamma(faults + 1)  # It does not matter which fault is which.
    return (usable, score) if 1 - _MOST < usable.mean() < 1 else None
