"""A model of a column while it is being chosen."""

from typing import Any, NamedTuple

import attrs

import cpframe as cp
from cpframe_background.column import Column


class Candidate(NamedTuple):
    """A model of a column, as far as it has been chosen.

    Attributes
    ----------
    parameters, terms
        How many parameters it has, and how many of them are the drift's.
    residuals
        The reading less the level.
    errors, scale
        What the memory leaves of the residuals, and its standard deviation.
    usable
        Which rows lie outside what was set aside as faults.
    """

    score: float
    column: Column
    parameters: int
    residuals: cp.Array
    errors: Any = None
    scale: Any = None
    usable: Any = None
    terms: int = 1

    def changed(self, more: int, **stages: Any) -> "Candidate":
        """Return the candidate with other stages, and `more` parameters."""
        column = object.__new__(Column)  # Only the winner is worth validating.
        for field in attrs.fields(Column):
            object.__setattr__(
                column, field.name, stages.get(field.name, getattr(self.column, field.name))
            )
        return self._replace(column=column, parameters=self.parameters + more)


def best_of(candidates: Any) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.score)
