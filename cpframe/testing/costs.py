"""The contracts of costs and point costs."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.clock import Clock
from cpframe.data.residuals import Residuals
from cpframe.engine.statistics import Statistics
from cpframe.interfaces.cost import Cost, PointCost
from cpframe.messages.errors import DataError
from cpframe.testing.contract import require, same
from cpframe.testing.general import Compiled, General
from cpframe.testing.samples import STEPS, Draw, draws

_CUTS = (0, 1, 2, 3, 5, 9, 20, 30, 32, 36, 40, 57, 60, 61, 64, 80, 83, 100, STEPS)
_TIED = slice(30, 40)


def _residuals(draw: Draw) -> Residuals:
    data = draw.observed()
    return Residuals.of(data, Clock.fit(data), draw.mean, draw.scale)


def _table(cost: Cost, data: Residuals) -> Array:
    """Return rows × columns × statistics."""
    statistics = cost.statistics(data)
    require(isinstance(statistics, list | tuple), "statistics() must return a list of arrays.")
    table = np.stack([np.broadcast_to(one, data.z.shape) for one in statistics], axis=2)
    if not (np.isfinite(table).all() and np.isfinite(cost.baseline(data)).all()):
        raise DataError("Its statistics or its baseline are not finite.")
    return table.astype(float)


def _merged(cost: Cost, rows: Array) -> Array:
    """Return what `evaluate` gets for the span of one column whose statistics are `rows`."""
    if cost.slices:
        return rows.copy()
    totals = rows[0].copy()
    for row in rows[1:]:
        cost.merge(totals, row.copy())
    return totals


def _costs(cost: Cost, data: Residuals) -> dict[tuple[int, int], float]:
    """Return the cost of the first column's span between every two cuts."""
    rows, found = _table(cost, data)[:, 0], {}
    for start in _CUTS[:-1]:
        totals = rows[start].copy()
        for stop in range(start + 1, STEPS + 1):
            if stop > start + 1 and not cost.slices:
                cost.merge(totals, rows[stop - 1].copy())
            if stop in _CUTS:
                given = rows[start:stop] if cost.slices else totals
                found[start, stop] = float(cost.evaluate(given.copy()))
    return found


class CostContract(Compiled):
    covers = Cost

    def _draws(self, seed: int, **options: Any) -> list[Draw]:
        """Return draws of two columns, those of the cost's own family first."""
        return sorted(draws(seed, 2, **options), key=lambda draw: draw.family != self.part.family)

    def samples(self, seed: int) -> Iterator[Residuals]:
        for draw in self._draws(seed):
            draw.values[_TIED] = draw.values[_TIED.start]
            yield _residuals(draw)

    def apply(self, fitted: Cost, sample: Residuals) -> Any:
        table, baseline = _table(fitted, sample), fitted.baseline(sample)
        estimate = fitted.estimate(sample._observed(50, 70, 0))
        cost = fitted.evaluate(_merged(fitted, table[50:70, 0]))
        return table, baseline, estimate, cost

    def run_compiled(self) -> None:
        cost, data = self.prepared()
        compiled = Statistics(cost, data).spans(data, np.array([50]), np.array([70]))[1][0, 0]
        plain = cost.evaluate(_merged(cost, _table(cost, data)[50:70, 0]))
        require(same(compiled, plain, 1e-6), f"A span costs {plain}, but {compiled} if compiled.")

    def check_finite(self) -> None:
        for (start, stop), value in _costs(*self.prepared()).items():
            tied = start >= _TIED.start and stop <= _TIED.stop
            require(
                value > -np.inf,
                f"A span of {stop - start} {'equal ' * tied}value(s) costs {value}. Keep any "
                "variance or rate above a floor.",
            )

    def check_rows_independent(self) -> None:
        cost, data = self.prepared()
        for method in (_table, type(cost).baseline):
            require(
                same(method(cost, data)[55:70], method(cost, data[55:70])),
                "A row's statistics or baseline depend on the other rows given with it, but "
                "data comes in blocks. Learn from the whole in fit(), and use data.time for time.",
            )

    def check_merging(self) -> None:
        cost, data = self.prepared()
        rows = _table(cost, data)[45:75, 0]
        totals = _merged(cost, rows)
        whole = cost.evaluate(given := totals.copy())
        require(same(given, totals), "evaluate() changed its argument, which the search reuses.")
        for cut in () if cost.slices else (1, 10, 20):
            totals, later = _merged(cost, rows[:cut]), _merged(cost, rows[cut:])
            returned = cost.merge(totals, given := later.copy())
            require(returned is None, "merge() must change `totals` in place, and return nothing.")
            require(same(given, later), "merge() changed `later`, which the search reuses.")
            require(
                same(pooled := cost.evaluate(totals), whole, 1e-6),
                f"A span costs {whole:.6g} if merged row by row, but {pooled:.6g} if merged from "
                "two parts. `later` may hold any number of rows.",
            )

    def check_splitting(self) -> None:
        cost, data = self.prepared()
        costs, shortest = _costs(cost, data), cost.shortest(data)
        for s, m, t in combinations(_CUTS, 3) if cost.subadditive else ():
            whole, parts = costs[s, t], costs[s, m] + costs[m, t]
            require(
                min(m - s, t - m) < shortest or not parts > whole + 1e-7 * (1 + abs(whole)),
                f"It says subadditive = True, but splitting {t - s} values after {m - s} raises "
                f"their cost from {whole:.6g} to {parts:.6g}. The search would miss optima.",
            )

    def check_baseline(self) -> None:
        self.prepared()
        for draw in self._draws(0, steps=1000, quiet=True):
            try:
                cost = self.fit(self.part, data := _residuals(draw))
                rows, baseline = _table(cost, data)[:, 0], cost.baseline(data)[:, 0]
            except DataError:
                continue
            fitted, normal = cost.evaluate(_merged(cost, rows)) / len(rows), baseline.mean()
            # Only values of the cost's own family are sure to follow its background.
            most = 0.3 if draw.family == cost.family == "real" else np.inf
            require(
                -0.1 < normal - fitted < most,
                f"On ordinary data a value costs {fitted:.3g} by evaluate(), but {normal:.3g} by "
                "baseline(). Both must be twice the negative log-likelihood, less the same terms.",
            )
            return

    def check_estimate(self) -> None:
        cost, data = self.prepared()
        spans = [data._observed(start, stop, 0) for start, stop in ((0, 25), (30, 40), (70, 71))]
        estimates = [cost.estimate(span) for span in spans]
        for span, estimate in zip(spans, estimates, strict=True):
            require(
                list(estimate.parameters) == list(estimates[0].parameters),
                "estimate() must name the same parameters for every span: they become columns.",
            )
            require(
                np.shape(estimate.fitted) in ((), (1,), (len(span),)),
                f"estimate() fitted {len(span)} rows with shape {np.shape(estimate.fitted)}. "
                "Give a flat array, or one number.",
            )


class PointCostContract(General):
    covers = PointCost

    def samples(self, seed: int) -> Iterator[Residuals]:
        return map(_residuals, draws(seed, 2))

    def apply(self, fitted: PointCost, sample: Residuals) -> Array:
        baseline, count = sample.z**2, np.ones(sample.z.shape)
        costs = fitted.evaluate(baseline, count, 10.0)
        kept = same(baseline, sample.z**2) and (count == 1).all()
        require(kept, "evaluate() changed its arguments. Work on a copy.")
        return costs

    def check_finite(self) -> None:
        cost = self.prepared()[0]
        baseline = np.repeat([[0.0], [1e-300], [1.0], [1e120]], 2, axis=1)
        costs = cost.evaluate(baseline.copy(), np.ones(baseline.shape), 10.0)
        require(np.shape(costs) == baseline.shape, "evaluate() must keep its arguments' shape.")
        for given, found in zip(baseline.flat, costs.flat, strict=True):
            require(found > -np.inf, f"A step whose baseline is {given:g} costs {found}.")
