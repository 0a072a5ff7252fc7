"""A result's details, of which the costly ones are worked out when they are first read."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any


class Details(Mapping[str, Any]):
    """A mapping in which a `partial` stands for what it returns."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: str) -> Any:
        if isinstance(entry := self._entries[key], partial):
            entry = self._entries[key] = entry()
        return entry

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> Any:
        return dict, (dict(self),)
