"""The `precedents` background."""

from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_shapes.precedents.trend import fit_trend, trend_at
from cpframe_shapes.precedents.windows import GROUPS, PIECES, Bank, View, spread_over

_WIDTHS, _WIDEST = (8, 32, 64, 128), 512
_KEPT = GROUPS * 512  # steps of history, at most
_ROOM = 8  # A series must hold this many windows of a width.
_SAMPLE = 800  # windows from which the usual distance is found
_FAR = 1e3  # standard deviations, at which a value is cut off, so that sums keep their digits
_STATES = 3  # So few distinct values are states, and not a rounded reading.
_FORM = 0.75  # the weight of form alone, beside the values as they are
_UNIT = 0.028  # about the standard deviation of the pooled distance on normal noise
_LIFT = 0.5  # and its mean, in those


def _widths(given: Any) -> tuple[int, ...]:
    widths = np.ravel(given)
    whole = widths.dtype.kind in "iu" or not widths.size
    if not whole or not ((widths >= 2) & (widths <= _WIDEST)).all():
        raise ValueError(f"must be whole numbers of steps from 2 to {_WIDEST}, not {given!r}.")
    # A wide window is a whole number of blocks.
    return tuple(sorted({int(w - w % max(w // PIECES, 1)) for w in widths}))


@attrs.frozen(kw_only=True)
class Precedents(cp.Background):
    """A stretch is normal if one like it occurs elsewhere in the series, or in the fitted history.

    The residual of a step is how far the windows about it are from their precedents, so only a high
    one is strange. What is expected is the nearest precedent.

    Parameters
    ----------
    widths
        The steps in a window. The default suits the series' length and its cycle.
    seed
        For drawing the windows that serve as precedents.
    history, times, units, trend, clock
        What was learned: up to 16,384 steps of the data, the times that each part of them spans,
        the usual distances, any steady trend that was taken out, and the time axis.
    """

    name = "precedents"
    widths: tuple[int, ...] | None = fields.converted(_widths, None)
    seed: int = fields.integer(0)
    history: Any = fields.array(None)
    times: Any = fields.array(None)
    units: Any = fields.array(None)
    trend: Any = fields.array(None)
    clock: cp.Clock | None = fields.record(cp.Clock)

    @property
    def ready(self) -> bool:
        return self.history is not None

    @property
    def steady(self) -> bool:
        return False

    @property
    def memory(self) -> int:
        return 3 * max(self.widths or _WIDTHS)

    lookahead = memory

    def fit(self, data: cp.Observations, purpose: cp.Purpose) -> Self:
        if self.ready:
            return self
        data.require(self)
        clock, steps = cp.Clock.fit(data), len(data)
        values, time = _bridged(data.values), clock.read(data)
        trend = fit_trend(time, values)
        values -= trend_at(trend, time)
        widths = [
            w for w in self.widths or _suited(values) if w * (2 if self.widths else _ROOM) <= steps
        ]
        rows = np.arange(steps)
        if steps > _KEPT:
            slack = np.random.default_rng(self.seed).random(GROUPS) * (steps - _KEPT) / GROUPS
            rows = (
                (np.arange(GROUPS) * steps / GROUPS + slack).astype(int)[:, None]
                + np.arange(_WIDEST)
            ).ravel()
        edges = np.arange(GROUPS + 1) * len(rows) // GROUPS
        times = np.sort(time[rows[np.column_stack([edges[:-1], np.maximum(edges[1:] - 1, 0)])]])
        fitted = attrs.evolve(
            self, widths=tuple(widths), history=values[rows], times=times, trend=trend, clock=clock
        )
        gaps = np.isnan(data.values)
        units = [
            list(fitted._usual(values[:, j], gaps[:, j], time, j)) for j in range(gaps.shape[1])
        ]
        return attrs.evolve(fitted, units=np.reshape(units, (len(units), 2 * len(fitted._views))))

    def standardise(self, data: cp.Observations) -> cp.Residuals:
        if not self.ready or self.clock is None:
            return attrs.evolve(self, history=None).fit(data, cp.Purpose()).standardise(data)
        data.require(self)
        if self.history.shape[1] != len(data.columns):
            raise cp.DataError(
                f"The background was fitted to {self.history.shape[1]} columns, "
                f"but the data has {len(data.columns)}."
            )
        values, time, gaps = _bridged(data.values), self.clock.read(data), np.isnan(data.values)
        values -= (level := trend_at(self.trend, time))
        columns = [
            self._column(values[:, j], gaps[:, j], time, data.start, j)
            for j in range(values.shape[1])
        ]
        z, expected = (np.column_stack(arrays) for arrays in zip(*columns, strict=True))
        z[gaps] = np.nan
        scale = [self._scale(j)[1] * (self.units[j, :1].sum() or 0.01) for j in range(z.shape[1])]
        return cp.Residuals.of(data, self.clock, expected + level, np.array(scale), z=z)

    def assumptions(self) -> list[str]:
        widths = ", ".join(map(str, self.widths or ())) or "no"
        return [f"Stretches of {widths} steps are normal if others like them occur elsewhere."]

    @property
    def _views(self) -> list[View]:
        widths = self.widths or ()
        return [View(w, False) for w in widths] + [View(w, True) for w in widths if w >= PIECES]

    def _scale(self, column: int) -> tuple[float, float]:
        """Return a column's centre, and its standard deviation with any sentinel drawn in."""
        history = self.history[:, column]
        low, centre, high = np.quantile(history, [0.01, 0.5, 0.99], method="nearest")
        reach = _FAR * (high - low) or 1e150
        deviation = float((history - centre).clip(-reach, reach).std())
        return centre, deviation or 1e-6 * abs(centre) or 1.0

    def _banks(self, values: cp.Array, column: int) -> Iterator[tuple[Bank, cp.Array]]:
        centre, scale = self._scale(column)
        history, values = (
            ((v - centre).clip(-_FAR * scale, _FAR * scale) / scale)
            for v in (self.history[:, column], values)
        )
        for view in self._views:
            yield Bank(view, history, len(history) < _KEPT, self.seed), values

    def _barred(self, time: cp.Array, width: int) -> cp.Array:
        """Return which groups of the history overlap the window that starts at each time."""
        return (time > self.times[:, :1] - width) & (time < self.times[:, 1:] + width)

    def _usual(
        self, values: cp.Array, gaps: cp.Array, time: cp.Array, column: int
    ) -> Iterator[float]:
        """Yield for each view the median distance, and the unit in which more than that counts."""
        levels = np.unique(self.history[:, column])
        # Where a rounded reading happens to flip is no part of its shape.
        grain = np.median(np.diff(levels)) / self._scale(column)[1] if len(levels) > _STATES else 0
        for bank, scaled in self._banks(values, column):
            width, rounding = bank.view.width, min(grain * (3 if bank.view.form else 1), 1.5)
            count = min(_SAMPLE, (len(values) - width) // bank.view.stride + 1)
            starts = np.linspace(0, len(values) - width, count).astype(int)
            known = ~_patchy(gaps, starts, width)
            starts = starts[known] if known.any() else starts
            found = bank.distances(scaled, starts, self._barred(time[starts], width))
            middle, high = np.quantile(found, [0.5, 0.99], method="nearest")
            # Where all windows are far from their precedents, a little further is no news.
            yield from (middle, high + 2 * middle + 0.01 * max(found.max(), 1) + rounding)

    def _column(
        self, values: cp.Array, gaps: cp.Array, time: cp.Array, start: int, column: int
    ) -> tuple[cp.Array, cp.Array]:
        steps = len(values)
        curves: dict[bool, list[cp.Array]] = {False: [], True: []}
        expected = np.full(steps, self._scale(column)[0])
        units = self.units[column].reshape(-1, 2)
        for (bank, scaled), (usual, unit) in zip(self._banks(values, column), units, strict=True):
            (width, form), stride = bank.view, bank.view.stride
            if steps < width:
                continue
            # Windows start at fixed positions, so that it does not matter where the data is cut.
            starts = np.unique(
                np.r_[0, np.arange(-start % stride, steps - width, stride), steps - width]
            )
            drawn = not form and width == (self.widths or ())[:2][-1]
            nearest = np.empty(len(starts), int) if drawn else None
            found = bank.distances(scaled, starts, self._barred(time[starts], width), nearest)
            found[_patchy(gaps, starts, width)] = usual
            curves[form].append(spread_over((found - usual) / unit, starts, width, steps))
            if nearest is not None:
                rows = (starts[:, None] + np.arange(width)).ravel()
                borrowed = self.history[(nearest[:, None] + np.arange(width)).ravel(), column]
                expected = np.bincount(rows, borrowed) / np.bincount(rows)
        if not curves[False]:
            return np.zeros(steps), expected
        pooled = np.mean(curves[False], axis=0)
        if curves[True]:
            pooled = np.maximum(pooled, _FORM * np.mean(curves[True], axis=0))
        return pooled / _UNIT - _LIFT, expected


def _patchy(gaps: cp.Array, starts: cp.Array, width: int) -> cp.Array:
    """Return which windows lack too many values to be judged."""
    missing = np.flatnonzero(gaps)
    return missing.searchsorted(starts + width) - missing.searchsorted(starts) > width / 8


def _bridged(values: cp.Array) -> cp.Array:
    """Return the values with each gap filled by a line."""
    values, rows = values.clip(-1e150, 1e150), np.arange(len(values))
    for column, gaps in zip(values.T, np.isnan(values).T, strict=True):
        if gaps.any():
            column[gaps] = 0.0 if gaps.all() else np.interp(rows[gaps], rows[~gaps], column[~gaps])
    return values


def _suited(values: cp.Array) -> tuple[int, ...]:
    """Return the usual widths, and the widest too if a cycle is too long to fit in them."""
    first = values[:_KEPT, 0]
    first = first.clip(*np.quantile(first, [0.02, 0.98]))
    if len(first) < 2 * _ROOM * _WIDEST or not (spread := first.std()):
        return _WIDTHS
    power = abs(np.fft.rfft((first - first.mean()) / spread, 2 * len(first))) ** 2
    correlation = np.fft.irfft(power)[: 2 * _WIDEST] / len(first)
    peaks = correlation * (np.minimum.accumulate(correlation) < correlation - 0.3)
    cycle = np.argmax(peaks > 0.8 * peaks.max()) if peaks.max() > 0.3 else 0
    return (*_WIDTHS, _WIDEST) if cycle > _WIDTHS[-1] else _WIDTHS
