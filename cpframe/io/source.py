"""One input being read: what the user said about it, and what was found out."""

import importlib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import attrs

from cpframe import fields
from cpframe.messages.errors import CpframeError, CpframeWarning, DataError
from cpframe.messages.text import printable

DATE_ORDERS = ("day-first", "month-first", "year-first")


def _names(given: Any) -> tuple[str, ...]:
    return tuple(map(str, given if isinstance(given, list | tuple) else [given]))


def _one_of(*words: str) -> Any:
    def convert(word: Any) -> str:
        if word not in words:
            raise ValueError(f"must be {' or '.join(map(repr, words))}, not {word!r}.")
        return word

    return fields.converted(convert, None)


def _delimiter(given: Any) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n\0':
        raise ValueError(f"must be one character, 'tab' or 'space', not {given!r}.")
    return delimiter


def _encoding(given: Any) -> str:
    try:
        "".encode(given)
    except LookupError:
        raise ValueError(f"{given!r} is not a text encoding. Try 'utf-8' or 'cp1252'.") from None
    return given


@attrs.frozen(kw_only=True)
class Hints:
    """What the user said about a file; `read` describes the fields."""

    name = "read"

    time: str | None = attrs.field(default=None, converter=attrs.converters.optional(str))
    value: tuple[str, ...] = attrs.field(default=(), converter=_names)
    covariate: tuple[str, ...] = attrs.field(default=(), converter=_names)
    by: tuple[str, ...] = attrs.field(default=(), converter=_names)
    dates: str | None = _one_of(*DATE_ORDERS)
    decimal: str | None = _one_of(".", ",")
    delimiter: str | None = fields.converted(_delimiter, None)
    header: int | None = fields.integer(None)
    encoding: str | None = fields.converted(_encoding, None)
    sheet: str | None = fields.converted(str, None)

    def is_timeless(self, names: Sequence[str]) -> bool:
        """Say whether the time was given as "none", which is not a column's name."""
        return (self.time or "").lower() == "none" and self.time not in names


@attrs.define
class Source:
    """The state of one reading.

    Attributes
    ----------
    command_line
        Whether messages name flags, or Python's keywords.
    live
        Whether rows are taken as they arrive. A bad row is then a warning.
    resumable
        Whether a later run will carry on. A last line that has no end then waits for it.
    place
        What the numbers in messages count: lines, rows or records.
    settled
        Decisions that hold for all later rows, as JSON data.
    units
        The unit of each column that states one.
    notes, doubts
        What was done, and the guesses that were warned of.
    """

    name: str
    hints: Hints = attrs.field(factory=Hints)
    command_line: bool = False
    live: bool = False
    resumable: bool = False
    place: str = "line"
    delimiter: str | None = None
    settled: dict[str, Any] = attrs.field(factory=dict)
    units: dict[str, str] = attrs.field(factory=dict)
    notes: list[str] = attrs.field(factory=list)
    doubts: list[str] = attrs.field(factory=list)
    _topics: set[str] = attrs.field(factory=set, init=False)

    @property
    def is_continued(self) -> bool:
        """Whether earlier rows of a live input have been read, so that an odd line is a bad one."""
        return self.settled.get("continued", False)

    def flag(self, name: str, value: str | int | None = None) -> str:
        """Return a hint as the user would type it."""
        if not self.command_line:
            return f"{name}={'…' if value is None else repr(value)}"
        return f"--{name} {repr(value) if value in ('.', ',') else value or ''}".rstrip()

    def at(self, line: int | None = None, column: str | None = None) -> str:
        """Return the words that lead to a cell."""
        words = [printable(self.name)]
        words += [] if line is None else [f"{self.place} {line}"]
        words += [] if column is None else [f"column {quote(column)}"]
        return ", ".join(words)

    def error(self, problem: str, line: int | None = None, column: str | None = None) -> DataError:
        return DataError(f"{self.at(line, column)}: {problem}")

    def refuse(self, problem: str, line: int) -> None:
        """Raise for a row that cannot be read; on a live input, warn that it is skipped."""
        if not self.live:
            raise self.error(problem, line)
        warnings.warn(f"{self.at(line)}: {problem} It was skipped.", CpframeWarning, stacklevel=2)

    def note(self, text: str, topic: str | None = None) -> None:
        """Record something that was done, once for each topic."""
        if (topic or text) not in self._topics:
            self._topics.add(topic or text)
            self.notes.append(text)

    def warn(self, text: str, topic: str | None = None) -> None:
        """Warn, once for each topic, of a guess that could be wrong."""
        if (topic or text) not in self._topics:
            self._topics.add(topic or text)
            self.doubts.append(text[0].upper() + text[1:])
            warnings.warn(f"{self.at()}: {text}", CpframeWarning, stacklevel=2)

    def require(self, module: str, extra: str) -> Any:
        """Import the library of a format, or name the extra that installs it."""
        try:
            return importlib.import_module(module)
        except ImportError:
            library = module.partition(".")[0]
            raise self.error(
                f"reading it needs {library}: pip install 'cpframe[{extra}]'"
            ) from None

    @contextmanager
    def damage_reported(self, kind: str, advice: str = "") -> Iterator[None]:
        """Turn whatever goes wrong in parsing into a `DataError`."""
        try:
            yield
        except (CpframeError, MemoryError, Warning, KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except BaseException as error:  # A panic in a Rust library is not an Exception.
            reason = printable(
                f"it lacks {error}" if type(error) is KeyError else str(error).partition("\n")[0]
            )
            raise self.error(f"this is not a readable {kind} file ({reason}).{advice}") from error


def quote(text: str) -> str:
    """Return a user's text in quotes, escaped, and cut to a length that fits a message."""
    quoted = repr(text if len(text) <= 60 else text[:59] + "…")
    return quoted.replace("\\u200c", "\u200c").replace("\\u200d", "\u200d")  # They spell words.


def listing(names: Sequence[str]) -> str:
    """Return the first few names, quoted."""
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(map(quote, names[:12])) + more
