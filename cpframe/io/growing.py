"""Reading a log while it is written: a file that grows, is rotated or is emptied; or a pipe."""

import glob
import io
import logging
import os
import select
import stat
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import attrs

from cpframe.messages.text import printable

POLL = 0.1  # seconds between looks at an input that has nothing new
_MARK = 1024  # bytes by which a file, or a place in it, is recognised

_log = logging.getLogger("cpframe")


@attrs.define
class Log:
    """The files that one name stands for, one after another.

    Attributes
    ----------
    name
        A path, or "-" for standard input.
    follow
        Whether to wait at the end of a file, for more rows or for the file that replaces it.
    mark
        The path, and the length and checksum of the first bytes, of the file that is being read
        or that an earlier run was reading.
    stride
        How many times the size that is asked for a read may give, if that much has come.
    """

    name: str
    follow: bool
    mark: tuple[str, int, int] | None = None
    stride: int = 1
    caught_up: Callable[[float], None] = attrs.field(init=False)

    def inputs(self, caught_up: Callable[[float], None]) -> Iterator[Any]:
        """Yield each file in turn, as something to `read`. One is read out before the next.

        `caught_up` is called between reads, with a `time.monotonic` up to which all that was
        written has been handed over.
        """
        self.caught_up = caught_up
        if self.name == "-":
            file: Any = getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO()
            yield _Pipe(file, self) if _can_wait_for(file) else file
            return
        path = Path(self.name).expanduser().absolute()
        resumed = self.mark is not None and self.mark[0] == str(path)
        if resumed and (moved := self._moved(path)):
            _log.info("The log was rotated. Reading the rest of %s first.", printable(str(moved)))
            with moved.open("rb", buffering=0) as file:
                yield _File(file, path, self)
        if resumed and self.follow:
            self._await(path)
        while True:
            with open(os.path.expanduser(self.name), "rb", buffering=0) as file:
                if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                    yield _Pipe(file, self) if _can_wait_for(file) else file
                    return
                yield _File(file, path, self)
            if not self.follow:
                return
            _log.info("The log was rotated or emptied, and is read from its top.")
            self._await(path)

    def pause(self) -> None:
        """Wait a moment, having found nothing new."""
        self.caught_up(time.monotonic())
        time.sleep(POLL)

    def _await(self, path: Path) -> None:
        while not path.exists():
            self.pause()

    def _moved(self, path: Path) -> Path | None:
        """Return the file that the earlier run was reading, if it now has another name."""
        if self._is_marked(path):
            return None
        beside = filter(self._is_marked, path.parent.glob(glob.escape(path.stem) + "?*"))
        return max(beside, key=lambda file: file.stat().st_size, default=None)

    def _is_marked(self, path: Path) -> bool:
        if self.mark is not None and path.is_file():
            with suppress(OSError), path.open("rb") as file:
                return zlib.crc32(file.read(self.mark[1])) == self.mark[2]
        return False


class _File:
    """A file that, if it is followed, ends only when it has been rotated or emptied."""

    def __init__(self, file: BinaryIO, path: Path, log: Log) -> None:
        self._file, self._path, self._log = file, path, log
        self._offset, self._first, self._last = 0, b"", b""
        self._drained: float | None = None
        self._begun = self._ended = False

    def read(self, size: int) -> bytes:
        if self._drained is not None:
            self._log.caught_up(self._drained)
        while not self._ended:
            # Asked before reading, so that what was written just before the rotation is read.
            is_last = not self._log.follow or self._is_replaced()
            chunk = self._next(size * self._log.stride)
            if not self._begun and chunk.startswith(b"\0" * 4):
                # A writer that keeps its place in an emptied file leaves a hole before it.
                chunk = chunk.lstrip(b"\0")
                if not chunk:
                    continue
            if chunk:
                self._begun = True
                return chunk
            self._ended |= is_last
            if not self._ended:
                self._log.pause()
        return b""

    def _next(self, size: int) -> bytes:
        # The last bytes are read again, since a file may be emptied and regrow between two looks.
        self._file.seek(self._offset - len(self._last))
        now, both = time.monotonic(), self._file.read(len(self._last) + size)
        if not both.startswith(self._last):
            self._ended = True
            return b""
        chunk = both[len(self._last) :]
        self._offset, self._last = self._offset + len(chunk), both[-_MARK:]
        self._drained = now if len(chunk) < size and not self._is_replaced() else None
        if chunk and len(self._first) < _MARK:
            self._first += chunk[: _MARK - len(self._first)]
            self._log.mark = str(self._path), len(self._first), zlib.crc32(self._first)
        return chunk

    def _is_replaced(self) -> bool:
        """Say whether the name now leads to another file, and the writer has moved on to it."""
        try:
            named = self._path.stat()
        except FileNotFoundError:
            return False
        return named.st_size > 0 and not os.path.samestat(named, os.fstat(self._file.fileno()))


class _Pipe:
    """A pipe, of which each read takes all that has come."""

    def __init__(self, file: BinaryIO, log: Log) -> None:
        self._number, self._log = file.fileno(), log
        self._drained: float | None = None
        self._ended = False  # A terminal says so only once.

    def read(self, size: int) -> bytes:
        if self._ended:
            return b""
        if self._drained is not None:
            self._log.caught_up(self._drained)
        while not self._is_ready(POLL):
            self._log.caught_up(time.monotonic())
        chunk, size = bytearray(), size * self._log.stride
        # A pipe holds little, so a writer that is far ahead gets a moment to fill it again.
        while len(chunk) < size and self._is_ready(POLL / 10 if len(chunk) >= 4096 else 0):
            if not (more := os.read(self._number, size - len(chunk))):
                self._ended = True
                break
            chunk += more
        self._drained = time.monotonic() if 0 < len(chunk) < size else None
        return bytes(chunk)

    def _is_ready(self, seconds: float) -> bool:
        return bool(select.select([self._number], [], [], seconds)[0])


def _can_wait_for(file: Any) -> bool:
    """Say whether the system can tell when a file has more. Windows cannot, for a pipe."""
    try:
        select.select([file.fileno()], [], [], 0)
    except (OSError, ValueError, AttributeError):
        return False
    return True
