"""The checks that every kind of part gets."""

import json
import numbers
from copy import deepcopy
from typing import Any

import attrs
import numpy as np

from cpframe.messages.errors import SettingsError
from cpframe.registry.creation import rebuild
from cpframe.registry.part import settable, summary
from cpframe.testing.contract import Breach, Contract, require, same


class General(Contract):
    """A part is plain data, and its methods are functions of their arguments."""

    def check_declaration(self) -> None:
        cls = type(self.part)
        require("__attrs_attrs__" in vars(cls), "The class needs the decorator @attrs.frozen.")
        frozen = False
        try:
            deepcopy(self.part).name = cls.name
        except AttributeError as error:
            frozen = isinstance(error, attrs.exceptions.FrozenError)
        require(frozen, "The class is not frozen. Decorate it with @attrs.frozen.")
        require(summary(cls), "The class has no docstring. `cpframe parts` shows its first line.")
        for name in settable(cls):
            shadows = name in ("name", "kind") or hasattr(self.covers, name)
            require(not shadows, f"The field {name!r} hides an attribute of its interface.")

    def check_round_trip(self) -> None:
        fitted, sample = self.prepared()
        for state, part in (("as given", self.part), ("once fitted", fitted)):
            try:
                twin = rebuild(json.loads(json.dumps(part.to_mapping())), part)
            except (TypeError, SettingsError) as error:
                raise Breach(f"It cannot be saved and rebuilt, {state}: {error}") from None
            require(twin == part, f"It is {part!r} {state}, but its mapping builds {twin!r}.")
        require(
            same(self.apply(twin, sample), self.run().output),
            "Rebuilt from its mapping, it gives other results. Keep all that it learns in fields.",
        )

    def check_input_unchanged(self) -> None:
        given = self.prepared()[1]
        self.apply(self.fit(self.part, given), given)
        require(same(given, self.run().sample), "It changed the data that it got. Work on a copy.")

    def check_repeatable(self) -> None:
        fitted, first = self.prepared()[0], self.run().output
        self.run(seed=1)
        for part in (fitted, self.fit(self.part, self.prepared()[1])):
            require(
                same(self.apply(part, self.prepared()[1]), first),
                "The same data gave different results. Seed any random numbers from a field, and "
                "keep nothing from one call to the next.",
            )

    def check_settings_kept(self) -> None:
        fitted = self.prepared()[0]
        # What one fit chose stands in for a user's settings in the next.
        refitted = self.fit(attrs.evolve(fitted), self.prepared(seed=1)[1])
        for before, after in ((self.part, fitted), (fitted, refitted)):
            for name, field in settable(type(before)).items():
                given, now = getattr(before, field.name), getattr(after, field.name)
                require(
                    not _is_numeric(given) or (_is_numeric(now) and np.all(given == now)),
                    f"Fitting replaced {name}={given} with {now}. Fill in only what is None.",
                )


class Compiled(General):
    """A part that has functions for the framework to compile."""

    def run_compiled(self) -> None:
        """Call them compiled, if `apply` does not, and compare with plain Python."""

    def check_compiles(self) -> None:
        self.run()
        with self._noting_slowness():
            self.run_compiled()
        require(not self._slow, " ".join(dict.fromkeys(self._slow)))


def _is_numeric(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.ndarray) and not isinstance(value, bool)
