"""Many series, on local processes and on a Dask cluster."""

import os
import pickle
import signal
from pathlib import Path

import attrs
import joblib
import numpy as np
import pandas as pd
import pytest

import cpframe as cp

FIELDS = {"by": "sensor", "cost": "mean", "background": "robust", "penalty": 30}


@pytest.fixture(scope="module")
def fleet():
    """Interleaved series, so that each spans every partition."""
    rng, times = np.random.default_rng(0), pd.date_range("2024", periods=200, freq="h", tz="UTC")
    values = rng.normal(size=(200, 24))
    for k in range(0, 24, 2):
        values[50 + k : 80 + k, k] += 6
    names = [f"s{k:02}" for k in range(24)]
    wide = pd.DataFrame(values, pd.Index(times, name="time"), names)[names[::-1]]
    return wide.rename_axis(columns="sensor").stack().rename("value").reset_index()


@pytest.fixture(scope="module")
def serial(fleet):
    return cp.detect_many(fleet, jobs=1, **FIELDS)


def test_it_equals_detect_on_each_series(fleet, serial):
    fields = {key: value for key, value in FIELDS.items() if key != "by"}
    each = {
        k: cp.detect(g.set_index("time").value, **fields).events for k, g in fleet.groupby("sensor")
    }
    expected = pd.concat(each, names=["sensor"]).reset_index(level=0).reset_index(drop=True)
    pd.testing.assert_frame_equal(serial, expected)
    assert serial.start.tolist() == list(range(50, 74, 2))


def test_local_processes_equal_a_serial_run(fleet, serial):
    pd.testing.assert_frame_equal(cp.detect_many(fleet, jobs=2, **FIELDS), serial)


def test_bad_series_are_reported_and_spoil_nothing(fleet, serial):
    spoilt = fleet.astype({"value": object})
    spoilt.loc[spoilt.sensor == "s01", "value"] = np.nan
    spoilt.loc[spoilt.index[spoilt.sensor == "s03"][5], "value"] = "offline"
    with pytest.warns(
        cp.CpframeWarning, match="2 of 24 series failed. s01: The data has no values"
    ):
        events = cp.detect_many(spoilt, jobs=1, **FIELDS)
    assert "position 5" in events.attrs["failures"]["s03"]
    pd.testing.assert_frame_equal(events, serial)


def test_missing_and_compound_keys_are_kept(fleet, serial):
    keyed = fleet.assign(
        site=fleet.sensor.str[1].astype(int), sensor=fleet.sensor.replace("s00", None)
    )
    events = cp.detect_many(keyed, **FIELDS | {"by": ["site", "sensor"]})
    assert list(events.columns[:3]) == ["site", "sensor", "kind"]
    assert sorted(events.start) == serial.start.tolist()
    assert events.start[events.sensor.isna()].tolist() == [50]


def test_no_rows_give_an_empty_table(fleet):
    events = cp.detect_many(fleet[:0], **FIELDS)
    assert events.empty
    assert list(events.columns[:3]) == ["sensor", "kind", "start"]


def test_mistakes_are_refused_at_once(fleet):
    with pytest.raises(cp.DataError, match="Did you mean 'sensor'"):
        cp.detect_many(fleet, by="sensors")
    with pytest.raises(cp.SettingsError, match="penalty"):
        cp.detect_many(fleet, by="sensor", penalty=-1)
    with pytest.raises(cp.DataError, match="got list"):
        cp.detect_many([1, 2], by="sensor")


@pytest.fixture(scope="module")
def cluster():
    from dask.distributed import Client

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, processes=True, **settings) as client:
        yield client


@pytest.mark.xdist_group("dask")
def test_a_cluster_equals_a_serial_run(fleet, serial, cluster, tmp_path):
    import dask.dataframe as dd

    pd.testing.assert_frame_equal(cp.detect_many(dd.from_pandas(fleet, 5), **FIELDS), serial)
    indexed = dd.from_pandas(fleet.set_index("time"), 3, sort=False)
    pd.testing.assert_frame_equal(cp.detect_many(indexed, **FIELDS), serial)
    dd.from_pandas(fleet, 12).to_parquet(tmp_path / "by time")
    fleet.to_parquet(tmp_path / "by key", partition_cols=["sensor"])
    for folder in tmp_path.iterdir():
        pd.testing.assert_frame_equal(cp.detect_many(folder, **FIELDS), serial)


@pytest.mark.xdist_group("dask")
def test_a_strangers_part_on_a_cluster_that_loses_a_worker(fleet, serial, cluster, tmp_path):
    import dask.dataframe as dd

    @attrs.frozen
    class Fatal(cp.Penalty):
        marker: str

        def choose(self, trial):
            if trial.data.values.max() > 6 and not Path(self.marker).exists():
                Path(self.marker).write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            return 30.0, 3 * np.log(200)

    marker = tmp_path / "killed"
    events = cp.detect_many(dd.from_pandas(fleet, 6), **FIELDS | {"penalty": Fatal(str(marker))})
    assert int(marker.read_text()) != os.getpid()
    pd.testing.assert_frame_equal(events, serial)


def test_a_backend_that_cannot_return_a_generator(fleet, serial):
    with joblib.parallel_config(backend="multiprocessing"):
        pd.testing.assert_frame_equal(cp.detect_many(fleet, jobs=2, **FIELDS), serial)


@pytest.mark.parametrize("by", [["site", "sensor"], ["site"], ["since"]])
def test_events_can_be_saved_whatever_the_keys_that_failed(fleet, by, tmp_path):
    site = fleet.sensor.str[1:].astype(int)
    keyed = fleet.assign(site=site, since=pd.to_datetime(site, unit="D"))
    keyed["value"] = keyed.value.mask(site == 1)
    with pytest.warns(cp.CpframeWarning, match="1 of 24"):
        events = cp.detect_many(keyed, time="time", value="value", **FIELDS | {"by": by})
    key = {"site": (1, "s01") if by[1:] else 1, "since": pd.Timestamp("1970-01-02")}[by[0]]
    for table in (events, events[:3], pickle.loads(pickle.dumps(events))):
        assert list(table.attrs["failures"]) == [key]
        assert "no values" in table.attrs["failures"][key]
    events.to_parquet(tmp_path / "events")
    saved = pd.read_parquet(tmp_path / "events")
    assert saved.start.tolist() == events.start.tolist()
    assert len(saved.attrs["failures"]) == 1


def test_other_libraries_tables(fleet, serial):
    pl = pytest.importorskip("polars")
    pytest.importorskip("xarray")
    table, indexed = pl.from_pandas(fleet), fleet.set_index(["time", "sensor"])
    backed = table.to_pandas(use_pyarrow_extension_array=True)
    for given in (table, table.lazy(), table.to_arrow(), backed, indexed["value"].to_xarray()):
        events = cp.detect_many(given, jobs=1, **FIELDS)
        pd.testing.assert_frame_equal(events.astype({"sensor": serial.sensor.dtype}), serial)
    pd.testing.assert_frame_equal(cp.detect_many(indexed, jobs=1, **FIELDS), serial)


@pytest.mark.parametrize("partitions", [0, 10])
def test_a_plot_holds_only_the_worst_series(fleet, serial, monkeypatch, partitions):
    import dask.dataframe as dd

    drawn = {}
    monkeypatch.setattr("cpframe.fleet.many.DRAWN", 5)
    monkeypatch.setattr(
        "cpframe.plot.files.write_plot", lambda r, _, **k: drawn.update(k, results=r)
    )
    given = dd.from_pandas(fleet, partitions) if partitions else fleet
    cp.detect_many(given, plot="fleet.png", jobs=1, **FIELDS)
    assert list(drawn["results"]) == serial.nlargest(5, "score").sensor.tolist()
    pd.testing.assert_frame_equal(drawn["events"], serial)
    for key, result in drawn["results"].items():
        np.testing.assert_array_equal(result.data.values[:, 0], fleet.value[fleet.sensor == key])
    with pytest.raises(cp.SettingsError, match="extension"):
        cp.detect_many(None, by="sensor", plot="fleet.doc")
