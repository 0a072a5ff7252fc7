"""What columns' names say, and finding a column by the name that a user typed."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from cpframe.io.source import Source, listing, quote

_TIME = re.compile(
    r"(unix|epoch|utc|local)?(time|timestamp|date|datetime|epoch|unix)(utc|s|ms|us|ns)?"
    r"|t|ts|ds|dt|when|step|period|year|quarter|month|week|day|hour"
    r"|datum|zeit|zeitstempel|uhrzeit|fecha|hora|heure|tijd|дата|время|时间|日期|日時|날짜"
)
_TOTAL = re.compile(
    r"(grand |sub|overall )?(totals?|sum|summe|gesamt|average|mean|totale|合计|合計|итого)\W*"
)
_TIME_WORDS = {"time", "timestamp", "date", "datetime", "epoch", "ts", "at"}


def names_time(name: str) -> bool:
    """Say whether a name, less any unit in brackets, is a word for time."""
    return bool(_TIME.fullmatch(re.sub(r"[(\[].*|[\W_]", "", name.casefold())))


def names_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell.lower()))


def mentions_time(name: str) -> bool:
    """Say whether a name has a word for time in it, as "created_at" and "response time" do."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return names_time(name) or not _TIME_WORDS.isdisjoint(words)


def find_column(wanted: str, names: Sequence[str], source: Source) -> str:
    """Return the column that has this name, in any letter case, or this number from 1."""
    if wanted in names:
        return wanted
    matches = [name for name in names if _folded(name) == _folded(wanted)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise source.error(f"{quote(wanted)} could be {listing(matches)}. Give the exact name.")
    if re.fullmatch("[0-9]{1,5}", wanted) and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    folded = {_folded(name)[:100]: name for name in names}
    near = get_close_matches(_folded(wanted)[:100], folded, n=1)
    guess = f"Did you mean {quote(folded[near[0]])}? " if near else ""
    raise source.error(f"there is no column {quote(wanted)}. {guess}It has {listing(names)}.")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()
