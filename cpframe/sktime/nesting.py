"""Reading and setting the fields of nested parts by keys such as ``cost__change``.

A slot that holds one part is passed straight through. Several are told apart by position, as in
``basis__1__period``.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from cpframe.messages.errors import SettingsError, suggest
from cpframe.registry.creation import create
from cpframe.registry.part import Part, settable


def members(value: Any) -> dict[str, Any]:
    """Return what lies one level within a value: a part's fields, or a slot's parts."""
    if isinstance(value, Part):
        return {key: getattr(value, field.name) for key, field in settable(type(value)).items()}
    if isinstance(value, tuple) and all(isinstance(item, Part) for item in value):
        return members(*value) if len(value) == 1 else {str(i): v for i, v in enumerate(value)}
    return {}


def descendants(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return all that lies within `values`, at any depth, by nested key."""
    inner = {f"{k}__{name}": v for k in values for name, v in members(values[k]).items()}
    return inner | descendants(inner) if inner else {}


def split(changes: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Return the changes with plain keys, and the others by their first key."""
    direct: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in changes.items():
        head, _, rest = key.partition("__")
        (nested[head] if rest else direct)[rest or head] = value
    return direct, nested


def buildable(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the changes with plain keys, with newly named parts given their own fields.

    A part with a required field could not be built first and changed afterwards.
    """
    direct, nested = split(changes)
    for slot, inner in nested.items():
        if isinstance(given := direct.get(slot), str | Mapping):
            direct[slot] = {**({"name": given} if isinstance(given, str) else given)}
            direct[slot] |= buildable(inner)
    return direct


def changed(value: Any, changes: Mapping[str, Any], path: str) -> Any:
    """Return a part, or a tuple of parts, with the changes made. `path` is its own key."""
    if isinstance(value, tuple) and len(value) == 1:
        return (changed(value[0], changes, path),)
    valid = members(value)
    for key in changes:
        if (head := key.partition("__")[0]) not in valid:
            advice = suggest(head, valid) if valid else f"Set {path} to a part that has it."
            raise SettingsError(f"There is no parameter '{path}__{key}'. {advice}")
    value = _replaced(value, buildable(changes))
    nested, current = split(changes)[1], members(value)
    return _replaced(value, {k: changed(current[k], nested[k], f"{path}__{k}") for k in nested})


def _replaced(value: Any, new: Mapping[str, Any]) -> Any:
    if isinstance(value, Part):
        return create(value.kind, value, **new)
    return tuple(create(part.kind, new.get(str(i), part)) for i, part in enumerate(value))
