"""Validated fields for parts.

Each function returns an attrs field. A field whose default is None is optional, and takes None
or, as TOML has no null, the word ``"none"``. A field with no default is required.
"""

import math
import numbers
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from cpframe.messages.errors import SettingsError, suggest
from cpframe.registry.creation import construct, create

__all__ = ["array", "choice", "converted", "flag", "integer", "number", "part", "parts", "record"]


def converted(
    convert: Callable[[Any], Any], default: Any = attrs.NOTHING, *, optional: bool = False
) -> Any:
    """Return a field whose value passes through `convert`.

    A `ValueError` or `TypeError` from `convert` becomes a `SettingsError` that names the part
    and the field. Arrays among the converted values compare by content.
    """

    def check(value: Any, owner: Any, field: Any) -> Any:
        absent = value is None or (isinstance(value, str) and value.lower() == "none")
        if absent and (optional or default is None):
            return None
        try:
            return convert(value)
        except (TypeError, ValueError, OverflowError) as error:
            title = getattr(owner, "name", type(owner).__name__)
            raise SettingsError(f"{title}.{field.alias}: {error}") from error

    converter = attrs.Converter(check, takes_self=True, takes_field=True)
    return attrs.field(default=default, converter=converter, eq=_content)


def number(
    default: Any = attrs.NOTHING,
    *,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    above: float = -math.inf,
    below: float = math.inf,
) -> Any:
    """Return a field for a finite float; `minimum` and `maximum` are allowed values."""

    def convert(value: Any) -> float:
        return _within(_real(value), minimum, maximum, above, below)

    return converted(convert, default)


def integer(default: Any = attrs.NOTHING, *, minimum: int = 0, maximum: int = 2**62) -> Any:
    """Return a field for a whole number from `minimum` to `maximum`."""

    def convert(value: Any) -> int:
        if not _real(value).is_integer():
            raise ValueError(f"must be a whole number, not {value!r}.")
        return _within(int(value), minimum, maximum, -math.inf, math.inf)

    return converted(convert, default)


def flag(default: bool | None) -> Any:
    """Return a field for True or False."""

    def convert(value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"must be true or false, not {reprlib.repr(value)}.")
        return bool(value)

    return converted(convert, default)


def choice(*words: str) -> Any:
    """Return a field for one of `words`; the first is the default."""

    def convert(value: Any) -> str:
        if not isinstance(value, str) or value not in words:
            raise ValueError(f"cannot be {reprlib.repr(value)}. {suggest(value, words)}")
        return value

    return converted(convert, words[0])


def array(
    default: Any = attrs.NOTHING, *, minimum: float = -math.inf, above: float = -math.inf
) -> Any:
    """Return a field for a finite float, or an array of them, kept as a read-only copy."""

    def convert(value: Any) -> Any:
        values = np.array(value)
        if values.dtype.kind not in "iuf":
            raise ValueError(f"must be a number or an array of numbers, not {reprlib.repr(value)}.")
        values = values.astype(float)
        if values.ndim == 0:
            return _within(_real(value := values.item()), minimum, math.inf, above, math.inf)
        for bad in np.argwhere(~np.isfinite(values) | (values < minimum) | (values <= above))[:1]:
            try:
                convert(values[tuple(bad)])
            except ValueError as error:
                raise ValueError(f"position {', '.join(map(str, bad))} {error}") from None
        values.flags.writeable = False
        return values

    return converted(convert, default)


def part(kind: str, default: Any = attrs.NOTHING, *, optional: bool = False) -> Any:
    """Return a slot for a part of some kind, given as a part, a name or a mapping."""

    def convert(value: Any) -> Any:
        if kind == "background" and hasattr(value, "predict") and not isinstance(value, type):
            return create(kind, "model", model=value)  # a forecaster or a regressor
        return create(kind, value)

    return converted(convert, default, optional=optional)


def parts(kind: str, default: Any = (), *, of: type = object) -> Any:
    """Return a slot for one part or a list of them, kept as a tuple; all must be of class `of`."""

    def convert(value: Any) -> tuple[Any, ...]:
        given = () if value is None else value if isinstance(value, list | tuple) else [value]
        built = tuple(create(kind, one) for one in given)
        for one in built:
            if not isinstance(one, of):
                raise ValueError(f"needs a {of.__name__}, and the {kind} {one.name!r} is not one.")
        return built

    return converted(convert, default)


def record(cls: type, default: Any = None) -> Any:
    """Return a field for an instance of an attrs class, given as one or as a mapping."""

    def convert(value: Any) -> Any:
        if not isinstance(value, cls | Mapping):
            raise ValueError(f"must be a {cls.__name__} or a mapping, not {reprlib.repr(value)}.")
        return construct(cls, value) if isinstance(value, Mapping) else value

    return converted(convert, default)


def _real(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {reprlib.repr(value)}.")
    return float(value)


def _within(value: Any, minimum: float, maximum: float, above: float, below: float) -> Any:
    for holds, words, limit in (
        (value >= minimum, "at least", minimum),
        (value <= maximum, "at most", maximum),
        (value > above, "above", above),
        (value < below, "below", below),
    ):
        if not holds:
            raise ValueError(f"must be {words} {limit:g}, not {value!r}.")
    return value


def _content(value: Any) -> Any:
    """Return a hashable stand-in by which a field's value is compared."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return tuple(map(_content, value)) if isinstance(value, tuple) else value
