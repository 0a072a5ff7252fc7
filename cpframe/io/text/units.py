"""Numbers that carry their unit, as in 262 ms."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

from cpframe.io.table import MISSING, shape
from cpframe.io.text.spelling import MONTH, spelling

_NUMBER = r"(?P<number>[-+−]?[.,]?\d(?:[\d.,']|\s(?=\d{3}\b)){0,30}+(?:[eE][-+]?\d+)?+)"
_OPENING = r"(?:(?![¹²³])[^\W\d_]|[°‰℃℉/]|[%$€£](?=.))"
_SIGN = r"[/°%·*^().$€£]"
_SPELLINGS = [
    # Set against its number, a unit has no digits but powers: 1Q24 and 0x1F are no measurements.
    re.compile(rf"{_NUMBER}(?P<unit>{_OPENING}(?:[^\W\d_]|{_SIGN}){{0,15}}[23]?(?:/[a-z]+)?)"),
    re.compile(rf"{_NUMBER}\s(?P<unit>(?:{_OPENING}|1/)(?:\w|{_SIGN}|-|\s(?!\d)){{0,15}})"),
    # Only money stands before its number. Any other word there makes a label, as in CPU 1.
    re.compile(
        rf"(?P<unit>[A-Z]{{1,2}}\$|USD|EUR|GBP|JPY|CHF|CNY|INR|[AC][AU]D|kr\.?|Rs\.?)\s?{_NUMBER}"
    ),
]
_NO_UNITS = {"st", "nd", "rd", "th", *MONTH}
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_SECONDS |= {"d": 86_400, "day": 86_400, "week": 604_800}
_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_PREFIXES |= {letter: 1e3**power for power, letter in enumerate("MGTP", 2)}
_PREFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}


def split_unit(cell: str) -> tuple[str, str]:
    """Return a cell's number and its unit; or the cell and "", if it has no unit."""
    for pattern in _SPELLINGS:
        if (match := pattern.fullmatch(cell)) and match["unit"].lower() not in _NO_UNITS:
            return (cell, "") if spelling(shape(cell)) else (match["number"], match["unit"])
    return cell, ""


def shared_unit(cells: Iterable[str]) -> str:
    """Return the unit that a column's first cells have, or "" if they are not measurements."""
    # A zero is often written bare.
    filled = islice((c for c in cells if c.lower() not in MISSING and c.strip("0.,")), 200)
    units = Counter(split_unit(cell)[1] for cell in filled)
    if 2 * units[""] >= units.total():
        return ""
    usual = max(filter(None, units), key=units.__getitem__)
    # Labels such as 1A and 1B look like measurements, but disagree on the unit.
    strangers = sum(count for unit, count in units.items() if unit and not ratio(unit, usual))
    return usual if 4 * strangers <= units.total() else ""


@lru_cache(maxsize=1024)
def ratio(unit: str, other: str) -> float | None:
    """Return how many of `other` make one `unit`, if they differ only in scale."""
    ours, theirs = _readings(unit), _readings(other)
    base = min(ours.keys() & theirs.keys(), key=len, default=None)  # MiB is bytes, not mega-iB.
    return None if base is None else ours[base] / theirs[base]


def _readings(unit: str) -> dict[str, float]:
    """Return the size of a unit in each base unit that it could be a multiple of."""
    if len(unit) > 3 and unit.isalpha():
        unit = unit.removesuffix("s")  # a plural
    if unit in _SECONDS:
        return {"s": _SECONDS[unit]}
    # A prefix is raised to the power of its unit, as in km², so those are not converted.
    prefixes = {"": 1.0} if re.match(r"[^/]*[23²³]", unit) else _PREFIXES
    stem = unit if unit.endswith("i") else unit[:-1]  # Mi may stand alone, but m is no prefix then.
    return {unit[len(p) :]: size for p, size in prefixes.items() if stem.startswith(p)}
