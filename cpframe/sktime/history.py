"""Joining the data given to `update` onto what a detector has seen."""

import numpy as np
import pandas as pd

from cpframe.data.observations import Observations
from cpframe.interfaces.search import align
from cpframe.messages.errors import DataError


def extended(seen: pd.DataFrame, more: pd.DataFrame, labelled: bool) -> pd.DataFrame:
    """Return `seen` and then the new rows of `more`, so that the result ends with all of `more`.

    If `more` is `labelled`, it may open with a repeat of the last rows seen, as a sliding window
    does. Otherwise, or if its labels merely count from 0, it follows on.
    """
    values = align(Observations(more), tuple(seen.columns), ()).values
    labels, last = more.index, seen.index[-1]
    counted = labels.equals(pd.RangeIndex(len(labels)))
    if _sort(labels) != _sort(seen.index):
        theirs = labels.dtype if labelled else "missing"
        raise DataError(f"The earlier rows' labels are {seen.index.dtype}, but these are {theirs}.")
    old = int((labels <= last).sum())
    if old and labelled and _ends_with(seen, labels[:old], values[:old]):
        labels, values = labels[old:], values[old:]
    elif old and (counted or not labelled):
        labels = labels + (last + 1)
    elif labels[0] <= last:
        raise DataError(f"{_objection(seen, labels, values)} To revise or reorder data, fit again.")
    if getattr(labels, "tz", None):
        labels = labels.tz_convert(seen.index.tz)
    new = pd.DataFrame(values, index=labels, columns=seen.columns)
    return pd.concat([seen, new]) if len(new) else seen


def _objection(seen: pd.DataFrame, labels: pd.Index, values: np.ndarray) -> str:
    """Say why an update that reaches back is no repeat of the last rows."""
    last = seen.index[-1]
    start = "The update starts at "
    start += (
        f"{last}, the last row seen"
        if labels[0] == last
        else f"{labels[0]}, before the last row seen ({last})"
    )
    tail = seen[seen.index >= labels[0]]
    rows = zip(tail.index, Observations(tail).values, labels, values, strict=False)
    for label, old, given, new in rows:
        if label == given and not np.array_equal(old, new, equal_nan=True):
            return f"{start}, and revises the row {label}."
    return f"{start}, and does not repeat the rows since then."


def _sort(labels: pd.Index) -> object:
    """Return what two indexes must share if one is to continue the other."""
    if isinstance(labels, pd.DatetimeIndex):
        return "dates", labels.tz is None
    return labels.dtype if isinstance(labels, pd.PeriodIndex) else labels.dtype.kind in "iuf"


def _ends_with(seen: pd.DataFrame, labels: pd.Index, values: np.ndarray) -> bool:
    tail = seen.iloc[-len(labels) :]
    same = np.array_equal(Observations(tail).values, values, equal_nan=True)
    return same and bool((tail.index == labels).all())
