"""The penalty path, by CROPS (Haynes, Eckley and Fearnhead, 2017).

An answer's objective is a line in the penalty, and the optimum is the lower envelope of those
lines. Searching where two known lines cross either finds a line below both, or proves that there
is none between them.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from cpframe.data.observations import Observations
from cpframe.data.result import Result
from cpframe.engine.objective import Findings
from cpframe.messages.errors import SettingsError
from cpframe.pickles import Portable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(eq=False, repr=False)
class PenaltyPath(Portable):
    """Every optimal answer over a range of penalties.

    Attributes
    ----------
    table : DataFrame
        A row for each answer, from the lowest penalties up: the range `low` to `high` in which
        it is optimal, its `count` of changes or collective anomalies, its `cost` without their
        penalties, and the `starts` and `stops` of all its events. CAPA's cost is counted from
        that of the background.
    search : Search
        The fitted search, with its own penalty.
    """

    table: pd.DataFrame
    search: Any
    _data: Observations

    def result(self, row: int) -> Result:
        """Return the full result for a row of the table."""
        low, high = self.table[["low", "high"]].iloc[row]
        changes: dict[str, Any] = {"penalty": _scaled(self.search, (low + high) / 2)}
        if hasattr(self.search, "n_changes"):
            changes["n_changes"] = None
        if hasattr(self.search, "review"):
            changes["review"] = None
        return attrs.evolve(self.search, **changes).detect(self._data)

    def plot(self) -> "Figure":
        """Return a figure of the count against the penalty, and the cost against the count."""
        from cpframe.plot.path import draw_path

        counted = "changes" if self.search.finds == "changes" else "collective anomalies"
        return draw_path(self.table, _first(self.search), counted)

    def __repr__(self) -> str:
        return self.table.drop(columns=["starts", "stops"]).to_string()


class _Line(NamedTuple):
    slope: float
    found: Findings


def crossing(steeper: Findings, flatter: Findings, slopes: float) -> float:
    """Return the penalty at which two answers tie, given the difference of their slopes."""
    # An exact sum lets the terms that they share cancel, however large.
    return max(math.fsum([*flatter.terms, *-steeper.terms]) / slopes, 0.0)


def trace(search: Any, data: Observations, low: Any, high: Any) -> PenaltyPath:
    """Return the path of a fitted search."""
    own, residuals = _first(search), search.background.standardise(data)
    low = min(own, high or own) / 3 if low is None else low
    high = 10 * max(own, low) if high is None else high
    if not 0 < low <= high < math.inf:
        raise SettingsError(f"A path needs 0 < low ≤ high, but they are {low!r} and {high!r}.")

    def line(penalty: float) -> _Line:
        found = search._find(residuals, _scaled(search, penalty))
        return _Line(found.penalty / penalty, found)

    done, waiting, edges = [line(low)], [line(high)], [low]
    while waiting:
        left, right = done[-1], waiting[-1]
        if left.slope - right.slope < 1e-6:
            waiting.pop()
            continue
        tie = crossing(left.found, right.found, left.slope - right.slope)
        middle = line(tie := min(max(tie, edges[-1]), high))
        if right.slope + 1e-6 < middle.slope < left.slope - 1e-6:
            waiting.append(middle)
        else:
            done.append(waiting.pop())
            edges.append(tie)
    rows = [
        (a, b, int((~f.points).sum()), math.fsum(f.terms), *(tuple(p.tolist()) for p in f[:2]))
        for a, b, (_, f) in zip(edges, [*edges[1:], high], done, strict=True)
        if b - a > 1e-9 * b or len(done) == 1
    ]
    table = pd.DataFrame(rows, columns=["low", "high", "count", "cost", "starts", "stops"])
    return PenaltyPath(table, search, data)


def _first(search: Any) -> float:
    return float(np.ravel(search.penalty)[0]) or 1.0


def _scaled(search: Any, penalty: float) -> Any:
    if np.ndim(search.penalty) == 0:
        return float(penalty)
    return np.multiply(search.penalty, penalty / _first(search))
