"""The background that is chosen from the data."""

from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background import released
from cpframe_background.bases import as_period, in_steps
from cpframe_background.choice import Setup, choose_column
from cpframe_background.column import Column
from cpframe_background.notes import notes
from cpframe_background.rows import Rows
from cpframe_background.stages.calendars import (
    DAY,
    as_holidays,
    as_timezone,
    holiday_flags,
    local_seconds,
    zone_of,
)
from cpframe_background.stages.seasons import as_calendars

_MOST_TOLD = 3  # columns whose assumptions are printed
_BY_DAYS = {1.0: "day", 7.0: "week"}  # These durations follow local time.


def _periods(given: Any) -> tuple[float | str, ...]:
    return tuple(map(as_period, given if isinstance(given, list | tuple | np.ndarray) else [given]))


def _columns(given: Any) -> tuple[Any, ...]:
    """Build the columns' models. Those of format version 1 have no reading."""
    kinds = (
        Column if "reading" in one else released.Column for one in given if isinstance(one, dict)
    )
    return tuple(next(kinds)(**one) if isinstance(one, dict) else one for one in given)


def _one_of(*words: str) -> Any:
    def convert(value: Any) -> str:
        if value not in words:
            raise ValueError(f"cannot be {value!r}. Valid: {', '.join(words)}.")
        return value

    return fields.converted(convert, None)


@attrs.frozen(kw_only=True)
class Auto(cp.Background):
    """A forecast of each column, built from the stages that suit it.

    Each field that is left as None is decided for each column. For change points the level is left
    to the search, and lone spikes are set aside.

    Parameters
    ----------
    timezone
        Where the calendars apply, such as ``"Europe/Berlin"``. Times without a zone are then taken
        as UTC. The default is the data's own zone.
    holidays
        A country code, such as ``"DE"`` or ``"DE-BY"``, or a list of dates.
    reading : {"as_is", "log", "sqrt", "rate"}
        What is modelled. ``"rate"`` is for a counter, which may be reset.
    calendars
        Any of ``"day"``, ``"workweek"``, ``"week"``, ``"weekday"``, ``"year"``, ``"month"``,
        ``"month_edges"``, ``"working_month_edges"``, ``"month_day"``, ``"month_countdown"``,
        ``"month_weekday"``, ``"month_hour"``, ``"quarter_edges"`` and ``"date"``.
    periods
        Other seasons, as numbers of steps or durations such as ``"7D"``. If this or `calendars`
        is given, no other season is sought; ``[]`` gives none.
    drift
        False keeps the level from drifting.
    window
        The steps over which a wandering level is followed; 0 for never.
    autocorrelation
        The correlation of neighbouring steps' noise.
    scale
        The noise's standard deviation.
    spread : {"constant", "level", "time", "drift", "recent"}
        What the noise's standard deviation varies with.
    distribution : {"normal", "heavy", "counts", "mostly_one_value"}
        The noise's distribution.
    tails
        Whether to allow for heavy or skewed tails.
    jitter
        Whether to allow for a scheduled job that comes a little early or late.
    columns, names, clock, lowest
        What was learned: a model of each column, their names, the time axis, and a least rate.
    """

    name = "auto"
    timezone: str | None = fields.converted(as_timezone, None)
    holidays: str | tuple[str, ...] | None = fields.converted(as_holidays, None)
    reading: str | None = _one_of("as_is", "log", "sqrt", "rate")
    calendars: tuple[str, ...] | None = fields.converted(as_calendars, None)
    periods: tuple[float | str, ...] | None = fields.converted(_periods, None)
    drift: bool = fields.flag(True)
    window: int | None = fields.integer(None)
    autocorrelation: float | None = fields.number(None, above=-1, below=1)
    scale: float | None = fields.number(None, above=0)
    spread: str | None = _one_of("constant", "level", "time", "drift", "recent")
    distribution: str | None = _one_of("normal", "heavy", "counts", "mostly_one_value")
    tails: bool | None = fields.flag(None)
    jitter: bool | None = fields.flag(None)
    columns: tuple[Any, ...] | None = fields.converted(_columns, None)
    names: tuple[str, ...] | None = fields.converted(lambda given: tuple(map(str, given)), None)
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

    @property
    def doubt(self) -> cp.Array | float:
        return np.array([getattr(column, "doubt", 0.0) for column in self.columns or [None]])

    def fit(self, data: cp.Observations, purpose: cp.Purpose) -> Self:
        if self.ready:
            return self
        clock = cp.Clock.fit(data)
        zone = self.timezone or zone_of(data)
        timed = attrs.evolve(self, clock=clock, timezone=zone, names=tuple(map(str, data.columns)))
        self._check(data, clock)
        setup = Setup(self, clock, purpose, self._cycles(clock))
        columns = [choose_column(rows, setup, j) for j, rows in enumerate(timed._rows(data))]
        return attrs.evolve(timed, columns=tuple(columns))

    def standardise(self, data: cp.Observations) -> cp.Residuals:
        if self.columns is None or self.clock is None:
            return attrs.evolve(self, columns=None).fit(data, cp.Purpose()).standardise(data)
        pairs = self._paired(data)
        forecasts = [
            column.forecast(rows, j if self._is_current else self.lowest)
            for j, (column, rows) in enumerate(pairs)
        ]
        values, expected, scale, lower, upper, z = (
            one[0][:, None] if len(one) == 1 else np.column_stack(one)
            for one in zip(*forecasts, strict=True)
        )
        gain = np.array([column.gain for column in self.columns])
        residuals = cp.Residuals.of(data, self.clock, expected, scale, z=z, gain=gain)
        return attrs.evolve(residuals, values=values, lower=lower, upper=upper)

    def adjusted(self, data: cp.Observations) -> cp.Observations:
        if not self._is_current:
            return super().adjusted(data)
        read = [
            c.reading.forward(c.values(rows)) - c.seasonal(rows) for c, rows in self._paired(data)
        ]
        return data.with_values(np.column_stack(read))

    def restored(self, data: cp.Observations, curve: cp.Array) -> cp.Array:
        if not self._is_current:
            return super().restored(data, curve)
        pairs = zip(self._paired(data), np.broadcast_to(curve, data.values.shape).T, strict=True)
        return np.column_stack(
            [c.reading.backward(one + c.seasonal(rows)) for (c, rows), one in pairs]
        )

    def assumptions(self) -> list[str]:
        columns = self.columns or ()
        lines = [notes(column, self) for column in columns[:_MOST_TOLD]]
        if len(columns) == 1:
            return lines[0]
        labels = self.names or map(str, range(len(columns)))
        names = [f"Column {label}" if label.isdigit() else label for label in labels]
        more = len(columns) - _MOST_TOLD
        rest = [f"… and {more} more column{'s' * (more > 1)}."] * (more > 0)
        return [f"{name}: {' '.join(one)}" for name, one in zip(names, lines, strict=False)] + rest

    @property
    def _is_current(self) -> bool:
        return bool(self.columns) and isinstance((self.columns or ())[0], Column)

    def _check(self, data: cp.Observations, clock: cp.Clock) -> None:
        for name in ("timezone", "holidays", "calendars"):
            if getattr(self, name) and clock.seconds is None and len(data) > 1:
                raise cp.DataError(f"auto.{name} needs dates, but the data has no time index.")
        if self.reading in ("log", "sqrt") and (negative := data.values < 0).any():
            row, column = np.argwhere(negative)[0]
            what = {"log": "logarithm", "sqrt": "square root"}[self.reading]
            raise cp.DataError(
                f"auto.reading is {self.reading!r}, but position {row}, column "
                f"{data.columns[column]!r} is negative, {data.values[row, column]:g}, "
                f"and has no {what}."
            )

    def _cycles(self, clock: cp.Clock) -> list[str | float] | None:
        if self.periods is None and self.calendars is None:
            return None
        cycles: list[str | float] = list(self.calendars or ()) if clock.seconds else []
        for period in sorted(self.periods or (), key=lambda period: in_steps(period, clock)):
            steps = in_steps(period, clock)
            days = round(steps * (clock.seconds or 0) / DAY, 6)
            local = isinstance(period, str) and clock.unit != "month" and steps > 1
            cycles.append(_BY_DAYS.get(days, steps) if local else steps)
        return cycles

    def _paired(self, data: cp.Observations) -> list[tuple[Any, Rows]]:
        columns = self.columns or ()
        learned = len(columns), len(columns[0].coefficients)
        if learned != (given := (len(data.columns), len(data.covariate_names))):
            raise cp.DataError(
                f"The background was fitted to {learned[0]} columns and {learned[1]} covariates, "
                f"but the data has {given[0]} and {given[1]}."
            )
        return list(zip(columns, self._rows(data), strict=True))

    def _rows(self, data: cp.Observations) -> list[Rows]:
        assert self.clock is not None
        steps = data.per_row(np.arange(data.start, data.start + len(data)))
        time = data.per_row(self.clock.read(data))
        local, holiday = local_seconds(time, self.clock, self.timezone), None
        if self.holidays is not None and local is not None:
            holiday = holiday_flags(local, self.holidays)
        columns = map(np.ascontiguousarray, data.values.T)
        return [Rows(values, steps, time, data.covariates, local, holiday) for values in columns]
