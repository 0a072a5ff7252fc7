"""What CAPA's default adds to the optimum: episodes, stuck sensors, companions and precedents."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import cpframe as cp
from cpframe import metrics
from ordinary import ar, common, further


def rng(seed=0):
    return np.random.default_rng(seed)


def spans(result):
    return result.events[["start", "stop"]].to_numpy().tolist()


def beats(*odd, count=120):
    """Beats of uneven length, and where each that lacks its second wave starts."""
    lengths = rng().integers(45, 56, count)
    p = np.concatenate([np.arange(n) / n for n in lengths])
    wave = np.repeat(np.where(np.isin(np.arange(count), odd), 0, 0.3), lengths)
    x = np.exp(-(((p - 0.3) / 0.03) ** 2)) + wave * np.exp(-(((p - 0.65) / 0.08) ** 2))
    return x + rng(1).normal(0, 0.02, len(x)), [lengths[:k].sum() for k in odd]


def distances(x, **fields):
    return cp.create("background", "precedents", **fields).standardise(cp.Observations(x))


def test_a_fault_in_pieces_is_one_event_unless_a_penalty_is_given():
    x = rng().normal(size=2000)
    x[1000:1060] += np.repeat([6, 30, 12], 20)
    result = cp.detect(x)
    assert spans(result) == [[1000, 1060]]
    given = cp.detect(x, penalty=result.search.penalty)
    assert spans(given) == [[1000, 1020], [1020, 1040], [1040, 1060]]


def test_faults_with_a_return_between_them_stay_apart():
    x = rng().normal(size=2000)
    x[1000:1020] += 8
    x[1040:1060] += 8
    assert spans(cp.detect(x)) == [[1000, 1020], [1040, 1060]]


@pytest.mark.parametrize("length", [1, 3, 30, 150])
def test_a_pulse_on_a_random_walk_is_one_event(length):
    x = rng().normal(size=3000).cumsum()
    x[1500 : 1500 + length] += 60
    ((start, stop),) = spans(cp.detect(x))
    assert (start, stop) == pytest.approx((1500, 1500 + length), abs=3)


def test_a_few_values_that_happen_to_be_alike_are_no_event():
    x = rng().normal(size=2000)
    x[500:507] = 0.3 + 0.005 * x[500:507]
    x[1000:1030] *= 0.05
    result = cp.detect(x)
    assert [start for start, _ in spans(cp.detect(x, penalty=result.search.penalty))] == [500, 1000]
    assert spans(result) == [[1000, 1030]]


def test_a_stuck_sensor_is_described_as_one():
    x = (20 + ar(rng(), 3000, 0.95)).round(2)
    x[1800:1860] = 21.5
    result = cp.detect(x)
    assert spans(result) == [[1800, 1860]]
    assert result.events["description"][0] == "stuck at 21.5 for 60 steps"


def test_a_column_that_leaves_the_others_is_named():
    table = common.correlated(rng())[1].set_axis(list("abcd"), axis=1)
    (event,) = cp.detect(table).events.itertuples()
    assert (event.start, event.stop, event.columns) == (1800, 1840, ("c",))
    assert "from the other columns" in event.description


def test_companions_expect_what_least_squares_does_and_allow_for_gaps():
    x = common.correlated(rng())[0].to_numpy().copy()
    design = np.c_[np.ones(len(x)), x[:, 1:]]
    expected = cp.create("background", "companions").standardise(cp.Observations(x)).expected
    assert np.median(abs(expected[:, 0] - design @ np.linalg.lstsq(design, x[:, 0])[0])) < 0.02
    x[2000:, 2:] = np.nan
    z = cp.create("background", "companions").standardise(cp.Observations(x)).z
    assert z[2000:, 0].std() == pytest.approx(z[:2000, 0].std(), rel=0.1)


@pytest.mark.parametrize("odd", [[70], [30, 90]])
def test_an_odd_shape_is_found_even_if_it_comes_twice(odd):
    x, starts = beats(*odd)
    events = cp.detect(x).events
    assert len(events) == len(odd)
    for event, start in zip(events.itertuples(), starts, strict=True):
        assert event.start < start + 33 < event.stop
        assert f"nearest normal stretch, from position {event.precedent:.0f}" in event.description


def test_precedents_supply_what_is_expected():
    x, _ = beats()
    assert np.std(x - distances(x).expected[:, 0]) < 0.2 * x.std()


def test_precedents_cope_with_gaps_flat_stretches_and_columns():
    x, (start,) = beats(70)
    table = np.c_[x, np.roll(beats()[0], 7), np.ones(len(x))]
    table[500:700, 0] = table[rng().random(len(x)) < 0.02, 1] = np.nan
    z = distances(table).z
    assert (np.isnan(z) == np.isnan(table)).all()
    assert abs(np.nanargmax(z[:, 0]) - start - 33) < 30
    assert np.nanmax(z[:, 1:]) < np.nanmax(z[:, 0]) / 1.5


def test_precedents_are_seeded_and_free_of_units():
    x, _ = beats(70)
    assert distances(1e6 * x - 5).z == pytest.approx(distances(x).z, abs=0.05)
    assert distances(x, seed=1).z.tolist() != distances(x).z.tolist()
    with pytest.raises(cp.SettingsError, match="widths"):
        distances(x, widths=[1])


def test_the_memory_of_precedents_is_linear_and_small():
    x, _ = beats(count=2000)
    tracemalloc.start()
    distances(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak / len(x) < 500  # bytes a step, so that a million steps take under 0.5 GB


@pytest.mark.parametrize("kind", [common.weekend, common.heartbeat, common.correlated])
def test_scores_rank_the_events_first(kind):
    _, x, start, stop = kind(rng())
    x.iloc[100] = np.nan
    result = cp.detect(x)
    scores, ((first, last),) = result.scores, spans(result)
    assert scores.index.equals(x.index)
    assert np.flatnonzero(scores.isna()).tolist() == [100]
    inside, outside = scores.iloc[first:last], pd.concat([scores.iloc[:first], scores.iloc[last:]])
    assert inside.max() > outside.max()
    assert inside.median() >= outside.quantile(0.95)
    assert start - 20 <= scores.argmax() < stop + 20


def test_scores_rank_what_is_too_faint_to_report():
    x = rng().normal(size=3000)
    x[1500:1530] += 1.0
    result = cp.detect(x, penalty=200, point_penalty=200)
    assert result.events.empty
    assert result.scores[1500:1530].median() > result.scores.quantile(0.9)


def test_faults_that_recur_are_not_excused_by_one_another():
    x, starts = np.exp(ar(rng(), 900, 0.7) * rng(1).uniform(0.1, 1, 900)), [90, 260, 400, 610, 770]
    for start in starts:
        x[start : start + 9] = 2000 * np.sin(np.linspace(0.1, 3, 9)) ** 2
    found = np.array(spans(cp.detect(x)))
    assert found[:, 0] == pytest.approx(starts, abs=3)


def test_on_a_steady_trend_a_new_high_has_precedents():
    x = beats()[0]
    data = cp.Observations(x + np.arange(len(x)) / 500)
    fitted, later = (
        cp.create("background", "precedents").fit(data[:3000], cp.Purpose()),
        data[3000:],
    )
    residuals = fitted.standardise(later)
    assert residuals.z.max() < 8  # Without the trend it is over 100.
    assert abs(residuals.expected - later.values).mean() < 0.05


def test_an_odd_beat_too_faint_to_report_still_ranks_first():
    x, (start,) = beats(70)
    scores = cp.detect(x, penalty={"name": "auto", "sensitivity": 0.01}).scores
    assert metrics.vus_pr([(start, start + 50)], scores) > 0.7


def test_the_column_that_moved_is_named_alone():
    wave = 20 * np.sin(np.arange(720) * np.pi / 12)
    frame = pd.DataFrame({"a": rng(1).normal(wave), "b": rng(2).normal(2 * wave)})
    frame.iloc[600:612, 0] += 15
    assert cp.detect(frame).events["columns"].tolist() == [("a",)]
    assert cp.detect(frame, direction="down").events.empty


def test_a_stray_value_does_not_blur_the_events_of_a_flag():
    x = np.isin(np.arange(300), [*range(100, 120), 219]) * 1.0
    assert np.array(spans(cp.detect(x))).tolist() == [[100, 120], [219, 220]]


@pytest.mark.parametrize("kind", [further.outage, common.multiplicative, further.noisy_by_day])
def test_an_events_mean_is_that_of_its_values_however_the_spread_varies(kind):
    faulty = kind(np.random.default_rng(0))[1]
    (event,) = cp.detect(faulty).events.itertuples()
    assert event.mean == pytest.approx(faulty.iloc[event.start : event.stop].mean(), abs=1e-9)


def test_companions_in_proportion_are_told_of_in_their_own_units():
    table = further.shares_of_traffic(rng())[0]
    found = cp.create("background", "companions").standardise(cp.Observations(table))
    errors = found.values - found.expected
    assert found.values == pytest.approx(table.to_numpy())
    for rows in (table[0] < 30, table[0] > 100):  # The noise is 2% of each of three columns.
        assert np.mean(found.scale[rows] / found.expected[rows]) == pytest.approx(0.0245, rel=0.1)
        assert np.std(errors[rows] / found.scale[rows]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("kind", [further.garbage_collection, further.coarse_thermometer])
def test_a_shape_that_differs_only_by_noise_or_rounding_is_no_event(kind):
    assert sum(not cp.detect(kind(rng(seed))[0]).events.empty for seed in range(8)) <= 1


def test_a_spike_too_ordinary_for_a_point_is_no_short_span():
    for seed in range(3):
        x = common.thermostat(rng(seed))[0]
        assert "point" not in cp.detect(x).events["kind"].tolist()


def test_many_spikes_on_a_random_walk_are_still_points():
    x, starts = rng().normal(size=3000).cumsum(), np.arange(100, 3000, 131)
    x[starts] += 30
    assert spans(cp.detect(x)) == np.c_[starts, starts + 1].tolist()


def test_pulses_soon_after_one_another_on_a_random_walk_are_an_event_each():
    x, starts = rng().normal(size=3000).cumsum(), np.array([1000, 1050, 1100])
    x[starts[:, None] + np.arange(10)] += 30
    assert spans(cp.detect(x)) == np.c_[starts, starts + 10].tolist()


def test_a_sawtooth_is_expected_where_it_is():
    x = further.garbage_collection(rng())[0]
    assert np.median(abs(x - cp.detect(x).details["expected"])) < 10  # It spans 250.
