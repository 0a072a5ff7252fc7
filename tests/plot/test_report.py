"""What a report holds, read back without a browser."""

import base64
import gzip
import json
import re
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import cpframe as cp
from cpframe.plot.files import check_plot_target, write_plot
from cpframe.plot.report import to_html
from cpframe.plot.report.packing import pack, rounded
from cpframe.plot.report.series import series_content
from cpframe.plot.thinning import kept_rows
from cpframe.plot.timeline import timeline

X = np.random.default_rng(0).normal(size=300)


def unpack(text):
    raw = gzip.decompress(base64.b64decode(text))
    end = 4 + int.from_bytes(raw[:4], "little")

    def array(one):
        if "$at" not in one:
            return one
        planes = np.frombuffer(raw, np.uint8, one["n"] * one["width"], end + one["$at"])
        values = planes.reshape(one["width"], -1).T.copy().view(f"<f{one['width']}").ravel()
        return values.cumsum() if one["sum"] else values

    return json.loads(raw[4:end], object_hook=array)


def content(page):
    return unpack(re.search(r'id="content">([^<]*)', page)[1])


def names_in(page):
    return re.findall(r'<td class="name">([^<]*)', page)


def test_a_million_points_fit_with_every_spike_and_all_around_the_events(told):
    """Irregular times and a model that never repeats are the hardest to compress."""
    rng, n = np.random.default_rng(1), 10**6
    times = pd.to_datetime(np.cumsum(rng.integers(10**8, 10**10, n)))
    expected = 30 * np.sin(np.arange(n) / 100.7)
    x = expected + rng.normal(size=n)
    # They come in pairs, which one bucket's extremes would not both keep. None is an event.
    spikes = (rng.choice(n // 50, 2000, replace=False)[:, None] * 50 + [20, 22]).ravel()
    x[spikes] += 12
    spans = [(1000, 1001), (300_000, 330_000), (700_000, 700_000), (n - 40, n)]
    result = told(
        pd.Series(x, times),
        *((*span, 5.0) for span in spans),
        expected=expected,
        scale=rng.uniform(1, 2, n),
    )
    page = to_html(result)
    assert len(page.encode()) <= 8_000_000
    panel = content(page)[0]["panels"][0]
    steps = panel["steps"].astype(int)
    assert np.isin(spikes, steps).all()
    for start, stop in spans:
        assert np.isin(np.arange(start - 1000, min(stop + 1000, n)), steps).all()
    assert np.allclose(panel["curves"]["value"], x[steps], rtol=1e-6, atol=0)
    assert np.allclose(panel["labels"], times.asi8[steps] / 1e6, rtol=0, atol=1e-3)


def test_very_many_events_and_columns_fit(told):
    rng = np.random.default_rng(2)
    events = [(t, t + 1, rng.random(), int(rng.integers(250))) for t in range(4000)]
    result = told(1e9 + rng.normal(size=(4000, 250)), *events)
    page = to_html(result)
    assert len(page.encode()) <= 8_000_000
    listed = list(map(int, re.findall(r'data-row="(\d+)"', page)))
    assert f"The strongest {len(listed):,} of 4,000 are listed" in page
    assert "250 columns, of which the worst 240 have charts" in page
    assert set(listed) == set(result.events.nlargest(len(listed), "score").index)


def test_when_room_is_short_the_strongest_events_keep_their_surroundings(told):
    rng = np.random.default_rng(3)
    result = told(
        rng.normal(size=200_000), *((t, t + 5, rng.random()) for t in range(0, 200_000, 50))
    )
    series = series_content(result, 40_000, 1, np.arange(0))
    steps, strongest = series["panels"][0]["steps"], result.events.nlargest(10, "score")
    assert np.isin(result.events.start, steps).all()
    around = strongest.start.to_numpy()[:, None] + np.arange(-100, 105)
    assert np.isin(around.clip(0, 199_999), steps).all()


@pytest.mark.parametrize("seed", range(20))
def test_thinning_keeps_to_its_allowance_and_keeps_the_extremes(seed):
    rng = np.random.default_rng(seed)
    n, allowance = rng.integers(100, 5000), rng.integers(10, 600)
    y = np.where(rng.random(n) < seed / 25, np.nan, rng.standard_t(2, n))
    rows = kept_rows(y, np.where(rng.random(n) < 0.3, rng.random(n), np.inf), allowance)
    assert len(rows) <= allowance + 2
    assert {0, n - 1, np.nanargmin(y), np.nanargmax(y)} <= set(rows)


@pytest.mark.parametrize(
    ("level", "unit"), [(0, 1), (1e9, 1), (0, 1e-60), (0, 1e300), (-5, 1e-9), (2e7, 1e5)]
)
def test_rounding_never_shows(level, unit):
    noise = np.random.default_rng(0).normal(size=6000)
    x = np.append(level + unit * noise, np.nan)
    assert np.allclose(unpack(pack(rounded(x))), x, rtol=0, atol=unit / 500, equal_nan=True)
    assert np.array_equal(unpack(pack(rounded(x.round()))), x.round(), equal_nan=True)


def test_the_range_is_the_searchs_own_or_three_scales_wide(told):
    ones = np.ones(300)
    for given, limits in [({}, (-8, 10)), ({"lower": ones / 2, "upper": 9 * ones}, (0.5, 9))]:
        [series] = content(to_html(told(X, expected=ones, scale=3 * ones, **given)))
        curves = series["panels"][0]["curves"]
        assert (curves["lower"][5], curves["upper"][5]) == limits


def test_a_precedent_is_moved_by_the_drift_since(told):
    drift, event = (
        np.arange(300) / 3,
        cp.Event("collective", 200, 220, 1.0, "", extras={"precedent": 50.0}),
    )
    [series] = content(to_html(told(X + drift, event, expected=drift)))
    drawn = series["panels"][0]["curves"]["precedent"]
    assert drawn[200:220] == pytest.approx(X[50:70] + drift[200:220])


def test_details_of_a_stranger_that_only_share_a_name_are_passed_over(told):
    result = told(X, trend="up", residual=np.array(["a"] * 300), lower=np.ones(7), history=[1])
    [series] = content(to_html(result))
    assert [(one["title"], list(one["curves"])) for one in series["panels"]] == [
        ("value", ["value"]),
        ("score", ["value"]),
    ]


def test_the_hour_that_autumn_repeats_keeps_its_steps_apart():
    times = pd.date_range("2024-10-26", periods=600, freq="10min", tz="Europe/Oslo")
    axis = timeline(times, local=True)
    assert (np.diff(axis.places) > 0).all()
    assert pd.to_datetime(axis.labels, unit="ms").tolist() == times.tz_localize(None).tolist()
    assert ((axis.places == axis.labels) | (times.day == 27) & (times.hour == 2)).all()


def test_a_fleet_is_ranked_by_its_strongest_events(told, tmp_path):
    scores = {("a", 1): [3.0, 2.0, 1.0], ("b", np.nan): [8.0], ("c", 2): [5.0], ("d", 3): []}
    results = {
        key: told(X, *((t, t + 1, score) for t, score in enumerate(some)))
        for key, some in scores.items()
    }
    events = pd.concat([r.events.assign(host=key[0], rack=key[1]) for key, r in results.items()])
    events.attrs["failures"] = {("e", 4): "It is empty."}
    del results["c", 2]
    write_plot(results, tmp_path / "a.html", events, ["host", "rack"])
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert names_in(page) == ["b, (missing)", "c, 2.0", "a, 1", "d, 3"]
    assert "<h1>5 events in 3 series</h1>" in page
    assert "e, 4: It is empty." in page
    assert [len(series["events"]["row"]) for series in content(page)] == [1, 3, 0]


@pytest.mark.parametrize(
    ("suffix", "opening"),
    [("HTML", b"<!DOCTYPE"), ("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")],
)
def test_the_extension_gives_the_format(told, tmp_path, suffix, opening):
    path = tmp_path / f"a.{suffix}"
    for results in (told(X, (5, 9, 1.0)), {"a": told(X)}, {}):
        write_plot(results, path)
        assert path.read_bytes().startswith(opening)


def test_a_failure_leaves_the_old_file(told, tmp_path, monkeypatch):
    def fail(self, file, **options):
        file.write(b"half")
        raise OSError("The disk is full.")

    (path := tmp_path / "a.png").write_text("old")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    with pytest.raises(OSError, match="full"):
        write_plot(told(X), path)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["old"]


def test_what_cannot_be_written_is_refused_first(told, tmp_path, monkeypatch):
    with pytest.raises(cp.SettingsError, match=r"a\.doc: .*html.*png, svg, pdf"):
        check_plot_target("a.doc")
    monkeypatch.setitem(sys.modules, "plotly", None)
    check_plot_target("a.png")
    for write in (check_plot_target, told(X).to_html):
        with pytest.raises(cp.SettingsError, match=r"pip install 'cpframe\[html\]'"):
            write(tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


def test_the_text_is_the_file_and_a_notebook_gets_it_in_a_sandbox(told, tmp_path):
    result = told(pd.Series(X, name='é "<b>'), (5, 9, 1.0))
    assert result.to_html(tmp_path / "a.html") is None
    page, tags = result.to_html(), []
    assert page == (tmp_path / "a.html").read_text(encoding="utf-8")
    assert len(repr(page)) < 80
    parser = HTMLParser()
    parser.handle_starttag = lambda name, attributes: tags.append((name, dict(attributes)))
    parser.feed(page._repr_html_())
    [(name, frame)] = tags
    assert (name, frame["sandbox"], frame["srcdoc"]) == ("iframe", "allow-scripts", page)
