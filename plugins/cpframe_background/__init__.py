"""Backgrounds, penalties and design bases."""

import cpframe as cp
from cpframe_background.auto import Auto
from cpframe_background.auto_penalty import AutoPenalty
from cpframe_background.bases import Fourier, Polynomial
from cpframe_background.bic import BIC
from cpframe_background.calibrated import Calibrated
from cpframe_background.companions import Companions
from cpframe_background.known import Known
from cpframe_background.model import Model
from cpframe_background.robust import Robust

__all__ = [
    "BIC",
    "Auto",
    "AutoPenalty",
    "Calibrated",
    "Companions",
    "Fourier",
    "Known",
    "Model",
    "Polynomial",
    "Robust",
]


@cp.hookimpl
def cpframe_parts() -> list[type[cp.Part]]:
    backgrounds: list[type[cp.Part]] = [Known, Robust, Auto, Companions, Model]
    return [*backgrounds, BIC, AutoPenalty, Calibrated, Fourier, Polynomial]
