"""The monitor through sktime's interface."""

import inspect
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from sktime.utils.estimator_checks import check_estimator

import cpframe as cp
from cpframe.sktime import MonitorDetector

ROBUST = {"background": "robust"}


@pytest.fixture
def feed():
    values = np.random.default_rng(0).normal(50, 1, 900)
    values[[300, 650]] += 25
    values[780:790] -= 15
    return pd.Series(values, pd.date_range("2024-01-01", periods=900, freq="h"), name="level")


def test_passes_all_of_check_estimator():
    results = check_estimator(MonitorDetector, raise_exceptions=False, verbose=False)
    assert any(name.startswith("test_predict_segments") for name in results)
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_the_parameters_are_those_of_the_monitor():
    settings = cp.monitor().search
    fields = {field.alias for field in attrs.fields(type(settings)) if field.init} - {"model"}
    assert set(inspect.signature(MonitorDetector).parameters) == fields
    assert MonitorDetector()._search == settings
    assert MonitorDetector().get_tag("capability:update")
    with pytest.raises(cp.SettingsError, match="sensitivity"):
        MonitorDetector(sensitivity=-1)


def test_updates_give_the_events_of_the_monitor(feed):
    stream = cp.monitor()
    expected = pd.concat([stream.update(feed), stream.flush()], ignore_index=True)
    assert {300, 650, 780} <= set(expected["start"])
    detector = MonitorDetector().fit(feed[:400]).update(feed[400:655])
    detector = pickle.loads(pickle.dumps(detector)).update(feed[600:785]).update(feed[785:])
    pd.testing.assert_frame_equal(detector.events_, expected)
    assert detector.get_fitted_params()["model"] == stream.search.model


@pytest.mark.parametrize("form", [lambda rows: rows, pd.Series.to_numpy])
def test_predict_carries_on_from_the_rows_seen_and_keeps_nothing(feed, form):
    detector, later = MonitorDetector(**ROBUST).fit(form(feed[:645])), form(feed[645:])
    marked = detector.predict(later)["ilocs"].tolist()
    assert marked[:2] == [5, 135]  # A monitor that began here would still be warming up.
    assert detector.predict_segments(later)["ilocs"][0] == pd.Interval(5, 6, "left")
    assert np.flatnonzero(detector.transform_scores(later)["scores"]).tolist() == marked
    assert detector.update_predict(later)["ilocs"].tolist() == marked


def test_the_fitted_rows_and_unrelated_ones_are_monitored_from_their_start(feed):
    detector = MonitorDetector(direction="up", **ROBUST)
    assert detector.fit_predict(feed)["ilocs"].tolist() == [300, 650]
    assert detector.predict(feed[100:500] + 1000)["ilocs"].tolist() == [200]


def test_a_gap_marks_no_row(feed):
    rows = feed.drop(feed.index[500:560])
    detector = MonitorDetector(direction="up", **ROBUST).fit(rows[:450])
    assert detector.update_predict(rows[450:])["ilocs"].tolist() == [140]
    assert "missing" in detector.events_["kind"].tolist()
