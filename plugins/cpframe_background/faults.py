"""Stretches that may be faults, so that a model can be tried on the rest.

The score's floor keeps a lone fault from buying a model. A long one, or many, would still buy a
memory or a wandering level. So one more candidate sets them aside, and pays for each.
"""

import math
from collections.abc import Iterator

import numpy as np

import cpframe as cp
from cpframe_background.score import Judge, deviation

# Times log n, in the score: a shift pays about what an event does. Chance makes more bursts.
_SHIFT, _BURST = 2.25, 4.0
_MOST, _LASTING = 0.4, 0.15  # shares of the series: in faults, and in a shift that is a new normal
_FLOOR = 0.5  # of the variance: a stuck run earns no more than a quiet one
_SHORTEST = 6  # steps; the floor of the score deals with shorter faults


def likely_faults(residuals: cp.Array, judge: Judge) -> Iterator[tuple[cp.Array, float]]:
    """Yield which rows lie outside some faults, and the score of those within."""
    count = len(residuals)
    if count < 50:
        return
    # Shifts hardly affect the differences between values that are one and two steps apart.
    near, further = (deviation(residuals[k:] - residuals[:-k]) for k in (1, 2))
    memory = min((further / near) ** 2 - 1, 1.0) if near else 0.0
    memory *= memory > 5 / math.sqrt(count)
    errors = np.r_[0, residuals[1:] - memory * residuals[:-1]]
    scale = max(near * math.sqrt((1 + memory) / 2), judge.least)
    log_n = math.log(count)
    fields = {"background": "known", "point_cost": None, "min_length": _SHORTEST}
    search = cp.create(
        "search",
        "capa",
        cost={"name": "mean_variance", "floor": _FLOOR},
        penalty=5 * log_n,
        **fields,
    )
    events = search.run(cp.Observations((errors / scale).clip(-4, 4)))[0]
    faults = [event for event in events if _is_passing(event, count)]
    depths = [event.score / (event.stop - event.start) for event in faults]
    least = max(depths, default=0) / 4
    plain = [event for event, depth in zip(faults, depths, strict=True) if depth > least]
    # The fainter ones may be no more than skewed noise, and should not spoil the case for the rest.
    for chosen in [faults, plain] if len(plain) < len(faults) else [faults]:
        usable, score = np.ones(count, dtype=bool), math.lgamma(len(chosen) + 1)  # in any order
        for span in (slice(event.start, event.stop) for event in chosen):
            left = (errors[span] - np.median(errors[span])).clip(-1e150, 1e150)
            price = _SHIFT if abs(errors[span].mean()) > left.std() / 2 else _BURST
            spread = max(deviation(left), _FLOOR**0.5 * scale)
            score += judge.take(span).normal(left, spread, 0) - price * log_n
            usable[span] = False
        if 1 - _MOST < usable.mean() < 1:
            yield usable, score


def _is_passing(event: cp.Event, count: int) -> bool:
    returns = event.start > _SHORTEST and event.stop < count - _SHORTEST
    return returns or event.stop - event.start < _LASTING * count
