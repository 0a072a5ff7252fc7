"""All that reaches the terminal passes through here, as plain text."""

import io
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.cells import cell_len

from cpframe.messages.errors import CpframeWarning
from cpframe.messages.text import printable

_log = logging.getLogger("cpframe")


def note(*lines: str) -> None:
    """Write notes to standard error, unless they were switched off."""
    for line in lines:
        _log.info("%s", line)


def set_quiet(quiet: bool) -> None:
    _log.setLevel(logging.WARNING if quiet else logging.INFO)


def say(*lines: str) -> None:
    """Write to standard error."""
    for line in lines:
        print(printable(line), file=sys.stderr, flush=True)


def show(*lines: str) -> None:
    """Write results to standard output."""
    print("".join(printable(line) + "\n" for line in lines), end="", flush=True)


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """Return rows as lines in columns. Nothing is cut or wrapped, so a row can be searched for."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(j: int, cell: str) -> str:
        gap = " " * (widths[j] - cell_len(cell))
        return gap + cell if j in right else cell + gap

    return ["  ".join(map(padded, range(len(row)), row)).rstrip() for row in rows]


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


@contextmanager
def speaking() -> Iterator[None]:
    """Send the library's log and warnings to standard error, a plain line each."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    handler, level = _Notes(), _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CpframeWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(level)
