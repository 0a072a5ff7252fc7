"""From bytes to blocks of whole lines of text."""

import codecs
import io
import json
import re
from collections.abc import Iterable, Iterator

from cpframe.io.source import Source

MAX_LINE = 2**26  # characters

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1251", "cp949", "gbk", "cp932", "cp950", "cp1253"]
_UNDECODED = re.compile("[\udc80-\udcff]+")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")


def decode(chunks: Iterable[bytes], source: Source) -> Iterator[str]:
    """Yield the text in blocks that end with a line, as soon as each has arrived."""
    page, seen_utf8 = None, False
    for line, block in _whole_lines(_characters(iter(chunks), source), source):
        if not block.isascii():
            if page is None and (stray := _UNDECODED.search(block)):
                page = "utf-8" if seen_utf8 else _code_page(block)
                first = line + block.count("\n", 0, stray.start())
                source.warn(
                    f"line {first} is not UTF-8, and was read as "
                    f"{'cp1252' if page == 'utf-8' else page}. If names look wrong, "
                    f"pass {source.flag('encoding')}."
                )
            seen_utf8 = page is None
            block = block if page is None else _decoded_again(block, page)
        # Files that were joined have marks inside; fixed-width exports pad with NUL.
        yield block.replace("\ufeff", "").replace("\0", " ").replace("\x1a", " ")


def _characters(chunks: Iterator[bytes], source: Source) -> Iterator[str]:
    head = b""
    while len(head) < 4 and (chunk := next(chunks, b"")):
        head += chunk
    encoding = source.hints.encoding or _marked_encoding(head)
    errors = "strict" if encoding else "surrogateescape"
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
    lines = io.IncrementalNewlineDecoder(decoder, translate=True)
    try:
        text = lines.decode(head)
        if not source.is_continued and (
            text.startswith("\0" * 4)
            or len(_CONTROL.findall(text[:4096])) > 4 + len(text[:4096]) / 16
        ):
            raise source.error("this is not a text, Parquet or xlsx file.")
        yield text
        yield from map(lines.decode, chunks)
        if source.resumable:
            decoder.reset()  # It may hold half a character, of a line that is still being written.
        yield lines.decode(b"", final=True)
    except UnicodeError as error:
        raise source.error(
            f"the file is not valid {encoding} ({getattr(error, 'reason', error)}). "
            f"Name its encoding with {source.flag('encoding')}."
        ) from None


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return None if encoding == "utf-8" else encoding
    even, odd = head[0:256:2], head[1:256:2]  # Unmarked UTF-16 has a 0 beside each ASCII byte.
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return encoding
    return None


def _whole_lines(pieces: Iterable[str], source: Source) -> Iterator[tuple[int, str]]:
    """Yield blocks of whole lines, each after the number of its first."""
    rest: list[str] = []
    line, length = 1, 0
    for piece in pieces:
        whole, end, tail = piece.rpartition("\n")
        if length + (piece.find("\n") if end else len(piece)) > MAX_LINE:
            raise source.error(f"the line is longer than the limit, {MAX_LINE:,} characters.", line)
        if end:
            yield line, "".join([*rest, whole, end])
            rest, line, length = [], line + piece.count("\n"), 0
        rest.append(tail)
        length += len(tail)
    if length and (not source.resumable or _is_closed("".join(rest))):
        yield line, "".join([*rest, "\n"])
    elif length:
        source.warn(f"line {line} has no end yet. It waits, and is read only once it has one.")


def _is_closed(line: str) -> bool:
    """Say whether a line is seen to be whole without its end, as JSON is by its brackets."""
    try:
        return line.strip() in ("", "}", "]") or isinstance(json.loads(line), dict | list)
    except (ValueError, RecursionError):
        return False


def _code_page(block: str) -> str:
    """Return the likeliest encoding of a block that is not all UTF-8."""
    cells = dict.fromkeys(re.split('[\n\t,;"]', block))
    text = " ".join([cell for cell in cells if not cell.isascii()][:500])
    stray = sum(map(len, _UNDECODED.findall(text)))
    if 2 * stray <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    if not re.search("[^\0-\x7f]{3}|(?<![a-zA-Z])[^\0-\x7f]{2}(?![a-zA-Z])", text):
        return "cp1252"  # Accents and signs stand alone; other scripts come in runs.
    from charset_normalizer import from_bytes

    raw = text.encode("utf-8", "surrogateescape")
    pages = [page for page in _CODE_PAGES if _reads_as_words(raw, page)] or _CODE_PAGES
    # The detector needs a few dozen characters, and a table may have only one word.
    best = from_bytes(b" ".join([raw] * (1 + 256 // len(raw))), cp_isolation=pages).best()
    return best.encoding if best else pages[0] if pages is not _CODE_PAGES else "cp1252"


def _reads_as_words(raw: bytes, page: str) -> bool:
    """Say whether bytes decode to words: in the wrong page, cases and signs fall anywhere."""
    text = raw.decode(page, "replace")
    words = re.findall(r"[^\0-\x7f]{2,}", re.sub("[°№µ℃（）、・]", " ", text))
    cased = (w.islower() or w.isupper() or w.istitle() or w.lower() == w.upper() for w in words)
    rare = re.search(
        "[\ufffd\uff61-\uff9f]|[\uac00-\ud7af][\u4e00-\u9fff]|[\u4e00-\u9fff][\uac00-\ud7af]", text
    )
    return not rare and all(cased) and all(map(str.isalpha, words))


def _decoded_again(block: str, page: str) -> str:
    if page == "utf-8":
        return _UNDECODED.sub(lambda stray: _decoded_again(stray[0], "cp1252"), block)
    return block.encode("utf-8", "surrogateescape").decode(page, "backslashreplace")
