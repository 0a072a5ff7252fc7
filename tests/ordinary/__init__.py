"""Ordinary kinds of series, each with one planted fault.

A kind is a function of a random generator. The defaults should be quiet without its fault, and
report the fault as exactly one event.
"""

from collections.abc import Callable
from inspect import getmembers, isfunction
from types import ModuleType

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import cpframe as cp

Data = pd.Series | pd.DataFrame
Case = tuple[Data, Data, int, int]  # normal, faulty, and the fault's start and stop


def case(normal, start: int, stop: int, fault: Callable, time=None) -> Case:
    """Replace the rows [start, stop) by `fault` of them."""
    normal = np.asarray(normal, float)
    faulty = normal.copy()
    faulty[start:stop] = fault(normal[start:stop])
    wrap = pd.Series if normal.ndim == 1 else pd.DataFrame
    return wrap(normal, time), wrap(faulty, time), start, stop


def hours(weeks: float, start: str = "2025-01-06", zone: str | None = None) -> pd.DatetimeIndex:
    return pd.date_range(start, periods=int(168 * weeks), freq="h", tz=zone)


def daylight(time: pd.DatetimeIndex) -> np.ndarray:
    """0 at 2 in the morning, 1 at 2 in the afternoon."""
    return 0.5 - 0.5 * np.cos(2 * np.pi * (time.hour + time.minute / 60 - 2).to_numpy() / 24)


def ar(rng, n: int, rho: float) -> np.ndarray:
    return lfilter([1], [1, -rho], rng.normal(size=n + 500))[500:]


def kinds(module: ModuleType) -> list[Callable]:
    return [
        kind for _, kind in getmembers(module, isfunction) if kind.__module__ == module.__name__
    ]


def outcome(kind: Callable, seed: int) -> tuple[bool, bool]:
    """Say whether the defaults are quiet without the fault, and find just it, in one piece."""
    normal, faulty, start, stop, *given = kind(np.random.default_rng(seed))
    background = {"name": "auto", **dict(*given)}
    events = cp.detect(faulty, background=background).events
    short = events["stop"] - events["start"] <= 3 * (stop - start) + 40
    hit = (short & (events["start"] <= stop) & (events["stop"] >= start)).any()
    return cp.detect(normal, background=background).events.empty, hit and len(events) == 1
