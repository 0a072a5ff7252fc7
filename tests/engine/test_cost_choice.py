"""What PELT chooses when it is given no cost."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

import cpframe as cp
from cpframe.engine import cost_choice, pelt

T = np.arange(2000)


def noise(seed, memory=0.0):
    white = np.random.default_rng(seed).normal(size=len(T))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)


def wave(seed, pace=0.2):
    """Return a wave whose pace wanders, so that no season fits it."""
    return np.sin(np.cumsum(pace + 0.03 * noise(seed, 0.9))) + 0.1 * noise(seed + 100)


@pytest.fixture
def searched(monkeypatch):
    """The names of the costs that are searched with."""
    names, solve = set(), pelt.solve

    def noting(objective, *args):
        names.add(objective.cost.name)
        return solve(objective, *args)

    monkeypatch.setattr(pelt, "solve", noting)
    return names


@pytest.mark.parametrize(
    ("signal", "cost", "changes"),
    [
        (0 * T, "mean", []),
        (2.0 * (T >= 700), "mean", [700]),
        (5.0 * (T // 100 % 2), "mean", range(100, 2000, 100)),
        (T / 500, "regression", []),
        (abs(T - 1000) / 50, "regression", [1000]),
    ],
)
def test_a_simple_series_is_searched_with_one_cost(signal, cost, changes, searched):
    found = cp.detect(signal + noise(0), "pelt").events["start"]
    assert searched == {cost}
    assert found.to_numpy() == pytest.approx(list(changes), abs=40)


def test_dropping_a_cost_early_seldom_alters_the_choice(monkeypatch):
    rng, series = np.random.default_rng(0), []
    for _ in range(30):
        n = rng.choice([150, 600, 2000])
        segment = np.sort(rng.integers(4, size=n // 30)).repeat(30)
        level, slope = rng.normal(size=(2, 4)) * rng.choice([0, 1, 4], size=(2, 1))
        series.append(
            (level[segment] + slope[segment] * T[: len(segment)] / n)
            + rng.normal(size=len(segment))
        )
    early = [cp.create("search", "pelt").fit(x).cost for x in series]
    monkeypatch.setattr(cost_choice, "may_win", lambda data: (True, True))
    full = [cp.create("search", "pelt").fit(x).cost for x in series]
    assert {cost.name for cost in full} == {"mean", "regression"}
    assert sum(a != b for a, b in zip(early, full, strict=True)) <= 1


@pytest.mark.parametrize(
    "x",
    [
        wave(0, np.where(T < 1200, 0.2, 0.35)),
        np.where(T < 1200, wave(0), np.sign(wave(0)) * 0.7 + 0.1 * noise(1)),
        np.where(T < 1200, noise(0), noise(1, 0.8)),
        np.column_stack([wave(seed, np.where(T < 1200, 0.2, 0.35)) for seed in (0, 1)]),
    ],
    ids=["pace", "form", "memory", "two columns"],
)
def test_a_change_of_shape_is_noticed(x):
    result = cp.detect(x, "pelt")
    assert result.search.cost.name == "shape"
    assert result.events["start"].to_numpy() == pytest.approx([1200], abs=40)


@pytest.mark.parametrize(
    ("x", "changes"),
    [
        (wave(0), []),
        (wave(0) + 1.5 * (T >= 800), [800]),
        (noise(0) + 0.5 * noise(1, 0.95), []),
        (noise(0, 0.7) + 5 * (T // 250 % 2), range(250, 2000, 250)),
        (noise(0) + 5 * (T // 30 % 2) * (T < 900), range(30, 901, 30)),
    ],
    ids=["wave", "wave and step", "slow noise", "steps in memory", "a burst of steps"],
)
def test_levels_are_found_where_the_shapes_stay(x, changes, searched):
    found = cp.detect(x, "pelt").events["start"]
    assert "shape" not in searched
    assert found.to_numpy() == pytest.approx(list(changes), abs=25)


def test_a_penalty_that_is_a_number_is_not_spent_on_shapes():
    x = wave(0, np.where(T < 1200, 0.2, 0.35))
    assert cp.create("search", "pelt", penalty=500).fit(x).cost.name != "shape"


def test_pelt_works_without_the_shapes_plugin():
    program = (
        "import numpy as np, cpframe as cp; t = np.arange(2000);"
        "x = np.sin(t * np.where(t < 1000, 0.2, 0.5));"
        "print(cp.detect(x, 'pelt').search.cost.name)"
    )
    settings = os.environ | {"CPFRAME_DISABLE_PLUGINS": "cpframe_shapes"}
    done = subprocess.run(
        [sys.executable, "-c", program], env=settings, capture_output=True, text=True
    )
    assert done.stdout.strip() in ("mean", "regression"), done.stderr


@pytest.mark.parametrize("start", [300, 900, 1511])
def test_a_short_pulse_is_not_taken_for_slopes(start):
    x = np.random.default_rng(0).normal(6.0 * np.isin(np.arange(2000), range(start, start + 30)))
    result = cp.detect(x, "pelt")
    assert result.search.cost.name == "mean"
    assert result.events["start"].tolist() == [start, start + 30]


def test_a_rise_in_the_trough_of_a_season_is_told_as_a_rise():
    t = np.arange(2400)
    x = np.random.default_rng(0).normal(20 * np.sin(t * np.pi / 24) + 8 * (abs(t - 996) < 8))
    (text,) = cp.detect(x, "pelt", cost="mean", direction="up").events["description"]
    assert float(text.rpartition("a shift of ")[2]) == pytest.approx(8, abs=1)
