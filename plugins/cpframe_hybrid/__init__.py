"""The hybrid smoother: a smooth trend plus a few sharp disruptions."""

import cpframe as cp
from cpframe_hybrid.bases import Decay, Slope, Spike, Step
from cpframe_hybrid.bayes import HybridBayes
from cpframe_hybrid.hybrid import Hybrid

__all__ = ["Decay", "Hybrid", "HybridBayes", "Slope", "Spike", "Step"]


@cp.hookimpl
def cpframe_parts() -> list[type[cp.Part]]:
    return [Hybrid, HybridBayes, Step, Slope, Spike, Decay]
