"""The monitor: what it learns, what it reports, and that only the rows decide."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import cpframe as cp

HOURS = pd.date_range("2025-01-06", periods=2400, freq="h")
T = np.arange(len(HOURS))
USUAL = 100 + 20 * (1 - np.cos(np.pi * T / 12)) * np.where(HOURS.day_of_week < 5, 1, 0.5)
STARTS = [700, 1210, 1907]


def noise(seed=0, size=T.size):
    return np.random.default_rng(seed).normal(size=size)


def feed(expected=USUAL, scale=2.0, seed=0):
    """A series with a fault of 6 standard deviations, for 8 steps, at each of `STARTS`."""
    z = noise(seed)
    for i, start in enumerate(STARTS):
        z[start : start + 8] += 6 * (-1) ** i
    return pd.Series(expected + scale * z, HOURS)


def run(data, **fields):
    stream = cp.monitor(**fields)
    return pd.concat([stream.update(data), stream.flush()], ignore_index=True)


def later(events):
    """The events after the first two weeks, in which the seasons become visible."""
    return events[events["start"] > 336]


@pytest.mark.parametrize(
    ("expected", "scale"),
    [(USUAL, 2), (USUAL * 1.5 ** (T / 2400), 2), (USUAL + 10 * np.sin(T / 500), 2 + T / 2400)],
)
def test_it_follows_growth_and_cycles_and_finds_each_fault(expected, scale):
    events = later(run(feed(expected, scale)))
    assert events["start"].to_numpy() == pytest.approx(STARTS, abs=2)
    assert events["stop"].to_numpy() - 8 == pytest.approx(STARTS, abs=2)


def test_a_fault_that_comes_back_is_reported_each_time():
    x, starts = noise(size=4000), np.arange(500, 4000, 173)
    x[starts[:, None] + np.arange(5)] += 7
    assert run(x)["start"].to_numpy() == pytest.approx(starts, abs=1)


@pytest.mark.parametrize(
    ("expected", "scale"),
    [(USUAL + 50 * (T >= 900), 2), (USUAL * (1 + (T >= 900)), 2), (USUAL, 2 + 4 * (T >= 900))],
)
def test_a_lasting_shift_is_one_change(expected, scale):
    events = later(run(feed(expected, scale)))
    assert events["kind"].tolist() == ["collective", "change", "collective", "collective"]
    assert events["start"].to_numpy() == pytest.approx([700, 900, 1210, 1907], abs=12)


def test_an_event_opens_at_once_keeps_its_id_and_closes():
    x = feed()
    stream = cp.monitor(x[:690])
    assert stream.update(x[690:700]).empty
    assert stream.pending.empty
    stream.update(x[700:702])
    (opened,) = stream.pending["id"]
    closed = stream.update(x[702:760])
    assert closed[["id", "start", "stop"]].to_numpy().tolist() == [[opened, 10, 18]]
    assert closed["start_time"][0] == HOURS[700]
    assert stream.pending.empty


def untidy(seed):
    """Two columns with faults, a shift, gaps, missing values, and repeated and late rows."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"a": feed(USUAL + 40 * (T > 1000), seed=seed)})[:1400]
    frame["b"] = rng.poisson(3 + 20 * (abs(T[:1400] - 500) < 4))
    frame.iloc[600:620] = frame.iloc[rng.integers(0, 1400, 30), 0] = np.nan
    rows = np.r_[0:800, 830:900, 899, 850, 900:1400]
    return frame.iloc[rows]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("dated", [True, False])
def test_events_depend_on_the_rows_alone(seed, dated, tmp_path):
    data, rng = untidy(seed), np.random.default_rng(seed)
    data = data if dated else data.to_numpy()
    whole, stream, tables, opened = run(data), cp.monitor(), [], set()
    edges = np.unique([0, *rng.integers(0, len(data), 40), *range(590, 630), len(data)])
    for first, last in pairwise(edges):
        tables.append(stream.update(data[first:last]))
        if rng.random() < 0.3:
            opened |= set(stream.pending["id"])
        if rng.random() < 0.2:
            stream.save(tmp_path / "state")
            stream = cp.load_stream(tmp_path / "state")
    stream = pickle.loads(pickle.dumps(stream))
    cut = pd.concat([*tables, stream.flush()]).sort_values("id", ignore_index=True)
    pd.testing.assert_frame_equal(cut, whole.sort_values("id", ignore_index=True), rtol=1e-5)
    assert {"missing", "change", "collective"} <= set(whole["kind"])
    assert opened <= set(whole["id"])


def test_an_event_is_returned_by_the_update_that_closes_it():
    x = noise(size=900)
    x[[500, 700]], x[600:610] = 9, np.nan
    lazy, eager = cp.monitor(), cp.monitor()
    returned = [len(lazy.update(value)) for value in x]
    assert returned == [len(eager.update(value)) + 0 * len(eager.pending) for value in x]
    assert np.flatnonzero(returned).tolist() == [520, 610, 720]


def test_events_depend_on_no_later_value():
    x = feed()
    early, whole = cp.monitor().update(x[:1500]), run(x)
    pd.testing.assert_frame_equal(early, whole[: len(early)])


@pytest.mark.parametrize("absent", [True, False])
def test_data_that_stops_is_missing_but_a_weekend_is_not(absent):
    x = pd.Series(noise(), HOURS)
    kept = (HOURS.day_of_week < 5) & ~((T >= 1040) & (T < 1060))
    events = run(x[kept] if absent else x.where(kept))
    assert events[["kind", "start_time", "end_time"]].to_numpy().tolist() == [
        ["missing", HOURS[1040], HOURS[1059]]
    ]


def test_nights_are_usual_and_so_are_random_waits():
    assert run(pd.Series(noise(), HOURS)[(HOURS.hour > 7) & (HOURS.hour < 19)]).empty
    waits = pd.to_timedelta(np.random.default_rng(0).exponential(60, T.size).cumsum(), "s")
    assert run(pd.Series(noise(), HOURS[0] + waits)).empty


def test_silence_is_reported_before_the_next_row():
    stream = cp.monitor(pd.Series(noise(), HOURS)[:500])
    stream.wait_until(HOURS[502])
    assert stream.pending.empty
    stream.wait_until(HOURS[520])
    (opened,) = stream.pending["id"]
    closed = stream.update(pd.Series([0.0], HOURS[530:531]))
    assert closed[["id", "description"]].to_numpy().tolist() == [[opened, "no data for 30 steps"]]


def test_late_and_repeated_rows_are_skipped_and_counted():
    x = pd.Series(noise(), HOURS)
    x.iloc[600] = 9
    stream = cp.monitor()
    strays = pd.Series([99.0, 99.0], HOURS[[499, 300]])
    events = stream.update(pd.concat([x[:500], strays, x[500:700]]))
    assert stream.skipped == {"late": 1, "repeated": 1}
    assert events[["start", "start_time"]].to_numpy().tolist() == [[602, HOURS[600]]]


def test_one_row_from_the_future_does_not_shut_out_the_rest():
    times = HOURS[:800].where(T[:800] != 400, pd.Timestamp("2035"))
    x = pd.Series(noise(size=800) + 9 * (T[:800] == 700), times)
    stream = cp.monitor()
    assert 700 in stream.update(x)["start"].tolist()
    assert stream.skipped["late"] == 2


@pytest.mark.parametrize(
    ("fields", "starts"),
    [
        ({"direction": "up"}, [700, 1907]),
        ({"direction": "down"}, [1210]),
        ({"min_size": "25%"}, []),
        ({"min_size": 5}, STARTS),
        ({"sensitivity": 0.02}, []),
    ],
)
def test_the_user_chooses_among_the_events(fields, starts):
    assert later(run(feed(), **fields))["start"].to_numpy() == pytest.approx(starts, abs=2)


def test_it_names_the_column_and_gives_the_newest_range():
    frame = pd.DataFrame({"cpu": 50 + noise(1), "disk": 10 + noise(2)}, HOURS)[:600]
    stream = cp.monitor(frame)
    stream.update(pd.DataFrame({"disk": [20.0], "cpu": [50.0]}, HOURS[600:601]))
    assert stream.pending["columns"].tolist() == [("disk",)]
    latest = stream.latest
    assert latest.loc["disk", :"upper"].tolist() == pytest.approx([20, 10, 7, 13], abs=0.5)
    assert latest["score"]["cpu"] < 1 < latest["score"]["disk"]


def test_a_counter_is_judged_by_its_rate():
    rates = np.random.default_rng(0).poisson(np.where(abs(T - 1500) < 5, 150, 50))
    events = run(np.r_[rates[:900].cumsum(), rates[900:].cumsum()])
    assert events[["start", "stop"]].to_numpy().tolist() == [[1496, 1505]]


def test_a_stuck_sensor_is_described():
    x = noise()
    x[900:930] = x[900]
    assert run(x)["description"].str.startswith("stuck at").tolist() == [True]


@pytest.mark.parametrize(
    "bad",
    [[1.0, np.inf], ["high"], np.ones((3, 2)), 3.0, pd.Series([1.0], [pd.NaT])],
)
def test_a_rejected_update_changes_nothing(bad):
    stream = cp.monitor(feed()[:100])
    before = pickle.dumps(stream)
    with pytest.raises(cp.DataError):
        stream.update(bad)
    assert pickle.dumps(stream) == before


def test_the_checkpoint_stops_growing(tmp_path):
    stream, sizes = cp.monitor(), []
    for seed in range(3):
        stream.update(noise(seed, 6000))
        stream.save(tmp_path / "state")
        sizes.append((tmp_path / "state").stat().st_size)
    assert max(sizes) < 1.02 * min(sizes)


@pytest.mark.parametrize(
    "fields", [{"patience": 1}, {"cost": "mean"}, {"background": "precedents"}]
)
def test_bad_settings_are_refused(fields):
    with pytest.raises(cp.SettingsError):
        cp.monitor(**fields)


def test_a_daily_cycle_is_no_event_before_it_can_be_seen():
    times = pd.date_range("2025-01-06", periods=1500, freq="5min")
    assert run(pd.Series(10 * np.sin(np.pi * T[:1500] / 144) + noise(size=1500), times)).empty


def test_the_hour_that_autumn_repeats_is_judged():
    times = pd.date_range("2025-10-25", periods=400, freq="5min", tz="Europe/Berlin")
    stream = cp.monitor()
    events = stream.update(
        pd.Series(noise(size=400) + 9 * (T[:400] == 330), times.tz_localize(None))
    )
    assert (events["start"].iloc[-1], stream.skipped) == (330, {"late": 0, "repeated": 0})


def test_a_record_in_plain_noise_is_no_novelty():
    assert all(run(noise(seed)).empty for seed in range(8))


def test_a_nightly_job_that_jitters_is_learned():
    rng, time = np.random.default_rng(0), pd.date_range("2025-01-06", periods=288 * 25, freq="5min")
    x = rng.normal(20, 1, len(time))
    x[288 * np.arange(25) + 36 + rng.integers(-2, 3, 25)] += rng.normal(60, 5, 25)
    x[6200] += 60
    assert run(pd.Series(x, time)).query("start > 288 * 12")["start"].tolist() == [6200]


def test_a_new_weekly_pattern_replaces_the_old_within_weeks():
    time = pd.date_range("2025-01-06", periods=5000, freq="h")
    busy = (time.day_of_week < 5) | (np.arange(5000) > 3000)
    x = 100 + 20 * (1 - np.cos(np.pi * time.hour / 12)) * np.where(busy, 1, 0.5)
    x = x.to_numpy() + 2 * noise(size=5000) + 12 * (abs(np.arange(5000) - 4530) < 4)
    assert run(pd.Series(x, time)).query("start > 3700")["start"].tolist() == [4527]


def test_a_daily_cycle_that_moves_is_not_taken_for_more_noise():
    stream = cp.monitor()
    stream.update(feed(np.where(T < 850, USUAL, np.roll(USUAL, 2)))[:1200])
    assert (stream.latest["upper"] - stream.latest["lower"]).item() == pytest.approx(12, rel=0.15)
