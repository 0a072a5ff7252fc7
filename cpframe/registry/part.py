"""What all parts share: a kind, a name, and a form as plain data."""

import inspect
from abc import ABC
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from cpframe.pickles import Portable, forgiving, public_path, revive


class Part(Portable, ABC):
    """A piece of a detector: a frozen attrs class with a `name` and a docstring.

    Attributes
    ----------
    kind
        The slot that the part fits, set by its interface.
    name
        What specs and the command line call it. The default is the class's name.
    examples
        Settings for the contract checks to try besides the defaults. A part with a required field
        needs one.
    """

    kind: ClassVar[str]
    name: ClassVar[str]
    examples: ClassVar[tuple[Mapping[str, Any], ...]] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # An inherited name would let a subclass be saved, and loaded, as its parent.
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        forgiving(cls)

    def __reduce_ex__(self, protocol: Any) -> Any:
        cls, path = type(self), public_path(type(self))
        values = {key: getattr(self, field.name) for key, field in settable(cls).items()}
        bundled = path is not None and path.startswith("cpframe")
        if not (bundled and any(map(_has_record, values.values()))):
            return super().__reduce_ex__(protocol)
        # Records are private classes, so they are kept as plain data, as in a spec.
        fields = {key: _plain(v) if _has_record(v) else v for key, v in values.items()}
        rest = {f.name: getattr(self, f.name) for f in attrs.fields(cls) if not f.init}  # type: ignore[arg-type]
        return revive, (path, fields), rest

    def to_mapping(self) -> dict[str, Any]:
        """Return the part as plain data, from which `create` builds an equal part."""
        return {"name": self.name, **_plain_fields(self)}


def settable(cls: type) -> dict[str, "attrs.Attribute[Any]"]:
    """Return the fields that a class's constructor takes, by name."""
    return {f.alias or f.name: f for f in attrs.fields(cls) if f.init} if attrs.has(cls) else {}


def summary(cls: type) -> str:
    """Return the first line of a class's own docstring."""
    return inspect.cleandoc(cls.__doc__ or "").partition("\n")[0]


def _has_record(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_has_record, value))
    return attrs.has(type(value)) and not isinstance(value, Portable)


def _plain_fields(record: object) -> dict[str, Any]:
    return {key: _plain(getattr(record, f.name)) for key, f in settable(type(record)).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Part):
        return value.to_mapping()
    if attrs.has(type(value)):
        return _plain_fields(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value
