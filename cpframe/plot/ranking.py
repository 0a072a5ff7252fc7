"""The series of a fleet, worst first."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpframe.data.result import Result
from cpframe.plot.panels import strongest_first
from cpframe.plot.wording import label


class Ranked(NamedTuple):
    """A series with the number of its events, the strongest, and its result if that was kept."""

    name: str
    events: int
    strongest: dict[Hashable, Any] | None
    result: Result | None


def ranking(
    results: Mapping[Any, Result], events: pd.DataFrame | None, keys: Sequence[Hashable]
) -> list[Ranked]:
    """Order the series of `results` and of `events` by the scores of their strongest events."""
    found = {}
    if events is not None and len(keys) and len(events):
        table = events.take(strongest_first(events))
        groups = table.groupby(list(keys), sort=False, dropna=False, observed=True).ngroup()
        _, firsts, counts = np.unique(groups, return_index=True, return_counts=True)
        for row, count in zip(table.take(firsts).to_dict("records"), counts, strict=True):
            key = _comparable(tuple(row[name] for name in keys))
            found[key] = Ranked(series_name(key), int(count), row, None)
    for key, result in results.items():
        top = result.events.take(strongest_first(result.events)[:1]).to_dict("records")
        one = Ranked(series_name(key), len(result.events), top[0] if top else None, result)
        found[_comparable(key)] = one
    return sorted(found.values(), key=_mildness)


def series_name(key: Any) -> str:
    parts = ("(missing)" if part is None else str(part) for part in _comparable(key))
    return label(", ".join(parts), 200)


def _comparable(key: Any) -> tuple[Any, ...]:
    """Return a key as a tuple in which every kind of missing value is None."""
    parts = key if isinstance(key, tuple) else (key,)
    return tuple(None if pd.isna(part) is True else part for part in parts)


def _mildness(series: Ranked) -> tuple[float, int]:
    score = series.strongest["score"] if series.strongest else np.nan
    return np.inf if np.isnan(score) else -score, -series.events
