"""Find anomalies and change points in time series, with detectors built from small parts."""

from cpframe import fields
from cpframe.compiler.kernels import compiled
from cpframe.data.arrays import Array
from cpframe.data.clock import Clock
from cpframe.data.events import Event, describe
from cpframe.data.observations import Observations
from cpframe.data.residuals import Residuals
from cpframe.data.result import Result
from cpframe.fleet.many import detect_many
from cpframe.interfaces.basis import Basis, DesignBasis, ShiftBasis
from cpframe.interfaces.cost import Cost, Estimate, PointCost
from cpframe.interfaces.prior import Background, Hazard, Penalty, Prior, Purpose, Trial
from cpframe.interfaces.search import Search, Tracker, detect
from cpframe.interfaces.selection import SizedSearch
from cpframe.interfaces.upm import UPM
from cpframe.io import load_spec, read, save_spec
from cpframe.messages.errors import (
    CpframeError,
    CpframeWarning,
    DataError,
    SettingsError,
    SlowWarning,
)
from cpframe.messages.progress import progress, tracked
from cpframe.registry.creation import create
from cpframe.registry.discovery import parts
from cpframe.registry.hook import hookimpl
from cpframe.registry.part import Part
from cpframe.streaming.loading import load_stream
from cpframe.streaming.monitor import Monitor, monitor
from cpframe.streaming.stream import Stream

__all__ = [
    "UPM",
    "Array",
    "Background",
    "Basis",
    "Clock",
    "Cost",
    "CpframeError",
    "CpframeWarning",
    "DataError",
    "DesignBasis",
    "Estimate",
    "Event",
    "Hazard",
    "Monitor",
    "Observations",
    "Part",
    "Penalty",
    "PointCost",
    "Prior",
    "Purpose",
    "Residuals",
    "Result",
    "Search",
    "SettingsError",
    "ShiftBasis",
    "SizedSearch",
    "SlowWarning",
    "Stream",
    "Tracker",
    "Trial",
    "compiled",
    "create",
    "describe",
    "detect",
    "detect_many",
    "fields",
    "hookimpl",
    "load_spec",
    "load_stream",
    "monitor",
    "parts",
    "progress",
    "read",
    "save_spec",
    "tracked",
]
