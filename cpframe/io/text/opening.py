"""Passing over broken lines at the top of a log, when earlier rows have shown its form."""

import csv
import json
from collections.abc import Iterator

from cpframe.io.source import Source, quote
from cpframe.io.text.layout import is_data, is_remark

_FEW = 5  # lines; if none of so many has the earlier form, the form has changed


def from_first_row(blocks: Iterator[str], source: Source) -> Iterator[str]:
    """Yield the text, with the lines before the first header or row left blank.

    A rotation can cut a line in two. Its end must not be taken for a header, or show the form.
    """
    text = ""
    for block in blocks:
        text += block
        *lines, rest = text.split("\n", _FEW)
        first = next((i for i, line in enumerate(lines) if _fits(line, source)), None)
        if first is not None:
            for number, line in enumerate(lines[:first], 1):
                if line.strip() and not is_remark(line):
                    source.refuse(f"{quote(line)} is not like the earlier rows.", number)
            text = "\n" * first + "\n".join([*lines[first:], rest])
        if first is not None or len(lines) == _FEW:
            break
    yield from [text] if text else []
    yield from blocks


def _fits(line: str, source: Source) -> bool:
    time, time_kind, values, *_ = source.settled["roles"]
    try:
        if "names" not in source.settled:
            return any(name.partition(".")[0] in json.loads(line) for name in [*time, *values])
        names, delimiter = source.settled["names"], source.settled.get("delimiter")
        if delimiter is None:
            return True
        cells = next(csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True), [])
    except (ValueError, TypeError, RecursionError, csv.Error):
        return False
    if not set(names).isdisjoint(map(str.strip, cells)):
        return True
    row = dict(zip(names, cells, strict=False))
    timed = time_kind == "text" or all(is_data(row.get(name, "")) for name in time)
    return len(cells) == len(names) and timed
