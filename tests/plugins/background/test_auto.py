"""`auto` as a whole: ordinary series, its fields, new data, storage and streams."""

import pickle

import numpy as np
import pandas as pd
import pytest

import cpframe as cp
from ordinary import common, further, kinds, outcome

T = np.arange(1500)
HOURS = pd.date_range("2025-01-06", periods=1500, freq="h")


def rng(seed=0):
    return np.random.default_rng(seed)


def spans(events):
    return events[["start", "stop"]].to_numpy().tolist()


def auto(**fields):
    return {"name": "auto", **fields}


MENDED = (
    *(further.payroll, further.long_backup, further.noisy_walk, further.total_and_parts),
    *(further.patchy_column, further.public_holidays, further.office_holidays, further.uneven),
    *(further.utc_stamps, further.gappy, further.saturated, further.request_counter),
    *(further.weekly_batch, further.noisy_by_day, further.forward_filled, further.on_change),
    *(further.last_friday, further.quarter_end, further.month_end_rush, further.monthly_job),
    *(further.fixed_dates, further.weekly_jitter, further.growing_noise, further.smooth_path),
    *(further.declining_counts, further.takings, further.error_rate, further.shares_of_traffic),
    further.shares_of_counts,
)


@pytest.mark.parametrize("kind", [*kinds(common), *MENDED])
def test_an_ordinary_series_is_quiet_and_its_fault_is_one_event(kind):
    assert outcome(kind, seed=2) == (True, True)


def weekly_counts(rng):
    days = pd.date_range("2025-01-06", periods=21)
    return pd.Series(rng.poisson(np.where(days.day_of_week < 5, 900, 100)), days)


@pytest.mark.parametrize(
    ("make", "fields"),
    [
        (lambda rng: np.arange(0, 80, 2), {}),
        (lambda rng: rng.poisson(0.7, 500), {}),
        (lambda rng: rng.poisson(0.01, 5000), {"cost": "poisson"}),
        (lambda rng: rng.lognormal(0, 1, 60), {}),
        (weekly_counts, {}),
        (lambda rng: rng.lognormal(0, 1, 1000), {"search": "pelt"}),
        (lambda rng: rng.poisson(0.3, 1000), {"search": "pelt"}),
    ],
)
def test_normal_behaviour_is_no_event(make, fields):
    assert sum(cp.detect(make(rng(seed)), **fields).events.empty for seed in range(10)) >= 9


def test_a_short_large_shift_is_no_heavy_tail_for_pelt():
    result = cp.detect(rng().normal(size=900) + 12 * (abs(T[:900] - 715) < 15), "pelt")
    assert result.search.background.columns[0].tails is None
    assert result.events["start"].tolist() == [701, 730]


def test_the_notes_say_which_way_and_which_column():
    assert "falls" in cp.detect(np.linspace(0, -20, 1500) + rng().normal(size=1500)).notes[0]
    notes = cp.detect(pd.DataFrame(rng().normal(size=(300, 2)), columns=["cpu", "disk"])).notes
    assert [note.partition(":")[0] for note in notes[:2]] == ["cpu", "disk"]


@pytest.mark.parametrize(
    ("fields", "holds"),
    [
        ({"reading": "log"}, lambda c: c.reading.curve == "log"),
        ({"reading": "sqrt"}, lambda c: c.reading.curve == "sqrt"),
        ({"reading": "rate"}, lambda c: c.reading.rate),
        ({"calendars": ["week"]}, lambda c: [s.calendar for s in c.seasons] == ["week"]),
        ({"calendars": []}, lambda c: not c.seasons),
        ({"periods": ["12h", 50]}, lambda c: [s.period for s in c.seasons] == [12, 50]),
        ({"holidays": "DE-BY"}, lambda c: c.seasons[-1].calendar == "holidays"),
        ({"drift": False}, lambda c: len(c.drift.times) == 1),
        ({"window": 160}, lambda c: c.wander.block == 10),
        ({"window": 0}, lambda c: c.wander is None),
        ({"autocorrelation": 0.3}, lambda c: c.autoregression.tolist() == [0.3]),
        ({"scale": 7}, lambda c: (c.scale, c.spread) == (7, 1)),
        ({"spread": "constant"}, lambda c: c.variation is c.counts is None),
        ({"spread": "level"}, lambda c: c.variation.by_level),
        ({"spread": "time"}, lambda c: c.variation.by_time),
        ({"spread": "recent"}, lambda c: c.variation.share),
        ({"distribution": "normal"}, lambda c: c.tails is c.counts is None),
        ({"distribution": "heavy"}, lambda c: c.tails),
        ({"distribution": "counts"}, lambda c: c.counts),
        ({"tails": True}, lambda c: c.tails),
    ],
)
def test_a_field_is_used_as_given(fields, holds):
    x = pd.Series(rng().poisson(60 + T / 50 + 20 * np.sin(T * np.pi / 12)), HOURS)
    x.iloc[1000:1010] += 90
    result = cp.detect(x.cumsum() if "rate" in fields.values() else x, background=auto(**fields))
    assert holds(result.search.background.columns[0])
    assert ((result.events["start"] <= 1000) & (result.events["stop"] > 1000)).any()


def test_jitter_and_an_atom_can_be_set():
    def column(kind, **fields):
        return cp.detect(kind(rng())[0], background=auto(**fields)).search.background.columns[0]

    assert column(common.nightly_job, jitter=True).jitter
    assert not column(common.nightly_job, jitter=False).jitter
    assert column(common.sparse_counts, distribution="mostly_one_value").atom.value == 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"timezone": "Europe/Atlantis"}, "Europe/Atlantis"),
        ({"holidays": "XX"}, "'XX'"),
        ({"holidays": [3]}, "holds 3"),
        ({"calendars": "fortnight"}, "fortnight"),
        ({"reading": "cube"}, "cube"),
        ({"reading": "log"}, "position 2.* -3"),
        ({"timezone": "Europe/Berlin"}, "timezone needs dates"),
    ],
)
def test_an_error_names_its_cause(fields, message):
    with pytest.raises((cp.SettingsError, cp.DataError), match=message):
        cp.detect([1, 2, -3, 4], background=auto(**fields))


def test_what_is_expected_is_in_the_units_of_the_data():
    truth = np.geomspace(100, 600, 1500) * (1.5 + np.sin(T * np.pi / 12))
    x = pd.Series(truth * rng().lognormal(0, 0.05, 1500), HOURS)
    result = cp.detect(x)
    assert "logarithmic" in result.notes[0]
    assert result.details["expected"] == pytest.approx(truth, rel=0.03)
    assert result.details["scale"] == pytest.approx(0.05 * truth, rel=0.1)
    assert 0.99 < x.between(result.details["lower"], result.details["upper"]).mean() < 1


@pytest.mark.parametrize(
    ("search", "fields", "starts"),
    [
        ("capa", {"direction": "up"}, [300, 1100]),
        ("capa", {"direction": "down"}, [700]),
        ("capa", {"min_size": 15}, [700, 1100]),
        ("capa", {"min_size": "25%"}, [1100]),
        ("pelt", {"direction": "up"}, [300, 740, 1100]),
        ("pelt", {"direction": "down", "min_size": 15}, [700, 1140]),
    ],
)
def test_direction_and_least_size(search, fields, starts):
    x = 100 + rng().normal(size=1500)
    for start, size in ((300, 10), (700, -20), (1100, 30)):
        x[start : start + 40] += size
    assert cp.detect(x, search, **fields).events["start"].tolist() == starts


STAGES = (
    *(common.multiplicative, common.night_counts, common.availability, common.closed_at_night),
    *(common.summer_time, common.nightly_job, common.random_walk, common.volatile),
    *(common.counter, further.noisy_walk, further.ringing, further.gappy, further.rainfall),
    *(further.on_change, further.growing_noise, further.takings),
)


@pytest.mark.parametrize("kind", STAGES)
def test_a_stream_gives_the_events_of_a_batch(kind):
    normal, faulty, *_ = kind(rng(1))
    search = cp.create("search", "capa", max_length=50).fit(normal)
    stream, edges = search.stream(), np.unique([0, *rng().integers(0, len(faulty), 12)])
    pieces = [faulty.iloc[a:b] for a, b in zip(edges, [*edges[1:], None], strict=True)]
    streamed = pd.concat([*map(stream.update, pieces), stream.flush()])
    batch = search.detect(faulty).events
    assert spans(streamed) == spans(batch) != []
    assert streamed["score"].tolist() == pytest.approx(batch["score"].tolist())


@pytest.mark.parametrize("kind", STAGES)
def test_a_residual_depends_only_on_its_memory(kind):
    data = cp.Observations(kind(rng(1))[1])
    background = cp.create("background", "auto").fit(data, cp.Purpose())
    whole, memory = background.standardise(data).z, background.memory
    for start in range(50, len(data) - memory - 100, 197):
        piece = slice(start, start + memory + 100)
        part = background.standardise(data[piece]).z
        np.testing.assert_allclose(part[memory:], whole[piece][memory:], atol=1e-9)


@pytest.mark.parametrize(
    "kind",
    [
        *(common.weekend, common.night_counts, common.closed_at_night, common.summer_time),
        *(common.first_of_month, common.random_walk, common.counter, common.stuck),
        *(common.heartbeat, common.correlated, further.noisy_walk, further.growing_shop),
        *(further.shares_of_traffic, further.takings),
    ],
)
def test_a_fit_to_history_judges_new_data_and_can_be_stored(kind, tmp_path):
    _, faulty, start, stop = kind(rng(2))
    cut = start - 60
    search = cp.create("search", "capa").fit(faulty.iloc[:cut])
    events = search.detect(faulty.iloc[cut:]).events
    assert len(events) == 1
    assert events["start"][0] < stop - cut
    assert events["stop"][0] > start - cut
    cp.save_spec(search, tmp_path / "spec.toml")
    for kept in (cp.load_spec(tmp_path / "spec.toml"), pickle.loads(pickle.dumps(search))):
        pd.testing.assert_frame_equal(kept.detect(faulty.iloc[cut:]).events, events)


def test_a_single_row_needs_no_calendar():
    one = pd.Series([1.0], HOURS[:1])
    assert cp.detect(one, background={"name": "auto", "calendars": ["day"]}).events.empty
