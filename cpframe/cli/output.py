"""Events as a table, CSV or JSON, and where they are written."""

import csv
import io
import json
import math
import os
import re
import sys
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpframe.cli.terminal import aligned, show
from cpframe.data.result import Result
from cpframe.io.atomic import descriptor, replacing
from cpframe.messages.errors import SettingsError
from cpframe.messages.text import printable

_NOT_WRITTEN = ("xlsx", "xls", "ods", "parquet", "jsonl", "tsv", "gz", "html")
# A spreadsheet runs a cell that starts so, and may itself split cells at a semicolon.
_FORMULA = re.compile(r"""(^|(?<=;))(?=[\s"]*[-=+@－＝＋＠])(?!-?[0-9.]+$)""")


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def write_events(events: pd.DataFrame, form: Format | None, path: Path | None) -> None:
    """Write events to a file, whose extension gives the default format, or to standard output."""
    if form is None:
        suffix = path.suffix[1:].lower() if path else ""
        form = Format(suffix) if suffix in list(Format) else Format.table
    lines = {Format.table: _table, Format.csv: _csv, Format.json: _json}[form](events)
    if path is None:
        if (
            form is Format.csv
            and isinstance(sys.stdout, io.TextIOWrapper)
            and not sys.stdout.isatty()
        ):
            sys.stdout.reconfigure(encoding="utf-8")
        show(*lines)
    else:
        with replacing(path) as file:
            file.write("".join(line + "\n" for line in lines).encode())


def write_scores(scores: pd.DataFrame, path: Path) -> None:
    """Write a table of scores: as JSON if the file's extension says so, or else as CSV."""
    write_events(scores, Format.json if path.suffix.lower() == ".json" else Format.csv, path)


def json_lines(events: pd.DataFrame) -> list[str]:
    """Return each event as a JSON object, in ASCII."""
    names = list(map(str, events.columns))
    return [json.dumps(dict(zip(names, row, strict=True))) for row in _plain_rows(events)]


def write_plot(result: Result, path: Path) -> None:
    from cpframe.plot import files  # It loads matplotlib.

    files.write_plot(result, path)


def check_targets(inputs: list[str | Path | None], **targets: Path | None) -> None:
    """Refuse, before any work is done, a file that cannot be written or is needed otherwise."""
    # Standard input may be a file too, as in: cpframe detect -o data.csv < data.csv
    taken = {os.path.realpath("/dev/stdin" if path == "-" else path) for path in inputs if path}
    for name, path in targets.items():
        if path is None:
            continue
        flag, real = f"--{name.replace('_', '-')} {path}", Path(os.path.realpath(path))
        if name == "plot":
            from cpframe.plot.files import check_plot_target

            check_plot_target(path)
        if name in ("output", "scores") and path.suffix[1:].lower() in _NOT_WRITTEN:
            raise SettingsError(f"{flag}: tables are written as .csv, .json or text.")
        if real.is_dir():
            raise SettingsError(f"{flag}: this is a folder. Name a file.")
        if path.exists() and not path.is_file():
            continue  # a pipe or a device
        if not real.parent.is_dir():
            raise SettingsError(f"{flag}: there is no folder {path.parent}.")
        if path.exists() and descriptor(path) is None and not os.access(path, os.W_OK):
            raise SettingsError(f"{flag}: this file is read-only.")
        if str(real) in taken:
            raise SettingsError(f"{flag}: this would overwrite a file that the command uses.")
        if descriptor(path) is None:  # Several outputs may go to one open stream.
            taken.add(str(real))


def _plain_rows(events: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    def cells(column: pd.Series) -> Any:
        is_plain = column.dtype in (np.float64, np.int64) and np.isfinite(column).all()
        return column.tolist() if is_plain else map(_plain, column)

    return zip(*(cells(column) for _, column in events.items()), strict=True)


def _plain(value: Any) -> Any:
    """Return a cell as JSON data."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    if isinstance(value, float) and math.isinf(value):
        return math.copysign(sys.float_info.max, value)  # JSON has no infinity.
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    if isinstance(value, pd.Timedelta):
        return str(value).removeprefix("0 days ")
    return value if isinstance(value, int | float) else str(value)


def _json(events: pd.DataFrame) -> list[str]:
    lines = json_lines(events)
    return ["[", *(f"  {line}," for line in lines[:-1]), f"  {lines[-1]}", "]"] if lines else ["[]"]


def _csv(events: pd.DataFrame) -> list[str]:
    def inert(cell: Any) -> Any:
        cell = ", ".join(map(str, cell)) if isinstance(cell, list) else cell
        return _FORMULA.sub("'", printable(cell)) if isinstance(cell, str) else cell

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(map(inert, row) for row in [events.columns, *_plain_rows(events)])
    return text.getvalue().splitlines()


def _table(events: pd.DataFrame) -> list[str]:
    if events.empty:
        return ["No events."]
    shown = events.loc[:, :"description"].copy()
    if shown["start_time"].equals(shown["start"]):
        shown = shown.drop(columns=["start_time", "end_time"])
    shown["columns"] = [", ".join(map(str, names)) for names in shown["columns"]]
    shown["score"] = [
        f"{score:.1f}" if 1 <= abs(score) < 1e7 else f"{score:.3g}" for score in shown["score"]
    ]
    right = [j for j, name in enumerate(shown.columns) if name in ("start", "stop", "score")]
    cells = zip(*(map(str, column.astype(str)) for _, column in shown.items()), strict=True)
    return aligned([list(map(str, shown.columns)), *cells], right)
