"""Results that are made to order, by a search such as a stranger might write."""

import attrs
import numpy as np
import pytest

import cpframe as cp


@attrs.frozen(kw_only=True)
class Told(cp.Search):
    """Finds what it is told to."""

    name = "told"
    multivariate = True
    found: tuple = ()
    details: dict = attrs.field(factory=dict)
    lines: tuple = ()

    def run(self, data):
        return list(self.found), self.details

    def extras(self, data):
        return {name: type(one) for event in self.found for name, one in event.extras.items()}

    def assumptions(self):
        return list(self.lines)


@pytest.fixture(scope="session")
def told():
    """Return a maker of results. An event is (start, stop, score), or an `Event`."""

    def event(start, stop, score, *columns):
        kind = {0: "change", 1: "point"}.get(stop - start, "collective")
        return cp.Event(kind, start, stop, score, f"found at {start}", columns or (0,))

    def make(data, *events, notes=(), **details):
        found = [one if isinstance(one, cp.Event) else event(*one) for one in events]
        return Told(found=tuple(found), details=details, lines=notes).detect(data)

    return make


@pytest.fixture(scope="session")
def odd_shape(told):
    """Return a result whose one event, from 700 to 740, has a precedent that starts at 100."""
    x = np.sin(np.arange(1000) / 5) + np.random.default_rng(0).normal(size=1000) / 10
    return told(x, cp.Event("collective", 700, 740, 9.0, "odd", extras={"precedent": 100.0}))
