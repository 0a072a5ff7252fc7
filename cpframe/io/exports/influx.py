"""InfluxDB: the annotated CSV of Flux, and the JSON of InfluxQL."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from cpframe.io.exports.series import Series, failure, instants, said
from cpframe.io.source import Source, quote
from cpframe.io.table import Row

_NOTES = ("#group", "#datatype", "#default")
_BOOKKEEPING = {"", "result", "table", "_start", "_stop"}
_TRUTH = {"true": "1", "false": "0"}


def matches(document: Any) -> bool:
    results = document.get("results") if isinstance(document, dict) else None
    first = results[0] if isinstance(results, list) and results else None
    return isinstance(first, dict) and "statement_id" in first


def read(document: Any, source: Source) -> Iterator[Series]:
    for result in document["results"]:
        if "error" in result:
            _failed(
                any("series" in other for other in document["results"]), result["error"], source
            )
        for entry in result.get("series", ()):
            if entry.get("partial") or result.get("partial"):
                source.warn("InfluxDB says that its answer is partial.")
            table = pd.DataFrame(entry.get("values"), columns=entry["columns"], dtype=object)
            stamps = table.pop("time").tolist()
            size = len(str(stamps[0])) if stamps else 0  # With epoch=, only this shows the unit.
            times = instants(
                stamps, "s" if size < 12 else "ms" if size < 15 else "us" if size < 18 else "ns"
            )
            table = table.fillna("").astype(str)
            tags = [name for name in table if _numbers(table[name]) is None]
            labels = {"_measurement": entry.get("name", "")} | entry.get("tags", {})
            yield from _series(table, times, tags, labels, source)


def opens(rows: Sequence[list[str]]) -> bool:
    annotated = any(a[0] in _NOTES and a[1:] and not b[0] for a, b in pairwise(rows))
    return annotated or any(map(_is_header, rows))


def _is_header(cells: list[str]) -> bool:
    names = set(map(str.lower, cells)) - {""}
    return names == {"error", "reference"} or (
        "table" in names and bool({"_time", "_value"} & names)
    )


def read_rows(rows: Sequence[Row], source: Source) -> Iterator[Series]:
    pieces: dict[str, list[Series]] = {}
    for notes, table in _blocks(rows, source):
        if set(table) - {""} == {"error", "reference"}:
            _failed(bool(pieces), said(*table["error"]), source)
        elif len(table):
            for series in _flux(notes, table, source):
                pieces.setdefault(series.name, []).append(series)
    for first, *more in pieces.values():  # A window, or a change of type, starts a new table.
        values = [value for piece in (first, *more) for value in piece.values]
        yield first._replace(times=first.times.append([m.times for m in more]), values=values)


def _failed(partly: bool, reason: str, source: Source) -> None:
    if not partly:
        raise failure(source, reason)
    source.warn(f"the answer is partial. InfluxDB says: {said(reason)}.")


def _blocks(rows: Sequence[Row], source: Source) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield the annotations and the rows under each header."""
    blocks: list[tuple[list[list[str]], list[str], list[list[str]]]] = []
    notes: list[list[str]] = []
    for line, cells in rows:
        if cells[0].startswith("#"):
            notes.append(cells)
        elif (notes and not cells[0]) or _is_header(cells):
            names = [c.lower() if c.lower() in _BOOKKEEPING or c[0] == "_" else c for c in cells]
            blocks.append((notes, names, []))
            notes = []
        elif not blocks:
            source.warn(f"skipped line {line}, above the data.", "above")
        elif len(cells) != len(blocks[-1][1]):
            problem = f"the row has {len(cells)} of {len(blocks[-1][1])} cells."
            raise source.error(f"{problem} Was the answer cut short?", line)
        else:
            blocks[-1][2].append(cells)
    for notes, names, records in blocks:
        named = {note[0]: dict(zip(names[1:], note[1:], strict=False)) for note in notes}
        table = pd.DataFrame(records, columns=names, dtype=object)
        yield named, table.loc[:, ~table.columns.duplicated()]


def _flux(notes: Mapping[str, Any], table: pd.DataFrame, source: Source) -> Iterator[Series]:
    for name, default in notes.get("#default", {}).items():
        if default:
            table[name] = table[name].replace("", default)
    types, grouped = notes.get("#datatype", {}), notes.get("#group", {})
    dated = [
        name for name in types if types[name].startswith("dateTime") and name not in _BOOKKEEPING
    ]
    time = next((name for name in ("_time", *dated, "_stop") if name in table), None)
    if time is None:
        raise source.error("a table of the answer has no _time. Keep that column in the query.")

    def is_tag(name: str) -> bool:
        if name == "_value" or name in types:
            return name != "_value" and (types[name] == "string" or grouped.get(name) == "true")
        return "_value" in table or _numbers(table[name]) is None

    used = [name for name in table if name not in {time, *dated, *_BOOKKEEPING}]
    # The name of a result, as yield() gives it, tells the answers to two queries apart.
    used += ["result"] * ("result" in table and not table["result"].isin(["", "_result"]).all())
    tags = [name for name in used if name == "result" or is_tag(name)]
    yield from _series(table[used], instants(table[time].tolist(), "ns"), tags, {}, source)


def _series(
    table: pd.DataFrame,
    times: pd.DatetimeIndex,
    tags: list[str],
    shared: Mapping[str, str],
    source: Source,
) -> Iterator[Series]:
    """Yield a series for each combination of tags, and each of the other columns."""
    for _, rows in table.groupby(tags, sort=False) if tags else [((), table)]:
        labels = {**shared, **{tag: cell for tag in tags if (cell := rows[tag].iloc[0])}}
        measurement, field = labels.pop("_measurement", ""), labels.pop("_field", "")
        for name in table.columns.drop(tags):
            metric = ".".join(filter(None, [measurement, field if name == "_value" else name]))
            if (values := _numbers(rows[name])) is None:
                source.warn(f"{quote(metric or name)} does not hold numbers, and was left out.")
            else:
                yield Series(metric, labels, times[rows.index], values)


def _numbers(cells: pd.Series) -> Any:
    try:
        return [float(_TRUTH.get(cell.lower(), cell) or "nan") for cell in cells.tolist()]
    except ValueError:
        return None
