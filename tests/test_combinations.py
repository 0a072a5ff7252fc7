"""Parts cross methods: every valid combination finds a plain event, and the others are refused."""

from itertools import product

import numpy as np
import pytest
from scipy.signal import lfilter

import cpframe as cp

BUNDLED = cp.parts().query("plugin != 'cpframe_example'")
REQUIRED = {
    "fourier": {"period": 12},
    "distribution": {"length": "gamma(2, scale=40)"},
    "table": {"values": [0.0, 0.01]},
}


def every(kind, of=cp.Part):
    names = BUNDLED.name[BUNDLED.kind == kind]
    parts = [cp.create(kind, name, **REQUIRED.get(name, {})) for name in names]
    return [part for part in parts if isinstance(part, of)]


COSTS, HAZARDS, UPMS = every("cost"), every("hazard"), every("upm")
DESIGNS, SHIFTS = every("basis", cp.DesignBasis), every("basis", cp.ShiftBasis)


def series(part):
    """Return values that suit a part, and that differ in every respect from 120 to 160."""
    rng, odd = np.random.default_rng(3), np.repeat([0, 1, 0], [120, 40, 80])
    if part.name in ("categorical", "bernoulli"):
        return (rng.random(240) < 0.05 + 0.95 * odd) * 1.0
    if part.name == "exponential":
        return rng.exponential(1 + 200 * odd)
    if part.name == "shape":  # Its windows span 40 steps, so it needs a longer event.
        pace = np.repeat([0.5, 2.0, 0.5], [120, 160, 720])
        return 20 + 6 * np.sin(pace.cumsum()) + rng.normal(size=1000)
    return rng.poisson(20 + 80 * odd) * 1.0


def valid():
    for search, cost in product(["capa", "pelt"], COSTS):
        for background, penalty in product(every("background"), every("penalty")):
            if background.name == "known":
                background = {"name": "known", "mean": 20, "variance": 20}
            windowed = cost.windowed or getattr(background, "lookahead", 0)
            if penalty.name == "calibrated" and windowed:  # These are refused.
                continue
            if penalty.name == "calibrated":
                penalty = {"name": "calibrated", "runs": 20}
            yield cost, search, {"cost": cost, "background": background, "penalty": penalty}
    for cost, point_cost in product(COSTS, every("point_cost")):
        yield cost, "capa", {"cost": cost, "point_cost": point_cost}
    for basis in [*DESIGNS, DESIGNS]:
        for search in ("capa", "pelt"):
            yield COSTS[0], search, {"cost": {"name": "regression", "basis": basis}}
            yield COSTS[0], search, {"background": {"name": "robust", "basis": basis}}
        for hazard, inference in product(HAZARDS, ["em", "exact"]):
            yield hazard, "brcp", {"basis": basis, "hazard": hazard, "inference": inference}
        yield COSTS[0], "bocpd", {"upm": {"name": "linear", "basis": basis}}
    for upm, hazard in product(UPMS, HAZARDS):
        yield upm, "bocpd", {"upm": upm, "hazard": hazard}
    for basis in [*SHIFTS, SHIFTS]:
        yield COSTS[0], "hybrid", {"bases": basis}
        yield COSTS[0], "hybrid_bayes", {"bases": basis, "chains": 2, "draws": 50}


def title(value):
    if isinstance(value, dict):
        return "-".join(map(title, value.values()))
    return (
        "+".join(map(title, value))
        if isinstance(value, list)
        else str(getattr(value, "name", value))
    )


@pytest.mark.filterwarnings("ignore:The hybrid_bayes chains")
@pytest.mark.parametrize(
    ("part", "search", "fields"),
    [pytest.param(*case, id=f"{case[1]}-{title(case[2])}") for case in valid()],
)
def test_a_valid_combination_finds_the_event(part, search, fields):
    x = series(part)
    if search.startswith("hybrid"):  # Each shape must find a disruption of its own kind.
        shape = np.ravel(fields["bases"])[0].operator()
        x = np.random.default_rng(3).normal(size=240) + lfilter([20], shape, np.arange(240) == 120)
    result = cp.detect(x, search, **fields)
    blurred = "shape" in title(fields) or "precedents" in title(fields)  # by their windows
    assert (abs(result.events["start"] - 120) <= (10 if blurred else 3)).any(), result
    assert cp.create("search", result.search.to_mapping()) == result.search


@pytest.mark.parametrize(
    ("search", "fields", "reason"),
    [
        *(("pelt", {"cost": {"name": "regression", "basis": b}}, "DesignBasis") for b in SHIFTS),
        *(("capa", {"background": {"name": "robust", "basis": b}}, "DesignBasis") for b in SHIFTS),
        *(("bocpd", {"upm": {"name": "linear", "basis": b}}, "DesignBasis") for b in SHIFTS),
        *(("brcp", {"basis": basis}, "DesignBasis") for basis in SHIFTS),
        *(("hybrid", {"bases": basis}, "ShiftBasis") for basis in DESIGNS),
        ("capa", {"cost": UPMS[0]}, "cost"),
        ("capa", {"background": "precedents", "penalty": "calibrated"}, "shuffles"),
        ("pelt", {"cost": "shape", "penalty": "calibrated"}, "shuffles"),
        ("brcp", {"inference": "exact", "noise": "laplace"}, "exact"),
    ],
)
def test_a_senseless_combination_is_refused_when_built(search, fields, reason):
    with pytest.raises(cp.SettingsError, match=reason):
        cp.create("search", search, **fields)
