"""Streamed CAPA equals batch CAPA, and its checkpoints are safe."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpframe as cp

PLAIN = {
    "cost": "mean",
    "background": "known",
    "penalty": 18,
    "point_penalty": 14,
    "max_length": 40,
}


def eventful(n, columns=1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, columns))
    for start in rng.integers(n, size=n // 150):
        x[start : start + rng.choice([1, 8, 30, 70]), rng.integers(columns)] += rng.choice([2, -7])
    x[rng.random(x.shape) < 0.03] = np.nan
    return x


def streamed(search, data, rng, path=None, sizes=(1, 1, 2, 17, 300)):
    stream, tables = search.stream(), []
    while stream.position < len(data):
        tables.append(stream.update(data[stream.position : stream.position + rng.choice(sizes)]))
        if path and rng.random() < 0.3:
            stream.save(path)
            stream = cp.load_stream(path)
    tables.append(stream.flush())
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("columns", "fields"),
    [
        (1, {}),
        (1, {"min_length": 9}),
        (1, {"cost": "mean_variance"}),
        (3, {"penalty": [18, 22, 24]}),
    ],
)
def test_any_chunking_and_resuming_equals_batch(columns, fields, seed, tmp_path):
    x = eventful(1500, columns, seed)
    fitted = cp.create("search", "capa", **PLAIN | fields).fit(x)
    found = streamed(fitted, x, np.random.default_rng(seed), tmp_path / "state")
    pd.testing.assert_frame_equal(found, fitted.detect(x).events)


@pytest.mark.parametrize("kind", ["seasonal", "autocorrelated", "drifting", "bursty"])
@pytest.mark.parametrize("dated", [False, True])
def test_an_automatic_background_streams_as_in_batch(kind, dated, tmp_path):
    rng, t = np.random.default_rng(1), np.arange(4000)
    x = rng.normal(size=4000)
    x = {
        "seasonal": x + 3 * np.sin(t * np.pi / 12),
        "autocorrelated": np.convolve(x, 0.7 ** np.arange(20), "same"),
        "drifting": x + 2 * np.sin(t / 300),
        "bursty": x * np.repeat(rng.choice([1, 1, 3], 100), 40),
    }[kind]
    x[3000:3030] += 25
    x[[2500, 2501, 3500]] = np.nan
    data = (
        pd.Series(x, pd.date_range("2024", periods=4000, freq="h", tz="Europe/Oslo"))
        if dated
        else x
    )
    fitted = cp.create("search", "capa", max_length=100).fit(data[:2000])
    found = streamed(fitted, data[2000:], rng, tmp_path / "state")
    pd.testing.assert_frame_equal(found, fitted.detect(data[2000:]).events)
    assert 1000 in found.start.tolist()


def test_an_unfitted_stream_learns_from_its_warm_up(tmp_path):
    x, search = eventful(1500), cp.create("search", "capa", max_length=50)
    first, second = (streamed(search, x, np.random.default_rng(s), tmp_path / "s") for s in (0, 1))
    pd.testing.assert_frame_equal(first, second)


def test_an_anomaly_is_pending_and_then_final_long_before_max_length():
    stream = cp.create("search", "capa", **PLAIN | {"max_length": 5000}).stream()
    stream.update(np.zeros(100))
    assert stream.update(np.full(10, 3.0)).empty
    assert stream.pending[["start", "stop"]].to_numpy().tolist() == [[100, 110]]
    final = pd.concat([stream.update(0.0) for _ in range(30)])
    assert final[["start", "stop"]].to_numpy().tolist() == [[100, 110]]
    assert stream.pending.empty


@pytest.mark.parametrize("level", [0, 5])
def test_a_checkpoint_does_not_grow_with_age(level, tmp_path):
    stream, rng = cp.create("search", "capa", **PLAIN).stream(), np.random.default_rng(0)
    for _ in range(10):
        stream.update(level + rng.normal(size=9000) * (level == 0))
    stream.save(tmp_path / "state")
    assert (tmp_path / "state").stat().st_size < 80_000


@pytest.mark.parametrize("seen", [5, 200])
@pytest.mark.parametrize("bad", [[3, np.inf], ["three"], [[1, 2]], [2] * 5000 + [-1]])
def test_a_rejected_update_changes_nothing(bad, seen):
    x = np.random.default_rng(0).poisson(np.repeat([3, 12, 3], [190, 20, 100]))
    fields = {"cost": "poisson", "background": {"name": "known", "mean": 3}}
    search = cp.create("search", "capa", **PLAIN | fields)
    stream = search.stream()
    early = stream.update(x[:seen])
    with pytest.raises(cp.DataError):
        stream.update(bad)
    found = pd.concat([early, stream.update(x[seen:]), stream.flush()])
    assert found.start.tolist() == search.detect(x).events.start.tolist() != []


def test_only_some_searches_stream():
    with pytest.raises(cp.SettingsError, match="needs a max_length"):
        cp.create("search", "capa").stream()
    with pytest.raises(cp.SettingsError, match="'pelt' needs the whole series"):
        cp.create("search", "pelt").stream()


def test_a_damaged_foreign_or_newer_checkpoint_is_refused(tmp_path):
    path, stream = tmp_path / "state.npz", cp.create("search", "capa", **PLAIN).stream()
    stream.update(eventful(100))
    stream.save(path)
    whole = path.read_bytes()
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    for content in (
        b"",
        b"text",
        whole[:-1],
        whole[: len(whole) // 2],
        whole[:200] + b"x" + whole[201:],
    ):
        path.write_bytes(content)
        with pytest.raises(cp.DataError, match="not a cpframe checkpoint"):
            cp.load_stream(path)
    np.savez(path, other=np.ones(3))
    with pytest.raises(cp.DataError, match="not a cpframe checkpoint"):
        cp.load_stream(path)
    header = json.loads(arrays["header"].tobytes()) | {"version": 2}
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(cp.DataError, match="version 2 checkpoint, from a newer cpframe"):
        cp.load_stream(path)


def test_a_failed_save_keeps_the_old_checkpoint(tmp_path, monkeypatch):
    stream = cp.create("search", "capa", **PLAIN).stream()
    stream.update(np.zeros(50))
    stream.save(tmp_path / "state")
    stream.update(np.zeros(50))
    monkeypatch.setattr(np, "savez", lambda file, **_: file.write(b"half") / 0)
    with pytest.raises(ZeroDivisionError):
        stream.save(tmp_path / "state")
    assert cp.load_stream(tmp_path / "state").position == 50
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_a_version_1_checkpoint_resumes():
    # Its columns have a season, a drift, autocorrelation, tails and a wandering level. It was
    # saved 10 steps into an anomaly of the first column, and holds what it goes on to find.
    folder = Path(__file__).parents[1] / "frozen"
    stream, saved = (
        cp.load_stream(folder / "capa_v1.npz"),
        json.loads((folder / "capa_v1.json").read_text()),
    )
    assert stream.pending.start.tolist() == [stream.position - 10]
    times = pd.date_range(saved["next"], periods=len(saved["values"]), freq="h")
    rest = pd.DataFrame(saved["values"], times, ["flow", "load"])
    found = pd.concat([stream.update(rest), stream.flush()])
    np.testing.assert_allclose(found[["start", "stop", "score"]], saved["events"])


def test_changing_an_empty_table_changes_no_other():
    stream = cp.monitor()
    kept = [stream.update(0.0), stream.update(0.0)]
    columns = list(kept[0].columns)
    kept[0].insert(0, "key", "a")
    stream.update(0.0)["key"] = "b"
    stream.update(0.0).drop(columns="kind", inplace=True)
    assert list(kept[1].columns) == list(stream.update(0.0).columns) == columns


@pytest.mark.parametrize(("least", "most"), [(1, 30), (2, 2), (4, 30), (10, 10), (10, 50)])
def test_steps_that_wait_delay_no_event(least, most):
    """Bare numbers may wait to be searched together. Labelled ones are searched at once."""
    rng = np.random.default_rng(least)
    x = rng.normal(np.repeat(rng.choice([0, 0, 0, 0, 4], 60), rng.integers(1, 20, 60)))
    x[::97] = 9
    search = cp.create(
        "search", "capa", cost="mean", background="known", penalty=12, point_penalty=12,
        min_length=least, max_length=most,
    )  # fmt: skip
    bare, labelled = search.stream(), search.stream()
    early = [bare.update(value)["start"].tolist() for value in x]
    rows = pd.Series(x, 1000 + np.arange(len(x)))
    assert early == [labelled.update(rows.iloc[t : t + 1])["start"].tolist() for t in range(len(x))]
    assert sum(map(len, early)) > 5


def test_a_background_that_runs_out_refuses_the_very_step():
    known = {"name": "known", "mean": np.zeros(303), "variance": 1}
    fields = {"cost": "mean", "penalty": 30, "min_length": 10, "max_length": 20}
    stream = cp.create("search", "capa", background=known, **fields).stream()
    for value in np.cos(np.arange(303.0)):
        stream.update(value)
    with pytest.raises(cp.DataError):
        stream.update(0.0)
    assert stream.position == 303


def test_a_strangers_background_is_asked_only_about_steps_that_came():
    from cpframe_background import Known

    stops = []

    class Watched(Known):
        name = "watched"

        def standardise(self, data):
            stops.append(data.start + len(data))
            return super().standardise(data)

    fields = {"cost": "mean", "penalty": 30, "min_length": 10, "max_length": 20}
    stream = cp.create("search", "capa", background=Watched(), **fields).stream()
    for value in np.cos(np.arange(100.0)):
        stream.update(value)
    assert max(stops) == 100
