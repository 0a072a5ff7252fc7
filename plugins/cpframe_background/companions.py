"""Columns that move together, and one that leaves the others."""

from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.resistant import quantiles, sampled
from cpframe_background.score import deviation
from cpframe_background.stages.readings import Reading, curves, resolution

_ROWS = 10  # for each column, to estimate how they move together
_EXPLAINED = 0.6  # A column has companions if they leave less than this share of its deviation.
_ASTRAY = 3.0  # standard deviations, beyond which a column no longer speaks for the others
_EVENER = 0.02  # in log probability a value, by which a curve must beat the values as they are
_ALIKE = 0.85  # A column that strays this share as far as the worst may as well be to blame.


def _readings(given: Any) -> tuple[Reading, ...]:
    return tuple(one if isinstance(one, Reading) else Reading(**one) for one in given)


@attrs.frozen(kw_only=True)
class Companions(cp.Background):
    """Each column is expected where the other columns of the same step put it.

    A column that leaves its companions is an event, even within its usual range. What befalls all
    of them alike is not.

    Parameters
    ----------
    leftover
        The background of what the other columns do not explain, in the units of `readings`.
    readings, centres, weights, spreads
        What was learned: how each column is read, its centre, the weights that predict it from the
        others (columns × columns), and the standard deviation that they leave.
    """

    name = "companions"
    leftover: cp.Background = fields.part("background", "auto")
    readings: tuple[Reading, ...] = fields.converted(_readings, ())
    centres: Any = fields.array(None)
    weights: Any = fields.array(None)
    spreads: Any = fields.array(None, above=0)

    @property
    def ready(self) -> bool:
        return self.weights is not None and self.leftover.ready

    @property
    def memory(self) -> int:
        return self.leftover.memory

    @property
    def steady(self) -> bool:
        return self.leftover.steady

    @property
    def doubt(self) -> cp.Array | float:
        return self.leftover.doubt

    def fit(self, data: cp.Observations, purpose: cp.Purpose) -> Self:
        data.require(self)
        fitted = self if self.weights is not None else self._chosen(sampled(data.values))
        left = data.with_values((read := fitted._read(data.values)) - fitted._predicted(read))
        return attrs.evolve(fitted, leftover=self.leftover.fit(left, purpose))

    def standardise(self, data: cp.Observations) -> cp.Residuals:
        if self.weights is None:
            return self.fit(data, cp.Purpose()).standardise(data)
        predicted = self._predicted(read := self._read(data.values))
        left = self.leftover.standardise(data.with_values(read - predicted))
        moved: dict[str, Any] = {
            key: self._each(Reading.backward, curve + predicted)
            for key in ("values", "expected", "lower", "upper")
            if (curve := getattr(left, key)) is not None
        }
        slopes = np.exp(self._each(Reading.log_slopes, moved["expected"]) if self.readings else 0)
        return attrs.evolve(left, scale=left.scale / slopes, **moved)

    def assumptions(self) -> list[str]:
        count = 0 if self.weights is None else np.count_nonzero(self.weights.any(axis=1))
        return [f"{count} columns move with others, and are expected where those put them."]

    def _each(self, method: Any, values: cp.Array) -> cp.Array:
        """Apply a method of each column's reading to that column."""
        pairs = zip(self.readings, values.T, strict=False)
        each = [np.broadcast_to(method(reading, column), len(column)) for reading, column in pairs]
        return np.column_stack(each) if each else values

    def _read(self, values: cp.Array) -> cp.Array:
        if self.weights is not None and self.weights.shape != (values.shape[1],) * 2:
            raise cp.DataError(
                f"The background was fitted to {len(self.weights)} columns, "
                f"but the data has {values.shape[1]}."
            )
        return self._each(Reading.forward, values)

    def _chosen(self, values: cp.Array) -> Self:
        """Return the regression under the reading that suits it: columns may be in proportion."""
        whole = values[~np.isnan(values).any(axis=1)]
        best = plain = self._regressed(self._read(whole))
        if self.readings or not (related := plain.weights.any(axis=1)).any():
            return plain
        options = [{r.curve: r for r in curves(v, resolution(v), None)} for v in whole.T]
        least = np.log(plain.spreads[related]).mean() - _EVENER
        for curve in ("log", "sqrt"):
            if all(curve in options[j] for j in np.flatnonzero(related)):
                each = [
                    own[curve] if r else Reading() for own, r in zip(options, related, strict=True)
                ]
                other = attrs.evolve(self, readings=tuple(each))
                other = other._regressed(other._read(whole))
                losses = np.log(other.spreads) - other._each(Reading.log_slopes, whole).mean(axis=0)
                if other.weights[related].any(axis=1).all() and losses[related].mean() < least:
                    best, least = other, losses[related].mean()
        return best

    def _regressed(self, whole: cp.Array) -> Self:
        columns = whole.shape[1]
        weights = np.zeros((columns, columns))
        if len(whole) < _ROWS * columns or columns < 2:
            return attrs.evolve(
                self, centres=np.zeros(columns), weights=weights, spreads=np.ones(columns)
            )
        centres = np.array([quantiles(column, 0.5)[0] for column in whole.T])
        scales = np.array([deviation(column) or np.inf for column in (whole - centres).T])
        z = ((whole - centres) / scales).clip(-1e6, 1e6)
        kept = (abs(z) < 6).all(axis=1)
        for _ in range(3):  # Faults would loosen the relations that they break.
            kept = kept if kept.mean() > 0.5 else np.ones(len(z), bool)
            precision = np.linalg.inv(np.cov(z[kept].T) + 1e-9 * np.eye(columns))
            weights = np.eye(columns) - precision / np.diag(precision)[:, None]
            left = z - z @ weights.T
            left -= np.median(left, axis=0)
            spreads = np.array([max(deviation(column), 1e-6) for column in left.T])
            kept = (abs(left) < 4 * spreads).all(axis=1)
        finite = np.where(np.isfinite(scales), scales, 0.0)
        weights *= ((spreads < _EXPLAINED) * finite)[:, None] / scales
        spreads = np.where(weights.any(axis=1), spreads * finite, 1.0)
        return attrs.evolve(self, centres=centres, weights=weights, spreads=spreads)

    def _predicted(self, read: cp.Array) -> cp.Array:
        gaps, rows = np.isnan(read), np.arange(len(read))
        away = np.nan_to_num(read - self.centres).clip(-1e150, 1e150)
        kept = np.ones(away.shape)  # the share of a column's precision that is left without a gap's
        for pattern in np.unique(gaps[gaps.any(axis=1)], axis=0)[:256]:  # The others fill a gap.
            alike, links = (gaps == pattern).all(axis=1), self.weights[pattern]
            solve = np.linalg.pinv(np.eye(pattern.sum()) - links[:, pattern], 1e-6)
            away[np.ix_(alike, pattern)] = away[alike] @ (solve @ links).T
            kept[alike] = 1 - np.diag(self.weights[:, pattern] @ solve @ links) * ~pattern
        # A column that has helped to fill a gap is nearer to its forecast than it has earned.
        predicted = away @ self.weights.T
        predicted += (away - predicted) * (1 - kept.clip(1e-4, 1) ** -0.5)
        # A column that has strayed would drag the others' forecasts with it.
        astray = abs(away - predicted) / self.spreads * self.weights.any(axis=1)
        worst = astray.argmax(axis=1)
        mend = (predicted - away)[rows, worst] * (astray[rows, worst] > _ASTRAY)
        # Of a total and its parts, all stray alike, and none can be cleared.
        cleared = astray < _ALIKE * astray[rows, worst, None]
        return predicted + cleared * mend[:, None] * self.weights.T[worst]
