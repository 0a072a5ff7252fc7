"""CAPA on a stream.

However the data goes on, its optimum is traced back through one of the starts that can still
win. Once the paths from all of those meet, what lies before the meeting point is settled, and the
search from there on does not depend on it. So the whole state is one position: the solver is
rebuilt by replaying the steps after it.

An event is final `min_length` steps after its end, at the soonest. So while none is in sight, that
many ordinary steps wait to be searched together, and no event comes any later.
"""

from typing import Any

import numpy as np

from cpframe.compiler.kernels import compiled
from cpframe.data.arrays import Array
from cpframe.data.events import Event
from cpframe.data.observations import Observations
from cpframe.data.residuals import Residuals
from cpframe.engine.anomalies import scored, worded
from cpframe.engine.forest import NONE, SPARE, TRIAL, Forest
from cpframe.engine.objective import Objective
from cpframe.engine.recursion import TIE, Problem
from cpframe.engine.solver import MAX_STEPS, Solver
from cpframe.engine.spans import assign, extend, least_cost
from cpframe.interfaces.cost import Cost
from cpframe.interfaces.prior import Background
from cpframe.interfaces.search import Tracker
from cpframe.messages.errors import DataError

PATIENCE = 100  # max_lengths that may stay unsettled, after which the best path is taken
_PREDICTABLE = ("auto", "known", "robust")  # Others may not bear a question about a far step.
_STRIDE = 4096  # Patience is checked at multiples of this, so that chunking has no say.


class AnomalyTracker(Tracker):
    """Runs the solver from the last settled position, and releases the events before it."""

    _quiet_until = 0  # the position up to which steps may wait
    _low, _high = np.inf, -np.inf  # the range of the values that were taken
    _endless: bool | None = None

    def __init__(self, objective: Objective, background: Background, settled: int) -> None:
        self._objective, self._background, self._settled = objective, background, settled
        self._solver: _Online | None = None
        self._origin = settled  # the position of the solver's first step

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None, "_quiet_until": 0}

    @property
    def horizon(self) -> int:
        return max(self._settled - self._background.memory, 0)

    def advance(self, window: Observations) -> list[Event]:
        events, settled, end = [], self._settled, window.start + len(window)
        if end <= self._quiet_until and self._is_ordinary(window.values):
            return []
        self._quiet_until = 0
        reached = settled if self._solver is None else self._origin + self._solver.now
        try:
            for stop in [*range((reached // _STRIDE + 1) * _STRIDE, end, _STRIDE), end]:
                solver = self._solved(window, stop)
                events += self._settle(window, solver, solver.meeting_point())
                longest = PATIENCE * (self._objective.max_length or 0)
                if stop % _STRIDE == 0 and stop - self._settled > longest:
                    events += self._settle(window, solver, solver.on_best_path(longest // 2))
                    self._solver = None
        except BaseException:
            self._settled, self._solver = settled, None
            raise
        if self._solver and len(window) and window._is_plain and self._may_wait(window):
            self._low = min(self._low, np.fmin.reduce(window.values, None))
            self._high = max(self._high, np.fmax.reduce(window.values, None))
            self._quiet_until = end + self._solver.quiet_steps()
        return events

    def pending(self, window: Observations) -> list[Event]:
        solver = self._solved(window, window.start + len(window))
        return self._events(window, solver, solver.now)

    def state(self) -> dict[str, Array]:
        return {"settled": np.array(self._settled)}

    def _is_ordinary(self, values: Array) -> bool:
        """Say whether the values that wait are like earlier ones, so that none can be refused."""
        waiting = values[-self._objective.min_length :].ravel().tolist()
        return all(self._low <= value <= self._high for value in waiting)

    def _may_wait(self, window: Observations) -> bool:
        """Say whether nothing but its size can be wrong with a step."""
        if self._endless is None:
            plain = self._objective.cost.family == "real"
            self._endless = plain and self._background.name in _PREDICTABLE
            try:  # It may have an entry for each step, and run out.
                if self._endless:
                    self._background.standardise(window[-1:]._with(start=MAX_STEPS))
            except DataError:
                self._endless = False
        return self._endless

    def _solved(self, window: Observations, stop: int) -> "_Online":
        """Return a solver that has taken in the steps up to `stop`."""
        solver = self._solver
        if solver is None or stop - self._origin > solver.capacity:
            data, self._origin = self._residuals(window, self._settled, stop), self._settled
            solver = _Online(self._objective, data, 4 * (len(data) + _STRIDE))
        else:
            data = self._residuals(window, self._origin + solver.now, stop)
        self._solver = None  # until it is whole again
        solver.extend(data)
        self._solver = solver
        return solver

    def _settle(self, window: Observations, solver: "_Online", point: int) -> list[Event]:
        events = self._events(window, solver, point)
        self._settled, solver.settled = self._origin + point, point
        return events

    def _events(self, window: Observations, solver: "_Online", last: int) -> list[Event]:
        first = self._settled - self._origin
        optimum = solver.optimum(first, last)
        if not any(map(len, optimum)):
            return []
        data = self._residuals(window, self._settled, self._origin + last)
        found = scored(self._objective, data, *(positions - first for positions in optimum))
        return list(worded(self._objective.cost, data, found))

    def _residuals(self, window: Observations, first: int, last: int) -> Residuals:
        lead = min(self._background.memory, first - window.start)
        rows = slice(first - lead - window.start, last - window.start)
        return self._background.standardise(window[rows])[lead:]


class _Online(Solver):
    """A solver that keeps its steps since the settled position."""

    settled = 0

    def __init__(self, objective: Objective, sample: Residuals, capacity: int) -> None:
        super().__init__(objective, sample, capacity)
        self._meet = compiled(_meeting_point, objective.cost, allocates=False)
        self._marks = np.empty(capacity + 1, dtype=bool)

    def meeting_point(self) -> int:
        """Return the latest position that the optimum passes through, whatever comes next."""
        state = self._work, self._starts, self._problem, self._behind, self._marks
        return self._meet(self.statistics.table, *state, self.settled)

    def quiet_steps(self) -> int:
        """Return how many further steps cannot make an event final."""
        steps, objective = slice(self.settled, self.now), self._objective
        if self._flagged[steps].any() or self.back[1:][steps].max(initial=NONE) != NONE:
            return 0
        return min(objective.min_length, (objective.max_length or 1) - 1)

    def on_best_path(self, lag: int) -> int:
        """Return the latest position on the current optimum that is at least `lag` steps old."""
        t = self.now
        while t > self.now - lag:
            t = t - 1 if self.back[t] == NONE else int(self.back[t])
        return max(t, self.settled)

    def _needed(self) -> int:
        return min(self.settled, super()._needed())


def _meeting_point(
    cost: Cost,
    table: Array,
    work: Array | None,
    forest: Forest,
    problem: Problem,
    steps: Array,
    marks: Array,
    settled: int,
) -> int:
    now = problem.place["now"]
    pivot, first = now - problem.min_length, now - len(steps)
    oldest = max(now + 1 - problem.max_length, settled)
    for t in range(settled, now + 1):
        marks[t] = t >= min(oldest, now)
    if problem.bounded:
        # The classical rule: a start whose span up to the pivot loses to F there never wins.
        span, scratch = forest.spans[TRIAL], forest.spans[SPARE]
        for s in range(pivot - 1, oldest - 1, -1):
            assign(scratch, steps[s - first])
            if s < pivot - 1:
                extend(cost, table, scratch, span)
            assign(span, scratch)
            if pivot - s >= problem.shortest:
                gap = problem.best[s] - problem.best[pivot] + least_cost(cost, table, span, work)
                marks[s] = not gap > TIE * max(problem.scale, abs(problem.best[s]))
    paths = 0
    for t in range(settled, now + 1):
        paths += marks[t]
    t = now
    while paths > 1 or not marks[t]:
        if marks[t]:
            before = t - 1 if problem.back[t] == NONE else max(problem.back[t], settled)
            paths -= marks[before]
            marks[before] = True
        t -= 1
    return t
