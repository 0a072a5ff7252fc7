"""Writing a file whole, or not at all."""

import errno
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only when the block has succeeded."""
    target, number = Path(path).resolve(), descriptor(path)
    if number is not None or (target.exists() and not target.is_file()):
        # An open stream, a pipe or a device is not ours to replace: it is written where it stands.
        if number is not None and sys.stdout is not None:
            sys.stdout.flush()
        with open(path if number is None else os.dup(number), "wb") as file:
            yield file
        return
    if target.exists() and not os.access(target, os.W_OK):  # A rename would pass over this.
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
        publish(draft, target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = os.fspath(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


def publish(draft: Path, target: Path) -> None:
    """Put a finished file in the place of `target`, in a way that outlasts a power cut."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, draft)
    draft.replace(target)
    with suppress(OSError):  # Windows, and some network drives, cannot sync a folder.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def descriptor(path: str | os.PathLike[str]) -> int | None:
    """Return the number of the open stream that a path such as /dev/stdout stands for."""
    hop = Path(path).absolute()
    for _ in range(40):  # the system's own limit on links
        hop = hop.parent.resolve() / hop.name
        if match := re.fullmatch(rf"/(?:dev|proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d+)", str(hop)):
            return int(match[1])
        if not hop.is_symlink():
            break
        hop = hop.parent / hop.readlink()
    return None
