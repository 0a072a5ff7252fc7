"""The background that is chosen from the data."""

from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.bases import as_period
from cpframe_background.column import Column, Rows, fit_column
from cpframe_background.notes import told
from cpframe_background.spikes import without_spikes

_MOST_TOLD = 3  # columns whose assumptions are printed


def _periods(given: Any) -> tuple[float | str, ...]:
    return tuple(map(as_period, given if isinstance(given, list | tuple | np.ndarray) else [given]))


def _columns(given: Any) -> tuple[Column, ...]:
    return tuple(one if isinstance(one, Column) else Column(**one) for one in given)


@attrs.frozen(kw_only=True)
class Auto(cp.Background):
    """Level, drift, seasons, autocorrelation, scale and tails, all found from the data.

    Each step that is left as None is decided for each column. For change points the level is left
    to the search, and lone spikes are set aside.

    Parameters
    ----------
    periods
        The seasonal periods, as numbers of steps or durations such as ``"7D"``; ``[]`` for none.
    drift
        False keeps the level from drifting.
    window
        The steps over which a wandering level is followed; 0 for never.
    autocorrelation
        The correlation of neighbouring steps' noise.
    scale
        The noise's standard deviation.
    tails
        Whether to allow for heavy tails.
    columns, clock, lowest
        What was learned: a model of each column, the time axis, and for counts the least rate.
    """

    name = "auto"
    periods: tuple[float | str, ...] | None = fields.converted(_periods, None)
    drift: bool = fields.flag(True)
    window: int | None = fields.integer(None)
    autocorrelation: float | None = fields.number(None, above=-1, below=1)
    scale: float | None = fields.number(None, above=0)
    tails: bool | None = fields.flag(None)
    columns: tuple[Column, ...] | None = fields.converted(_columns, None)
    clock: cp.Clock | None = fields.record(cp.Clock)
    lowest: float | None = fields.number(None)

    @property
    def ready(self) -> bool:
        return self.columns is not None

    @property
    def memory(self) -> int:
        return max((column.memory for column in self.columns or ()), default=0)

    @property
    def steady(self) -> bool:
        return all(column.steady for column in self.columns or ())

    def fit(self, data: cp.Observations, purpose: cp.Purpose) -> Self:
        if self.ready:
            return self
        clock, columns = cp.Clock.fit(data), []
        for rows in _rows(data, clock):
            if (gaps := np.isnan(rows.values)).any():
                rows = Rows(*(array[~gaps] for array in rows))
            columns.append(fit_column(rows, self, clock, purpose))
        lowest = 0.5 / len(data) if purpose.family == "counts" else None
        return attrs.evolve(self, columns=tuple(columns), clock=clock, lowest=lowest)

    def standardise(self, data: cp.Observations) -> cp.Residuals:
        if self.columns is None or self.clock is None:
            return attrs.evolve(self, columns=None).fit(data, cp.Purpose()).standardise(data)
        learned = len(self.columns), len(self.columns[0].coefficients)
        if learned != (given := (len(data.columns), len(data.covariate_names))):
            raise cp.DataError(
                f"The background was fitted to {learned[0]} columns and {learned[1]} covariates, "
                f"but the data has {given[0]} and {given[1]}."
            )
        expected, z = np.empty((2, *data.values.shape))
        values = data.values.copy() if any(one.despiked for one in self.columns) else data.values
        for j, (column, rows) in enumerate(zip(self.columns, _rows(data, self.clock), strict=True)):
            level = column.expected(rows)
            expected[:, j] = level if self.lowest is None else np.maximum(level, self.lowest)
            if column.despiked:
                values[:, j] = expected[:, j] + without_spikes(
                    rows.values - expected[:, j], column.scale
                )
            z[:, j] = column.z(values[:, j] - expected[:, j])
        gain, scale = np.transpose([(column.gain, column.scale) for column in self.columns])
        residuals = cp.Residuals.of(data, self.clock, expected, scale, z=z, gain=gain)
        return attrs.evolve(residuals, values=values)

    def assumptions(self) -> list[str]:
        columns = self.columns or ()
        lines = [told(column, self.clock) for column in columns[:_MOST_TOLD]]
        if len(columns) == 1:
            return lines[0]
        rest = [f"… and {len(columns) - _MOST_TOLD} more columns."] * (len(columns) > _MOST_TOLD)
        return [f"Column {j}: {' '.join(one)}" for j, one in enumerate(lines)] + rest


def _rows(data: cp.Observations, clock: cp.Clock) -> list[Rows]:
    steps = data.per_row(np.arange(data.start, data.start + len(data)))
    time = data.per_row(clock.read(data))
    return [Rows(values, steps, time, data.covariates) for values in data.values.T]
