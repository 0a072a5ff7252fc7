"""Other libraries' frames give what pandas gives."""

import numpy as np
import pandas as pd
import pytest

import cpframe as cp

pl, pa, xr = map(pytest.importorskip, ["polars", "pyarrow", "xarray"])

KNOWN = {"background": {"name": "known", "mean": 0, "variance": 1}, "cost": "mean"}


def sample(zone=None):
    values = np.random.default_rng(0).normal(size=(300, 2))
    values[100:120] += 8
    values[7, 0] = np.nan
    time = pd.date_range("2024-03-25", periods=300, freq="h", tz=zone, name="time", unit="us")
    return pd.DataFrame(values, time, ["cpu", "disk"])


def arrow_backed(frame):
    table = pa.Table.from_pandas(frame.reset_index())
    return table.to_pandas(types_mapper=pd.ArrowDtype).set_index("time")


FRAMES = {
    "polars": lambda frame: pl.from_pandas(frame.reset_index()),
    "lazy": lambda frame: pl.from_pandas(frame.reset_index()).lazy(),
    "pyarrow": lambda frame: pl.from_pandas(frame.reset_index()).to_arrow(),
    "pyarrow with an index": pa.Table.from_pandas,
    "batch": lambda frame: pa.RecordBatch.from_pandas(frame.reset_index()),
    "arrow-backed": arrow_backed,
    "array": lambda frame: xr.DataArray(frame),
    "array on its side": lambda frame: xr.DataArray(frame).T,
    "dataset": lambda frame: frame.to_xarray(),
}


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_has_the_values_names_and_times_of_pandas(form, zone):
    frame = sample(zone)
    data = cp.Observations(FRAMES[form](frame))
    np.testing.assert_array_equal(data.values, frame.to_numpy())
    assert data.columns == ("cpu", "disk")
    assert data.index.equals(frame.index)
    assert data.index.dtype == frame.index.dtype


@pytest.mark.parametrize("form", FRAMES)
def test_detect_and_streams_give_the_events_of_pandas(form):
    frame, search = sample(), cp.create("search", "capa", max_length=50, **KNOWN)
    expected = search.detect(frame).events
    assert len(expected)
    pd.testing.assert_frame_equal(search.detect(FRAMES[form](frame)).events, expected)

    def streamed(convert):
        stream = search.stream()
        cuts = [(0, 0), (0, 1), (1, 110), (110, 300)]
        tables = [stream.update(convert(frame.iloc[a:b])) for a, b in cuts]
        return pd.concat([t for t in [*tables, stream.flush()] if len(t)], ignore_index=True)

    pd.testing.assert_frame_equal(streamed(FRAMES[form]), streamed(lambda rows: rows))


def test_polars_needs_no_pyarrow(monkeypatch):
    frame = sample("Asia/Tokyo")
    given = pl.from_pandas(frame.reset_index())
    monkeypatch.setattr(pl.DataFrame, "to_pandas", None)
    monkeypatch.setattr(pl.Series, "to_pandas", None)
    assert cp.Observations(given).index.equals(frame.index)


def test_dates_nulls_and_single_columns():
    days = pd.date_range("2024-01-01", periods=3)
    given = pl.DataFrame({"day": list(days.date), "n": [1, None, 3], "on": [True, None, False]})
    for table in (given, given.to_arrow(), given.to_pandas(use_pyarrow_extension_array=True)):
        data = cp.Observations(table.set_index("day") if hasattr(table, "set_index") else table)
        assert isinstance(data.index, pd.DatetimeIndex)
        assert list(data.index) == list(days)
        np.testing.assert_array_equal(data.values, [[1, 1], [np.nan, np.nan], [3, 0]])
    for time in (given["day"], given["day"].to_arrow(), xr.DataArray(days)):
        data = cp.Observations(given["n"], time=time, covariates=given.select(x=pl.int_range(3)))
        assert (data.columns, data.covariate_names, list(data.index)) == (("n",), ("x",), [*days])


def test_an_array_whose_times_are_not_its_dimension_or_are_one_step():
    frame = sample()
    array = xr.DataArray(frame["cpu"].to_numpy(), {"when": ("row", frame.index)}, "row")
    assert list(cp.Observations(array).index) == list(frame.index)
    step = cp.Observations(xr.DataArray(frame)[5])
    assert (step.values.shape, list(step.index)) == ((1, 2), [frame.index[5]])


def test_what_cannot_be_one_series_is_refused():
    given = pl.from_pandas(sample().reset_index())
    with pytest.raises(cp.DataError, match=r"'time', 'end'.* all hold times"):
        cp.detect(given.with_columns(end=pl.col("time")))
    with pytest.raises(cp.DataError, match="column 'host' holds text"):
        cp.detect(given.with_columns(host=pl.lit("a")))
    with pytest.raises(cp.DataError, match="dimensions"):
        cp.detect(xr.DataArray(np.zeros((4, 4, 4))))
    with pytest.raises(cp.DataError, match="different indexes"):
        cp.Observations(given.select("time", "cpu"), covariates=given.reverse().drop("cpu"))
