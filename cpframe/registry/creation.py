"""Building parts from names and mappings."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import attrs

from cpframe.messages.errors import DataError, SettingsError, suggest
from cpframe.registry.discovery import DISABLE, KINDS, plugins
from cpframe.registry.part import Part, settable


def lookup(kind: str, name: str) -> type[Part]:
    """Return the class that is registered under a kind and a name."""
    if kind not in KINDS:
        raise SettingsError(f"There is no kind of part called {kind!r}. {suggest(kind, KINDS)}")
    offered = [(p, cls) for p in plugins() for cls in p.parts if cls.kind == kind]
    matches = {cls: p for p, cls in offered if cls.name == name}
    if len(matches) > 1:
        owners = " and ".join(f"{p.module} ({p.distribution})" for p in matches.values())
        raise SettingsError(
            f"The {kind} {name!r} is offered by {owners}. "
            f"Pass the part as an object, or name one plugin in {DISABLE}."
        )
    if not matches:
        valid = suggest(name, {cls.name for _, cls in offered})
        broken = "".join(f" Plugin {p.module} failed: {p.error}." for p in plugins() if p.error)
        raise SettingsError(f"There is no {kind} called {name!r}. {valid}{broken}")
    return next(iter(matches))


def create(kind: str, name: str | Mapping[str, Any] | Part, /, **fields: Any) -> Any:
    """Build a part.

    Parameters
    ----------
    kind
        The part's kind, such as ``"search"`` or ``"cost"``.
    name
        A registered name, a mapping ``{"name": ..., **fields}``, or a part.
    **fields
        Fields to set, over those that the mapping or the part has.
    """
    if isinstance(name, Part):
        if name.kind != kind:
            raise SettingsError(f"{name.name!r} is a {name.kind}, but a {kind} is needed here.")
        if not fields:
            return name
        kept = {key: getattr(name, f.name) for key, f in settable(type(name)).items()}
        return construct(type(name), kept | fields)
    if isinstance(name, str):
        return construct(lookup(kind, name), fields)
    if isinstance(name, Mapping):
        given = dict(name)
        if not isinstance(title := given.pop("name", None), str):
            raise SettingsError(f"The mapping for a {kind} needs a 'name'; it has {list(name)}.")
        return construct(lookup(kind, title), given | fields)
    if isinstance(name, type) and issubclass(name, Part):
        return create(kind, construct(name, fields))
    raise SettingsError(f"A {kind} is a part, a name or a mapping with a name, not {name!r}.")


def construct(cls: type, fields: Mapping[str, Any]) -> Any:
    """Call an attrs class, and turn whatever it refuses into a `SettingsError`."""
    title, valid = getattr(cls, "name", cls.__name__), settable(cls)
    for key in fields:
        if key not in valid:
            advice = _owner(key, valid) or suggest(key, valid)
            raise SettingsError(f"{title} has no field {key!r}. {advice}")
    for key, field in valid.items():
        if field.default is attrs.NOTHING and key not in fields:
            raise SettingsError(f"{title} needs a value for its field {key!r}.")
    try:
        return cls(**fields)
    except SettingsError:
        raise
    except (TypeError, ValueError) as error:
        raise SettingsError(f"{title}: {error}") from error


def _owner(key: str, slots: Mapping[str, Any]) -> str | None:
    """Return advice, if `key` is a field of the part that one of the slots holds by default."""
    for slot, field in slots.items():
        if slot in KINDS and isinstance(field.default, str):
            with suppress(SettingsError):
                if key in settable(lookup(slot, field.default)):
                    written = f"{slot}={{'name': {field.default!r}, {key!r}: ...}}"
                    return f"It belongs to the {slot}: write {written}, or --set {slot}.{key}=..."
    return None


def unregistered(value: Any) -> set[str]:
    """Return the names of the parts within `value` that their names would not bring back."""
    if isinstance(value, tuple):
        return set().union(*map(unregistered, value))
    if not isinstance(value, Part):
        return set()
    inner = unregistered(tuple(getattr(value, f.name) for f in settable(type(value)).values()))
    known = any(type(value) in plugin.parts for plugin in plugins())
    return inner if known else inner | {value.name}


def rebuild(saved: Any, template: Any) -> Any:
    """Build saved parts with the classes that stand in the same places in `template`."""
    if isinstance(saved, list) and isinstance(template, tuple) and len(saved) == len(template):
        return list(map(rebuild, saved, template))
    if not (isinstance(template, Part) and isinstance(saved, dict)):
        return saved
    if saved["name"] != template.name:
        raise DataError(f"The checkpoint has {saved['name']!r} where {template.name!r} was given.")
    given = {k: rebuild(v, getattr(template, k, None)) for k, v in saved.items() if k != "name"}
    return construct(type(template), given)
