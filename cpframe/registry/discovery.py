"""Finding the installed plugins and their parts."""

import os
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint, distributions, entry_points
from itertools import chain
from typing import NamedTuple

import pandas as pd
import pluggy

from cpframe.messages.errors import CpframeWarning
from cpframe.registry.hook import Hooks
from cpframe.registry.part import Part, summary

KINDS = ("search", "cost", "point_cost", "basis", "background", "penalty", "hazard", "upm")
DISABLE = "CPFRAME_DISABLE_PLUGINS"


class Plugin(NamedTuple):
    """An installed plugin, with its parts or the reason why it has none."""

    name: str
    module: str
    distribution: str
    parts: tuple[type[Part], ...]
    error: str | None = None
    loaded: bool = False

    def answers_to(self, name: str) -> bool:
        """Say whether `name` is the plugin's entry point, module or distribution."""
        names = (self.name, self.module, self.distribution)
        return name.replace("-", "_").lower() in {n.replace("-", "_").lower() for n in names}


def plugins() -> tuple[Plugin, ...]:
    """Return every plugin that is installed and not switched off."""
    found = _discover(os.environ.get(DISABLE, ""))
    for entry, plugin in found.items():
        if not plugin.loaded:
            found[entry] = _loaded(entry, plugin)
    return tuple(found.values())


@cache
def _discover(disabled: str) -> dict[EntryPoint, Plugin]:
    """Return the plugins, none of them loaded yet."""
    names, found = disabled.replace(",", " ").split(), {}
    for entry in sorted(_entry_points(), key=lambda entry: entry.value):
        module = entry.value.partition(":")[0].partition("[")[0].strip()
        plugin = Plugin(entry.name, module, entry.dist.name if entry.dist else "", ())
        if not any(map(plugin.answers_to, names)):
            found[entry] = plugin
    return found


def _entry_points() -> Iterable[EntryPoint]:
    with suppress(TypeError, ValueError):
        return entry_points(group="cpframe")
    found: list[EntryPoint] = []
    for distribution in distributions():  # One of them has a line that cannot be parsed.
        try:
            found += distribution.entry_points.select(group="cpframe")
        except (TypeError, ValueError):
            message = f"The entry points of {distribution.name} are malformed, and were skipped."
            warnings.warn(message, CpframeWarning, stacklevel=1)
    return found


def _loaded(entry: EntryPoint, plugin: Plugin) -> Plugin:
    """Return a plugin with its parts or its error; or as it is, to be tried again later."""
    try:
        if not entry.pattern.match(entry.value):
            raise ValueError(f"its entry point, {entry.value!r}, does not name a module")
        return plugin._replace(parts=_load(entry), loaded=True)
    except (Exception, SystemExit) as error:
        # A plugin that builds a part as it is imported comes here before it has its hook.
        spec = getattr(sys.modules.get(plugin.module), "__spec__", None)
        if getattr(spec, "_initializing", False) or _is_early(error):
            return plugin
        reason = f"{type(error).__name__}: {error}"
    warnings.warn(f"Plugin {plugin.module} was skipped: {reason}", CpframeWarning, stacklevel=1)
    return plugin._replace(error=reason, loaded=True)


def _is_early(error: BaseException) -> bool:
    """Say whether an error is about a module that is still being imported."""
    owner = (
        sys.modules.get(str(error.name))
        if isinstance(error, ImportError)
        else getattr(error, "obj", None)
    )
    return bool(getattr(getattr(owner, "__spec__", None), "_initializing", False))


def _load(entry: EntryPoint) -> tuple[type[Part], ...]:
    # A manager for each plugin keeps one plugin's failure from the others.
    manager = pluggy.PluginManager("cpframe")
    manager.add_hookspecs(Hooks)
    manager.register(entry.load())
    manager.check_pending()
    offers = manager.hook.cpframe_parts()
    if not offers:
        raise TypeError("it has no cpframe_parts(), marked @cpframe.hookimpl, that returns parts")
    classes = tuple(dict.fromkeys(chain(*offers)))
    for cls in classes:
        is_part = isinstance(cls, type) and issubclass(cls, Part)
        if not (is_part and getattr(cls, "kind", None) in KINDS and isinstance(cls.name, str)):
            raise TypeError(f"cpframe_parts() returned {cls!r}, which is not a part class")
    return classes


def parts() -> pd.DataFrame:
    """List the installed parts, with the columns `kind`, `name`, `plugin` and `summary`."""
    rows = [(c.kind, c.name, p.module, summary(c)) for p in plugins() for c in p.parts]
    rows.sort(key=lambda row: (KINDS.index(row[0]), row[1]))
    return pd.DataFrame(rows, columns=["kind", "name", "plugin", "summary"])
