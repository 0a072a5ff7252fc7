"""Building parts, and writing them back out."""

import json
import pickle
import subprocess
import sys

import attrs
import numpy as np
import pandas as pd
import pytest

import cpframe as cp


@pytest.mark.parametrize(
    ("kind", "name", "fields", "message"),
    [
        ("search", "cappa", {}, "Did you mean 'capa'"),
        ("serch", "capa", {}, "Did you mean 'search'"),
        ("search", "capa", {"penality": 3}, "Did you mean 'penalty'"),
        ("search", "capa", {"cost": "meen"}, "capa.cost: .* Did you mean 'mean'"),
        ("search", "capa", {"cost": {"change": "both"}}, "needs a 'name'"),
        ("search", "capa", {"penalty": -1}, "capa.penalty: must be finite and at least 0"),
        ("search", "capa", {"penalty": float("nan")}, "must be finite"),
        ("search", "capa", {"penalty": True}, "must be a number"),
        ("search", "capa", {"min_length": 0}, "capa.min_length"),
        ("search", "capa", {"min_length": 2.5}, "whole number"),
        ("search", "capa", {"min_length": 9, "max_length": 3}, "below min_length"),
        ("search", "pelt", {"cost": cp.create("penalty", "bic")}, "is a penalty, but a cost"),
        ("cost", "regression", {"basis": "step"}, "needs a DesignBasis"),
        ("cost", "regression", {"change": "mean"}, "Valid: both, coefficients, variance"),
        ("basis", "fourier", {}, "needs a value for its field 'period'"),
        ("basis", "fourier", {"period": -3}, "positive number"),
        ("background", "known", {"mean": 0, "coefficients": [1]}, "not both"),
        ("background", "known", {"variance": [1, 1, 0]}, "position 2"),
        ("background", "known", {"mean": [1, np.inf]}, "position 1 must be finite"),
        ("penalty", "calibrated", {"false_alarm": 0.001, "runs": 50}, "at least 1000 runs"),
    ],
)
def test_bad_settings_name_the_cause(kind, name, fields, message):
    with pytest.raises(cp.SettingsError, match=message) as caught:
        cp.create(kind, name, **fields)
    assert isinstance(caught.value, ValueError)


def test_a_slot_takes_a_part_a_name_or_a_mapping():
    forms = ["regression", {"name": "regression"}, cp.create("cost", "regression")]
    assert len({cp.create("search", "pelt", cost=form) for form in forms}) == 1


def test_parts_are_frozen():
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        cp.create("search", "capa").penalty = 3


@pytest.mark.parametrize("search", ["capa", "pelt"])
@pytest.mark.parametrize("background", ["auto", "robust", "known"])
@pytest.mark.parametrize("columns", [1, 2])
def test_the_fitted_search_reproduces_the_result(search, background, columns):
    rng, t = np.random.default_rng(0), np.arange(900)
    x = rng.standard_t(4, size=(900, columns)) + (np.sin(t * np.pi / 12) + t / 600)[:, None]
    x[400:460] += 6
    frame = pd.DataFrame(x, pd.date_range("2024", periods=900, freq="h"))
    result = cp.detect(frame, search, background=background)
    assert len(result.events)
    rebuilt = cp.create("search", json.loads(json.dumps(result.search.to_mapping())))
    assert rebuilt == result.search
    for again in (result.search, rebuilt, pickle.loads(pickle.dumps(result.search))):
        pd.testing.assert_frame_equal(again.detect(frame).events, result.events)


def test_every_part_is_listed_with_a_summary():
    parts = cp.parts()
    assert list(parts.columns) == ["kind", "name", "plugin", "summary"]
    assert parts.summary.str.endswith(".").all()
    assert not parts.duplicated(["kind", "name"]).any()


def test_importing_loads_nothing_heavy():
    heavy = "{'sktime', 'matplotlib', 'typer', 'dask', 'numba', 'rich', 'scipy'}"
    code = f"import sys, cpframe; cpframe.parts(); print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_field_of_a_slot_is_pointed_to():
    with pytest.raises(cp.SettingsError, match=r"penalty=\{'name': 'auto', 'sensitivity'"):
        cp.create("search", "capa", sensitivity=2)
