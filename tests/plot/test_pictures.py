"""Pictures, and results as text and HTML."""

import numpy as np
import pandas as pd
import pytest

import cpframe as cp
from cpframe.plot.fleet import draw_fleet

HOSTILE = "<b>$\\frac{$ \x1b[31m\n=1+1"
X = np.random.default_rng(0).normal(size=300) + 6 * (abs(np.arange(300) - 150) < 20)


def titles(figure):
    figure.canvas.draw()
    return [axes.get_ylabel() for axes in figure.axes]


@pytest.mark.parametrize(
    ("search", "fields", "panels"),
    [
        ("capa", {}, []),
        ("pelt", {}, []),
        ("brcp", {}, ["P(change)"]),
        ("bocpd", {"history": True}, ["P(change)", "run length"]),
        ("hybrid", {}, ["trend", "shifts", "residual"]),
    ],
)
def test_each_method_gets_its_panels(search, fields, panels):
    assert titles(cp.detect(X, search, **fields).plot()) == ["value", *panels, "score"]


def test_a_long_series_is_thinned_but_keeps_its_spikes():
    x = np.random.default_rng(0).normal(size=300_001)
    x[[7, 123_457, 300_000]], x[5000:9000] = [40, -30, 25], np.nan
    drawn = cp.detect(x, cost="mean", background="known", penalty=50).plot().axes[0].lines[0]
    assert len(drawn.get_xdata()) < 5000
    assert {(7, 40), (123_457, -30), (300_000, 25)} <= set(map(tuple, drawn.get_xydata()))


def test_many_columns_show_those_with_events():
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(300, 40))).add_prefix("c")
    frame["c33"] = X
    result = cp.detect(frame)
    assert titles(result.plot())[:7:6] == ["c33", "all columns"]
    assert titles(result.plot(["c2"])) == ["c2", "score"]
    with pytest.raises(cp.SettingsError, match="Did you mean 'c33'"):
        result.plot(["c333"])


def test_an_anomaly_is_shaded_at_its_dates():
    from matplotlib.dates import date2num

    times = pd.date_range("2024-06-01", periods=300, freq="h", tz="Asia/Tokyo")
    axes = cp.detect(pd.Series(X, times)).plot().axes[0]
    [shade] = [one for one in axes.collections if one.get_label() == "anomaly"]
    extent = shade.get_paths()[0].get_extents()
    assert [extent.x0, extent.x1] == pytest.approx(date2num(times[[131, 169]]), abs=1e-6)


def test_several_observations_a_step():
    data = cp.Observations.from_steps([[v, v + 0.5][: t % 3] for t, v in enumerate(X)])
    assert titles(cp.detect(data).plot()) == ["value", "score"]


def test_the_scores_lie_under_the_data():
    result = cp.detect(X)
    data, scores = result.plot().axes
    assert scores.lines[0].get_ydata().tolist() == result.scores.tolist()
    assert scores.get_xlim() == data.get_xlim()


def test_an_odd_shape_is_drawn_close_up_against_its_precedent(odd_shape):
    normal, event = (line.get_ydata() for line in odd_shape.plot().axes[-1].lines)
    assert np.array_equal(normal, odd_shape.data.values[100:140, 0])
    assert np.array_equal(event, odd_shape.data.values[700:740, 0])


def test_a_fleet_shows_the_worst_column_of_its_worst_series(told):
    frame = pd.DataFrame({"quiet": X, HOSTILE: X})
    results = {f"{HOSTILE}{k}": told(frame, (5, 9, float(k), 1)) for k in range(10)}
    figure = draw_fleet(results, None, ())
    assert [title[:3] for title in titles(figure)] == ["<b>"] * 8
    assert figure.get_suptitle() == "10 events in 10 series: the worst 8"
    assert [axes.get_title("left")[-1] for axes in figure.axes] == list("98765432")


def test_the_penalty_path():
    figure = cp.create("search", "pelt", cost="mean").path(X).plot()
    assert titles(figure) == ["changes", "cost"]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_users_text_stays_text():
    index = pd.Index([f"{HOSTILE}{i}" for i in range(300)], name=HOSTILE)
    result = cp.detect(pd.DataFrame({HOSTILE: X, "b": X}, index))
    assert "\x1b" not in repr(result) + result._repr_html_() + "".join(titles(result.plot()))
    assert "&lt;b&gt;$" in result._repr_html_()
    assert "<b>$" not in result._repr_html_()
    assert not any(line.startswith("=") for line in repr(result).splitlines())


@pytest.mark.parametrize("search", ["capa", "pelt"])
def test_a_counter_is_drawn_as_its_rate(search):
    rates = np.random.default_rng(0).normal(100, 3, 720)
    figure = cp.detect(rates.cumsum() % 30_000, search).plot()
    low, high = figure.axes[0].get_ylim()
    assert 70 < low < rates[1:].min() < rates[1:].max() < high < 130
