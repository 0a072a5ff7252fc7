"""The adapters among sktime's transformers, forecasters and metrics."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import StandardScaler
from sktime.detection.compose import DetectorAsTransformer, DetectorPipeline
from sktime.forecasting.compose import ForecastingPipeline, YfromX
from sktime.performance_metrics.detection import DirectedHausdorff, RandIndex, WindowedF1Score
from sktime.transformations.detrend import Deseasonalizer, Detrender
from sktime.transformations.difference import Differencer

from cpframe.sktime import CAPADetector, PELTDetector

T = np.arange(360)
NOISE = np.random.default_rng(3).normal(size=360)
ANOMALOUS = list(range(300, 306))
SALES = 0.5 * T + 20 * np.cos(2 * np.pi * (T + 0.5) / 12) + NOISE + 9 * np.isin(T, ANOMALOUS)
INDEXES = {
    "dates": pd.date_range("2024-01-01", periods=360),
    "periods": pd.period_range("1990-01", periods=360, freq="M"),
    "offset": pd.RangeIndex(30, 390),
}


def pipeline(**fields):
    detector = CAPADetector(cost="mean", background="robust", penalty=40, **fields)
    return Detrender() * Deseasonalizer(sp=12) * detector


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_pipeline_finds_what_trend_and_season_hide(index):
    X = pd.Series(SALES, index)
    fitted = pipeline().fit(X)
    assert isinstance(fitted, DetectorPipeline)
    assert fitted.predict(X)["ilocs"].tolist() == ANOMALOUS
    assert fitted.predict_segments(X)["ilocs"].tolist() == [pd.Interval(300, 306, "left")]
    assert len(fitted.predict_scores(X)) == len(ANOMALOUS)
    for dense in (fitted.transform(X), pipeline().fit_transform(X)):
        assert dense.index.equals(index)
        assert np.flatnonzero(dense).tolist() == ANOMALOUS
    scores = fitted.transform_scores(X)["scores"]
    assert scores.nlargest(len(ANOMALOUS)).index.sort_values().equals(index[ANOMALOUS])
    assert pipeline().estimator_.fit_predict(X)["ilocs"].tolist() != ANOMALOUS


@pytest.mark.parametrize("X", [SALES, *(pd.Series(SALES, index) for index in INDEXES.values())])
def test_a_pipeline_updates_its_detector(X):
    fitted = pickle.loads(pickle.dumps(pipeline(max_length=30).fit(X[:240])))
    learned = fitted.estimator_.search_
    assert fitted.update(X[240:290]).update_predict(X[290:])["ilocs"].tolist() == [*range(10, 16)]
    assert fitted.estimator_.search_ is learned


def test_a_pipeline_that_grows_keeps_the_index():
    X = pd.Series(NOISE + 10 * ((T >= 120) & (T < 240)), INDEXES["dates"])
    grown = Detrender() * (StandardScaler() * PELTDetector(cost="mean"))
    assert grown.clone().fit_transform(X)["labels"].idxmax() == X.index[120]


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_labels_serve_as_a_feature_in_a_forecast(index):
    outage = np.isin(T, [*range(100, 110), *range(345, 350)])
    X = pd.DataFrame({"pressure": NOISE - 10 * outage}, index)
    y = pd.Series(50.0 - 30 * outage, index)
    flags = DetectorAsTransformer(CAPADetector(cost="mean", penalty=30, point_cost=None))
    forecaster = ForecastingPipeline([flags, YfromX(LinearRegression())])
    forecast = forecaster.fit(y[:340], X[:340], fh=range(1, 21)).predict(X=X[340:])
    assert forecast.index.equals(index[340:])
    np.testing.assert_allclose(forecast, y[340:])


def test_detection_metrics_take_the_output():
    X = NOISE + np.repeat([0, 8, 0], 120)
    detector = PELTDetector(cost="mean").fit(X)
    truth = pd.DataFrame({"ilocs": [120, 243]})
    assert WindowedF1Score(margin=5)(truth, detector.predict(X)) == 1
    assert DirectedHausdorff()(truth, detector.predict(X)) == 3
    spans = pd.DataFrame({"ilocs": pd.IntervalIndex.from_breaks([0, 120, 240, 360], closed="left")})
    assert RandIndex()(spans, detector.predict_segments(X)) == 1


@pytest.mark.parametrize("index", [None, *INDEXES.values()], ids=["array", *INDEXES])
def test_positions_are_the_callers_rows_after_a_transformer_drops_some(index):
    walk = np.cumsum(NOISE + 9 * np.isin(T, ANOMALOUS))
    X = walk if index is None else pd.Series(walk, index)
    detector = CAPADetector(cost="mean", background="robust", penalty=40, max_length=30)
    dropping = Differencer(na_handling="drop_na") * detector
    fitted = dropping.clone().fit(X)
    assert fitted.predict(X)["ilocs"].tolist() == ANOMALOUS
    assert fitted.predict_points(X)["ilocs"].tolist() == ANOMALOUS
    assert fitted.predict_segments(X)["ilocs"].tolist() == [pd.Interval(300, 306, "left")]
    labels, scores = fitted.transform(X), fitted.transform_scores(X).to_numpy().ravel()
    assert len(labels) == len(scores) == 360
    assert np.flatnonzero(labels).tolist() == sorted(scores.argsort()[-6:]) == ANOMALOUS
    updated = dropping.clone().fit(X[:240]).update(X[240:290])
    assert updated.update_predict(X[290:])["ilocs"].tolist() == [*range(10, 16)]


def test_the_spans_between_changes_cover_the_rows_that_were_dropped():
    X = pd.Series(np.cumsum(NOISE + 9 * (T >= 120)))
    fitted = (Differencer(na_handling="drop_na") * PELTDetector(cost="mean")).fit(X)
    expected = pd.IntervalIndex.from_breaks([0, 120, 360], closed="left")
    assert fitted.predict_segments(X)["ilocs"].tolist() == list(expected)
