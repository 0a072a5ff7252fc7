"""CAPA and PELT, on one exact and near-linear search."""

from cpframe.engine.capa import CAPA
from cpframe.engine.path import PenaltyPath
from cpframe.engine.pelt import PELT
from cpframe.registry.hook import hookimpl
from cpframe.registry.part import Part

__all__ = ["CAPA", "PELT", "PenaltyPath"]


@hookimpl
def cpframe_parts() -> list[type[Part]]:
    return [CAPA, PELT]
