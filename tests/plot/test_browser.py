"""Reports in headless Chromium, used as a reader would use them."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest

import cpframe as cp
from cpframe.plot.files import write_plot

playwright = pytest.importorskip("playwright.sync_api", reason="The test extra is not installed.")
CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium")
pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="No browser: put chromium on PATH, or set CHROMIUM."),
    pytest.mark.xdist_group("browser"),
]
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = "</script><b class=user>x</b><!-- &amp; %{x} {body} $a$ \"'"
X = np.random.default_rng(0).normal(size=1000)
TIMES = pd.date_range("2024-06-01", periods=1000, freq="h", tz="Asia/Tokyo")
CHART = "document.querySelector('section.series:not([hidden]) .chart')"


@pytest.fixture(scope="module")
def context():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        # The reader's zone is not the data's, and must not move it.
        yield browser.new_context(offline=True, timezone_id="America/New_York")
        browser.close()


@pytest.fixture
def page(context):
    """A tab, which must log no error and request nothing but the file."""
    tab, trouble = context.new_page(), []
    tab.on("pageerror", lambda error: trouble.append(error.stack))
    tab.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    tab.on("request", lambda sent: sent.is_navigation_request() or trouble.append(sent.url))
    yield tab
    tab.close()
    assert not trouble


@pytest.fixture
def show(page, tmp_path):
    def show(results, **fleet):
        write_plot(results, tmp_path / "report.html", **fleet)
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("body.ready")

    return show


def view(page):
    return page.evaluate(f"{CHART}.layout.xaxis.range")


def trace(page, name):
    """Return the points of the first trace that has a name."""
    found = page.evaluate(f"name => {CHART}.data.find(trace => trace.name === name)", name)
    return pd.Series(found["y"], found["x"], dtype=float)


def titles(page):
    return page.locator("section.series:visible .annotation-text").all_text_contents()


def spot(page, x):
    """Return the pixel in the first panel for a place on an axis of numbers."""
    (low, high), box = view(page), page.locator(".nsewdrag").first.bounding_box()
    return box["x"] + box["width"] * (x - low) / (high - low), box["y"] + 30


def test_a_click_zooms_to_an_event_in_the_datas_own_time(show, page, told):
    result = told(pd.Series(X, TIMES), (100, 101, 3.0), (600, 630, 9.0), notes=["Level 0."])
    show(result)
    assert page.locator("li").all_text_contents() == ["Level 0."]
    assert trace(page, "score").tolist() == pytest.approx(result.scores.tolist())
    whole, local = view(page), TIMES.tz_localize(None)
    page.get_by_text("found at 600").click()
    low, high = map(pd.Timestamp, view(page))
    assert local[450] < low < local[600] < local[629] < high < local[780]
    drawn = trace(page, "data").rename(pd.Timestamp)
    assert drawn[local[600:630]].tolist() == pytest.approx(X[600:630])
    assert "from 2024-06-26 00:00 to 2024-06-27 05:00" in page.inner_text(".chosen")
    zoomed = view(page)
    page.reload()
    page.wait_for_selector("body.ready")
    assert view(page) == zoomed
    page.get_by_role("button", name="Show all").click()
    assert view(page) == whole


def test_the_mouse_the_keys_and_the_buttons(show, page, told):
    show(told(X, (100, 101, 3.0), (400, 400, 20.0), (600, 630, 9.0)))
    whole = view(page)
    page.mouse.move(*spot(page, 500))
    page.mouse.down()
    page.mouse.move(*spot(page, 700), steps=3)
    page.mouse.up()
    playwright.expect(page.locator("g.xtick").first).to_have_text("500", timeout=20_000)
    assert view(page) == pytest.approx([500, 700], abs=2)
    page.mouse.click(*spot(page, 615))
    playwright.expect(page.locator(".chosen")).to_contain_text("found at 600", timeout=20_000)
    page.get_by_role("button", name="Score").click()
    assert page.locator("td.start").all_text_contents() == ["400", "600", "100"]
    page.get_by_text("Next").click()
    assert view(page)[0] < 100 < view(page)[1] < 300
    page.locator("[aria-current]").press("ArrowUp")
    assert "found at 600" in page.inner_text(".chosen")
    page.get_by_text("Strongest").click()
    assert view(page) == pytest.approx([300, 500], abs=3)
    for _ in range(2):
        page.get_by_label("Zoom out").click()
    assert view(page) == whole
    page.get_by_label("Zoom in").click()
    page.mouse.dblclick(*spot(page, 615))
    page.wait_for_timeout(500)  # Neither of the two clicks may choose the event, however late.
    assert view(page) == whole


def test_a_long_series_shows_its_spikes_and_then_every_step(show, page, told):
    x = np.random.default_rng(1).normal(size=700_000)
    x[[7, 123_457, 699_999]], x[5000:9000] = [40, -30, 25], np.nan
    show(told(x, (400_000, 400_300, 5.0)))
    drawn = trace(page, "data")
    assert len(drawn) < 3000
    assert drawn[[7, 123_457, 699_999]].tolist() == [40, -30, 25]
    assert drawn.loc[5700:8300].isna().all()
    assert "only highs, lows and spikes" in page.inner_text(".status")
    page.get_by_text("found at").click()
    assert trace(page, "data").loc[399_700:400_599].tolist() == pytest.approx(x[399_700:400_600])
    assert "only highs" not in page.inner_text(".status")


def test_markup_in_the_users_text_is_inert(show, page, told):
    labels = pd.Index([f"{MARKUP}{t}" for t in range(1000)], name=MARKUP)
    event = cp.Event("collective", 50, 90, 2.0, MARKUP, tuple(range(6)), {MARKUP: MARKUP})
    frame = pd.DataFrame({f"{MARKUP}{j}": X for j in range(6)}, labels)
    result = told(frame, event, notes=[MARKUP])
    events = result.events.assign(**{f"key{MARKUP}": MARKUP})
    events.attrs["failures"] = {MARKUP: MARKUP}
    show({MARKUP: result}, events=events, keys=[f"key{MARKUP}"])
    page.locator("table.events tbody tr").click()
    page.locator(".nsewdrag").first.hover(force=True)
    playwright.expect(page.locator(".hovertext").first).to_contain_text(MARKUP[:35])
    assert titles(page)[0] == f"{MARKUP}0"
    for place in (".name", ".series h2", ".xtitle", ".chosen", ".facts", ".series li", ".failures"):
        assert MARKUP in page.text_content(place)
    assert MARKUP[:15] in page.text_content("g.xtick")
    assert (page.locator(".user").count(), page.locator("script").count()) == (0, 4)


def test_each_search_gets_its_panels(show, page):
    panels = {
        "capa": [],
        "pelt": [],
        "brcp": ["Probability"],
        "bocpd": ["Probability", "Steps"],
        "hybrid": ["Trend", "Shifts", "Residual"],
    }
    x, fields = X[:300] + 6 * (abs(np.arange(300) - 150) < 20), {"bocpd": {"history": True}}
    results = {name: cp.detect(x, name, **fields.get(name, {})) for name in panels}
    show(results)
    for name, result in results.items():
        page.get_by_role("cell", name=name, exact=True).click()
        assert {title.split()[0] for title in titles(page)} == {"value", "Step", *panels[name]}
        listed = page.locator(".series:visible td.found").all_text_contents()
        assert listed == result.events.description.tolist()
        assert trace(page, "expected" if name == "capa" else "fitted").notna().sum() == 300


def test_a_precedent_lies_over_its_event_and_can_be_visited(show, page, odd_shape):
    show(odd_shape)
    page.get_by_text("Strongest").click()
    over = trace(page, "nearest normal stretch").dropna()
    assert over.index.tolist() == list(range(700, 740))
    assert over.tolist() == pytest.approx(odd_shape.data.values[100:140, 0])
    page.get_by_text("Go to the nearest normal stretch").click()
    assert view(page)[0] < 100 < 140 < view(page)[1] < 300
    page.get_by_text("Back to the event").click()
    assert 500 < view(page)[0] < 700


def test_affected_columns_come_first(show, page, told):
    frame = pd.DataFrame(np.random.default_rng(2).normal(size=(200, 40))).add_prefix("c")
    show(told(frame, (10, 20, 2.0, 7), (50, 60, 9.0, 33, 35), (90, 99, 5.0, 20, 21)))
    assert titles(page)[:4] == ["c33", "c35", "c20", "c21"]
    page.get_by_text("found at 10").click()
    assert titles(page)[0] == "c7"
    page.get_by_label("Column to show first").select_option(label="c12")
    assert titles(page)[:2] == ["c12", "c7"]


def test_a_fleet_opens_on_its_worst_series_and_fits_a_phone(show, page, told):
    page.set_viewport_size({"width": 360, "height": 700})
    results = {
        "mild" * 30: told(X + 50, (5, 6, 1.0)),
        "none": told(X),
        "bad": told(X, (9, 30, 7.0)),
    }
    show(results)
    assert page.locator("td.name").all_text_contents() == ["bad", "mild" * 30, "none"]
    assert page.inner_text(".series:visible h2").startswith("bad: ")
    page.locator("td.name").nth(1).click()
    assert trace(page, "data").tolist() == pytest.approx(X + 50)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate(f"{CHART}.layout.width") > 300


def test_odd_series_can_all_be_explored(show, page, told):
    x, event = X[:200], (90, 110, np.inf)
    indexes = [
        pd.period_range("1600-01", periods=200, freq="M"),
        pd.date_range("2024", periods=200, freq="us"),
        pd.date_range("2024", periods=200, freq="1500us"),
        pd.timedelta_range(0, periods=200, freq="250ms"),
        pd.Index(np.linspace(5, 0, 200)),
        pd.MultiIndex.from_product([range(20), range(10)]),
        pd.DatetimeIndex([pd.NaT, *TIMES[:199]]),
        TIMES[:100].repeat(2),
    ]
    results = [told(pd.Series(x, index), event) for index in indexes]
    results += [
        told(cp.Observations.from_steps([[v, v + 1][: t % 3] for t, v in enumerate(x)]), event),
        told(np.where(np.arange(200) % 2, x, np.nan), (0, 0, np.nan)),
        told(np.column_stack([x * 1e300, np.full(200, np.nan)]), event),
        told(np.zeros(200), event),
        told([4.0], (0, 1, 1.0)),
    ]
    show(dict(enumerate(results)))
    for k in range(len(results)):
        page.locator(f'[data-series="{k}"]').click()
        page.locator("section.series:visible").get_by_text("Strongest").click()
        result = results[int(page.inner_text(f'[data-series="{k}"] .name'))]
        drawn = trace(page, "data").dropna()
        assert 0 < len(drawn) < 100
        assert np.isclose(drawn.to_numpy()[:, None], result.data.values[:, 0]).any(axis=1).all()


def test_it_works_in_a_notebooks_frame(page, told):
    page.set_content(told(X, (600, 630, 9.0)).to_html()._repr_html_())
    frame = page.frames[1]
    frame.wait_for_selector("body.ready")
    frame.get_by_text("found at 600").click()
    assert 450 < view(frame)[0] < 600
