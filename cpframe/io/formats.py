"""Opening an input, and telling its format from its content."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import IO, Any

from cpframe.io.exports import read_rows, system_of
from cpframe.io.json import is_json, read_json
from cpframe.io.parquet import read_parquet
from cpframe.io.source import Source
from cpframe.io.table import Table
from cpframe.io.text.decoding import decode
from cpframe.io.text.delimited import Delimited
from cpframe.io.text.layout import is_remark
from cpframe.io.text.opening import from_first_row
from cpframe.io.workbook import read_workbook
from cpframe.messages.progress import tracked

Input = str | os.PathLike[str] | IO[Any]

CHUNK = 2**20  # bytes
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma}
_PACKERS |= {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}
_REFUSED = {
    b"ARROW1\0": "an Arrow or Feather file. Save it as Parquet.",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first.",
    b"%PDF": "a PDF, not a table.",
}


def name_of(given: Input) -> str:
    """Return what messages call an input."""
    if isinstance(given, str | os.PathLike):
        return "standard input" if given == "-" else os.fspath(given)
    return str(getattr(given, "name", "the input"))


def read_tables(given: Input, source: Source) -> Iterator[Table]:
    """Yield an input's rows in order, a table at a time."""
    with ExitStack() as stack:
        file: Any = given
        if given == "-":
            file = getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO()
        elif isinstance(given, str | os.PathLike):
            path = Path(given).expanduser()
            if path.is_dir():
                yield read_parquet(path, source)
                return
            file = stack.enter_context(path.open("rb"))
        elif not hasattr(given, "read"):
            raise source.error(f"a path or an open file is needed, not a {type(given).__name__}.")
        yield from _by_content(stack.enter_context(closing(_chunks(file, source))), source)


def _chunks(file: Any, source: Source) -> Generator[bytes, None, None]:
    # read1 returns what has arrived, where read would wait for a full chunk.
    read = partial(getattr(file, "read1", file.read) if source.live else file.read, CHUNK)
    size = os.fstat(file.fileno()).st_size if isinstance(file, io.BufferedReader) else 0
    steps = tracked(range(0 if source.live else size // CHUNK), "Reading")
    # The steps only move the bar: reading goes on to the end, whatever the size said.
    for _ in chain(steps, count()):
        if not (chunk := read()):
            return
        yield chunk.encode("utf-8", "surrogateescape") if isinstance(chunk, str) else chunk


def _by_content(chunks: Iterator[bytes], source: Source, packed: bool = False) -> Iterator[Table]:
    head = next(chunks, b"")
    chunks = chain([head], chunks)
    for signature, problem in _REFUSED.items():
        if head.startswith(signature):
            raise source.error(f"this is {problem}")
    is_parquet = head.startswith(b"PAR1") and not head[4:5].isalnum() and head[4:5] not in b",;\t_"
    packer = next((packer for start, packer in _PACKERS.items() if head.startswith(start)), None)
    if source.live and (is_parquet or packer or head.startswith((_ZIP, _OLE))):
        raise source.error("rows can be followed only as plain text: CSV, TSV or JSON Lines.")
    if is_parquet:
        yield read_parquet(io.BytesIO(b"".join(chunks)), source)
    elif head.startswith((_ZIP, _OLE)):
        yield from read_workbook(io.BytesIO(b"".join(chunks)), head.startswith(_ZIP), source)
    elif packer and not packed:
        try:
            with packer.open(io.BytesIO(b"".join(chunks))) as file:
                yield from _by_content(_chunks(file, source), source, packed=True)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise source.error(f"the {packer.__name__} file is damaged ({error}).") from None
    else:
        yield from _from_text(decode(chunks, source), source)


def _has_records(block: str) -> bool:
    """Say whether JSON records follow the first line, which may be a broken one."""
    lines = block.split("\n", 3)[1:3]
    return any(line.startswith('{"') and line.rstrip().endswith("}") for line in lines)


def _from_text(blocks: Iterator[str], source: Source) -> Iterator[Table]:
    if source.is_continued and source.hints.header in (None, 0):
        blocks = from_first_row(blocks, source)
    first = ""
    for block in blocks:
        first += block
        if not all(is_remark(line) for line in block.split("\n", 99) if line.strip()):
            break
    if first.lstrip()[:14].lower().startswith(("<!doctype", "<html", "<?xml")):
        raise source.error("this is a web page or XML, not a table.")
    if is_json(first) or (source.live and _has_records(first)):
        yield from read_json(chain([first], blocks), source)
    elif first.strip():
        text = Delimited(chain([first], blocks), source)
        system = system_of(text.head)
        yield from [read_rows(text.rows(), system, source)] if system else text.tables()
