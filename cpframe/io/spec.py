"""Detectors as TOML files."""

import os
import re
from collections.abc import Mapping
from typing import Any

from cpframe.interfaces.search import Search
from cpframe.io.atomic import replacing
from cpframe.io.source import Source, quote
from cpframe.io.text.decoding import decode
from cpframe.messages.errors import DataError, SettingsError
from cpframe.messages.text import printable
from cpframe.registry.creation import create, unregistered

VERSION = 1
MAX_BYTES = 2**26
MAX_DEPTH = 32

_TOO_DEEP = f"it is nested more than {MAX_DEPTH} deep, which is the limit."
# The parser's time is quadratic in the parts of a dotted key, so they are counted before it runs.
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}""")


def save_spec(search: str | Mapping[str, Any] | Search, path: str | os.PathLike[str]) -> None:
    """Write a search to a TOML file, which is replaced whole or not at all.

    Parameters
    ----------
    search
        A search, its name or its mapping. A fitted search is saved with all that it learned.
    path
        The file to write.

    Raises
    ------
    SettingsError
        If it has a part that no plugin registers, since `load_spec` could not find that again.
    """
    import tomli_w

    part = create("search", search)
    if strangers := unregistered(part):
        raise SettingsError(
            f"A spec can name only registered parts, and no plugin offers {sorted(strangers)}."
        )
    try:
        content = tomli_w.dumps({"version": VERSION, "search": _without_null(part.to_mapping())})
    except TypeError as error:
        raise SettingsError(f"The search's settings cannot be saved: {error}.") from None
    if len(raw := content.encode()) > MAX_BYTES:
        raise SettingsError(f"The spec would take {len(raw):,} bytes; the limit is {MAX_BYTES:,}.")
    with replacing(path) as file:
        file.write(raw)


def load_spec(path: str | os.PathLike[str]) -> Search:
    """Build the search that a TOML file describes, from registered parts only."""
    return search_from(read_spec(path), path)


def read_spec(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the mapping of the search in a spec, as it is written."""
    with open(path, "rb") as file:
        raw = file.read(MAX_BYTES + 1)
    try:
        if len(raw) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit, {MAX_BYTES:,} bytes.")
        return _search_mapping(parse_toml("".join(decode([raw], Source(os.fspath(path))))))
    except DataError:
        raise SettingsError(f"{printable(path)}: this is not a TOML file.") from None
    except ValueError as error:
        raise SettingsError(f"{printable(path)}: {error}") from None


def search_from(mapping: Mapping[str, Any], path: str | os.PathLike[str]) -> Search:
    """Build a search, and name the file in what is wrong with it."""
    try:
        return create("search", mapping)
    except SettingsError as error:
        raise SettingsError(f"{printable(path)}: {error}") from None


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML within the limit on nesting, or raise a `ValueError`."""
    import tomllib

    if _LONG_KEY.search(text):
        raise ValueError(_TOO_DEEP)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"this is not valid TOML: {_explained(error, text)}") from None
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH + 1):
        inside = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise ValueError(_TOO_DEEP)
    return document


def _explained(error: ValueError, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    hint = " Text needs straight quotes, and decimals a point." * ("Invalid value" in str(error))
    return f"{error}{f', in {quote(line)}' if line else ''}.{hint}"


def _search_mapping(document: dict[str, Any]) -> dict[str, Any]:
    version = document.pop("version", 1)
    if str(version).removesuffix(".0") != str(VERSION):
        newer = isinstance(version, int) and version > VERSION
        advice = "Upgrade cpframe." if newer else f"Write: version = {VERSION}"
        raise ValueError(f"its version is {version!r}, and this cpframe reads {VERSION}. {advice}")
    search = document.pop("search", {})
    search = {"name": search} if isinstance(search, str) else search
    if not isinstance(search, dict) or "name" not in search | document:
        raise ValueError('it names no search. Write [search], and under it name = "capa".')
    if twice := sorted(search.keys() & document.keys()):
        raise ValueError(f"{twice[0]!r} is set both inside and outside [search].")
    return search | document


def _without_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_null(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_null, value))
    return "none" if value is None else value
