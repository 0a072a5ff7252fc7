"""What is given to a stream's `update`, as rows."""

from typing import Any

import numpy as np
import pandas as pd

from cpframe.data.frames import as_series
from cpframe.data.observations import Observations
from cpframe.interfaces.search import align


def as_chunk(values: Any, layout: Any) -> Observations | None:
    """Return values in the stream's columns and covariates, if it has any yet; None if empty."""
    values = as_series(values)
    sized = isinstance(values, list | tuple | Observations) or getattr(values, "ndim", 0) > 0
    if sized and len(values) == 0:
        return None
    if not isinstance(values, Observations):
        if values is None or values is pd.NA or np.isscalar(values):
            values = [values]
        elif isinstance(values, np.ndarray) and values.ndim == 0:
            values = values[None]
        elif layout and len(layout[0]) > 1 and _is_flat(values):
            row = isinstance(values, pd.Series)
            values = values.to_frame().T if row else [values]
        values = Observations(values)
    return align(values, *layout) if layout else values


def _is_flat(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return np.ndim(values[0]) == 0
    return getattr(values, "ndim", None) == 1
