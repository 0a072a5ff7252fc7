"""A hazard."""

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields


@attrs.frozen
class Dwell(cp.Hazard):
    """Segments that last some time at least, and may then end at any step.

    Parameters
    ----------
    shortest
        The fewest steps in a segment.
    mean_wait
        One over the chance of ending, at each step from then on.
    """

    name = "dwell"
    shortest: int = fields.integer(10, minimum=1)
    mean_wait: float = fields.number(100.0, minimum=1)

    def rates(self, lengths: cp.Array) -> cp.Array:
        return np.where(lengths < self.shortest, 0.0, 1 / self.mean_wait)

    def assumptions(self) -> list[str]:
        return [f"A segment lasts {self.shortest} steps, and then about {self.mean_wait:g} more."]
