"""JSON: a record to a line, or whole documents that hold a table."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from cpframe.io.exports import check_not_error, is_answer, read_answers
from cpframe.io.source import Source, listing, quote
from cpframe.io.table import END, Column, Table, as_text, check_width, column_names
from cpframe.io.text.layout import cell_kind, is_remark

MAX_DEPTH = 32
_FIELDS = 16  # numbers in an array, beyond which they are a series, and not parts of one record

_OPENING = re.compile(r'(?:\s*(?:```|//|#).*\n)*\s*(\{\s*["}]|\[\s*(?:[-{\["\d\]]|null|\Z))')
_BETWEEN = re.compile(r"(?:[\s,]|(?:```|//|#).*)*+")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {quote(key)} occurs twice.")
    return members


_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_int=str)


def is_json(block: str) -> bool:
    """Say whether text opens with a JSON object or array, and not a title like [2024] Sales."""
    opening = _OPENING.match(block)
    if opening is None or opening[1][0] == "{":
        return opening is not None or block.strip() == "{"
    line = block[opening.start(1) : block.find("\n", opening.start(1))].rstrip()
    return line[-1] in "[]{},"


def read_json(blocks: Iterator[str], source: Source) -> Iterator[Table]:
    """Yield the records: a table for each block of lines, or one for whole documents."""
    text = next(blocks) + ("" if source.live else next(blocks, ""))
    if _holds_documents(text, source):
        yield _from_documents("".join([text, *blocks]), source)
        return
    line = 1
    for block in chain([text], blocks):
        lines = block.split("\n")[:-1]
        yield _table(_records(lines, line, source), source)
        line += len(lines)


def _holds_documents(text: str, source: Source) -> bool:
    """Say whether the input has to be read to its end, since its lines are not records."""
    first, _, rest = text[_skip(text, 0) :].partition("\n")
    if not source.live and _skip(rest, 0) == len(rest):
        return True
    try:
        return is_answer(_DECODER.raw_decode(first)[0])
    except (ValueError, RecursionError):
        if first.startswith("["):
            return not source.live and first.count("[") != first.count("]")
        if source.live and not first.rstrip().endswith(("{", "[", ",")):
            return False  # It is a broken record, and the input may never end.
        return not rest.startswith("{")


def _skip(text: str, position: int) -> int:
    match = _BETWEEN.match(text, position)
    return match.end() if match else position


def _from_documents(text: str, source: Source) -> Table:
    documents, lines, position, line = [], [], 0, 1
    while (start := _skip(text, position)) < len(text):
        lines.append(line := line + text.count("\n", position, start))
        try:
            document, position = _DECODER.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise source.error(_problem(error), getattr(error, "lineno", line)) from None
        documents.append(document)
        line += text.count("\n", start, position)
    if is_answer(documents[0]):
        return read_answers(documents, source)
    if documents[1:]:
        return _table(zip(lines, documents, strict=True), source)
    check_not_error(documents[0], source)
    source.place = "record"
    table = _table(enumerate(_rows_within(documents[0], source), 1), source)
    listed = [column.name for column in table.columns if re.search(r"\.\d+\b", column.name)]
    if len(listed) > max(2 * _FIELDS, len(table.lines)):
        raise source.error(
            f"the series seem to lie inside the records, as at {quote(listed[0])}. Write one "
            "record for each time, as jq can."
        )
    return table


def _rows_within(document: Any, source: Source) -> list[Any]:
    """Return the records of a lone document, which may be one itself, or wrap a table."""
    if isinstance(document, list):
        return document
    level, tables = {"": document}, dict[str, list[Any]]()
    for _ in range(3):
        tables |= {path: rows for path, value in level.items() if (rows := _rows(value))}
        inner = [(p, v) for p, v in level.items() if isinstance(v, dict) and p not in tables]
        level = {f"{p}.{key}".lstrip("."): item for p, v in inner for key, item in v.items()}
    if len(tables) > 1:
        raise source.error(
            f"it holds several tables: {listing(list(tables))}. Pick one, as with jq."
        )
    if path := next(iter(tables), ""):
        source.note(f"The table is the one under {quote(path)}.")
    return tables.get(path, [document])


def _rows(value: Any) -> list[Any]:
    """Return the rows of a value that is laid out as a table, in the ways that pandas knows."""
    if isinstance(value, list):
        is_table = len(value) > 1 and (isinstance(value[0], dict | list) or len(value) > _FIELDS)
        return value if is_table else []
    if not isinstance(value, dict) or not value:
        return []
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        rows = [dict(zip(map(str, value["columns"]), row, strict=False)) for row in value["data"]]
        return [
            {"index": i} | row for i, row in zip(value.get("index", ()), rows, strict=False)
        ] or rows
    if isinstance(value.get("schema"), dict) and isinstance(value.get("data"), list):
        return value["data"]
    if all(cell_kind(key) in "nt" for key in value) and len(value) > 1:  # keyed by time
        return [
            {"index": k} | (v if isinstance(v, dict) else {"value": v}) for k, v in value.items()
        ]
    columns = {name: v for name, v in value.items() if isinstance(v, list | dict)}
    if all(isinstance(v, dict) and v and cell_kind(next(iter(v))) in "nt" for v in value.values()):
        keys = dict.fromkeys(key for column in columns.values() for key in column)
        return [{"index": key} | {n: v.get(key) for n, v in value.items()} for key in keys]
    flat = all(
        isinstance(v, list) and v[1:] and not isinstance(v[0], dict | list)
        for v in columns.values()
    )
    sizes = {len(column) for column in columns.values()}
    if flat and len(sizes) == 1 and (len(columns) == len(value) or sizes.pop() > _FIELDS):
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return []


def _records(lines: list[str], first: int, source: Source) -> Iterator[tuple[int, Any]]:
    for line, text in enumerate(lines, first):
        text = text.rstrip().removesuffix(",")
        if text and (text[0] == "{" or not is_remark(text)):
            try:
                record = _DECODER.decode(text)
            except (ValueError, RecursionError) as error:
                source.refuse(_problem(error), line)
            else:
                yield line, record


def _problem(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        cut = " Was it cut short?" * (error.pos >= len(error.doc.rstrip()) or "Unterm" in error.msg)
        return f"this is not one JSON record ({error.msg}, character {error.colno}).{cut}"
    return "the record is nested too deeply." if isinstance(error, RecursionError) else str(error)


def _table(records: Iterable[tuple[int, Any]], source: Source) -> Table:
    columns: dict[str, list[Any]] = {}
    lines: list[int] = []
    for line, record in records:
        try:
            cells = _flat(record, "", {})
        except ValueError as error:
            source.refuse(str(error), line)
            continue
        for name, cell in cells.items():
            if name not in columns:
                check_width(len(columns) + 1, source)
                columns[name] = []
            column = columns[name]
            if len(column) < len(lines):
                column += [None] * (len(lines) - len(column))
            column.append(cell)
        lines.append(line)
    named = zip(column_names(list(columns), source), columns.values(), strict=True)
    padded = [_column(name, cells + [None] * (len(lines) - len(cells))) for name, cells in named]
    return Table(padded, np.array(lines, dtype=np.int64))


def _column(name: str, cells: list[Any]) -> Column:
    types = set(map(type, cells))
    if types - {type(None)} == {float}:
        return Column(name, [pd.Series(np.array(cells, dtype=float))])
    is_text = types == {str} and END not in "".join(cells)
    return Column.of(name, cells if is_text else list(map(as_text, cells)))


def _flat(value: Any, prefix: str, cells: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    """Add a record's cells; those inside objects and arrays get names like "cpu.load"."""
    if depth > MAX_DEPTH:
        raise ValueError(f"the record is nested more than {MAX_DEPTH} deep.")
    if isinstance(value, list):
        if not prefix and any(isinstance(item, dict | list) for item in value):
            raise ValueError("this is an array of records, where one record is needed.")
        lead = "" if prefix else "column "
        value = {f"{lead}{number}": item for number, item in enumerate(value, 1)}
    for key, item in value.items() if isinstance(value, dict) else [("value", value)]:
        name = prefix + key.strip()
        if type(item) in (dict, list):
            _flat(item, name + ".", cells, depth + 1)
        elif name in cells:
            raise ValueError(f"the key {quote(name)} occurs twice.")
        else:
            cells[name] = item
    return cells
