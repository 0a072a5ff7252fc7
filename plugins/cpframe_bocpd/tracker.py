"""Declaring events as the recursion runs. Batch detection and streams both go through here."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

import cpframe as cp
from cpframe_bocpd.events import Findings
from cpframe_bocpd.filter import Filter, Rules, Segment, Trace
from cpframe_bocpd.model import Model
from cpframe_bocpd.recursion import NEVER, STUB

_UNTRACED = Trace.blank(0, 0, 0)


class Tracker(cp.Tracker):
    """Declares a change once the best path has held one for `lag` steps, and never takes it back.

    A suspected outlier is judged `lag` steps after it, against the segment that then holds it.
    """

    def __init__(self, model: Model, hazard: cp.Hazard, rules: Rules) -> None:
        self.filter, self._findings = Filter(model, hazard, rules), Findings(model, rules.outliers)
        self._model, self._lag, self._tolerant = model, rules.lag, rules.outliers > 0

    @property
    def horizon(self) -> int:
        return max(self.filter.base - self._model.adjustment.memory, 0)

    def advance(self, window: cp.Observations) -> list[cp.Event]:
        model, stop = self._model, window.start + len(window)
        x, opening = model.admit(model.adjustment.searched(window, self.filter.time, stop))
        if len(x) == 1:
            return self.take(window, x, opening, _UNTRACED)[0]
        events, size = [], self.filter.piece(stop)
        for k in cp.tracked(range(0, len(x), size), "Following the runs"):
            events += self.take(window, x[k : k + size], opening[k : k + size], _UNTRACED)[0]
        return events

    def take(
        self, window: cp.Observations, x: cp.Array, opening: cp.Array, trace: Trace
    ) -> tuple[list[cp.Event], list[Segment]]:
        """Take in one piece of steps. Return the events declared, and the segments they close."""
        events: list[cp.Event] = []
        closed: list[Segment] = []
        done = 0
        while done < len(x):
            if done:
                x, opening, trace = x[done:], opening[done:], Trace(*(a[done:] for a in trace))
            done = self.filter.advance(x, opening, trace)
            due = self.filter.time - 1 - self._lag
            if self._tolerant and self.filter.is_suspect(due):
                events += self._points(window, due, due + 1)
            while self.filter.doubted <= due:
                path = self.filter.path()
                if path[1].start <= due:
                    if not self._is_stub(path[0]):
                        events.append(
                            self._findings.change(window, path[0], path[1], self.filter.time)
                        )
                        closed.append(path[0])
                    self.filter.declare(path[1].start)
                    del path[0]
                self.filter.doubt(path[1].start if len(path) > 1 else NEVER)
        return events, closed

    def pending(self, window: cp.Observations) -> list[cp.Event]:
        path, time = self.open_segments(), self.filter.time
        changes = [self._findings.change(window, old, new, time) for old, new in pairwise(path)]
        return changes + self._points(window, time - self._lag, time)

    def open_segments(self) -> list[Segment]:
        """Return the most probable segments that no declared change has closed."""
        path = self.filter.path(settled=self._tolerant)
        return [segment for segment in path[:-1] if not self._is_stub(segment)] + path[-1:]

    def _is_stub(self, segment: Segment) -> bool:
        """Say whether a segment ends so early that it stands for outliers."""
        return self._tolerant and segment.stop <= self.filter.first + STUB

    def _points(self, window: cp.Observations, first: int, stop: int) -> list[cp.Event]:
        """Judge the suspected outliers in a range of steps."""
        if not self._tolerant or not len(suspects := self.filter.suspects(first, stop)):
            return []
        path = self.open_segments()
        holders = np.searchsorted([segment.stop for segment in path], suspects, "right")
        judged = (
            self._findings.point(window, int(step), path[holder], self.filter.time)
            for step, holder in zip(suspects, holders, strict=True)
        )
        return [event for event in judged if event]

    def state(self) -> dict[str, cp.Array]:
        return self.filter.state()

    def restore(self, window: cp.Observations, state: Mapping[str, cp.Array]) -> None:
        """Carry on from a saved state."""
        self.filter.restore(state)
        if self.filter.time != window.start + len(window) or self.horizon < window.start:
            raise ValueError("the runs do not match the data")
