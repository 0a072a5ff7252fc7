"""PELT: change points."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any, Self, cast

import attrs
import numpy as np

from cpframe import fields
from cpframe.data.arrays import Array
from cpframe.data.details import Details
from cpframe.data.events import Event, describe
from cpframe.data.observations import Observations
from cpframe.data.residuals import Residuals
from cpframe.engine.cost_choice import with_cost_and_penalty
from cpframe.engine.descriptions import description, estimate, heading, parameter_names
from cpframe.engine.objective import Findings, Objective
from cpframe.engine.path import crossing
from cpframe.engine.penalised import Penalised, standardised
from cpframe.engine.shifts import shift
from cpframe.engine.solver import solve
from cpframe.engine.statistics import Statistics
from cpframe.interfaces.cost import Estimate
from cpframe.messages.errors import DataError
from cpframe.messages.progress import tracked

MAX_LAYERED = 2 * 10**8  # changes × steps, where no penalty gives the number of changes asked for


@attrs.frozen(kw_only=True)
class PELT(Penalised):
    """Change points: the best split of the series into segments.

    Parameters
    ----------
    cost
        What may change between segments. The default is a level, a linear trend or a shape,
        whichever suits the data.
    background
        The noise, and any shape that all segments share.
    penalty
        The score that a change needs, over all columns together; or a part that chooses. Of a
        list, the last entry counts.
    min_length
        The fewest steps in a segment. The default follows from the cost.
    n_changes
        If given, the best split with exactly this many changes is found, whatever the penalty.
    """

    name = "pelt"
    n_changes: int | None = fields.integer(None)

    def learn(self, data: Observations) -> Self:
        background = self.background.fit(data, self._purpose)
        residuals = standardised(background, data, keep=True)
        search = attrs.evolve(self, background=background)
        return with_cost_and_penalty(search, residuals)

    def run(self, data: Observations) -> tuple[list[Event], Mapping[str, Any]]:
        residuals = standardised(self.background, data)
        found = self._find(residuals, self.penalty)
        if self.n_changes is not None:
            found = self._with_count(residuals, self.n_changes, found)
        edges, fitted = np.r_[0, found.starts, len(data)], np.array(residuals.expected)
        fits = list(self._segments(residuals, edges, fitted))
        events = list(_changes(found, fits, residuals, edges))
        details = {"fitted": fitted[:, 0] if len(data.columns) == 1 else fitted}
        scores = {"scores": partial(_evidence, residuals.z)} if data.offsets is None else {}
        return events, Details({**details, **scores})

    def extras(self, data: Observations) -> Mapping[str, type]:
        names = [
            name + end for name in parameter_names(self._cost, data) for end in ("", "_before")
        ]
        return {heading(n, data.columns, j): float for j in range(len(data.columns)) for n in names}

    def assumptions(self) -> list[str]:
        fixed = [f"The number of changes is fixed at {self.n_changes}, whatever the penalty."]
        return super().assumptions() + fixed * (self.n_changes is not None)

    def _objective(self, penalty: Any) -> Objective:
        penalties, min_length = np.ravel(penalty)[-1:].astype(float), cast(int, self.min_length)
        return Objective(
            cost=self._cost, penalties=penalties, min_length=min_length, partition=True
        )

    def _find(self, data: Residuals, penalty: Any) -> Findings:
        objective, changes = self._objective(penalty), np.empty(0, dtype=np.int64)
        if len(data) >= 2 * objective.min_length:
            changes = solve(objective, data).optimum()[0][1:]
        return _scored(objective, data, changes)

    def _with_count(self, data: Residuals, count: int, found: Findings) -> Findings:
        """Return the best split with `count` changes, starting from the optimum at hand."""
        penalty, room = cast(float, self.penalty) or 1.0, cast(int, self.min_length)
        if count and (count + 1) * room > len(data):
            raise DataError(
                f"{count} changes need {(count + 1) * room} steps at min_length {room}, "
                f"but the data has {len(data)}."
            )
        whole = _scored(self._objective(penalty), data, found.starts[:0])
        fewer, more = whole, found
        for _ in range(20):
            if len(more.starts) >= count:
                break
            penalty /= 4
            fewer, more = more, self._find(data, penalty)
        while len(fewer.starts) < count < len(more.starts):
            gap = len(more.starts) - len(fewer.starts)
            penalty = crossing(more, fewer, gap)
            found = self._find(data, penalty)
            if not len(fewer.starts) < len(found.starts) < len(more.starts):
                break
            fewer, more = (found, more) if len(found.starts) < count else (fewer, found)
        for found in (fewer, more):
            if len(found.starts) == count:
                return found
        return _layered(self._objective(penalty), data, count)

    def _segments(self, data: Residuals, edges: Array, fitted: Array) -> Iterator[list[Estimate]]:
        """Estimate each segment's columns, and write their fitted values."""
        for start, stop in pairwise(edges):
            fits = [estimate(self._cost, data, start, stop, j) for j in range(len(data.columns))]
            rows = data._rows(start, stop)
            for j, fit in enumerate(fits):
                seen = ~np.isnan(data.z[rows, j])
                if seen.all():
                    fitted[rows, j] = fit.fitted
                else:  # Gaps are bridged.
                    known = np.broadcast_to(fit.fitted, seen.sum())
                    between = np.arange(len(seen)), np.flatnonzero(seen), known
                    fitted[rows, j] = np.interp(*between) if seen.any() else np.nan
            yield fits


def _layered(objective: Objective, data: Residuals, count: int) -> Findings:
    """Find the best split with `count` changes by adding one segment at a time."""
    if count * len(data) > MAX_LAYERED:
        raise DataError(
            f"No penalty gives exactly {count:,} changes, and a direct search of {len(data):,} "
            "steps for that many is too large. Choose a number from the penalty path."
        )
    best, backs, changes = np.r_[0.0, np.full(len(data), np.inf)], [], [len(data)]
    for _ in tracked(range(count + 1), "Searching"):
        solver = solve(objective, data, best)
        best = solver.best
        backs.append(solver.back)
    for back in backs[:0:-1]:
        changes.append(back[changes[-1]])
    return _scored(objective, data, np.array(changes[:0:-1], dtype=np.int64))


def _scored(objective: Objective, data: Residuals, changes: Array) -> Findings:
    """Score each change by what it saves, and find the columns that it affects."""
    statistics, edges = Statistics(objective.cost, data), np.r_[0, changes, len(data)]
    spans, costs = statistics.spans(data, edges[:-1], edges[1:])
    pairs = np.repeat(spans, 2, axis=0)[1:-1]
    gains = statistics.merge(pairs, np.arange(0, len(pairs) + 1, 2))[1] - costs[:-1] - costs[1:]
    # A column is affected if it would justify the change by Schwarz's criterion, or saves most.
    enough = (objective.cost.parameter_count(data) + 1) * np.log(edges[2:] - edges[:-2])
    affected = gains >= np.minimum(enough, gains.max(axis=1))[:, None]
    points, paid = np.zeros(len(changes), dtype=bool), len(changes) * objective.penalties[0]
    return Findings(changes, changes, gains.sum(axis=1), points, affected, costs.ravel(), paid)


def _changes(
    found: Findings, fits: list[list[Estimate]], data: Residuals, edges: Array
) -> Iterator[Event]:
    for i, position in enumerate(found.starts):
        pairs = [
            (new.parameters, old.parameters) for old, new in zip(*fits[i : i + 2], strict=True)
        ]
        extras = {
            heading(name + end, data.columns, j): value
            for j, pair in enumerate(pairs)
            for end, values in zip(("", "_before"), pair, strict=True)
            for name, value in values.items()
        }
        columns = tuple(np.flatnonzero(found.affected[i]).tolist())
        shifts = {j: shift(data, edges[i : i + 3], j, *pairs[j]) for j in columns}
        text = description({j: shifts[j].told for j in columns}, data.columns, "was")
        if len(columns) == 1 and (only := shifts[columns[0]]).is_hidden:
            text += "; " + describe({"allowing for the background, a shift of": only.size}, {})
        sizes = tuple((one.size, one.level) for one in shifts.values())
        yield Event("change", position, position, found.scores[i], text, columns, extras, sizes)


def _evidence(z: Array) -> Array:
    """Return for each step the evidence that the mean differs between its two sides."""
    totals, found = np.vstack([0 * z[:1], z.clip(-1e6, 1e6)]), np.zeros(len(z))
    totals, steps = np.nan_to_num(totals).cumsum(axis=0), np.arange(len(z))
    for width in (4, 16, 64, 256):
        first, last = np.maximum(steps - width, 0), np.minimum(steps + width, len(z))
        left, right = np.maximum(steps - first, 1)[:, None], (last - steps)[:, None]
        gap = (totals[last] - totals[:-1]) / right - (totals[:-1] - totals[first]) / left
        found[1:] += (gap**2 * left * right / (left + right)).sum(axis=1)[1:]
    return np.log1p(found / 4)
