"""Building a search, or a monitor's fields, from --search, --spec and --set."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cpframe.interfaces.search import Search
from cpframe.io.spec import MAX_DEPTH, parse_toml, read_spec, search_from
from cpframe.messages.errors import SettingsError
from cpframe.registry.creation import create, lookup
from cpframe.registry.part import Part, settable
from cpframe.streaming.monitor.settings import Settings

_WORDS = {"true": True, "false": False, "none": None, "null": None}


def build_search(
    name: str | None, spec: Path | None, settings: Sequence[str] | None, default: str
) -> Search:
    """Return the search of a spec or a name, with the settings laid over it."""
    mapping = {"name": name or default} if spec is None else read_spec(spec)
    if name not in (None, mapping["name"]):
        raise SettingsError(f"--search is {name!r}, but {spec} is for {mapping['name']!r}.")
    mapping = _overlaid(mapping, settings or ())
    return create("search", mapping) if spec is None or settings else search_from(mapping, spec)


def monitor_fields(name: str | None, spec: Path | None, settings: Sequence[str]) -> dict[str, Any]:
    """Return the keywords for `monitor`: those of a spec, with the settings laid over them."""
    mapping = {"name": Settings.name} if spec is None else read_spec(spec)
    for given in (name or Settings.name, mapping["name"]):
        if given != Settings.name:
            raise SettingsError(
                f"A monitor is a search of its own, named {Settings.name!r}, and cannot run "
                f"{given!r}. For that, use 'cpframe watch'."
            )
    fields = _overlaid(mapping, settings)
    if fields.pop("name") != Settings.name or "history" in fields:
        raise SettingsError("A monitor's name and history cannot be set. It learns from the log.")
    return fields


def _overlaid(mapping: dict[str, Any], settings: Sequence[str]) -> dict[str, Any]:
    # A slot is filled before its own fields are set, whatever the order of the options.
    for path, value in sorted(map(_parse, settings), key=lambda pair: len(pair[0])):
        if path[1:] and path[0] not in mapping:
            mapping[path[0]] = _default(str(mapping["name"]), path[0])
        mapping = _with(mapping, path, value)
    return mapping


def _parse(setting: str) -> tuple[list[str], Any]:
    field, equals, text = (piece.strip() for piece in setting.partition("="))
    path = field.replace("-", "_").split(".")
    if not (equals and text and all(path)) or len(path) > MAX_DEPTH:
        raise SettingsError(f"--set takes FIELD=VALUE, such as min_length=10; not {setting!r}.")
    if text.lower() in _WORDS:
        return path, _WORDS[text.lower()]
    for number in (int, float):
        with suppress(ValueError):
            return path, number(text)
    if text[0] not in "[{\"'":
        return path, text
    try:
        return path, parse_toml(f"value = {text}")["value"]
    except ValueError as error:
        example = """--set 'basis=["step", {name="decay", rate=0.9}]'"""
        raise SettingsError(f"--set {field}: {error} For example: {example}") from None


def _default(search: str, field: str) -> Any:
    kind = Settings if search == Settings.name else lookup("search", search)
    known = settable(kind).get(field)
    default = None if known is None else known.default
    return default.to_mapping() if isinstance(default, Part) else default


def _with(slot: Any, path: Sequence[str], value: Any) -> Any:
    """Return a part's name or mapping with the field at `path` set."""
    if not path:
        return value
    if isinstance(slot, list | tuple):
        if len(slot) != 1:
            raise SettingsError(f"--set cannot reach {path[0]!r} in a list. Set the whole list.")
        return [_with(slot[0], path, value)]
    fields = {"name": slot} if isinstance(slot, str) else slot if isinstance(slot, dict) else {}
    return fields | {path[0]: _with(fields.get(path[0]), path[1:], value)}
