"""An example cpframe plugin, with five kinds of part."""

import cpframe as cp
from cpframe_example.binomial import Binomial
from cpframe_example.cusum import CUSUM
from cpframe_example.dummies import Dummies
from cpframe_example.dwell import Dwell
from cpframe_example.overdispersed import Overdispersed

__all__ = ["CUSUM", "Binomial", "Dummies", "Dwell", "Overdispersed"]


@cp.hookimpl
def cpframe_parts() -> list[type[cp.Part]]:
    return [Binomial, CUSUM, Dummies, Dwell, Overdispersed]
