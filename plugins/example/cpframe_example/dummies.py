"""A design basis."""

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields


@attrs.frozen
class Dummies(cp.DesignBasis):
    """A level of its own for each step of a period, such as each day of the week.

    Parameters
    ----------
    period
        The number of steps after which the pattern repeats.
    """

    name = "dummies"
    examples = ({"period": 7},)
    period: int = fields.integer(minimum=2, maximum=1000)

    def design(self, time: cp.Array) -> cp.Array:
        # Phase 0 needs no column, as methods add an intercept.
        phase = np.floor(time + 0.5) % self.period
        return (phase[:, None] == np.arange(1, self.period)).astype(float)
