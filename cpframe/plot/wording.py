"""Names, counts, numbers and times as short text."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from cpframe.messages.text import printable


def label(text: Hashable, longest: int = 24) -> str:
    """Return users' text, printable and cut to a length."""
    shown = printable(text)
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def figure(value: Any) -> str:
    """Return a number to four digits, or with all its whole digits; and anything else as it is."""
    if not isinstance(value, float | np.floating):
        return label(value, 60)
    return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e12 else f"{value:.4g}"


def moment(time: Any) -> str:
    """Return a step's label, without the parts of a time that are zero."""
    if isinstance(time, pd.Timedelta):
        return str(time).removeprefix("0 days ").removesuffix("000")
    if not isinstance(time, pd.Timestamp):
        return label(time, 60)
    text = str(time.tz_localize(None))
    if text.endswith(":00"):
        return text.removesuffix(":00").removesuffix(" 00:00")
    return text.removesuffix("000")


def moments(times: Iterable[Any]) -> list[str]:
    """Return labels as `moment` does, but with times of day for all if any has one."""
    pairs = [(moment(time), isinstance(time, pd.Timestamp)) for time in times]
    width = max((len(text) for text, dated in pairs if dated), default=0)
    blank = "0000-00-00 00:00:00.000000000"
    return [text + blank[len(text) : width] if dated else text for text, dated in pairs]
