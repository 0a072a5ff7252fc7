"""Where the year, month, day and clock stand in a written time."""

import re
from functools import lru_cache
from typing import NamedTuple

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
MONTH = {name[:n]: m for m, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
_FILLERS = {name[:n] for name in _WEEKDAYS.split() for n in (3, 4, 5, 9)}
_FILLERS |= {"t", "at", "of", "st", "nd", "rd", "th", "m", *"年月日년월일"}

# The patterns match shapes, in which every digit is 0.
_CLOCK = re.compile(
    r"""(?: (?<![0:]) | (?<=0000): )
    (?: (?=00?:00 | 00?\s?[ap]\.?m\b | (?<=00[ t])00\.00\.00 | (?<=0{8}t)0{4})
        (?P<hour>00?) (?:[:.]?(?P<minute>00) (?:[:.]?(?P<second>00) (?:[.,](?P<fraction>0+))? )? )?
    ) (?!0|[.:]0)
    (?:\s?(?P<half>[ap])\.?m\b\.?)?
    (?:\s?(?P<zone>z|(?-i:[A-Z]{1,4}T|UTC|MSK))(?![a-z]))?
    (?:\s?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?!0))?
    (?:\s?(?:utc\b|\[[\w/+-]+\]))?""",
    re.VERBOSE | re.IGNORECASE,
)
_TOKEN = re.compile(r"0+|[^\W\d_]+|[^\s,./'_-]")
_DIGITS = ("hour", "minute", "second", "fraction", "zone_hour", "zone_minute")


class Spelling(NamedTuple):
    """How the cells of one shape are read.

    Attributes
    ----------
    spans
        The characters of each number, by name. A date whose order is open, like 01/02/2024,
        has its three numbers as `left`, `middle` and `right`.
    month
        The month, if it is written as a word.
    half
        "a" or "p" on a twelve-hour clock.
    sign
        The sign of the offset from UTC, or 0 if there is none.
    zone
        An abbreviation such as CST, which does not determine an offset.
    """

    spans: dict[str, tuple[int, int]]
    month: int
    half: str
    sign: int
    zone: str

    @property
    def has_date(self) -> bool:
        return "year" in self.spans or "left" in self.spans

    @property
    def has_clock(self) -> bool:
        return "hour" in self.spans


@lru_cache(maxsize=4096)
def spelling(shape: str) -> Spelling | None:
    """Return how to read cells of this shape, or None if they are not dates or times of day."""
    if "0" not in shape or len(shape) > 80:
        return None
    spans, half, sign, zone = {}, "", 0, ""
    if clock := _CLOCK.search(shape):
        spans = {name: clock.span(name) for name in _DIGITS if clock[name]}
        half, zone = (clock["half"] or "").lower(), (clock["zone"] or "").upper()
        if clock["sign"] or zone in ("Z", "UTC", "GMT"):
            sign, zone = -1 if clock["sign"] == "-" else 1, ""
        shape = shape[: clock.start()] + " " * len(clock[0]) + shape[clock.end() :]
        if not shape.strip():
            return Spelling(spans, 0, half, sign, zone)
    tokens = list(_TOKEN.finditer(shape.lower()))
    numbers = [token.span() for token in tokens if token[0][0] == "0"]
    words = [token[0] for token in tokens if token[0][0] != "0" and token[0] not in _FILLERS]
    month = MONTH.get(words[0], 0) if len(words) == 1 else 0
    if words and not month and words != ["q"]:
        return None
    sizes = "".join({1: "n", 2: "n", 4: "Y"}.get(stop - start, "?") for start, stop in numbers)
    if month:
        names = {"nY": "day year", "Yn": "year day", "nn": "day year", "Y": "year"}.get(sizes)
    elif words:
        names = {"Yn": "year quarter", "nY": "quarter year"}.get(sizes)
    elif clock and shape.strip(" Tt") == "0" * 8:
        names, at = "year month day", numbers[0][0]
        numbers = [(at, at + 4), (at + 4, at + 6), (at + 6, at + 8)]
    elif len(sizes) == 2 and not re.search("[.,' ]", shape):  # 2024.01 is a number.
        names = {"Yn": "year month", "nY": "month year"}.get(sizes)
    elif re.search(r"0([-/_]|\. ?)00?\1(?=0)", shape) or len(numbers) < len(tokens):
        open_order = "left middle right"
        names = {"Ynn": "year month day", "nnY": open_order, "nnn": open_order}.get(sizes)
    else:
        names = None
    if names is None:
        return None
    return Spelling(spans | dict(zip(names.split(), numbers, strict=True)), month, half, sign, zone)
