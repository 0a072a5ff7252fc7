"""Scores for detections against labels.

Wherever detections are asked for, a `Result` or its events table will do. With nothing to find and
nothing found, every score is 1.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.result import Result
from cpframe.messages.errors import DataError

__all__ = ["change_f1", "covering", "event_f1", "event_precision", "event_recall"]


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
    truths, found = _labellers(truth), _changes(found)
    precision = _matches(np.unique(np.concatenate(truths)), found, margin) / len(found)
    recall = np.mean([_matches(one, found, margin) / len(one) for one in truths])
    return float(2 * precision * recall / (precision + recall))


def covering(truth: Iterable[Any], found: Any, steps: int) -> float:
    """Return how well the found segments cover the true ones, in a series of `steps` steps.

    Each true segment scores its best overlap over union, weighted by its length. The arguments
    are those of `change_f1`.
    """
    ours, scores = _edges(_changes(found), steps), []
    for theirs in (_edges(one, steps) for one in _labellers(truth)):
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


def _changes(found: Any) -> Array:
    found = found.events if isinstance(found, Result) else found
    if isinstance(found, pd.DataFrame):
        found = found.start[found.kind == "change"]
    return np.union1d([0], np.array(list(found), dtype=np.int64))


def _labellers(truth: Iterable[Any]) -> list[Array]:
    given = list(truth)
    several = given and all(isinstance(one, Iterable) for one in given)
    return [_changes(one) for one in (given if several else [given])]


def _edges(changes: Array, steps: int) -> Array:
    if steps < 1 or changes[0] < 0 or changes[-1] > steps:
        raise DataError(f"Changes must lie from 0 to {steps}, the number of steps, which is ≥ 1.")
    return np.union1d(changes, [steps])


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


def _spans(given: Any) -> Array:
    given = given.events if isinstance(given, Result) else given
    pairs = given[["start", "stop"]].to_numpy() if isinstance(given, pd.DataFrame) else list(given)
    spans = np.array(pairs, dtype=np.int64) if len(pairs) else np.empty((0, 2), dtype=np.int64)
    if spans.shape[1:] != (2,) or (spans[:, 1] < spans[:, 0]).any():
        raise DataError("Windows and events must be (start, stop) pairs, with start ≤ stop.")
    spans[:, 1] += spans[:, 1] == spans[:, 0]  # A change stands for its first step.
    return spans


def _overlapped(spans: Array, others: Array) -> Array:
    begun = np.sort(others[:, 0]).searchsorted(spans[:, 1])
    return begun > np.sort(others[:, 1]).searchsorted(spans[:, 0], "right")


def _counts(windows: Any, found: Any, longest: float) -> tuple[int, int, int]:
    """Return the windows hit, the windows missed and the false alarms."""
    windows, events = _spans(windows), _spans(found)
    sharp = events[events[:, 1] - events[:, 0] <= longest]
    hit = int(_overlapped(windows, sharp).sum())
    return hit, len(windows) - hit, len(events) - int(_overlapped(sharp, windows).sum())
