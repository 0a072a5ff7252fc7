"""Arrays as compact bytes. unpack.js reads them back."""

import json
from typing import Any

import numpy as np

from cpframe.data.arrays import Array
from cpframe.plot.report.library import packed

_ROUNDING = 1e-3  # of the typical move from one value to the next; a screen shows no less


def pack(content: Any) -> str:
    """Return JSON data, in which there may be arrays of numbers, as text.

    The bytes are the length of the JSON, the JSON, and each distinct array once.
    """
    places: dict[bytes, int] = {}
    size = 0

    def reference(array: Array) -> dict[str, Any]:
        nonlocal size
        stored, summed = _stored(array)
        # With the first bytes of all the values together, and so on, they compress far better.
        planes = stored.view(np.uint8).reshape(-1, stored.itemsize).T.tobytes()
        if planes not in places:
            places[planes], size = size, size + len(planes)
        return {"$at": places[planes], "n": len(stored), "width": stored.itemsize, "sum": summed}

    text = json.dumps(content, default=reference, separators=(",", ":"), allow_nan=False).encode()
    return packed(b"".join([len(text).to_bytes(4, "little"), text, *places]))


def rounded(curve: Array) -> Array:
    """Return a curve in single precision, unless a reader could see the difference."""
    finite = curve[np.isfinite(curve)].astype(float)
    if np.abs(finite).max(initial=0) > np.finfo(np.float32).max:
        return curve
    moves, errors = np.abs(np.diff(finite)), np.abs(finite.astype(np.float32) - finite)
    counts = errors.any() and _whole(finite)  # which are read to the last digit
    harmless = moves.any() and errors.max() <= _ROUNDING * np.median(moves[moves > 0])
    return curve.astype(np.float32) if harmless and not counts else curve


def _stored(values: Array) -> tuple[Array, bool]:
    """Return the numbers to store, and whether the values are their running sum."""
    if values.dtype == np.float32:
        return values.astype("<f4"), False
    values = values.astype("<f8")
    return (np.diff(values, prepend=0), True) if _whole(values) else (values, False)


def _whole(values: Array) -> bool:
    """Say whether these are whole numbers, whose differences floats hold exactly."""
    return bool((np.abs(values) < 2**52).all() and (values == np.round(values)).all())
