"""Grafana's data frames in JSON, and the older list of targets. Its CSV is ordinary CSV."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from cpframe.io.exports.series import Series, failure, instants, said
from cpframe.io.source import Source, quote

_UNITS = {"percent": "%", "celsius": "°C", "fahrenheit": "°F"}
_UNITS |= dict.fromkeys(["short", "none", "percentunit", "locale", "sci"], "")


def matches(document: Any) -> bool:
    document = _response(document)
    if isinstance(document, dict) and isinstance(results := document.get("results"), dict):
        return all(
            isinstance(r, dict) and {"frames", "error", "status"} & set(r) for r in results.values()
        )
    first = document[0] if isinstance(document, list) and document else document
    if not isinstance(first, dict):
        return False
    framed = isinstance(first.get("schema"), dict) and isinstance(first.get("data"), dict)
    return framed or {"target", "datapoints"} <= set(first)


def read(document: Any, source: Source) -> Iterator[Series]:
    document = _response(document)
    frames = document if isinstance(document, list) else [document]
    if isinstance(document, dict) and "results" in document:
        results = document["results"]
        frames = [frame for result in results.values() for frame in result.get("frames") or ()]
        errors = {
            query: result["error"] for query, result in results.items() if result.get("error")
        }
        if errors and not any(any(f.get("data", {}).get("values") or ()) for f in frames):
            raise failure(source, *errors.values())
        for query, error in errors.items():
            source.warn(f"the answer is partial. The query {quote(query)} failed: {said(error)}.")
    for frame in frames:
        if "datapoints" in frame:
            counts, values = (
                [t for _, t in frame["datapoints"]],
                [v for v, _ in frame["datapoints"]],
            )
            unit = "ms" if counts and float(counts[0]) > 1e11 else "s"  # Graphite counts seconds.
            yield Series(frame["target"], {}, instants(counts, unit), values)
        else:
            yield from _frame(frame, source)


def _response(document: Any) -> Any:
    """Return the answer that the query inspector shows beside its request."""
    wrapped = isinstance(document, dict) and {"request", "response"} <= set(document)
    return document["response"] if wrapped else document


def _frame(frame: Any, source: Source) -> Iterator[Series]:
    schema, columns = frame["schema"], frame.get("data", {}).get("values") or []
    for notice in (schema.get("meta") or {}).get("notices") or ():
        source.warn(f"Grafana says: {said(notice.get('text'))}.")
    if not any(columns):
        return
    fields = schema["fields"]
    kinds = [field.get("type") for field in fields]
    if "time" not in kinds:
        source.warn(f"the frame {quote(schema.get('name', ''))} has no times, and was left out.")
        return
    times = instants(columns[kinds.index("time")], "ms")
    if nanos := (frame["data"].get("nanos") or [None] * len(kinds))[kinds.index("time")]:
        times = times.as_unit("ns") + pd.to_timedelta(list(map(int, nanos)), unit="ns")
    # In a long frame, the text fields say which series a row belongs to.
    texts = {fields[j]["name"]: columns[j] for j, kind in enumerate(kinds) if kind == "string"}
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row in range(len(times)):
        groups.setdefault(tuple(cells[row] for cells in texts.values()), []).append(row)
    for field, cells in zip(fields, columns, strict=True):
        if field.get("type") not in ("number", "boolean"):
            continue
        config, labels = field.get("config") or {}, dict(field.get("labels") or {})
        metric = labels.pop("__name__", field.get("name", ""))
        if metric == "Value":
            metric = schema.get("name") or schema.get("refId") or metric
        if shown := config.get("displayName") or config.get("displayNameFromDS"):
            metric, labels = shown, labels if source.hints.by else {}
        unit = _UNITS.get(config.get("unit", ""), config.get("unit", ""))
        for key, rows in groups.items():
            tags = labels | dict(zip(texts, key, strict=True))
            yield Series(metric, tags, times[rows], [cells[row] for row in rows], unit)
