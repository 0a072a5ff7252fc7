"""The one hook that a plugin implements."""

from collections.abc import Iterable

import pluggy

from cpframe.registry.part import Part

hookimpl = pluggy.HookimplMarker("cpframe")


class Hooks:
    @pluggy.HookspecMarker("cpframe")
    def cpframe_parts(self) -> Iterable[type[Part]]:
        """Return the part classes that the plugin offers."""
        raise NotImplementedError
