"""Driving the compiled recursion, and reading the optimum back."""

import math
from typing import Any

import numpy as np

from cpframe.compiler.deferring import Deferred
from cpframe.data.arrays import Array
from cpframe.data.residuals import Residuals
from cpframe.engine import envelope
from cpframe.engine.forest import NONE, Forest, new_forest
from cpframe.engine.objective import Objective
from cpframe.engine.recursion import NEVER, PLACE, Problem, advance
from cpframe.engine.statistics import Statistics
from cpframe.messages.errors import DataError
from cpframe.messages.progress import tracked

_WORTH_COMPILING = 20_000  # values that Python searches in about the time that compiling takes
_FOREST_EFFORT, _ENVELOPE_EFFORT, _GRACE = 25, 60, 20_000  # evaluations a step; steps of credit
MAX_STEPS = 10**9
MAX_WORK = 4 * 10**10  # of a search that no bound makes near-linear


class Solver:
    """The exact minimum of an objective, for up to `capacity` steps given piece by piece.

    With `entry`, a span from s is added to ``entry[s]`` and not to the solver's own optimum.
    With `functional`, the candidate starts are kept in an envelope and not in a forest.
    """

    def __init__(
        self,
        objective: Objective,
        sample: Residuals,
        capacity: int,
        entry: Array | None = None,
        functional: bool = False,
    ) -> None:
        cost, penalties, columns = objective.cost, objective.penalties, len(sample.columns)
        self.capacity, self._objective = capacity, objective
        self.statistics = Statistics(cost, sample)
        self.best, self.back = np.empty(capacity + 1), np.empty(capacity + 1, np.int32)
        self.best[0] = 0.0 if entry is None else np.inf
        self._flagged = np.empty(capacity, dtype=bool)
        longest = min(objective.max_length or NEVER, NEVER)
        self._problem = Problem(
            entry=self.best if entry is None else entry,
            best=self.best,
            back=self.back,
            min_length=objective.min_length,
            max_length=longest,
            shortest=min(max(int(cost.shortest(sample)), 1), objective.min_length),
            bounded=bool(cost.subadditive),
            rebased=entry is None,
            lowest=float(penalties.min()),
            scale=float(penalties.min()) or 1.0,
            place=np.array([(0, 0, 0, NONE, np.inf)], PLACE)[0],
        )
        self._functional = functional
        self._starts: Any
        if self._functional:
            self._starts = envelope.new_envelope(
                capacity, self.statistics.width, float(penalties[0])
            )
        else:
            self._starts = self._planted(columns, longest)
        self._advance = Deferred(envelope.advance if self._functional else advance, cost)
        self._behind = np.empty((0, columns), self._starts.spans.dtype)  # the steps still needed

    @property
    def now(self) -> int:
        """The number of steps taken in."""
        return int(self._problem.place["now"])

    @property
    def evaluations(self) -> int:
        """The number of spans costed."""
        return int(self._starts.counts["evaluations"])

    def extend(self, data: Residuals, effort: float = math.inf) -> bool:
        """Take in the next steps; or give up, once they take over `effort` evaluations each."""
        if self.now + len(data) > self.capacity:
            raise ValueError("The solver is full.")
        place, block = self._problem.place, self.statistics.block
        for begin in tracked(range(0, len(data), block), "Searching"):
            piece, begun = data[begin : begin + block], self.now
            steps, first = self.statistics.steps(piece, self._behind), begun - len(self._behind)
            alone, flagged = self._objective.alone(steps[begun - first :])
            self._flagged[begun : begun + len(piece)] = flagged
            while self.now < begun + len(piece):
                run = self._advance.given(piece.z.size / _WORTH_COMPILING)
                if self._functional:
                    run(self._starts, self._problem, steps.ravel(), alone, first)
                else:
                    run(
                        self.statistics.table,
                        self._work,
                        self._starts,
                        self._problem,
                        steps,
                        alone,
                        first,
                    )
                if place["failed"] != NONE:
                    shift = piece.start - begun
                    raise self._failure(place["failed"] + shift, self.now + shift)
                if self.evaluations > effort * (self.now + _GRACE):
                    return False
            self._behind = steps[self._needed() - first :]
        return True

    def optimum(self, first: int = 0, last: int | None = None) -> tuple[Array, Array, Array]:
        """Return the starts and stops of spans, and the points, from `last` back to `first`."""
        t = last = self.now if last is None else last
        back, found = self.back, []
        ends = np.flatnonzero(back[first + 1 : t + 1] != NONE) + (first + 1)
        while (k := ends.searchsorted(t, "right")) > 0:
            t = int(back[ends[k - 1]])
            found += [ends[k - 1], t]
        edges = np.array(found[::-1], dtype=np.int64)
        points = np.flatnonzero(self._flagged[first:last]) + first
        return edges[::2], edges[1::2], points[edges.searchsorted(points, "right") % 2 == 0]

    def _planted(self, columns: int, longest: int) -> Forest:
        """Return a forest whose frontier is on the first start, and make its scratch space."""
        objective, self._work = self._objective, None
        if columns > 1:
            self._work = np.tile(objective.weighed(np.ones(columns)), (4, 1))
        forest = new_forest(self.capacity, columns, self.statistics.width, objective.penalties)
        if self._problem.entry[0] < np.inf:
            i = forest.roots[0] = forest.counts["used"]
            forest.nodes[i], forest.floors[i] = (0, longest, NONE, NONE), self._problem.entry[0]
            forest.spans["count"][i], forest.known[i] = 0, -np.inf
            forest.counts["roots"], forest.counts["used"] = 1, i + 1
        return forest

    def _needed(self) -> int:
        return self._problem.place["frontier"]

    def _failure(self, start: int, stop: int) -> DataError:
        return DataError(
            f"The cost {self._objective.cost.name!r} gave NaN or -inf for positions {start} to "
            f"{stop}. Raise min_length, or put a floor under what the cost takes a log of."
        )


def solve(objective: Objective, data: Residuals, entry: Array | None = None) -> Solver:
    """Return a solver that has taken in all of `data`."""
    _check_size(objective, len(data))
    ways = [(False, math.inf)]
    if entry is None and len(data.columns) == 1 and envelope.suits(objective):
        # The forest is the quicker, except on a noisy drift, where many starts nearly win.
        # For anomalies the envelope holds more starts, and pays only later.
        patience = _FOREST_EFFORT * (1 if objective.partition else 2)
        ways[:0] = [(False, patience), (True, _ENVELOPE_EFFORT)]
    for functional, effort in ways:
        solver = Solver(objective, data, len(data), entry, functional)
        if solver.extend(data, effort):
            break
    return solver


def _check_size(objective: Objective, steps: int) -> None:
    if steps > MAX_STEPS:
        raise DataError(f"The data has {steps:,} steps, and the limit is {MAX_STEPS:,}.")
    cost, reach = objective.cost, min(objective.max_length or steps, steps)
    work = steps * (1 if cost.subadditive else reach) * (4 * reach if cost.slices else 1)
    if work > MAX_WORK:
        why = "has no sufficient statistics" if cost.slices else "is not declared subadditive"
        raise DataError(
            f"The cost {cost.name!r} {why}, so {steps:,} steps would take too long: about "
            f"{work:.1e} operations, against a limit of {MAX_WORK:.0e}. "
            "Set max_length (CAPA), or search the data in pieces."
        )
