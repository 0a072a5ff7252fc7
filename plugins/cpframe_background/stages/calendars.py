"""Local time, holidays, and where each moment stands in a day, week, month or year."""

import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cpframe as cp
from cpframe_background.rows import Rows

DAY = 86_400.0
HOUR = DAY / 24


class Calendar(NamedTuple):
    """A cycle's length in days, what the notes call it, and its slots if their number is fixed."""

    days: float
    words: str
    slots: int = 0


CALENDARS = {
    "day": Calendar(1, "time of day"),
    "workweek": Calendar(7, "weekdays and weekends"),
    "week": Calendar(7, "time of week"),
    "weekday": Calendar(7, "day of the week", 7),
    "year": Calendar(365.25, "time of year"),
    "month": Calendar(365.25, "month", 12),
    "month_edges": Calendar(30.44, "first and last day of the month", 3),
    "working_month_edges": Calendar(30.44, "first and last working day of the month", 3),
    "month_day": Calendar(30.44, "day of the month", 31),
    "month_countdown": Calendar(30.44, "days to the end of the month", 31),
    "month_weekday": Calendar(30.44, "weekdays of the month, such as the first Monday", 29),
    "month_hour": Calendar(30.44, "hour of the month", 31 * 24),
    "quarter_edges": Calendar(91.31, "first and last day of the quarter", 3),
    "date": Calendar(365.25, "dates that come every year", 12 * 31),
    "holidays": Calendar(1, "holidays"),
}
CONTINUOUS = ("day", "workweek", "week", "year")  # The others have separate classes.
MONTHLY = tuple(name for name, calendar in CALENDARS.items() if 28 < calendar.days < 31)
SELDOM = ("quarter_edges", "date")
BY_DATE = MONTHLY + SELDOM  # These need a row each day, or each hour.
_MOST_A_DAY, _THURSDAY, _SUNDAY = 1440, 3, 6  # 1970 began on a Thursday.


def as_timezone(value: Any) -> str:
    """Validate a time zone, which is kept by name."""
    try:
        pd.Timestamp(0, tz="UTC").tz_convert(str(value))
    except (LookupError, ValueError, TypeError, OSError):
        raise ValueError(
            f"there is no time zone {value!r}. Use a name like 'Europe/Berlin'."
        ) from None
    return str(value)


def zone_of(data: cp.Observations) -> str | None:
    """Return the name of the time zone that the data's labels have, if they have one."""
    if (zone := getattr(data.index, "tz", None)) is None:
        return None
    file = getattr(zone, "_filename", None)
    name = (
        getattr(zone, "key", None) or getattr(zone, "zone", None) or (file and f"dateutil/{file}")
    )
    return name or datetime.timezone(data.index[0].utcoffset()).tzname(None)


def as_holidays(value: Any) -> str | tuple[str, ...]:
    """Validate a country code, with any region as in ``"DE-BY"``, or a list of dates."""
    if getattr(value, "country", None) and not len(value):  # It fills itself only when asked.
        value = "-".join(filter(None, (value.country, value.subdiv)))
    if isinstance(value, str) and not value[:1].isdigit():
        _public_holidays(value, 2000)
        return value
    days = [value] if isinstance(value, str | datetime.date) else list(value)
    for day in days:
        if not isinstance(day, str | datetime.date | np.datetime64) or pd.isna(pd.Timestamp(day)):
            raise ValueError(f"must be a country code or a list of dates, but holds {day!r}.")
    return tuple(sorted({pd.Timestamp(day).date().isoformat() for day in days}))


@lru_cache(256)
def _public_holidays(code: str, year: int) -> list[datetime.date]:
    try:
        import holidays
    except ImportError:
        raise ValueError(f"the country {code!r} needs the extra cpframe[holidays].") from None
    country, _, region = code.upper().partition("-")
    try:
        return list(holidays.country_holidays(country, subdiv=region or None, years=year))
    except NotImplementedError:
        raise ValueError(f"there is no country or region {code!r}. Use a code like 'DE'.") from None


def local_seconds(time: cp.Array, clock: cp.Clock, zone: str | None) -> cp.Array | None:
    """Return the local time of each step of the clock, or None if it has no dates."""
    ticks = clock.origin + time * clock.step
    if clock.unit == "month":  # The clock counts from year 0, and months from 1.
        months = (np.rint(ticks) - 12 * 1970 - 1).astype("int64").astype("datetime64[M]")
        return months.astype("datetime64[D]").astype(float) * DAY
    if clock.unit == "weekday":
        days = np.busday_offset(np.datetime64("1970-01-01"), np.rint(ticks).astype(int))
        return days.astype(float) * DAY
    if clock.unit != "second":
        return None
    ticks = ticks.round(3)
    if zone in (None, "UTC") or not len(ticks):
        return ticks
    # Offsets change only on the quarter hour, and converting is slow, so each is converted once.
    quarters = (ticks // 900).astype("int64")
    fresh = np.diff(quarters, prepend=quarters[0] - 1) != 0
    moments = pd.DatetimeIndex((900 * quarters[fresh]).astype("datetime64[s]"), tz="UTC")
    offsets = moments.tz_convert(zone).tz_localize(None).asi8 - moments.asi8
    return ticks + offsets[fresh.cumsum() - 1]


def holiday_flags(local: cp.Array, holidays: str | tuple[str, ...]) -> cp.Array:
    """Return which moments fall on a holiday."""
    days, listed = _days(local), list[Any](holidays)
    if isinstance(holidays, str):
        years = np.unique(days.astype("datetime64[Y]")).astype(int) + 1970
        listed = [day for year in years.tolist() for day in _public_holidays(holidays, year)]
    return np.isin(days, np.array(listed, dtype="datetime64[D]"))


def slot_count(calendar: str, step: float) -> int:
    """Return the slots of a calendar, for data with `step` seconds between rows."""
    daily = int(np.clip(round(DAY / step), 1, _MOST_A_DAY))
    counts = {"day": daily, "workweek": 7 * daily, "week": 7 * daily}
    counts |= {"year": min(round(365.25 * DAY / step), 73), "holidays": 1 + min(daily, 24)}
    return CALENDARS[calendar].slots or counts[calendar]


def grain(calendar: str) -> float:
    """Return the seconds for which a calendar of separate classes stays in one, at the least."""
    return HOUR if calendar == "month_hour" else DAY


def places(calendar: str, rows: Rows, slots: int) -> cp.Array:
    """Return each row's place among a calendar's slots. A holiday counts as a Sunday."""
    assert rows.local is not None
    whole = np.floor(rows.local / DAY)
    hour = rows.local / DAY - whole
    if calendar == "day":
        return hour * slots
    if calendar == "holidays":
        return np.where(
            rows.holiday if rows.holiday is not None else False, 1 + hour * (slots - 1) // 1, 0
        )
    if CALENDARS[calendar].days == 7:
        day = ((whole.astype(np.int64) + _THURSDAY) % 7).astype(float)
        day = day if rows.holiday is None else np.where(rows.holiday, _SUNDAY, day)
        return day if calendar == "weekday" else (day + hour) * (slots / 7)
    if calendar == "year":
        return rows.local / (365.2425 * DAY) % 1 * slots
    fresh = np.diff(whole, prepend=np.inf) != 0
    days, index = whole[fresh], fresh.cumsum() - 1
    classes = _classes(calendar, days.astype("int64").astype("datetime64[D]")).astype(float)[index]
    return 24 * classes + rows.local % DAY // HOUR if calendar == "month_hour" else classes


def _classes(calendar: str, days: cp.Array) -> cp.Array:
    months = days.astype("datetime64[M]")
    if calendar == "month":
        return months.astype(int) % 12
    length = 3 if calendar == "quarter_edges" else 1
    starts = months - months.astype(int) % length
    first, last = starts.astype("datetime64[D]"), (starts + length).astype("datetime64[D]") - 1
    if calendar == "working_month_edges":
        first, last = np.busday_offset(first, 0, "forward"), np.busday_offset(last, 0, "backward")
    since, until = (days - first).astype(int), (last - days).astype(int)
    if calendar.endswith("_edges"):
        return (since == 0) + 2 * (until == 0)
    if calendar == "month_weekday":  # The first three of each weekday, the last, and any other day.
        weekday = (days.astype(int) + _THURSDAY) % 7
        return np.select([until < 7, since < 21], [21 + weekday, since // 7 * 7 + weekday], 28)
    if calendar == "date":
        return 31 * (months.astype(int) % 12) + since
    return until if calendar == "month_countdown" else since


def _days(local: cp.Array) -> cp.Array:
    return (local // DAY).astype("int64").astype("datetime64[D]")
