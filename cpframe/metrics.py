"""Scores for detections against labels.

Wherever detections are asked for, a `Result` or its events table will do. With nothing to find and
nothing found, every score is 1. A negative label, or one past the end of a `Result`, is an error.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.result import Result
from cpframe.messages.errors import DataError, SettingsError

__all__ = ["change_f1", "covering", "event_f1", "event_precision", "event_recall", "vus_pr"]

_THRESHOLDS = 250  # as in the benchmarks that report VUS-PR, so that figures can be compared


def change_f1(truth: Iterable[Any], found: Any, margin: float = 5) -> float:
    """Return the F1 score of change points, each of which may match one within `margin` steps.

    As in van den Burg and Williams (2020), position 0 counts as a change for everyone.

    Parameters
    ----------
    truth
        The true positions, or one list of them for each labeller. Precision is then taken against
        all the lists together, and recall is their mean.
    found
        The detected positions.
    """
    truths, found = _labellers(truth, _steps(found) - 1), _changes(found)
    precision = _matches(np.unique(np.concatenate(truths)), found, margin) / len(found)
    recall = np.mean([_matches(one, found, margin) / len(one) for one in truths])
    return float(2 * precision * recall / (precision + recall))


def covering(truth: Iterable[Any], found: Any, steps: int) -> float:
    """Return how well the found segments cover the true ones, in a series of `steps` steps.

    Each true segment scores its best overlap over union, weighted by its length. The arguments
    are those of `change_f1`.
    """
    if steps < 1:
        raise DataError(f"A series has at least one step, but steps is {steps}.")
    ours, scores = np.union1d(_changes(found, steps), [steps]), []
    for theirs in (np.union1d(one, [steps]) for one in _labellers(truth, steps)):
        pieces = np.union1d(ours, theirs)
        i, j = (edges.searchsorted(pieces[:-1], "right") - 1 for edges in (theirs, ours))
        shared, best = np.diff(pieces), np.zeros(len(theirs) - 1)
        np.maximum.at(best, i, shared / (np.diff(theirs)[i] + np.diff(ours)[j] - shared))
        scores.append(best @ np.diff(theirs) / steps)
    return float(np.mean(scores))


def event_recall(windows: Iterable[Any], found: Any, longest: float = np.inf) -> float:
    """Return the share of the labelled windows that an event overlaps.

    Parameters
    ----------
    windows, found
        Half-open (start, stop) pairs.
    longest
        An event longer than this is too vague to hit anything, and is a false alarm.
    """
    hit, missed, _ = _counts(windows, found, longest)
    return hit / (hit + missed) if hit + missed else 1.0


def event_precision(windows: Iterable[Any], found: Any, longest: float = np.inf) -> float:
    """Return the windows hit, as a share of those and the events that hit none.

    Several events in one window count once. The arguments are those of `event_recall`.
    """
    hit, _, false = _counts(windows, found, longest)
    return hit / (hit + false) if hit + false else 1.0


def event_f1(windows: Iterable[Any], found: Any, longest: float = np.inf) -> float:
    """Return the harmonic mean of `event_precision` and `event_recall`."""
    hit, missed, false = _counts(windows, found, longest)
    return 2 * hit / (2 * hit + missed + false) if hit + missed + false else 1.0


def vus_pr(windows: Iterable[Any], scores: Any, tolerance: int = 100) -> float:
    """Return the volume under the precision-recall surface, of Paparrizos et al. (2022).

    It judges a score for each step, and so needs no threshold: 1 is a perfect ranking. The mean
    is taken of the average precision under buffers of 0 to `tolerance` steps. Half of a buffer
    lies on each side of a window, and a step there counts in part. Recall is multiplied by the
    share of windows that are touched.

    Parameters
    ----------
    windows
        Half-open (start, stop) pairs; or a label for each step, true or 1 where it is anomalous.
    scores
        A `Result`, or a number for each step, of which larger is stranger. NaN ranks last.
    tolerance
        The widest buffer. One period of the series is customary.
    """
    scores = np.array(scores.scores if isinstance(scores, Result) else scores, dtype=float)
    if scores.ndim != 1 or not len(scores):
        raise DataError(f"There must be one score for each step, but the shape is {scores.shape}.")
    if not isinstance(tolerance, int | np.integer) or tolerance < 0:
        raise SettingsError(f"tolerance must be a whole number from 0 up; got {tolerance!r}.")
    scores[np.isnan(scores)] = -np.inf
    inside = _labelled(windows, len(scores))
    if not inside.any():
        raise DataError("VUS-PR needs at least one labelled window.")
    ranks = np.linspace(0, len(scores) - 1, _THRESHOLDS).astype(int)
    levels = np.unique(np.sort(scores)[::-1][ranks])
    # For each step, the number of the first threshold that flags it, from the highest down.
    first = len(levels) - levels.searchsorted(scores, "right")
    flagged = np.bincount(first, minlength=len(levels)).cumsum()
    exact = np.bincount(first[inside], minlength=len(levels)).cumsum()
    starts, stops = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).T
    areas = []
    for buffer in range(tolerance + 1):
        reach = np.arange(1, buffer // 2 + 1)
        near = np.concatenate([starts[:, None] - reach, stops[:, None] - 1 + reach]).ravel()
        worth = np.tile(np.sqrt(1 - reach / max(buffer, 1)), 2 * len(starts))
        steps, which = np.unique(near, return_inverse=True)
        worth = np.minimum(np.bincount(which, worth), 1)
        counts = (steps >= 0) & (steps < len(scores)) & ~inside.take(steps, mode="clip")
        partial = np.bincount(first[steps[counts]], worth[counts], len(levels)).cumsum()
        touched = _touched(first, starts - len(reach), stops + len(reach), len(levels))
        recall = np.minimum((exact + partial) / (inside.sum() + partial / 2), 1) * touched
        areas.append(np.diff(recall, prepend=0) @ ((exact + partial) / flagged))
    return float(np.mean(areas))


def _labelled(windows: Any, steps: int) -> Array:
    """Return whether each step lies in a window."""
    given = windows if isinstance(windows, pd.DataFrame | Result) else list(windows)
    if isinstance(given, list) and given and np.ndim(given[0]) == 0:
        if len(given) != steps or not np.isin(given, (0, 1)).all():
            raise DataError(f"Give (start, stop) pairs, or a 0 or 1 for each of {steps} steps.")
        return np.array(given, dtype=bool)
    inside = np.zeros(steps, dtype=bool)
    for start, stop in _spans(given, steps):
        inside[start:stop] = True
    return inside


def _touched(first: Array, starts: Array, stops: Array, levels: int) -> Array:
    """Return the share of spans with a flagged step, by threshold. Spans that overlap are one."""
    apart = starts[1:] >= stops[:-1]
    spans = zip(starts[np.r_[True, apart]].clip(0), stops[np.r_[apart, True]], strict=True)
    soonest = [first[start:stop].min() for start, stop in spans]
    return np.bincount(soonest, minlength=levels).cumsum() / len(soonest)


def _steps(found: Any) -> float:
    return len(found.data) if isinstance(found, Result) else np.inf


def _check_range(positions: Array, last: float) -> None:
    if (outside := positions[(positions < 0) | (positions > last)]).size:
        limits = "from 0 up" if last == np.inf else f"from 0 to {last}"
        raise DataError(f"The position {outside[0]} is outside the series: it must lie {limits}.")


def _changes(found: Any, steps: float = np.inf) -> Array:
    found = found.events if isinstance(found, Result) else found
    if isinstance(found, pd.DataFrame):
        found = found.start[found.kind == "change"]
    changes = np.array(list(found), dtype=np.int64)
    _check_range(changes, steps)
    return np.union1d([0], changes)


def _labellers(truth: Iterable[Any], steps: float) -> list[Array]:
    given = list(truth)
    several = given and all(isinstance(one, Iterable) for one in given)
    return [_changes(one, steps) for one in (given if several else [given])]


def _matches(truth: Array, found: Array, margin: float) -> int:
    """Let each true position in turn take the nearest found one that is still free."""
    free = np.ones(len(found), dtype=bool)
    for position in truth:
        low, high = (
            found.searchsorted(position - margin),
            found.searchsorted(position + margin, "right"),
        )
        near = low + np.flatnonzero(free[low:high])
        if len(near):
            free[near[abs(found[near] - position).argmin()]] = False
    return int(np.count_nonzero(~free))


def _spans(given: Any, steps: float = np.inf) -> Array:
    given = given.events if isinstance(given, Result) else given
    pairs = given[["start", "stop"]].to_numpy() if isinstance(given, pd.DataFrame) else list(given)
    spans = np.array(pairs, dtype=np.int64) if len(pairs) else np.empty((0, 2), dtype=np.int64)
    if spans.shape[1:] != (2,) or (spans[:, 1] < spans[:, 0]).any():
        raise DataError("Windows and events must be (start, stop) pairs, with start ≤ stop.")
    _check_range(spans, steps)
    _check_range(spans[:, 0], steps - 1)
    spans[:, 1] += spans[:, 1] == spans[:, 0]  # A change stands for its first step.
    return spans


def _overlapped(spans: Array, others: Array) -> Array:
    begun = np.sort(others[:, 0]).searchsorted(spans[:, 1])
    return begun > np.sort(others[:, 1]).searchsorted(spans[:, 0], "right")


def _counts(windows: Any, found: Any, longest: float) -> tuple[int, int, int]:
    """Return the windows hit, the windows missed and the false alarms."""
    windows, events = _spans(windows, _steps(found)), _spans(found)
    sharp = events[events[:, 1] - events[:, 0] <= longest]
    hit = int(_overlapped(windows, sharp).sum())
    return hit, len(windows) - hit, len(events) - int(_overlapped(sharp, windows).sum())
