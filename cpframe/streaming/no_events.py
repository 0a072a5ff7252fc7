"""The empty table that most updates return. Building or even copying one is most of their time."""

import sys

import pandas as pd


class NoEvents:
    """Hands out an empty table: the same one again, if nobody has kept it or changed it."""

    def __init__(self, template: pd.DataFrame) -> None:
        self._template = template
        self._renew()

    def __reduce__(self) -> tuple[type, tuple[pd.DataFrame]]:
        return type(self), (self._template,)

    def __call__(self) -> pd.DataFrame:
        is_kept = sys.getrefcount(self._table) != self._holders
        if (
            is_kept
            or any(a is not b for a, b in zip(self._parts, self._made_of(), strict=True))
            or self._table.attrs
        ):
            self._renew()
        return self._table

    def _renew(self) -> None:
        self._table = self._template.copy(deep=False)
        self._parts, self._holders = self._made_of(), sys.getrefcount(self._table)

    def _made_of(self) -> tuple[object, ...]:
        manager = self._table._mgr
        return manager, manager.blocks, *manager.axes
