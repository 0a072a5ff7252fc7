"""CSV, TSV and their kin."""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise

from cpframe.io.source import Source, quote
from cpframe.io.table import Row, Table, check_width, shape
from cpframe.io.text.body import Body
from cpframe.io.text.decimals import decimal_marks
from cpframe.io.text.layout import HEAD, is_data, is_remark
from cpframe.io.text.plain import Parser

_DELIMITERS = "\t;|,"  # On a tie the comma loses, as it also occurs inside numbers.
_UNDELIMITED = "\0"  # Decoding has removed it.
_WORTH_PARSING = 1000  # characters, below which calling pandas costs more than it saves
_LIVE_HEAD = 5  # rows of data that a live input gathers before its layout is judged


class Delimited:
    """Delimited text whose delimiter is known, and whose first rows have been split.

    Attributes
    ----------
    head
        The rows by which its layout is judged.
    """

    def __init__(self, blocks: Iterator[str], source: Source) -> None:
        text, line = _head(blocks, source), 1
        declared = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
        if declared:
            text, line = text[declared.end() :], 2
        lines = text.split("\n", HEAD + (source.hints.header or 0))[:-1]
        delimiter = source.hints.delimiter or (declared[1] if declared else _sniff(lines, source))
        self._source, self._delimiter, source.delimiter = source, delimiter, delimiter
        source.settled["delimiter"] = delimiter
        # Parsing row by row is slow, so only the head is sure to get it.
        cut = sum(map(len, lines)) + len(lines)
        self._blocks = chain(filter(None, [text[cut:]]), blocks)
        self.head, self._line = _parse(text[:cut], line, self._blocks, source)

    def rows(self) -> Iterator[Row]:
        """Yield every row as it stands."""
        yield from self.head
        for block in self._blocks:
            yield from self._split(block)

    def tables(self) -> Iterator[Table]:
        """Yield the rows of data, a table for each block."""
        body = Body(self.head[: HEAD + (self._source.hints.header or 0)], self._source)
        yield (first := body.take(self.head))
        parser = Parser(first, body.layout.kinds, self._source)
        while not body.ended and (block := next(self._blocks, "")):
            regular = _is_regular(block, body, self._delimiter)
            if regular and (table := parser.parse(block, self._line)):
                self._line += len(table.lines)
                yield table
            else:
                yield body.take(self._split(block))
        body.close()

    def _split(self, block: str) -> list[Row]:
        rows, self._line = _parse(block, self._line, self._blocks, self._source)
        return rows


def _is_regular(block: str, body: Body, delimiter: str) -> bool:
    if delimiter == " " or not delimiter.isascii() or len(block) < _WORTH_PARSING:
        return False
    last = block[block.rfind("\n", 0, -1) + 1 : -1]
    return body.is_plain(block, Row(0, _cells(last, delimiter)), delimiter)


def _head(blocks: Iterator[str], source: Source) -> str:
    """Return enough of the text to judge its layout by."""
    text, needed = "", 1 if "names" in source.settled else _LIVE_HEAD
    for block in blocks:
        text += block
        if text.count("\n") >= HEAD + (source.hints.header or 0) or len(text) > 2**22:
            break
        if source.live:
            cells = (re.split(r"[\t;|, ]", line.replace('"', "")) for line in text.split("\n"))
            if sum(any(map(is_data, row)) for row in cells) >= needed:
                break
    return text


def _sniff(lines: Sequence[str], source: Source) -> str:
    """Return the delimiter under which the most cells are numbers or times."""
    lines = [line for line in lines if line.strip() and not is_remark(line)]
    sample = [line for line in lines if re.search(r"\d", line)] or lines
    sample = sample[len(sample) // 2 :][:30]
    for line in sample[:1]:
        check_width(max(map(line.count, _DELIMITERS)) // 2, source)

    def merit(delimiter: str) -> tuple[int, bool]:
        rows = [_cells(line, delimiter) for line in sample]
        return sum(is_data(cell) for row in rows for cell in row), all(row[1:] for row in rows)

    present = [d for d in _DELIMITERS if any(_cells(line, d)[1:] for line in sample)]
    best = max([*present, _UNDELIMITED], key=merit)
    if best == "," and all(decimal_marks(shape(line.strip())) for line in sample):
        return _comma_or_none(lines, sample, source)
    if best == _UNDELIMITED and 2 * merit(best)[0] < len(sample):
        return " " if merit(" ")[0] >= 2 * len(sample) else next(iter(present), best)
    if best == _UNDELIMITED and lines and not is_data(lines[0].strip('"')):
        # A header may have names for cells that the rows leave out.
        return next((d for d in "\t;" if d in lines[0]), best)
    return best


def _comma_or_none(lines: Sequence[str], sample: Sequence[str], source: Source) -> str:
    """Say whether lines like 12,5 are two cells or one number."""
    words = [line for line in lines[: lines.index(sample[0])] if not is_data(line)]
    if source.hints.decimal == ",":
        return _UNDELIMITED
    words = list(lines[:1]) if source.hints.header == 1 else words
    if words:
        return "," if _cells(words[-1], ",")[1:] else _UNDELIMITED
    if not all("," in line for line in sample):
        return _UNDELIMITED
    with suppress(ValueError):
        firsts = [int(line.partition(",")[0]) for line in lines]
        if all(a < b for a, b in pairwise(firsts)):
            return ","
    raise source.error(
        f"a line like {quote(sample[0])} could be two cells or one number. Pass "
        f"{source.flag('delimiter', ',')} or {source.flag('decimal', ',')}, or add a header."
    )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _parse(block: str, line: int, more: Iterator[str], source: Source) -> tuple[list[Row], int]:
    """Return a block's rows and the next line's number. An open quote draws on `more`."""
    pending, rows, start = deque(block.split("\n")[:-1]), [], line
    delimiter = source.delimiter or _UNDELIMITED
    unclosed = "a quote opens here and is not closed."

    def feed() -> Iterator[str]:
        while True:
            # On a live input a row is one line, or a stray quote would swallow all that follows.
            is_open = first + reader.line_num > start
            if not pending and not source.live:
                pending.extend(next(more, "").split("\n")[:-1])
            if not pending or (is_open and source.live):
                raise csv.Error(unclosed)
            text = pending.popleft()
            yield (text.strip() if delimiter == " " or text.isspace() else text) + "\n"

    while pending:
        reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
        first = start
        try:
            while pending:
                cells = next(reader)
                rows.append(Row(start, cells))
                start, begun = first + reader.line_num, start
                if start - begun > 1:
                    _check_span(cells, begun, start - 1, source)
        except csv.Error as error:
            limit = f"a cell is over {csv.field_size_limit():,} characters long. Is a quote open?"
            source.refuse(unclosed if str(error) == unclosed else limit, start)
            start = first + reader.line_num
    return rows, start


def _check_span(cells: Sequence[str], first: int, last: int, source: Source) -> None:
    """Warn if a cell of several lines seems to have swallowed rows."""
    delimiter = source.delimiter or _UNDELIMITED
    for inner in (text for cell in cells for text in cell.split("\n")[1:]):
        pieces = inner.split(delimiter)
        if len(pieces) >= len(cells) and any(map(is_data, pieces)):
            source.warn(f"quotes make one row of lines {first} to {last}. Is one stray?", "span")
