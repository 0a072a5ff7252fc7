"""JSON Lines, and one JSON array of the same records."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from cpframe.io.source import Source, quote
from cpframe.io.table import END, Column, Table, as_text, check_width, column_names
from cpframe.io.text.layout import is_remark

_OPENING = re.compile(r'(?:\s*(?:```|//|#).*\n)*\s*(\{\s*["}]|\[\s*(?:[-{\["\d\]]|null|\Z))')
# Objects come as tuples of pairs, in which a repeated key still shows.
_DECODER = json.JSONDecoder(object_pairs_hook=tuple, parse_int=str)


def is_json(block: str) -> bool:
    """Say whether text opens with a JSON object or array, and not a title like [2024] Sales."""
    opening = _OPENING.match(block)
    if opening is None or opening[1][0] == "{":
        return opening is not None
    line = block[opening.start(1) : block.find("\n", opening.start(1))].rstrip()
    return line[-1] in "[]{},"


def read_json(blocks: Iterator[str], source: Source) -> Iterator[Table]:
    """Yield the records, a table for each block of lines."""
    first = next(blocks)
    opening, _, rest = first.lstrip().partition("\n")
    if opening.startswith("[") and not source.live and not (rest.strip() and _is_whole(opening)):
        records = _parse("".join(chain([first], blocks)), 1, source)
        source.place = "record"
        yield _table(enumerate(records, 1), source)
        return
    line = 1
    for block in chain([first], blocks):
        lines = block.split("\n")[:-1]
        yield _table(_records(lines, line, source), source)
        line += len(lines)


def _is_whole(line: str) -> bool:
    return line.count("[") == line.count("]")


def _records(lines: list[str], first: int, source: Source) -> Iterator[tuple[int, Any]]:
    for line, text in enumerate(lines, first):
        text = text.rstrip().removesuffix(",")
        if text and (text[0] == "{" or not is_remark(text)):
            record = _parse(text, line, source)
            if record is not NotImplemented:
                yield line, record


def _parse(text: str, line: int, source: Source) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        problem = f"this is not one JSON record ({error.msg}, character {error.colno})."
        source.refuse(problem, line + error.lineno - 1)
    except RecursionError:
        source.refuse("the record is nested too deeply.", line)
    return NotImplemented


def _table(records: Iterable[tuple[int, Any]], source: Source) -> Table:
    columns: dict[str, list[str]] = {}
    lines: list[int] = []
    for line, record in records:
        try:
            cells = _flat(record, "", {}) if record != () else {}
        except ValueError as error:
            source.refuse(str(error), line)
            continue
        for name, cell in cells.items():
            if name not in columns:
                check_width(len(columns) + 1, source)
                columns[name] = []
            column = columns[name]
            if len(column) < len(lines):
                column += [""] * (len(lines) - len(column))
            column.append(cell)
        lines.append(line)
    columns = dict(zip(column_names(list(columns), source), columns.values(), strict=True))
    padded = [
        Column.of(n, cells + [""] * (len(lines) - len(cells))) for n, cells in columns.items()
    ]
    return Table(padded, np.array(lines, dtype=np.int64))


def _flat(value: Any, prefix: str, cells: dict[str, str], depth: int = 0) -> dict[str, str]:
    """Add a record's cells; those inside objects and arrays get names like "cpu.load"."""
    if depth > 32:
        raise ValueError("the record is nested more than 32 deep.")
    if isinstance(value, list):
        if not prefix and any(isinstance(item, tuple | list) for item in value):
            raise ValueError("this is an array of records, where one record is needed.")
        lead = "" if prefix else "column "
        value = tuple((f"{lead}{number}", item) for number, item in enumerate(value, 1))
    for key, item in value if isinstance(value, tuple) else [("value", value)]:
        name = prefix + key.strip()
        if type(item) in (tuple, list):
            _flat(item, name + ".", cells, depth + 1)
        elif name in cells:
            raise ValueError(f"the key {quote(name)} occurs twice.")
        else:
            cells[name] = item if type(item) is str and END not in item else as_text(item)
    return cells
