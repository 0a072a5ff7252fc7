"""Backgrounds, penalties and design bases."""

import cpframe as cp
from cpframe_background.auto import Auto
from cpframe_background.auto_penalty import AutoPenalty
from cpframe_background.bases import Fourier, Polynomial
from cpframe_background.bic import BIC
from cpframe_background.calibrated import Calibrated
from cpframe_background.companions import Companions
from cpframe_background.known import Known
from cpframe_background.robust import Robust

__all__ = [
    "BIC",
    "Auto",
    "AutoPenalty",
    "Calibrated",
    "Companions",
    "Fourier",
    "Known",
    "Polynomial",
    "Robust",
]


@cp.hookimpl
def cpframe_parts() -> list[type[cp.Part]]:
    return [Known, Robust, Auto, Companions, BIC, AutoPenalty, Calibrated, Fourier, Polynomial]
