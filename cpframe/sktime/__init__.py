"""cpframe's searches as sktime detectors."""

from cpframe.sktime.any_search import SearchDetector, as_detector
from cpframe.sktime.bundled import (
    BOCPDDetector,
    BRCPDetector,
    CAPADetector,
    HybridDetector,
    PELTDetector,
)
from cpframe.sktime.monitor import MonitorDetector
from cpframe.sktime.pipeline import Pipeline

__all__ = [
    "BOCPDDetector",
    "BRCPDetector",
    "CAPADetector",
    "HybridDetector",
    "MonitorDetector",
    "PELTDetector",
    "as_detector",
]

# sktime's `save` pickles the class itself, which must not name the file that defines it.
for _class in (*map(globals().get, __all__[:-1]), SearchDetector, Pipeline):
    _class.__module__ = __name__
