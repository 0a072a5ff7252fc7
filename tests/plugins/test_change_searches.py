"""What `bocpd`, `brcp` and `hybrid` have in common: backgrounds, sizes and scores."""

import json

import numpy as np
import pandas as pd
import pytest

import cpframe as cp

T = np.arange(24 * 21)
HOURS = pd.date_range("2024-01-01", periods=len(T), freq="h")
SQUARE = 8.0 * (T % 24 >= 12)


@pytest.fixture(params=["bocpd", "brcp", "hybrid"])
def name(request):
    return request.param


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(T))


def starts(result):
    return result.events["start"].tolist()


def test_a_daily_square_wave_leaves_one_step(name):
    truth = 100 + SQUARE + 4 * (T >= 300)
    y = pd.Series(truth + noise(), HOURS)
    result = cp.detect(y, name)
    assert starts(result) == pytest.approx([300], abs=1)
    details = result.details
    fitted = details["trend"] + details["shifts"] if name == "hybrid" else details["fitted"]
    assert np.sqrt(np.mean((fitted - truth) ** 2)) < 0.5
    assert result.notes[0] == result.search.background.assumptions()[0]
    again = cp.detect(y, json.loads(json.dumps(result.search.to_mapping())))
    pd.testing.assert_frame_equal(again.events, result.events)


def test_lognormal_noise_has_no_events(name):
    assert sum(len(cp.detect(np.exp(noise(seed)), name).events) for seed in range(3)) == 0


def test_a_logarithm_gives_sizes_in_the_datas_units(name):
    y = np.where(T < 300, 100, 300) * np.exp(0.2 * noise())
    search = cp.create("search", name, background={"name": "auto", "reading": "log"}).fit(y)
    (event,), _ = search.run(cp.Observations(y))
    assert event.start == 300
    assert event.sizes[0] == pytest.approx((200, 100), rel=0.2)
    key, value = {"bocpd": ("mean", 300), "brcp": ("level_after", 300), "hybrid": ("size", 200)}[
        name
    ]
    assert event.extras[key] == pytest.approx(value, rel=0.15)
    assert f"{event.extras[key]:.4g}"[:2] in event.description


def test_a_counter_with_resets_changes_only_when_its_rate_does(name):
    total = np.cumsum(np.round(np.where(T < 300, 100, 150) + 5 * noise()))
    for reset in (120, 400):
        total[reset:] -= total[reset - 1]
    assert starts(cp.detect(total, name)) == [300]


def test_plain_data_gets_no_background(name):
    assert cp.detect(noise() + 6 * (T >= 300), name).search.background is None


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("bocpd", {"upm": "normal"}),
        ("brcp", {"basis": {"name": "fourier", "period": 24}}),
        ("hybrid", {"period": 24}),
    ],
)
def test_a_model_that_is_given_meets_the_data_as_it_is(name, given):
    y = pd.Series(8 * np.sin(2 * np.pi * T / 24) + noise(), HOURS)
    assert cp.create("search", name, **given).fit(y).background is None
    assert cp.create("search", name).fit(y).background is not None


@pytest.mark.parametrize(
    ("chosen", "kept"),
    [
        ({}, [130, 290]),
        ({"direction": "up"}, [130]),
        ({"direction": "down"}, [290]),
        ({"min_size": 10}, [290]),
        ({"min_size": "10%"}, [290]),
        ({"min_size": "10%", "direction": "up"}, []),
    ],
)
def test_direction_and_size_choose_among_steps(name, chosen, kept):
    y = 100 + noise() + 7 * (T >= 130) - 15 * (T >= 290)
    assert starts(cp.detect(y, name, **chosen)) == kept


def test_a_change_of_slope_has_the_direction_in_which_it_leads(name):
    y = 0.3 * T - 0.6 * np.maximum(T - 250, 0) + noise()
    assert starts(cp.detect(y, name, direction="down", min_size=5)) == pytest.approx([250], abs=6)
    assert starts(cp.detect(y, name, direction="up")) == []


def test_scores_rank_what_is_too_faint_to_report(name):
    y = 0.7 * noise() + 8 * (T >= 100)
    y[[300, 400]] = 8 + 3, np.nan
    result = cp.detect(y, name)
    assert starts(result) == [100]
    assert result.details["scores"].shape == y.shape
    assert np.isfinite(result.details["scores"]).all()
    assert result.scores.nlargest(2).index.tolist() == [100, 300]
    assert result.scores.isna().tolist() == (T == 400).tolist()


@pytest.mark.parametrize("reading", ["log", "rate"])
def test_a_stream_with_a_background_equals_the_batch_and_resumes(reading, tmp_path):
    y = 100 + SQUARE + noise() + 9 * (T >= 400) + 30 * (T == 460)
    y = pd.Series(y.cumsum() if reading == "rate" else y, HOURS)
    search = cp.create("search", "bocpd", background={"name": "auto", "reading": reading})
    search = search.fit(y[:336])
    stream = search.stream()
    tables = [stream.update(y[:395]), *(stream.update(y[k : k + 1]) for k in range(395, 410))]
    stream.save(tmp_path / "state")
    stream = cp.load_stream(tmp_path / "state")
    tables += [stream.update(y[k : k + 7]) for k in range(410, len(y), 7)]
    events, batch = pd.concat([*tables, stream.flush()]), search.detect(y).events
    assert events["start"].tolist() == batch["start"].tolist() == [400, 460]
    assert events["description"].tolist() == batch["description"].tolist()
