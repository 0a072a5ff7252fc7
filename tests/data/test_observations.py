"""Input is validated once, and never changed."""

import numpy as np
import pandas as pd
import pytest

import cpframe as cp

X = np.random.default_rng(0).normal(size=200) + 6 * (abs(np.arange(200) - 99.5) < 10)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, 2, np.inf], "infinite value at position 2"),
        (pd.DataFrame({"a": [1, 2], "b": [0, -np.inf]}), "position 1, column 'b'"),
        ([1, "two", 3], "position 1, column 0 holds text: 'two'"),
        (
            pd.DataFrame({"t": pd.date_range("2024", periods=2), "x": 1}),
            "times belong in the index",
        ),
        ([1j, 2], "holds complex"),
        (np.zeros((2, 2, 2)), r"shape \(2, 2, 2\)"),
        ([[1, 2], [3]], "from_steps"),
        ("data.csv", "must be a list"),
        (None, "must be a list"),
        (np.zeros((2, 20_000)), "transposing"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "two columns called 'a'"),
    ],
)
def test_bad_data_names_the_cause(data, message):
    with pytest.raises(cp.DataError, match=message):
        cp.detect(data)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cp.Observations([1, 2], time=[1]), "1 labels"),
        (lambda: cp.Observations([1, 2], covariates=[1, 2, 3]), "3 rows"),
        (
            lambda: cp.Observations(pd.Series([1]), covariates=pd.Series([1], [5])),
            "different indexes",
        ),
        (lambda: cp.Observations.from_steps([[1, 2]], [np.ones((3, 1))]), r"X\[0\] has shape"),
        (lambda: cp.Observations.from_steps([[1], [np.inf]]), "step 1"),
        (lambda: cp.detect([1, 2, -1], cost="poisson"), "position 2, column 0 is negative"),
        (lambda: cp.detect(np.ones((9, 2)), penalty=[1, 2, 3]), "3 totals"),
        (lambda: cp.detect(X, background={"name": "known", "mean": np.ones(201)}), "201 entries"),
        (lambda: cp.create("search", "capa").fit(X).detect(np.ones((9, 2))), "2 columns"),
    ],
)
def test_mismatches_name_the_cause(build, message):
    with pytest.raises(cp.DataError, match=message):
        build()


@pytest.mark.parametrize("search", ["capa", "pelt"])
def test_the_callers_data_is_untouched(search):
    values, covariates = X.copy(), np.where(np.arange(200) == 7, np.nan, np.cos(X))
    before = values.copy(), covariates.copy()
    result = cp.detect(cp.Observations(values, covariates=covariates), search)
    np.testing.assert_array_equal((values, covariates), before)
    values[:] = 0
    assert result.data.values[0, 0] == X[0]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-25", periods=200, freq="h", tz="Europe/Oslo"),
        pd.period_range("2000-01", periods=200, freq="M"),
        pd.bdate_range("2024", periods=200),
        pd.timedelta_range(0, periods=200, freq="250ms"),
        pd.RangeIndex(1000, 1400, 2),
        pd.Index(np.linspace(5, 0, 200)),
        pd.Index([f"row {i}" for i in range(200)]),
        pd.MultiIndex.from_product([range(20), range(10)]),
    ],
)
def test_events_carry_the_labels_of_their_rows(index):
    result = cp.detect(pd.Series(X, index, name="flow"))
    [event] = result.events.itertuples()
    assert (event.start, event.stop, event.columns) == (90, 110, ("flow",))
    assert (event.start_time, event.end_time) == (index[90], index[109])
    assert result.events.start_time.dtype == index.to_flat_index().dtype
    result.plot().canvas.draw()


def test_columns_are_matched_by_name():
    frame = pd.DataFrame({"a": X, "b": 100 + np.random.default_rng(1).normal(size=200)})
    fitted = cp.create("search", "capa").fit(frame)
    assert fitted.detect(frame[["b", "a"]]).events["columns"].tolist() == [("a",)]


def test_a_description_tells_close_values_apart():
    assert cp.describe({"mean": 41.23}, {"mean": 20.14}) == "mean 41.2, expected 20.1"
    assert cp.describe({"m": 1e9 + 3.2}, {"m": 1e9}, "was") == "m 1000000003.2, was 1000000000"
