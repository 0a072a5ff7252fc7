"""The options that several commands share."""

import sys
from pathlib import Path
from typing import Annotated, Any

import attrs
import typer

from cpframe.io.formats import name_of
from cpframe.io.source import Hints, Source
from cpframe.messages.errors import SettingsError


def option(flags: str, metavar: str | None, text: str) -> Any:
    return typer.Option(*flags.split(), metavar=metavar, help=text, show_default=False)


Settings = Annotated[
    list[str] | None,
    option("--set", "FIELD=VALUE", "Set a field: min_length=10, cost.change=both. Repeatable."),
]
Direction = Annotated[
    str | None, option("--direction", "WAY", "Report only events that go up, or down; or both.")
]
MinSize = Annotated[
    str | None, option("--min-size", "SIZE", "Leave out smaller events: a number, or such as 10%.")
]
Spec = Annotated[Path | None, option("--spec", "FILE", "Take the detector from a TOML spec.")]
Rows = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="CSV, TSV or JSON Lines; by default standard input.",
        show_default=False,
    ),
]
State = Annotated[Path | None, option("--state", "FILE", "Keep progress here, and resume from it.")]
Time = Annotated[str | None, option("--time", "COL", "The time column, or 'none'.")]
Value = Annotated[list[str] | None, option("--value", "COL", "A column to search. Repeatable.")]
Covariate = Annotated[
    list[str] | None, option("--covariate", "COL", "A column that explains the values. Repeatable.")
]
By = Annotated[
    list[str] | None, option("--by", "COL", "Search each series of a long table. Repeatable.")
]
Plot = Annotated[
    Path | None, option("--plot", "FILE", "Draw the result: an HTML report, or PNG, SVG or PDF.")
]
FailOnEvents = Annotated[bool, option("--fail-on-events", None, "Exit with 1 if there are events.")]
Quiet = Annotated[bool, option("--quiet -q", None, "Leave out notes, but not warnings.")]

Dates = Annotated[str | None, option("--dates", "ORDER", "day-first, month-first or year-first.")]
Decimal = Annotated[str | None, option("--decimal", "MARK", "The decimal mark: '.' or ','.")]
Delimiter = Annotated[str | None, option("--delimiter", "CHAR", "A character, 'tab' or 'space'.")]
Header = Annotated[int | None, option("--header", "LINE", "The header's line, or 0 for none.")]
Encoding = Annotated[str | None, option("--encoding", "NAME", "The encoding, such as cp1250.")]


def all_settings(
    settings: list[str] | None, direction: str | None, min_size: str | None
) -> list[str]:
    """Return the --set options, followed by those that have a flag of their own."""
    flags = {"direction": direction, "min_size": min_size}
    return [*(settings or ()), *(f"{k}={v}" for k, v in flags.items() if v is not None)]


def input_named(file: str | None) -> str:
    """Return the input. With none named it is standard input, unless that is a keyboard."""
    if file is None and (sys.stdin is None or sys.stdin.isatty()):
        raise SettingsError("Name a file, or pipe rows in. 'cpframe demo' needs neither.")
    return "-" if file is None else file


def source_for(file: str, context: typer.Context, live: bool = False) -> Source:
    """Return the reading that a command's options ask for; they are named as the hints are."""
    given = {name: context.params.get(name) for name in attrs.fields_dict(Hints)}
    try:
        hints = Hints(**{name: hint for name, hint in given.items() if hint is not None})
    except SettingsError as error:
        raise SettingsError(str(error).replace("read.", "--", 1)) from None
    resumable = live and context.params.get("state") is not None
    return Source(name_of(file), hints, command_line=True, live=live, resumable=resumable)
