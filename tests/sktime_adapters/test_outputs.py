"""What the adapters return, for every kind of index."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from sktime.exceptions import NotFittedError

import cpframe as cp
from cpframe.sktime import (
    BOCPDDetector,
    BRCPDetector,
    CAPADetector,
    HybridDetector,
    PELTDetector,
    as_detector,
)

N = 160
NOISE = np.random.default_rng(0).normal(size=N)
STEP = NOISE + 10 * (np.arange(N) >= 80)
ANOMALOUS = [*range(50, 60), 120]
BUMPS = NOISE + 12 * np.isin(np.arange(N), ANOMALOUS)
INDEXES = {
    "dates": pd.date_range("2024-01-01", periods=N, freq="D"),
    "zoned": pd.date_range("2024-03-28", periods=N, freq="h", tz="Europe/Oslo"),
    "periods": pd.period_range("2010-01", periods=N, freq="M"),
    "offset": pd.RangeIndex(30, 30 + N),
    "spaced": pd.Index(1000 + 5 * np.arange(N)),
}
CHANGE_DETECTORS = [PELTDetector, BRCPDetector, BOCPDDetector, HybridDetector]


def capa():
    return CAPADetector(cost="mean", penalty=30, point_penalty=30)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_anomalies_are_on_the_right_rows(index):
    X = pd.Series(BUMPS, index)
    detector = capa().fit(X)
    expected = pd.DataFrame({"labels": np.isin(np.arange(N), ANOMALOUS).astype("int64")}, index)
    assert detector.predict(X).to_dict("list") == {"ilocs": ANOMALOUS}
    assert detector.predict_points(X).to_dict("list") == {"ilocs": ANOMALOUS}
    assert detector.predict_segments(X)["ilocs"].array.to_tuples().tolist() == [
        (50, 60),
        (120, 121),
    ]
    pd.testing.assert_frame_equal(detector.transform(X), expected)
    pd.testing.assert_frame_equal(capa().fit_transform(X), expected)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
@pytest.mark.parametrize("adapter", CHANGE_DETECTORS)
def test_changes_are_on_the_right_rows(adapter, index):
    X = pd.Series(STEP, index)
    detector = adapter().fit(X)
    assert detector.predict(X).to_dict("list") == {"ilocs": [80]}
    assert detector.predict_segments(X)["ilocs"].array.to_tuples().tolist() == [(0, 80), (80, N)]
    labels = detector.transform(X)["labels"]
    assert labels.index.equals(index)
    assert labels[labels != 0].to_dict() == {index[80]: 1}


@pytest.mark.parametrize(("detector", "X"), [(capa(), BUMPS), (PELTDetector(), STEP)])
def test_labels_are_what_sktime_would_make_of_the_positions(detector, X):
    sparse = detector.fit_predict(X)
    dense = detector.sparse_to_dense(sparse, pd.RangeIndex(N))
    assert detector.transform(X)["labels"].tolist() == dense.tolist()


def test_scores_are_those_of_the_events():
    X = pd.Series(BUMPS, INDEXES["dates"])
    detector = capa().fit(X)
    span, point = detector.search_.detect(X).events["score"]
    assert detector.predict_scores(X)["scores"].tolist() == [span] * 10 + [point]
    dense = detector.transform_scores(X)["scores"]
    assert dense.index.equals(X.index)
    assert dense.tolist() == detector.search_.detect(X).scores.tolist()
    assert sorted(np.argsort(dense.to_numpy())[-len(ANOMALOUS) :]) == list(ANOMALOUS)


@pytest.mark.parametrize("adapter", [CAPADetector, *CHANGE_DETECTORS])
def test_a_constant_series_gives_empty_tables_of_the_usual_types(adapter):
    X = np.full(40, 3.0)
    detector = adapter().fit(X)
    assert detector.predict(X).empty
    assert detector.predict(X)["ilocs"].dtype == "int64"
    assert detector.predict_scores(X).empty
    assert not detector.transform(X)["labels"].any()
    assert np.ptp(detector.transform_scores(X)["scores"].to_numpy()) < 0.1
    segments = detector.predict_segments(X)["ilocs"]
    assert segments.dtype == "interval[int64, left]"
    assert len(segments) == (adapter is not CAPADetector)


def test_predict_applies_the_background_that_fit_learned():
    shifted = NOISE[:40] + 20
    assert capa().fit(NOISE).transform(shifted)["labels"].all()
    assert capa().fit_predict(shifted).empty


def test_a_second_fit_starts_afresh():
    detector = CAPADetector().fit(1000 * NOISE).fit(BUMPS)
    assert detector.search_ == CAPADetector().fit(BUMPS).search_


@pytest.mark.parametrize("form", [np.array, pd.Series, lambda v: pd.Series(v, dtype="Float64")])
@pytest.mark.parametrize("adapter", CHANGE_DETECTORS)
def test_missing_values_keep_their_positions(adapter, form):
    X = form(np.where(np.isin(np.arange(N), [0, 30, 31]), np.nan, STEP))
    assert adapter().fit_predict(X)["ilocs"].tolist() == [80]


@pytest.mark.parametrize("adapter", CHANGE_DETECTORS)
def test_the_multivariate_tag_is_true_to_the_detector(adapter):
    X = pd.DataFrame({"a": NOISE[::-1], "b": STEP})
    if adapter().get_tag("capability:multivariate"):
        assert adapter().fit_predict(X)["ilocs"].tolist() == [80]
    else:
        with pytest.raises(cp.DataError, match="takes one column"):
            adapter().fit(X)


def test_a_spike_is_not_a_change_point():
    X = STEP + 15 * (np.arange(N) == 30)
    detector = HybridDetector().fit(X)
    assert detector.search_.detect(X).events["kind"].tolist() == ["point", "change"]
    assert detector.predict(X)["ilocs"].tolist() == [80]


def test_fitted_parameters_show_what_was_chosen():
    detector = CAPADetector(cost="mean", background="robust", penalty="bic")
    with pytest.raises(NotFittedError):
        detector.get_fitted_params()
    fitted = detector.fit(5 * NOISE).get_fitted_params()
    assert fitted["search"] is detector.search_
    assert fitted["penalty"] == pytest.approx(3 * np.log(N))
    assert fitted["background__scale"] == pytest.approx(5, rel=0.2)
    assert detector.penalty == "bic"


def test_a_pickle_stays_fitted_and_a_clone_does_not():
    detector = capa().fit(NOISE)
    assert pickle.loads(pickle.dumps(detector)).predict(BUMPS)["ilocs"].tolist() == ANOMALOUS
    assert detector.clone() == detector
    assert not detector.clone().is_fitted


@attrs.frozen
class Overlapping(cp.Search):
    finds = "anomalies"

    def run(self, data):
        return [cp.Event("collective", 2, 6, 1.0, ""), cp.Event("point", 3, 4, 9.0, "")], {}


def test_as_detector_wraps_a_search_that_no_plugin_registers():
    detector = as_detector(Overlapping()).fit(NOISE)
    assert detector.get_tag("task") == "anomaly_detection"
    assert not detector.get_tag("capability:multivariate")
    assert not detector.get_tag("capability:update")
    assert detector.predict(NOISE)["ilocs"].tolist() == [2, 3, 4, 5]
    assert detector.predict_scores(NOISE)["scores"].tolist() == [1, 9, 1, 1]
