"""Reading written dates and times, a whole column at a time."""

import datetime

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.io.source import DATE_ORDERS, Source, quote
from cpframe.io.table import END, Column, group_shapes
from cpframe.io.text.spelling import Spelling, spelling

DAY = 86_400_000_000  # microseconds
_NO_OFFSET = np.iinfo(np.int16).min
_FIELDS = np.dtype(
    [
        ("date", np.int16, 3),  # year, month and day; or as written, if the order is open
        ("open", bool),
        ("short_year", bool),
        ("clock", np.int64),  # microseconds
        ("nanoseconds", np.int16),
        ("offset", np.int16),  # minutes
        ("valid", bool),
    ]
)
_YEAR_MONTH_DAY = dict(zip(DATE_ORDERS, ([2, 1, 0], [2, 0, 1], [0, 1, 2]), strict=True))


def read_times(column: Column, dated: bool, source: Source) -> tuple[pd.Index, Array]:
    """Return written dates, or times of day unless `dated`, and which cells are bad."""
    blocks = [_fields(block, dated, source) for block in column.texts]
    offsets, nanoseconds, valid = (
        np.concatenate([fields[name] for fields in blocks])
        for name in ("offset", "nanoseconds", "valid")
    )
    ticks = np.concatenate([fields["clock"] for fields in blocks])
    if not dated:
        return pd.Index(ticks.view("m8[us]")), ~valid
    days, valid = _in_best_order(blocks, column, source)
    del blocks
    ticks += days * np.int64(DAY)
    zone = _to_utc(ticks, offsets, valid, source)
    times = ticks.view("M8[us]")
    if nanoseconds.any() and np.abs(ticks[valid]).max(initial=0) < 9e15:
        times = (ticks * 1000 + nanoseconds).view("M8[ns]")
    times[~valid] = "NaT"
    index = pd.DatetimeIndex(times)
    return (index if zone is None else index.tz_localize("UTC").tz_convert(zone)), ~valid


def _fields(block: str, dated: bool, source: Source) -> Array:
    codes, shapes = group_shapes(block)
    fields = np.zeros(len(codes), _FIELDS)
    characters = np.frombuffer((block + END).encode("ascii", "replace"), np.uint8)
    starts = np.r_[0, np.flatnonzero(characters == ord(END)) + 1] if shapes[1:] else codes
    for code, cell_shape in enumerate(shapes):
        how = spelling(cell_shape)
        if how is not None and how.has_date == dated:
            if shapes[1:]:
                rows, places = np.flatnonzero(codes == code), np.arange(len(cell_shape))
                fields[rows] = _spelled(how, characters[starts[rows] + places[:, None]])
            else:
                fields = _spelled(how, characters.reshape(len(codes), -1).T)
            if how.zone:
                source.note(
                    f"Times are as written: zone names like {how.zone} are ignored.", "zone"
                )
                source.settled["zone names"] = True
    return fields


def _spelled(how: Spelling, characters: Array) -> Array:
    """Return the fields of cells that have one shape, given as places × cells."""
    count = characters.shape[1]

    def number(name: str, default: int = 0) -> Array:
        first, last = how.spans.get(name, (0, 0))
        total = np.full(count, 0 if last else default, dtype=np.int32)
        for place in range(first, min(last, first + 9)):
            total = 10 * total + (characters[place] - ord("0"))
        return total

    def digits(name: str) -> int:
        first, last = how.spans.get(name, (0, 0))
        return min(last - first, 9)

    fields = np.zeros(count, _FIELDS)
    if "left" in how.spans:
        date = number("left"), number("middle"), number("right")
    else:
        month = 3 * number("quarter") - 2 if digits("quarter") else number("month", how.month)
        date = number("year"), month, number("day", 1)
    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = (minute < 60) & (second <= 60) & (number("zone_hour") < 24)
    if how.half:
        valid &= hour <= 12
        hour = hour % 12 + 12 * (how.half == "p")
    seconds = (hour * 60 + minute) * 60 + second
    fraction = number("fraction") * 10 ** (9 - digits("fraction"))
    offset = how.sign * (60 * number("zone_hour") + number("zone_minute"))
    fields["date"] = np.column_stack(date)
    fields["open"], fields["short_year"] = "left" in how.spans, digits("year") + digits("right") < 4
    fields["clock"], fields["nanoseconds"] = (
        seconds * np.int64(10**6) + fraction // 1000,
        fraction % 1000,
    )
    fields["offset"] = offset if how.sign else _NO_OFFSET
    fields["valid"] = valid & ((seconds <= 86_400) | (not how.has_date))  # 24:00 ends a day.
    return fields


def _days(blocks: list[Array], order: str) -> tuple[Array, Array]:
    """Return days since 1970, with open dates read in `order`, and which of them exist."""
    days, valid = [], []
    for fields in blocks:
        date = fields["date"].astype(np.int32)
        if fields["open"].any():
            date = np.where(fields["open"][:, None], date[:, _YEAR_MONTH_DAY[order]], date)
        year, month, day = date.T
        year = year + fields["short_year"] * np.where(year < 69, 2000, 1900)  # as POSIX has it
        count, exists = calendar_days(year, month, day)
        days.append(count)
        valid.append(exists & fields["valid"])
    return np.concatenate(days), np.concatenate(valid)


def calendar_days(year: Array, month: Array, day: Array) -> tuple[Array, Array]:
    """Return days since 1970, and which of the dates exist."""
    months = (year.astype(np.int64) - 1970) * 12 + month - 1
    firsts = np.arange(months.min(), months.max() + 2).astype("M8[M]").astype("M8[D]").astype("i4")
    first, following = firsts[months - months.min()], firsts[months - months.min() + 1]
    days = first + day - 1
    return days, (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (days < following)


def _in_best_order(blocks: list[Array], column: Column, source: Source) -> tuple[Array, Array]:
    order = source.hints.dates or source.settled.get("dates")
    is_open = np.concatenate([fields["open"] for fields in blocks])
    if source.live and "plain dates" not in source.settled:
        valid = np.concatenate([fields["valid"] for fields in blocks])
        if valid.any():
            source.settled["plain dates"] = bool(is_open[valid].mean() < 0.5)
    if order or not is_open.any():
        return _days(blocks, order or "year-first")
    readings = {order: _days(blocks, order) for order in DATE_ORDERS}
    most = max(valid.sum() for _, valid in readings.values())
    fitting = {
        order: days[valid] for order, (days, valid) in readings.items() if valid.sum() == most
    }
    if most and len(fitting) > 1 and "year-first" in fitting:
        # Nearly any 31/01/24 also fits year-first, which then makes a year of each day.
        spans = {order: np.ptp(days) for order, days in fitting.items()}
        if spans.pop("year-first") >= min(spans.values()):
            del fitting["year-first"]
    order, days = next(iter(fitting.items()))
    if not all(np.array_equal(days, other) for other in fitting.values()):
        if source.settled.get("plain dates"):  # Among dates in full, these are broken lines.
            days, valid = readings[order]
            return days, valid & ~is_open
        example = column.at(int(is_open.argmax()))
        raise source.error(
            f"dates like {quote(example)} are ambiguous: every one fits {' and '.join(fitting)} "
            f"order. Pass {' or '.join(source.flag('dates', order) for order in fitting)}.",
            column=column.name,
        )
    if len(fitting) == 1:
        source.settled["dates"] = order
        source.note(f"Dates are {order}.")
    return readings[order]


def _to_utc(ticks: Array, offsets: Array, valid: Array, source: Source) -> datetime.tzinfo | None:
    """Take the offsets off `ticks`, and return the zone in which to show them.

    Where only some cells have an offset, those of the rarer kind are marked as not valid.
    """
    aware = offsets != _NO_OFFSET
    if source.settled.get("zone names") or not valid.any():
        return None
    if "zone" not in source.settled:
        given = offsets[valid & aware]
        source.settled["zone"] = None
        if 2 * len(given) >= valid.sum():
            source.settled["zone"] = 0 if np.ptp(given) else int(given[0])
            if np.ptp(given):
                source.note("The times have several UTC offsets, and are shown in UTC.")
    minutes = source.settled["zone"]
    valid &= aware == (minutes is not None)
    if minutes is None:
        return None
    ticks -= offsets * np.int64(60_000_000)
    return datetime.timezone(datetime.timedelta(minutes=minutes))
