"""Shift bases: the shapes that a disruption can take."""

import attrs

import cpframe as cp
from cpframe import fields


@attrs.frozen
class Step(cp.ShiftBasis):
    """A lasting jump in level."""

    name = "step"

    def operator(self) -> tuple[float, ...]:
        return 1.0, -1.0


@attrs.frozen
class Slope(cp.ShiftBasis):
    """A lasting change in slope: a kink."""

    name = "slope"

    def operator(self) -> tuple[float, ...]:
        return 1.0, -2.0, 1.0


@attrs.frozen
class Spike(cp.ShiftBasis):
    """One value out of line."""

    name = "spike"

    def operator(self) -> tuple[float, ...]:
        return (1.0,)


@attrs.frozen
class Decay(cp.ShiftBasis):
    """A jump that dies away.

    Parameters
    ----------
    rate
        The share of the jump that is left after each step.
    """

    name = "decay"
    rate: float = fields.number(0.9, above=0, below=1)

    def operator(self) -> tuple[float, ...]:
        return 1.0, -self.rate
