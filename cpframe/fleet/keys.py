"""Keys of series, in a form that pandas can save with a table."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np


class TextKey(str):
    """A key such as a tuple, which is text to JSON and equals the key itself to everything else.

    pandas writes a table's `attrs` to Parquet as JSON, where only text and numbers can be keys.
    """

    key: Any

    def __new__(cls, key: Hashable) -> Self:
        self = super().__new__(cls, key)
        self.key = key
        return self

    def __eq__(self, other: object) -> bool:
        return bool(self.key == (other.key if isinstance(other, TextKey) else other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.key)

    def __iter__(self) -> Any:
        return iter(self.key)

    def __len__(self) -> int:
        return len(self.key) if isinstance(self.key, tuple) else 1

    def __getitem__(self, position: Any) -> Any:
        return self.key[position]

    def __contains__(self, part: object) -> bool:
        return part in self.key

    def __repr__(self) -> str:
        return repr(self.key)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.key,)


def plain(key: tuple[Any, ...]) -> Hashable:
    """Return a series' key in Python's own types: a tuple only if it has several parts."""
    parts = tuple(part.item() if isinstance(part, np.number | np.bool_) else part for part in key)
    return parts if len(parts) > 1 else parts[0]


def savable(key: Hashable) -> Hashable:
    return key if isinstance(key, str | int | float | None) else TextKey(key)
