"""Bayesian regression change points."""

import cpframe as cp
from cpframe_brcp.search import BRCP

__all__ = ["BRCP"]


@cp.hookimpl
def cpframe_parts() -> list[type[cp.Part]]:
    return [BRCP]
