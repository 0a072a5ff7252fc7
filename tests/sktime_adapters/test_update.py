"""`update` carries a stream on, and fits any other detector again."""

import pickle

import numpy as np
import pandas as pd
import pytest

import cpframe as cp
from cpframe.sktime import BOCPDDetector, CAPADetector, PELTDetector

NOISE = np.random.default_rng(2).normal(size=400)
VALUES = NOISE + 10 * ((np.arange(400) >= 250) & (np.arange(400) < 270))
DAYS = pd.Series(VALUES, pd.date_range("2024-01-01", periods=400))


def capa():
    return CAPADetector(cost="mean", penalty=30, point_penalty=30, max_length=40)


@pytest.mark.parametrize("make", [capa, BOCPDDetector])
@pytest.mark.parametrize("size", [7, 200])
def test_updates_give_the_events_of_one_stream(make, size):
    detector = make().fit(DAYS[:200])
    learned = detector.search_
    for first in range(200, 400, size):
        detector.update(DAYS[first : first + size])
    stream = learned.stream()
    expected = pd.concat([stream.update(DAYS.to_frame()), stream.flush()], ignore_index=True)
    assert detector.search_ is learned
    assert expected["start"][0] == 250
    pd.testing.assert_frame_equal(detector.events_, expected)


def test_a_change_at_the_first_new_row_is_seen_against_the_earlier_rows():
    detector = BOCPDDetector().fit(DAYS[:250])
    assert detector.predict(DAYS[250:270]).empty
    assert detector.update_predict(DAYS[250:270])["ilocs"].tolist() == [0]


@pytest.mark.parametrize(
    "piece",
    [
        lambda a, b: VALUES[a:b],
        lambda a, b: pd.Series(VALUES[a:b]),
        lambda a, b: pd.Series(VALUES)[a:b],
        lambda a, b: pd.Series(VALUES[a:b], range(a + 500, b + 500)),
        lambda a, b: DAYS[a:b],
        lambda a, b: DAYS.to_period()[a:b],
        lambda a, b: DAYS.tz_localize("UTC")[a:b].tz_convert("Asia/Tokyo" if a else "UTC"),
    ],
    ids=["array", "restarted", "continued", "offset", "dates", "periods", "zones"],
)
def test_positions_count_from_the_start_of_each_update(piece):
    detector = capa().fit(piece(0, 200))
    assert detector.update_predict(piece(200, 260))["ilocs"].tolist() == list(range(50, 60))
    assert detector.update_predict(piece(260, 400))["ilocs"].tolist() == list(range(10))
    assert detector.events_[["start", "stop"]].to_numpy().tolist() == [[250, 270]]


@pytest.mark.parametrize("X", [DAYS, pd.Series(VALUES)])
@pytest.mark.parametrize("first", [0, 150])
def test_rows_that_repeat_the_last_ones_are_not_counted_twice(X, first):
    detector = capa().fit(X[:200]).update(X[first:300])
    assert detector.update_predict(X[240:300])["ilocs"].tolist() == list(range(10, 30))
    assert detector.events_[["start", "stop"]].to_numpy().tolist() == [[250, 270]]


def test_an_array_is_new_data_even_if_it_repeats():
    detector = capa().fit(VALUES).update(VALUES)
    assert detector.events_["start"].tolist() == [250, 650]


def test_columns_are_matched_by_name():
    X = pd.DataFrame({"a": VALUES, "b": 100 + NOISE[::-1]})
    detector = PELTDetector().fit(X[:200]).update(X[200:][["b", "a"]])
    assert detector.events_["start"].tolist() == [250, 270]


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (DAYS[150:210] + 1, "before the last row seen"),
        (DAYS[199:210] + 1, "revises the row 2024-07-18"),
        (DAYS[190:210].mask(DAYS.index[190:210] == "2024-07-12", 0), "revises the row 2024-07-12"),
        (DAYS[:50], "before the last row seen"),
        (VALUES[200:], "these are missing"),
        (DAYS[200:].tz_localize("UTC"), "but these are"),
        (DAYS[200:].to_frame().assign(more=0), "has 2 columns"),
        (DAYS[200:] * np.inf, "position 0"),
    ],
)
def test_a_refused_update_changes_nothing(update, message):
    detector = capa().fit(DAYS[:200])
    with pytest.raises(cp.DataError, match=message):
        detector.update(update)
    assert detector.update(DAYS[200:]).events_["start"].tolist() == [250]


@pytest.mark.parametrize("make", [capa, BOCPDDetector])
def test_a_pickle_carries_on_from_the_middle_of_an_event(make):
    detector = make().fit(DAYS[:200]).update(DAYS[200:260])
    twin = pickle.loads(pickle.dumps(detector))
    pd.testing.assert_frame_equal(*(one.update(DAYS[260:]).events_ for one in (detector, twin)))


def test_fit_forgets_the_stream():
    detector = capa().fit(DAYS[:200]).update(DAYS[200:]).fit(NOISE[:200])
    assert "events" not in detector.get_fitted_params()
    assert detector.update(NOISE[200:]).events_.empty


def test_a_detector_that_cannot_stream_is_fitted_again_to_all_rows():
    detector = PELTDetector(cost="mean").fit(DAYS[:200])
    assert detector.update_predict(DAYS[200:])["ilocs"].tolist() == [50, 70]
    assert detector.search_ == PELTDetector(cost="mean").fit(DAYS.to_frame()).search_
