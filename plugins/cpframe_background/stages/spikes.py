"""Lone spikes, which a search for changes would otherwise cut out as segments."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import cpframe as cp

_LIMIT = 5.0  # standard deviations
_HALF = 3  # A run of up to this many values can be a spike.


def without_spikes(values: cp.Array, scale: float) -> cp.Array:
    """Return the values, with each that is far from the median around it set to that median.

    This is Hampel's filter. It leaves steps and steady slopes as they are.
    """
    seen, width = np.flatnonzero(~np.isnan(values)), 2 * _HALF + 1
    if len(seen) <= width:
        return values
    known = values[seen]
    # Only a value near a large move can be far from its neighbours.
    jumps = abs(np.diff(known, prepend=known[0])) > 3 * scale
    suspects = np.flatnonzero(np.convolve(jumps, np.ones(width), "same"))
    windows = sliding_window_view(known, width)[(suspects - _HALF).clip(0, len(known) - width)]
    middle = np.median(windows, axis=1)
    local = 1.4826 * np.median(abs(windows - middle[:, None]), axis=1)
    spikes = abs(known[suspects] - middle) > _LIMIT * np.maximum(local, scale)
    values = values.copy()
    values[seen[suspects[spikes]]] = middle[spikes]
    return values
