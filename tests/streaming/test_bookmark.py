"""Every row of a log is taken once, wherever the log is rotated and however it is read."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest

from cpframe.streaming import bookmark as module
from cpframe.streaming.bookmark import Bookmark


def log(times, values=None):
    values = np.random.default_rng(0).normal(size=len(times)) if values is None else values
    return pd.DataFrame({"value": values}, pd.DatetimeIndex(times, name="time"))


def taken(*inputs, batch=1000):
    """Return the rows that runs take from these inputs, with the bookmark stored between them."""
    bookmark, rows = Bookmark({}, {}), []
    for given in inputs:
        frames = (given.iloc[i : i + batch] for i in range(0, len(given), batch))
        for frame in bookmark.unseen(frames):
            bookmark.advance(frame)
            rows.append(frame)
        bookmark = Bookmark(**json.loads(json.dumps(attrs.asdict(bookmark))))
    return pd.concat(rows)


def autumn(step):
    times = pd.date_range("2024-10-26 22:00", "2024-10-27 03:00", freq=step, tz="UTC")
    return times.tz_convert("Europe/Berlin").tz_localize(None)


@pytest.mark.parametrize("years", [10, -50])
@pytest.mark.parametrize("wrong", [20, 50, 80, 99])
@pytest.mark.parametrize("start", [10, 50, 100])
@pytest.mark.parametrize("remembered", [10_000, 16])
def test_a_row_with_a_wrong_date(years, wrong, start, remembered, monkeypatch):
    monkeypatch.setattr(module, "_ROWS", remembered)
    times = pd.date_range("2024-01-01", periods=150, freq="min").tolist()
    times[wrong] += pd.DateOffset(years=years)
    rows = log(times)
    for batch in (13, 1000):
        assert taken(rows[:100], rows[start:], batch=batch).equals(rows)


@pytest.mark.parametrize("step", ["10min", "30min", "h"])
@pytest.mark.parametrize("overlap", [0, 1, 6, 9])
def test_a_rotation_anywhere_in_the_night_that_repeats_an_hour(step, overlap):
    rows = log(autumn(step))
    for cut in range(max(overlap + 2, len(rows) // 3), len(rows) * 9 // 10):
        for batch in (4, 1000):
            assert taken(rows[:cut], rows[cut - overlap :], batch=batch).equals(rows), cut


@pytest.mark.parametrize("seed", range(5))
def test_counts_that_are_by_chance_the_same_in_both_passes(seed):
    times = autumn("2min")
    rows = log(times, np.random.default_rng(seed).poisson(0.3, len(times)))
    for cut in (89, 90, 91, 100):  # The second pass begins at 90.
        assert taken(rows[:cut], rows[cut:], batch=5).equals(rows), cut


def test_a_repeated_hour_that_has_more_rows_than_are_remembered(monkeypatch):
    monkeypatch.setattr(module, "_ROWS", 16)
    rows = log(autumn("min"))
    for start in (180, 120):
        assert taken(rows[:180], rows[start:], batch=9).equals(rows)


@pytest.mark.parametrize("start", [30, 40, 90])
def test_old_rows_that_were_revised_are_still_old(start):
    rows = log(pd.date_range("2024-01-01", periods=150, freq="min", tz="UTC"))
    revised = rows.copy()
    revised.iloc[[start, 95]] += 1
    assert taken(rows[:100], revised[start:]).equals(rows)


def test_an_older_file_gives_nothing():
    rows = log(pd.date_range("2024-01-01", periods=300, freq="min"))
    assert taken(rows[:100], rows[100:], rows[150:200], rows[240:280]).equals(rows)


@pytest.mark.parametrize("overlap", [0, 5, 60])
def test_series_whose_clocks_differ(overlap, monkeypatch):
    monkeypatch.setattr(module, "_ROWS", 16)
    times = pd.date_range("2024-01-01", periods=100, freq="min").repeat(2)
    rows = log(times - pd.to_timedelta([0, 5] * 100, unit="h")).assign(host=["a", "b"] * 100)
    for cut in (100, 101):
        assert taken(rows[:cut], rows[cut - overlap :], batch=7).equals(rows)
