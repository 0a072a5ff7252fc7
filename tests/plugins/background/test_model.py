"""A user's own regressor or forecaster as the background."""

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import PolynomialTrendForecaster

import cpframe as cp

TIME = pd.date_range("2025-01-06", periods=1500, freq="h")


def own(model):
    return {"name": "model", "model": model}


def spans(events):
    return events[["start", "stop"]].to_numpy().tolist()


def heating(*starts):
    """Demand that is a V in the temperature, which no line fits."""
    rng = np.random.default_rng(0)
    weather = pd.DataFrame({"temperature": rng.uniform(0, 30, 1500)}, TIME)
    demand = 3 * abs(weather["temperature"] - 15) + rng.normal(size=1500)
    for start in starts:
        demand.iloc[start : start + 20] += 7
    return cp.Observations(demand, covariates=weather)


def daily(*starts):
    x = 50 + 10 * np.sin(np.arange(1500) * np.pi / 12) + np.random.default_rng(0).normal(size=1500)
    for start in starts:
        x[start : start + 10] += 12
    return pd.Series(x, TIME)


@pytest.mark.parametrize("model", [KNeighborsRegressor(10), DecisionTreeRegressor(random_state=0)])
def test_a_regressor_is_judged_on_rows_that_it_has_not_seen(model):
    # The tree fits its own rows exactly, the fault among them.
    result = cp.detect(heating(700), background=own(model))
    assert spans(result.events) == [[700, 720]]
    truth = 3 * abs(heating().covariates[:, 0] - 15)
    assert np.std(result.details["expected"] - truth) < 1.2
    assert type(model).__name__ in result.notes[0]
    assert not hasattr(model, "n_features_in_")


def test_a_regressor_on_new_data_and_in_a_stream():
    data = heating(1200)
    search = cp.create("search", "capa", background=own(KNeighborsRegressor(10)), max_length=50)
    search = search.fit(data[:1000])
    assert spans(search.detect(data[1000:]).events) == [[200, 220]]
    stream = search.stream()
    pieces = [stream.update(data[i : i + 70]) for i in range(1000, 1500, 70)]
    assert spans(pd.concat([*pieces, stream.flush()])) == [[200, 220]]


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    "model",
    [
        NaiveForecaster(sp=24),
        PolynomialTrendForecaster(),
        make_reduction(LinearRegression(), window_length=24),
    ],
)
def test_a_forecaster_on_its_history_and_on_new_data(model, dated):
    x = daily(400, 1200) if dated else daily(400, 1200).to_numpy()
    search = cp.create("search", "capa", background=own(model)).fit(x[:1000])
    assert spans(search.detect(x[:1000]).events) == [[400, 410]]  # and no echo a day later
    assert spans(search.detect(x[1000:]).events) == [[200, 210]]


def test_forecasts_from_afar_are_allowed_their_larger_errors():
    x = np.random.default_rng(0).normal(size=1500).cumsum()
    x[1200:1210] += 25
    search = cp.create("search", "capa", background=own(NaiveForecaster())).fit(x[:1000])
    assert spans(search.detect(x[1000:]).events) == [[200, 210]]


def test_a_forecaster_is_given_the_covariates():
    from sktime.forecasting.compose import YfromX

    result = cp.detect(heating(700), background=own(YfromX(KNeighborsRegressor(10))))
    assert spans(result.events) == [[700, 720]]


def test_gaps_columns_and_months():
    months = pd.date_range("2000-01-01", periods=240, freq="MS")
    x = np.random.default_rng(0).normal(size=(240, 2)) + np.arange(240)[:, None]
    x[[5, 50, 51], 0], x[100, 1] = np.nan, 130
    table = pd.DataFrame(x, months, ["a", "b"])
    for model in (LinearRegression(), PolynomialTrendForecaster()):
        events = cp.detect(table, background=own(model)).events
        assert (spans(events), events["columns"][0]) == ([[100, 101]], ("b",))


def test_changes_in_what_the_model_leaves():
    x = daily() + 6 * (np.arange(1500) >= 800)
    weather = np.sin(np.arange(1500) * np.pi / 12)
    data = cp.Observations(x, covariates=weather)
    events = cp.detect(data, "pelt", background=own(LinearRegression())).events
    assert events["start"].tolist() == [800]


def test_joblib_keeps_it_and_a_spec_or_a_checkpoint_says_so(tmp_path):
    search = cp.create("search", "capa", background=own(KNeighborsRegressor(10)), max_length=50)
    search = search.fit(heating())
    joblib.dump(search, tmp_path / "kept")
    assert spans(joblib.load(tmp_path / "kept").detect(heating(700)).events) == [[700, 720]]
    with pytest.raises(cp.SettingsError, match=r"KNeighborsRegressor is code.*joblib"):
        cp.save_spec(search, tmp_path / "spec.toml")
    stream = search.stream()
    stream.update(heating()[:100])
    with pytest.raises(cp.SettingsError, match="joblib"):
        stream.save(tmp_path / "state")
    assert [path.name for path in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize("model", ["sklearn.linear_model.Ridge", LinearRegression, {"fit": 1}])
def test_only_an_estimator_is_a_model(model):
    with pytest.raises(cp.SettingsError, match="regressor or a sktime forecaster"):
        cp.create("background", own(model))


def test_in_a_sktime_pipeline():
    from sktime.transformations.series.exponent import ExponentTransformer

    from cpframe.sktime import CAPADetector

    pipeline = ExponentTransformer(1) * CAPADetector(background=own(NaiveForecaster(sp=24)))
    assert pipeline.clone().fit_predict(daily(400))["ilocs"].tolist() == list(range(400, 410))


def test_a_stream_kept_with_joblib_goes_on(tmp_path):
    x = daily(1200)
    search = cp.create("search", "capa", background=own(NaiveForecaster(sp=24)), max_length=50)
    stream = search.fit(x[:1000]).stream()
    stream.update(x[1000:1205])
    joblib.dump(stream, tmp_path / "kept")
    stream = joblib.load(tmp_path / "kept")
    assert spans(pd.concat([stream.update(x[1205:]), stream.flush()])) == [[200, 210]]
