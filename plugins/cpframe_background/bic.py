"""The classical penalties."""

import math

import attrs
import numpy as np

import cpframe as cp


@attrs.frozen
class BIC(cp.Penalty):
    """The classical penalty, (parameters + 2) log n, which assumes that the background is right.

    That is 3 log n for a mean, and 4 log n for a mean and a variance. A point pays 3 log n.
    """

    name = "bic"

    def choose(self, trial: cp.Trial) -> tuple[cp.Array | float, float]:
        log_n, columns = math.log(max(len(trial.data), 3)), len(trial.data.columns)
        return over_columns((trial.parameters + 2) * log_n, trial), 3 * log_n + 2 * math.log(
            columns
        )


def over_columns(penalty: float, trial: cp.Trial) -> cp.Array | float:
    """Extend the penalty for one column to as many as there are, at the same false alarm rate."""
    columns, size = len(trial.data.columns), trial.parameters
    if columns == 1:
        return penalty
    if trial.purpose.changes:
        # All columns change together: a tail bound for χ² (Laurent and Massart, 2000).
        extra = size * (columns - 1)
        return penalty + extra + math.sqrt(2 * extra * penalty) * 0.75
    from scipy.special import chdtri

    # A further column joins by chance in 1 event of 100.
    return penalty + 2 * math.log(columns) + chdtri(size, 0.01 / columns) * np.arange(columns)
