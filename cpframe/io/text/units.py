"""Numbers that carry their unit, as in 262 ms."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

from cpframe.io.table import MISSING, shape
from cpframe.io.text.spelling import MONTH, spelling

_LETTER = r"[^\W\d_]"
_QUANTITY = re.compile(
    rf"""([-+−]?[\d.,'\s]{{0,30}}\d(?:[eE][-+]?\d+)?+) \s?
    ( (?:(?![¹²³]){_LETTER}|[°‰℃℉/]|%(?=.))
      (?:{_LETTER}|[/°%·*^()]|(?<={_LETTER}|\^)-?[123](?!\d)|\ (?={_LETTER})){{0,15}} )""",
    re.VERBOSE,
)
_NO_UNITS = {"st", "nd", "rd", "th", *MONTH}
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_SECONDS |= {"d": 86_400, "day": 86_400, "week": 604_800}
_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_PREFIXES |= {letter: 1e3**power for power, letter in enumerate("MGTP", 2)}
_PREFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}


def split_unit(cell: str) -> tuple[str, str]:
    """Return a cell's number and its unit; or the cell and "", if it has no unit."""
    match = _QUANTITY.fullmatch(cell)
    if match is None or match[2].lower() in _NO_UNITS or spelling(shape(cell)):
        return cell, ""
    return match[1], match[2]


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
    if seconds := _SECONDS.get(unit) or (len(unit) > 3 and _SECONDS.get(unit.removesuffix("s"))):
        return {"s": seconds}
    # A prefix is raised to the power of its unit, as in km², so those are not converted.
    prefixes = {"": 1.0} if re.match(r"[^/]*[23²³]", unit) else _PREFIXES
    stem = unit if unit.endswith("i") else unit[:-1]  # Mi may stand alone, but m is no prefix then.
    return {unit[len(p) :]: size for p, size in prefixes.items() if stem.startswith(p)}
