"""Labelled series, and the table that they make together."""

import json
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpframe.io.names import find_column
from cpframe.io.source import Source, listing, quote
from cpframe.io.table import Column, Table, check_width, column_names
from cpframe.messages.errors import DataError
from cpframe.messages.text import printable

MAX_CELLS = 2**28


class Series(NamedTuple):
    """One series of an answer. Its values may be numbers, their text, or None for a gap."""

    metric: str
    labels: Mapping[str, Any]
    times: pd.DatetimeIndex
    values: Sequence[Any]
    unit: str = ""

    @property
    def name(self) -> str:
        """The metric and its labels, as Prometheus writes them."""
        pairs = (f"{k}={json.dumps(v, ensure_ascii=False)}" for k, v in sorted(self.labels.items()))
        labels = f"{{{','.join(pairs)}}}" if self.labels else ""
        return unicodedata.normalize("NFC", self.metric.strip() + labels) or "value"


def instants(times: Sequence[Any], unit: str = "s") -> pd.DatetimeIndex:
    """Return ISO 8601 texts, or counts of `unit` since 1970, as times in UTC."""
    try:
        counts = np.array(times, dtype=np.int64 if unit == "ns" else float)
    except ValueError:
        return pd.to_datetime(list(times), format="ISO8601", utc=True)
    if unit != "ns":
        per_unit = np.timedelta64(1, unit) / np.timedelta64(1, "us")  # type: ignore[call-overload]
        counts, unit = np.round(counts * per_unit), "us"
    return pd.DatetimeIndex(counts.astype(f"M8[{unit}]"), tz="UTC")


def said(*reasons: Any) -> str:
    """Return what a server said, as one line of harmless text."""
    words = (said(*r.values()) if isinstance(r, dict) else str(r) for r in reasons if r)
    return printable(": ".join(words)[:500].rstrip("."))


def failure(source: Source, *reasons: Any) -> DataError:
    return source.error(f"this is an error answer, and holds no data: {said(*reasons)}.")


def as_table(pages: Sequence[Sequence[Series]], title: str, source: Source) -> Table:
    """Return a column for each series; or, if there are keys, the series one under another."""
    source.place = "row"
    pieces: dict[str, list[Series]] = {}
    for page in pages:
        check_width(0 if source.hints.by else len(page), source)
        count: Counter[str] = Counter()
        for series in page:
            count[name := series.name] += 1
            name += f" ({count[name]})" * (count[name] > 1)
            pieces.setdefault(name, []).append(series)
    values = {name: _values(name, parts, source) for name, parts in pieces.items()}
    if empty := [name for name, column in values.items() if column.isna().all()]:
        source.warn(f"these series have no values, and were left out: {listing(empty)}.")
    values = {name: column for name, column in values.items() if name not in empty}
    if not values:
        raise source.error(f"this {title} answer is empty. Check the query and its time range.")
    source.note(f"This is an answer from {title}, with {len(values):,} series.")
    if source.hints.by:
        return _long(values, {name: pieces[name][0] for name in values}, source)
    if source.command_line and not source.live and len(values) > 1:
        source.note("They are searched together. To search each on its own, pass --by series.")
    times = pd.concat(values.values()).index.unique().sort_values()
    if len(times) * len(values) > MAX_CELLS:
        raise source.error(
            f"side by side the series would take over {MAX_CELLS:,} cells, which is the limit. "
            f"Pass {source.flag('by', 'series')}."
        )
    names = column_names(["time", *values], source)
    units = (pieces[name][0].unit for name in values)
    source.units |= {name: unit for name, unit in zip(names[1:], units, strict=True) if unit}
    cells = [times.get_level_values(0), *(column.reindex(times) for column in values.values())]
    columns = [Column(name, [pd.Series(c.array)]) for name, c in zip(names, cells, strict=True)]
    return Table(columns, np.arange(1, len(times) + 1))


def _values(name: str, parts: Sequence[Series], source: Source) -> pd.Series:
    """Return a series by its time, and its turn at that time. A later page overrules."""
    columns = []
    for part in parts:
        column = pd.Series(np.array(part.values, dtype=float), part.times)
        if np.isinf(column).any():
            source.warn(f"infinite values count as missing, first in {quote(name)}.", "infinite")
        turn = (
            np.zeros(len(column), int)
            if part.times.is_unique
            else column.groupby(level=0).cumcount()
        )
        columns.append(column.mask(np.isinf(column)).set_axis([part.times, np.asarray(turn)]))
    joined = pd.concat(columns)
    return joined[~joined.index.duplicated(keep="last")].sort_index()


def _long(values: Mapping[str, pd.Series], series: Mapping[str, Series], source: Source) -> Table:
    labels = pd.DataFrame(
        [{"metric": one.metric, **one.labels, "series": name} for name, one in series.items()]
    ).fillna("")
    keys = list(dict.fromkeys(find_column(k, list(labels), source) for k in source.hints.by))
    if (alike := labels["series"][labels.duplicated(keys, keep=False)]).size:
        raise source.error(
            f"{listing(keys)} does not tell {listing(alike.tolist()[:2])} apart. Add another of "
            f"{listing([name for name in labels if name not in keys])}."
        )
    if len(units := {one.unit for one in series.values()}) == 1 and "" not in units:
        source.units["value"] = units.pop()
    joined, sizes = pd.concat(values.values()), [len(column) for column in values.values()]
    cells = [joined.index.get_level_values(0), *(labels[key].repeat(sizes) for key in keys), joined]
    names = column_names(["time", *keys, "value"], source)
    columns = [
        Column.holding(name, pd.Series(c.array)) for name, c in zip(names, cells, strict=True)
    ]
    return Table(columns, np.arange(1, len(joined) + 1))
