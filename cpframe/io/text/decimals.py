"""Reading numbers as people write them."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.io.source import Source, quote
from cpframe.io.table import END, MISSING, Column, group_shapes, shape
from cpframe.io.text.units import ratio, shared_unit, split_unit

_OTHER = {".": ",", ",": "."}
_GAPS = " \u00a0\u202f\u2009'’"
_UNITS = "$€£¥₹₩₽₺₪₫₱฿₴₦¢%"
_WIDE = str.maketrans("０１２３４５６７８９．，－＋−–", "0123456789.,-+--")
_TRUTH = {"true": 1.0, "false": 0.0}


def _pattern(mark: str) -> re.Pattern[str]:
    point, unit, gap = re.escape(mark), f"[{_UNITS}]", "[ \u00a0\u202f]?"
    grouped = rf"0{{1,3}}(?P<gap>[{_OTHER[mark]}{_GAPS}])(?:000(?P=gap))*000"
    grouped += "|00?(?:,00)+,000" if mark == "." else ""  # lakhs and crores
    digits = rf"(?:(?:{grouped})(?:{point}0*)?|(?:0+(?:{point}0*)?|{point}0+)(?:[eE][-+]?0+)?)"
    signed = rf"(?:[-+]?(?:{unit}{gap})?|{unit}{gap}[-+]){digits}(?:{gap}{unit})?"
    return re.compile(rf"(?P<debit>\((?![^0]*[-+]))?{signed}(?(debit)\))")


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_PLAIN = {
    mark: str.maketrans({mark: ".", "(": "-"} | dict.fromkeys(f"{other}){_GAPS}{_UNITS}"))
    for mark, other in _OTHER.items()
}


@lru_cache(maxsize=4096)
def decimal_marks(cell_shape: str) -> str:
    """Return the decimal marks under which a shape is a number: none, one or both."""
    text = shape(cell_shape.translate(_WIDE))
    return "".join(mark for mark in _OTHER if len(text) < 400 and _NUMBER[mark].fullmatch(text))


def is_number(cell_shape: str) -> bool:
    return bool(decimal_marks(cell_shape)) or cell_shape.lower().lstrip("+-") in ("inf", "infinity")


def is_truth(column: Column) -> bool:
    """Say whether a column holds true and false."""
    if column.typed is not None:
        return column.typed.dtype.kind == "b"
    return bool(words := {cell.lower() for cell in column.sample()}) and words <= set(_TRUTH)


def unit_of(column: Column) -> str:
    """Return the unit that a column's numbers are written with, such as ms, or ""."""
    if all(map(is_number, column.sample())):
        return ""
    return shared_unit(cell for block in column.texts for cell in block.split(END))


def plain_mark(column: Column, source: Source) -> str | None:
    """Return the decimal mark of a column of bare numbers; "" if it is open, None if not bare."""
    shapes = column.sample()
    if not shapes or not all(re.fullmatch(r"[-+]?0*[.,]?0+([eE][-+]?0+)?", s) for s in shapes):
        return None
    mark = source.hints.decimal or source.settled.get(f"decimal {column.name}")
    if source.delimiter == "," and not any("," in s for s in shapes):
        return mark or "."
    if mark := mark or _shown_mark(column):
        return mark
    return None if any("." in s or "," in s for s in shapes) else ""


def read_numbers(column: Column, others: Sequence[Column], source: Source) -> tuple[Array, Array]:
    """Return a column as floats, NaN where missing or bad, and which cells are bad."""
    if column.typed is not None and column.typed.dtype.kind in "mM":
        return np.full(len(column.typed), np.nan), column.typed.notna().to_numpy()
    if column.typed is None and is_truth(column):
        words = {**dict.fromkeys(MISSING, np.nan), **_TRUTH}
        values = np.array([words.get(cell.lower(), np.inf) for cell in column.cells()])
    else:
        column, scales = _without_unit(column, source)
        mark = _decimal_mark(column, others, source)
        values = np.concatenate([_convert(b, mark, column.name, source) for b in column.blocks])
        if scales is not None:
            scaled = (values != 0) & ~np.isnan(values)
            values[scaled] *= scales[scaled]
    bad = np.isinf(values)
    values[bad] = np.nan
    return values, bad


def _without_unit(column: Column, source: Source) -> tuple[Column, Array | None]:
    """Return the bare numbers, and what turns each into the column's unit: infinity if nothing."""
    key = f"measure {column.name}"
    if key not in source.settled and column.sample():
        source.settled[key] = unit_of(column)
    if not (usual := source.settled.get(key)):
        return column, None
    bare, scales = Column(column.name), []
    for block in column.blocks:
        numbers, units = zip(*map(split_unit, Column("", [block]).cells()), strict=True)
        bare.blocks.append(END.join(numbers))
        scales.append(np.array([ratio(unit, usual) or np.inf for unit in units]))
    source.units[column.name] = usual
    converted = any(np.any(np.isfinite(scale) & (scale != 1)) for scale in scales)
    source.note(f"{quote(column.name)} is {'converted to' if converted else 'in'} {usual}.")
    return bare, np.concatenate(scales)


def as_whole(values: Array, column: Column) -> Array:
    """Return the values as integers if they all are, with the digits that a float loses."""
    if not np.array_equal(values, np.trunc(values)):
        return values
    if np.abs(values).max() < 2**53:
        return values.astype(np.int64)
    with suppress(ValueError, OverflowError):
        return np.fromiter(map(int, column.cells()), np.int64, len(values))
    return values


def _convert(block: str | pd.Series, mark: str, name: str, source: Source) -> Array:
    """Return a block's numbers, with an infinity for each bad cell."""
    if not isinstance(block, str):
        return block.to_numpy(dtype=float, na_value=np.nan)
    if "_" not in block and _OTHER[mark] not in block:  # Python reads 1_000, which people do not.
        with suppress(ValueError):
            return np.array(block.replace(mark, ".").split(END), dtype=float)
    block = _widened(block)
    codes, shapes = group_shapes(block)
    fits = [mark in decimal_marks(s) and _keeps_unit(s, name, source) for s in shapes]
    stand_ins = [np.nan if s.lower() in MISSING else np.inf for s in shapes]
    values, good = np.array(stand_ins)[codes], np.array(fits)[codes]
    cells = np.array(block.translate(_PLAIN[mark]).split(END), dtype=object)
    values[good] = cells[good].astype(float)
    return values


def _widened(block: str) -> str:
    """Return a block in plain digits, with 0,123 as 0000,123 so that its shape is not thousands."""
    block = block if block.isascii() else block.translate(_WIDE)
    return re.sub("0(?<![0-9.,]0)(?=[.,])", "0000", block)


def _keeps_unit(cell_shape: str, name: str, source: Source) -> bool:
    """Say whether a cell has no unit sign but the first that its column had."""
    unit = "".join(char for char in cell_shape if char in _UNITS)
    if not unit:
        return True
    source.note(f"{quote(name)} is in {source.units.setdefault(name, unit)}.")
    return source.settled.setdefault(f"unit {name}", unit) == unit


def _decimal_mark(column: Column, others: Sequence[Column], source: Source) -> str:
    key = f"decimal {column.name}"
    if source.hints.decimal:
        return source.hints.decimal
    if mark := source.settled.get(key) or _shown_mark(column):
        if mark == ",":
            source.note("Numbers have a decimal comma.")
        return source.settled.setdefault(key, mark)
    marked = (c for c in column.cells() if ("." in c or "," in c) and decimal_marks(shape(c)))
    example = next(marked, None) if any("." in b or "," in b for b in column.texts) else None
    if example is None or ("." in example and source.delimiter == ","):
        return "."
    if "decimal" not in source.settled:
        shown = set(map(_shown_mark, others)) - {None}
        source.settled["decimal"] = shown.pop() if len(shown) == 1 else None
    return source.settled["decimal"] or _customary_mark(column, example, source)


def _shown_mark(column: Column) -> str | None:
    """Return the mark that most cells need, in the first block where any needs one."""
    for block in column.texts:
        if "." in block or "," in block or not block.isascii():
            votes: Counter[str] = Counter()
            for cell_shape, count in Counter(shape(_widened(block)).split(END)).items():
                votes[decimal_marks(cell_shape)] += count
            if votes["."] or votes[","]:
                return "." if votes["."] >= votes[","] else ","
    return None


def _customary_mark(column: Column, example: str, source: Source) -> str:
    """Choose for a column in which every mark has three digits after it, like 1,234."""
    sign = "." if "." in example else ","
    choice = f"{source.flag('decimal', '.')} or {source.flag('decimal', ',')}"
    # With a mark in every cell the readings differ by a factor, and give the same events.
    uniform = all(sign in cell or cell.lower() in MISSING for cell in column.cells())
    if source.delimiter != "," and not uniform and not source.is_continued:
        raise source.error(
            f"in numbers like {quote(example)}, {sign!r} could mark decimals or thousands. "
            f"Name the decimal mark: {choice}.",
            column=column.name,
        )
    mark = sign if source.delimiter == ";" else "."
    source.warn(
        f"in column {quote(column.name)}, the {sign!r} of {quote(example)} was taken to mark "
        f"{'decimals' if mark == sign else 'thousands'}. If it does not, "
        f"pass {source.flag('decimal', _OTHER[mark])}.",
        f"decimal {column.name}",
    )
    return mark
