"""Turning residuals into the spans that the compiled search merges."""

from itertools import pairwise

import numpy as np

from cpframe.compiler.deferring import Deferred
from cpframe.data.arrays import Array
from cpframe.data.residuals import Residuals
from cpframe.engine.spans import fold, span_dtype
from cpframe.interfaces.cost import Cost
from cpframe.messages.errors import DataError, SettingsError

_BLOCK = 2**17  # statistics prepared at a time, few enough to stay in the processor's cache
_WORTH_COMPILING = 100_000  # values that Python merges in about the time that compiling takes


class Statistics:
    """A cost's statistics for data that is given piece by piece, in time order.

    Attributes
    ----------
    width
        The number of statistics that a span keeps for a column.
    table
        For a cost of slices, columns × observed rows × statistics; otherwise flat and empty.
    """

    def __init__(self, cost: Cost, sample: Residuals) -> None:
        self._cost, self._fold = cost, Deferred(fold, cost)
        columns, given = len(sample.columns), len(self._of_rows(sample[:1]))
        self.width = 1 if cost.slices else given
        self.table = np.empty((columns, 0, given)) if cost.slices else np.empty(0)
        self._filled = np.zeros(columns, dtype=int)
        rows = max(len(sample.z) // max(len(sample), 1), 1)
        self.block = max(_BLOCK // (rows * columns * (given + 2)), 1)

    def steps(self, data: Residuals, earlier: Array | None = None) -> Array:
        """Return a span for each step, after any `earlier` ones."""
        held = 0 if earlier is None else len(earlier)
        steps = np.empty((held + len(data), len(data.columns)), span_dtype(self.width))
        if earlier is not None:  # numpy copies floats many times faster than records.
            steps[:held].view(float)[:] = earlier.view(float)
        if data.offsets is None:
            self._fill(steps[held:], data)
        else:
            self._fill(rows := np.empty(data.z.shape, steps.dtype), data)
            steps[held:].view(float)[:] = self.merge(rows, data.offsets)[0].view(float)
        return steps

    def spans(self, data: Residuals, starts: Array, stops: Array) -> tuple[Array, Array]:
        """Return the spans from `starts` to `stops`, and the cost of each of their columns."""
        data, edges = data._gathered(starts, stops), np.r_[0, np.cumsum(stops - starts)]
        spans = np.zeros((len(edges) - 1, len(data.columns)), span_dtype(self.width))
        costs = np.zeros(spans.shape)
        for first, last in pairwise([*range(0, len(data), self.block), len(data)]):
            a, b = np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, last)
            within = np.clip(edges[a : b + 1], first, last) - first
            steps = self.steps(data[first:last])
            self._fold.given(steps.size / _WORTH_COMPILING)(
                self.table, steps, within.astype(np.int64), spans[a:b], costs[a:b]
            )
        return spans, costs

    def merge(self, parts: Array, edges: Array) -> tuple[Array, Array]:
        """Merge the parts between consecutive `edges`; return the spans and their costs."""
        spans = np.zeros((len(edges) - 1, parts.shape[1]), parts.dtype)
        costs = np.empty(spans.shape)
        self._fold.given(parts.size / _WORTH_COMPILING)(
            self.table, parts, np.array(edges, dtype=np.int64), spans, costs
        )
        return spans, costs

    def _of_rows(self, data: Residuals) -> list[Array | float]:
        with np.errstate(all="ignore"):
            statistics = self._cost.statistics(data)
        if not isinstance(statistics, list | tuple) or not statistics:
            raise SettingsError(
                f"The cost {self._cost.name!r} must return its statistics as a list of arrays."
            )
        return statistics

    def _fill(self, rows: Array, data: Residuals) -> None:
        seen, statistics = ~np.isnan(data.z), self._of_rows(data)
        totals = np.empty((*seen.shape, len(statistics))) if self._cost.slices else rows["totals"]
        try:
            for k, statistic in enumerate(statistics):
                totals[..., k] = statistic
            with np.errstate(all="ignore"):
                rows["count"], rows["baseline"] = seen, self._cost.baseline(data)
        except (ValueError, IndexError) as error:
            if isinstance(error, DataError):
                raise
            raise SettingsError(
                f"The cost {self._cost.name!r} must give a baseline, and a fixed number of "
                f"statistics, that each broadcast to rows × columns, {seen.shape}: {error}"
            ) from error
        if not seen.all():
            totals[~seen], rows["baseline"][~seen] = 0.0, 0.0
        if not np.isfinite(rows.view(float)).all() or self._cost.slices:
            finite = np.isfinite(totals).all(axis=2) & np.isfinite(rows["baseline"])
            if not finite.all():
                raise DataError(
                    f"The cost {self._cost.name!r} has no finite value for the data at "
                    f"{data.where(~finite)}."
                )
        if self._cost.slices:
            rows["totals"][..., 0] = self._filled + np.cumsum(seen, axis=0) - 1
            self.table = self._appended(self.table, totals, seen)

    def _appended(self, table: Array, totals: Array, seen: Array) -> Array:
        filled = self._filled + seen.sum(axis=0)
        if filled.max() > table.shape[1]:
            table = np.pad(table, ((0, 0), (0, filled.max()), (0, 0)))
        for j, (first, last) in enumerate(zip(self._filled, filled, strict=True)):
            table[j, first:last] = totals[seen[:, j], j]
        self._filled = filled
        return table
