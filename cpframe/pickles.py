"""Pickles that outlive the layout of the code. They name this file, so it never moves.

A new pickle names a class by the public package that exports it. Those of release 7e43538 name its
private modules, which `_MOVED` leads to their new homes.
"""

import pkgutil
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import attrs

_BOCPD = ("hazards", "linear", "multivariate", "normal", "rates", "search")
_COSTS = ("absolute", "categorical", "gaussian", "points", "poisson", "regression")
_MOVED = {
    **{f"cpframe._{old}": "cpframe" for old in ("clock", "events", "observations", "residuals")},
    **{f"cpframe._{old}": "cpframe" for old in ("basis", "cost", "part", "prior", "search", "upm")},
    **{f"cpframe._{old}": "cpframe" for old in ("errors", "result", "stream")},
    **{f"cpframe.engine._{old}": "cpframe.engine" for old in ("capa", "path", "pelt")},
    "cpframe.engine._objective": "cpframe.engine.objective",
    "cpframe.engine._tracker": "cpframe.engine.tracker",
    **{f"cpframe.sktime._{old}": "cpframe.sktime" for old in ("any_search", "bundled", "pipeline")},
    **{
        f"cpframe_background._{old}": "cpframe_background"
        for old in ("auto", "auto_penalty", "bases", "bic", "calibrated", "known", "robust")
    },
    **{
        f"cpframe_background._{old}": f"cpframe_background.stages.{old}"
        for old in ("drift", "seasons", "wander")
    },
    "cpframe_background._column": "cpframe_background.released",
    "cpframe_background._noise": "cpframe_background.stages.tails",
    **{f"cpframe_bocpd._{old}": "cpframe_bocpd" for old in _BOCPD},
    "cpframe_brcp._search": "cpframe_brcp",
    **{f"cpframe_costs._{old}": "cpframe_costs" for old in _COSTS},
    **{f"cpframe_hybrid._{old}": "cpframe_hybrid" for old in ("bases", "bayes", "hybrid")},
}


class _OldPaths:
    """Imports an old module as a stand-in that hands on every request for a class."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = pkgutil.resolve_name(_MOVED[module.__name__])
        vars(module).update({k: forgiving(v) for k, v in vars(home).items() if isinstance(v, type)})


sys.meta_path.append(_OldPaths())


def forgiving(cls: Any) -> Any:
    """Let an attrs class load an older pickle, which lacks the fields that were added since."""
    given = getattr(cls, "__setstate__", None)
    if not attrs.has(cls) or getattr(given, "forgives", None) is cls:
        return cls

    def restore(self: Any, state: Any) -> None:
        for field in attrs.fields(cls):
            default = field.default
            if default is not attrs.NOTHING and not hasattr(self, field.name):
                made = isinstance(default, attrs.Factory)  # type: ignore[arg-type]
                value = (None if default.takes_self else default.factory()) if made else default
                object.__setattr__(self, field.name, value)
        given(self, state) if given else vars(self).update(state)

    restore.forgives, cls.__setstate__ = cls, restore  # type: ignore[attr-defined]
    return cls


def public_path(cls: type) -> str | None:
    """Return the shortest path by which a package exports a class, if one does."""
    steps = cls.__module__.split(".")
    for depth in range(1, len(steps) + 1):
        package = ".".join(steps[:depth])
        home = sys.modules.get(package)
        if hasattr(home, "__path__") and vars(home).get(cls.__name__) is cls:
            return f"{package}:{cls.__name__}"
    return None


def revive(path: str, fields: Mapping[str, Any] | None = None) -> Any:
    """Return an instance of the class at `path`: built from `fields`, or blank for its state."""
    cls = pkgutil.resolve_name(path)
    return cls.__new__(cls) if fields is None else cls(**fields)


class Portable:
    """A class whose pickles name its public path, and not the file that defines it."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: Any) -> Any:
        usual, path = super().__reduce_ex__(max(protocol, 2)), public_path(type(self))
        return usual if path is None or usual[1] != (type(self),) else (revive, (path,), *usual[2:])
