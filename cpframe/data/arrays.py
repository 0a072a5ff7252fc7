"""Turning whatever holds a user's numbers into a float matrix, or saying why not."""

import numbers
import reprlib
from collections.abc import Hashable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpframe.messages.errors import DataError

Array = NDArray[Any]

MAX_COLUMNS = 10_000


def as_matrix(given: Any, what: str) -> tuple[Array, tuple[Hashable, ...]]:
    """Return a fresh rows × columns float array with NaN for gaps, and its column labels."""
    if isinstance(given, pd.Series):
        given = given.to_frame(0 if given.name is None else given.name)
    if isinstance(given, pd.DataFrame):
        labels = tuple(given.columns)
        _check_width(len(labels), what)
        if len(set(labels)) < len(labels):
            twice = given.columns[given.columns.duplicated()][0]
            raise DataError(f"The {what} have two columns called {twice!r}. Rename one.")
        matrix = np.empty(given.shape)
        for j, (label, column) in enumerate(given.items()):
            if column.dtype.kind in "biuf":
                matrix[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
            else:
                matrix[:, j] = _from_objects(column.to_numpy(dtype=object), what, label)
    else:
        matrix = _from_array(given, what)
        labels = tuple(range(matrix.shape[1]))
    if (infinite := np.isinf(matrix)).any():
        row, j = np.argwhere(infinite)[0]
        raise DataError(
            f"The {what} hold an infinite value at position {row}, column {labels[j]!r}. "
            "Replace it, with NaN if it is missing."
        )
    return matrix, labels


def _from_array(given: Any, what: str) -> Array:
    if isinstance(given, np.ma.MaskedArray):
        given = given.tolist()  # None where masked
    try:
        array = np.asarray(list(given) if isinstance(given, Iterator) else given)
    except ValueError:
        raise DataError(
            f"The rows of the {what} differ in length. For a varying number of observations "
            "a step, use Observations.from_steps."
        ) from None
    if array.ndim not in (1, 2) or isinstance(given, Mapping):
        got = f"shape {array.shape}" if array.ndim else reprlib.repr(given)
        raise DataError(
            f"The {what} must be a list, an array (steps × columns), a Series or a DataFrame; "
            f"got {got}."
        )
    _check_width(1 if array.ndim == 1 else array.shape[1], what)
    if array.dtype.kind in "US":
        array = np.asarray(given, dtype=object)  # numpy has made text of the numbers, too
    array = array[:, None] if array.ndim == 1 else array
    if array.dtype.kind in "biuf":
        return np.array(array, dtype=float, order="C")
    return np.column_stack([_from_objects(column, what, j) for j, column in enumerate(array.T)])


def _from_objects(cells: Array, what: str, label: Hashable) -> Array:
    column = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if isinstance(cell, numbers.Real | Decimal | np.bool_) and cells.dtype.kind != "m":
            column[row] = cell
        elif cell is not None and cell is not pd.NA:
            kind = "text" if isinstance(cell, str | bytes) else type(cell).__name__
            raise DataError(
                f"The {what} must be numbers, but position {row}, column {label!r} holds "
                f"{kind}: {reprlib.repr(cell)}. Convert or drop that column; times belong "
                "in the index, and classes need numeric codes."
            )
    return column


def _check_width(columns: int, what: str) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(
            f"The {what} have {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Time runs down the rows: do they need transposing?"
        )
