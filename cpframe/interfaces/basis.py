"""The Basis interface: which shapes over time?"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

from cpframe.data.arrays import Array
from cpframe.data.clock import Clock
from cpframe.registry.part import Part


class Basis(Part):
    """Shapes over time. Subclass `DesignBasis` or `ShiftBasis`."""

    kind = "basis"


class DesignBasis(Basis):
    """Columns of a regression on time.

    Methods add an intercept of their own, and cope with columns that repeat one another.
    """

    def fit(self, clock: Clock) -> Self:
        """Return the basis with any durations turned into steps of `clock`."""
        return self

    @abstractmethod
    def design(self, time: Array) -> Array:
        """Return a row for each time, which is given in steps and may be fractional."""

    @property
    def polynomial_degree(self) -> int | None:
        """The degree, if the columns span exactly the polynomials up to some degree.

        A method may then move the origin of time into each span, which keeps it accurate.
        """
        return None


class ShiftBasis(Basis):
    """The shape of a disruption, for the hybrid smoother."""

    @abstractmethod
    def operator(self) -> Sequence[float]:
        """Return the differences d that turn the shape into one spike at its start.

        The shape ψ starts at step 0 and has Σ_k d[k] ψ[t − k] = 1 at t = 0, and 0 elsewhere.
        """
