"""Choosing which columns are the time, the values and the rest."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from cpframe.data.arrays import Array
from cpframe.io.names import find_column, mentions_time, names_time
from cpframe.io.source import Source, listing, quote
from cpframe.io.table import Column, Table
from cpframe.io.text.counts import counted_unit
from cpframe.io.text.decimals import is_number, is_truth, unit_of
from cpframe.io.text.spelling import spelling

_UNNAMED = re.compile(r"column \d+|unnamed: \d+", re.IGNORECASE)
_COUNTER = re.compile(r"index|idx|id|i|n|no\.?|nr\.?|#|row|seq|sample|step", re.IGNORECASE)
_RECORD = re.compile(
    r"(record|rec|scan|row|line|seq|sequence|sample|entry)[\W_]*(no\.?|nr\.?|num|number|id|#)?|rn",
    re.IGNORECASE,
)


class Roles(NamedTuple):
    """The names of the columns in each role.

    Attributes
    ----------
    time
        None, one, or several that spell a time together, as a date and a time of day do.
    time_kind
        What they hold: "date", "clock", "number" or "text".
    """

    time: Sequence[str]
    time_kind: str
    values: Sequence[str]
    covariates: Sequence[str]
    keys: Sequence[str]


def kind_of(column: Column) -> str:
    """Return what most of a column is: "number", "date", "clock", "text" or "empty"."""
    if column.typed is not None:
        if column.typed.isna().all():
            return "empty"
        return {"M": "date", "m": "clock", "b": "text"}.get(column.typed.dtype.kind, "number")
    if unit_of(column):
        return "number"
    kinds: Counter[str] = Counter()
    for shape, count in column.sample().items():
        if is_number(shape):
            kinds["number"] += count
        elif how := spelling(shape):
            kinds["date" if how.has_date else "clock"] += count
        else:
            kinds["text"] += count
    return max(kinds, key=lambda kind: (kinds[kind], kind != "text"), default="empty")


def assign_roles(table: Table, kinds: dict[str, str], source: Source) -> Roles:
    """Follow the hints, and find the time and the values where those leave them open."""
    hints, names = source.hints, list(kinds)
    values, covariates, keys = (
        list(dict.fromkeys(find_column(name, names, source) for name in wanted))
        for wanted in (hints.value, hints.covariate, hints.by)
    )
    timeless = hints.is_timeless(names)
    time = [] if hints.time is None or timeless else [find_column(hints.time, names, source)]
    taken = Counter(time + values + covariates + keys)
    if twice := [name for name, count in taken.items() if count > 1]:
        raise source.error("it was given two roles. Choose one.", column=twice[0])
    free = {name: kind for name, kind in kinds.items() if name not in taken}
    if not time and not timeless:
        time = _find_time(table, free, bool(values), source)
    if len(time) == 1 and kinds[time[0]] == "date":
        time += _clock_beside(time[0], table, free)
    values = values or _find_values(table, {n: k for n, k in free.items() if n not in time}, source)
    time_kind = "date" if time[1:] else kinds[time[0]].replace("empty", "date") if time else ""
    return Roles(time, time_kind, values, covariates, keys)


def _find_time(table: Table, free: dict[str, str], has_values: bool, source: Source) -> list[str]:
    for kind in ("date", "clock"):
        found = [name for name in free if free[name] == kind]
        if kind == "clock":  # A duration is written like a time of day.
            found = [name for name in found if names_time(name) or _UNNAMED.fullmatch(name)]
        found.sort(key=lambda name: (not names_time(name), not mentions_time(name)))
        if found[1:]:
            source.note(f"{listing(found)} all hold times. Choose with {source.flag('time')}.")
        if found and (
            mentions_time(found[0]) or len(set(islice(table[found[0]].cells(), 1000))) > 1
        ):
            return found[:1]
    numeric = [name for name in free if free[name] == "number"]
    if len(numeric) + has_values > 1:
        lowered = {name.lower(): name for name in numeric}
        pieces = [lowered.get(unit) for unit in ("year", "month", "day", "hour", "minute")]
        calendar = [name for name in pieces[: [*pieces, None].index(None)] if name]
        if calendar[1:] and len(numeric) + has_values > len(calendar):
            return calendar
        for name in sorted(numeric, key=lambda name: not names_time(name)):
            if _counts_time(name, table, name == next(iter(free)), bool(source.hints.by)):
                return [name]
    return [name for name in free if free[name] == "text" and names_time(name)][:1]


def _counts_time(name: str, table: Table, first: bool, several_series: bool) -> bool:
    """Say whether a numeric column is a time, by its name and by how it runs."""
    if not (first or mentions_time(name)):
        return False
    numbers = _leading_numbers(table[name])
    steps = np.diff(numbers)
    ahead, back = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    one_way, is_epoch = 4 * min(ahead, back) <= max(ahead, back), counted_unit(numbers, name)
    if names_time(name):
        return one_way or several_series or bool(is_epoch)
    unnamed = bool(_UNNAMED.fullmatch(name) or _COUNTER.fullmatch(name))
    if is_epoch and (unnamed or mentions_time(name)):
        return one_way
    if len(steps) < (2 if unnamed else 4) or not one_way or not (step := np.median(steps)):
        return False
    # No measurement rises in equal steps.
    is_even = bool(np.mean(np.abs(steps - step) <= 1e-3 * abs(step)) > 0.9)
    return is_even or (mentions_time(name) and len(steps) > 20 and not back)


def _leading_numbers(column: Column) -> Array:
    """Return a column's first numbers, roughly: enough to see which way they run."""
    cells = (cell.replace(",", ".") for cell in islice(column.cells(), 2000))
    return np.array(
        [cell for cell in cells if re.fullmatch(r"-?\d+\.?\d*([eE][-+]?\d\d?)?", cell)], float
    )


def _clock_beside(date: str, table: Table, free: dict[str, str]) -> list[str]:
    """Return the column with the time of day that a column of bare dates lacks."""
    if any(how and how.has_clock for how in map(spelling, table[date].sample())):
        return []
    clocks = [name for name in free if free[name] == "clock"]
    return [name for name in clocks if mentions_time(name) or _UNNAMED.fullmatch(name)][:1]


def _find_values(table: Table, free: dict[str, str], source: Source) -> list[str]:
    numeric = [name for name in free if free[name] == "number"]
    if source.live:  # A column may be empty only so far.
        numeric = [name for name in free if free[name] in ("number", "empty")]
        numeric = [n for n in numeric if free[n] == "number" or not _UNNAMED.fullmatch(n)]
    if named := [name for name in numeric if name.lower() == "value"]:
        return named
    measured = [name for name in numeric if not _numbers_rows(name, table)]
    return measured or numeric or [name for name in free if is_truth(table[name])]


def _numbers_rows(name: str, table: Table) -> bool:
    """Say whether a column counts the rows. A logger's count may skip, or start again."""
    if not any(names.fullmatch(name) for names in (_UNNAMED, _COUNTER, _RECORD)):
        return False
    numbers = _leading_numbers(table[name])
    if len(numbers) < 3:
        return False
    # In an export that is sorted by another column, the count shows once it is put in order.
    shuffled = len(numbers) < 2000 and np.all(np.diff(np.sort(numbers)) == 1)
    steps = np.diff(numbers)
    return bool(shuffled or max(np.mean(steps == 1), np.mean(steps == -1)) >= 0.8)


def describe(roles: Roles, kinds: dict[str, str]) -> str:
    """Return the sentence that says which columns were used."""
    time = " + ".join(map(quote, roles.time)) or "none, so rows are counted"
    used = {*roles.time, *roles.values, *roles.covariates, *roles.keys}
    groups = {
        "Values": roles.values,
        "Covariates": roles.covariates,
        "Series by": roles.keys,
        "Not used": [name for name in kinds if name not in used and kinds[name] != "empty"],
    }
    listed = (f"{title}: {listing(names)}." for title, names in groups.items() if names)
    return " ".join([f"Time: {time}.", *listed])
