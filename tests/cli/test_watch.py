import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import cpframe as cp
from cpframe.cli import watch as command
from cpframe.io import formats

SPANS = [(100, 120), (300, 330)]


def spans(events):
    return [(event["start"], event["stop"]) for event in events]


@pytest.fixture
def watch(run, exact):
    def watch(text, *more):
        done = run("watch", *exact, "--state", "state", *more, stdin=text)
        assert done.code == 0, done.err
        return done.lines

    return watch


def test_the_events_are_those_of_detect(run, sensor, exact, monkeypatch):
    expected = json.loads(run("detect", "sensor.csv", *exact, "--format", "json").out)
    monkeypatch.setattr(formats, "CHUNK", 700)
    lines = sensor.reset_index().astype({"time": str}).to_json(orient="records", lines=True)
    for text in (sensor.to_csv(), sensor.to_csv(sep=";", decimal=","), lines):
        found = run("watch", *exact, stdin=text).lines
        assert spans(found) == SPANS
        assert [e["end_time"] for e in found] == [e["end_time"] for e in expected]


def test_the_default_finds_changes_in_bare_numbers(run, sensor):
    done = run("watch", "--fail-on-events", stdin=sensor.to_csv(index=False, header=False))
    assert done.code == 1
    assert {300, 330} <= {event["start"] for event in done.lines}


@pytest.mark.parametrize("cut", [1, 110, 250])
@pytest.mark.parametrize("again", ["all", "rest", "rest without header", "overlap"])
@pytest.mark.parametrize("repeats", [1, 3])
def test_resuming_with_times(watch, sensor, cut, again, repeats):
    sensor.index = sensor.index.repeat(repeats)[:500]
    first = watch(sensor[:cut].to_csv())
    start = {"all": 0, "overlap": cut // 2}.get(again, cut)
    second = watch(sensor[start:].to_csv(header="header" not in again))
    assert spans(first + second) == SPANS
    assert cp.load_stream("state").position == 500
    assert watch(sensor.to_csv()) == []


def test_resuming_without_times(watch, sensor):
    pieces = [sensor[:50], sensor[:110], sensor[110:200], sensor[110:]]
    events = [event for piece in pieces for event in watch(piece.to_csv(index=False))]
    assert spans(events) == SPANS
    assert [event["start_time"] for event in events] == [100, 300]
    assert cp.load_stream("state").position == 500


def test_resuming_inside_a_repeated_hour(watch, sensor):
    sensor.index = sensor.index[:200].append(sensor.index[190:490])
    watch(sensor[:205].to_csv())
    watch(sensor.to_csv())
    assert cp.load_stream("state").position == 500


@pytest.mark.parametrize("step", ["_print", "save_state"])
def test_a_stop_before_printing_or_saving_loses_nothing(run, sensor, exact, monkeypatch, step):
    monkeypatch.setattr(formats, "CHUNK", 4000)
    real, arguments = getattr(command, step), ["watch", "sensor.csv", *exact, "--state", "state"]
    for stop in range(4):
        calls = iter(range(stop))

        def stopping(*given, calls=calls):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return real(*given)

        Path("state").unlink(missing_ok=True)
        monkeypatch.setattr(command, step, stopping)
        first = run(*arguments)
        monkeypatch.setattr(command, step, real)
        assert first.code == 130
        assert sorted(set(spans(first.lines + run(*arguments).lines))) == SPANS


def test_an_event_comes_before_the_input_ends_and_a_kill_loses_nothing(watch, sensor, exact):
    command = [sys.executable, "-m", "cpframe", "watch", *exact, "--state", "state", "-q"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(sensor[:280].to_csv().encode())
        process.stdin.flush()
        first = json.loads(process.stdout.readline())
        process.kill()
    assert sorted(set(spans([first, *watch(sensor.to_csv())]))) == SPANS
    assert sorted(os.listdir()) == ["sensor.csv", "state"]


def test_a_kill_during_the_first_save_leaves_nothing_behind(watch, sensor):
    Path("..state.draft.0badf00d.tmp").write_bytes(b"PK")
    assert spans(watch(sensor.to_csv())) == SPANS
    assert sorted(os.listdir()) == ["sensor.csv", "state"]


def test_an_event_in_progress_waits_for_the_next_run_or_a_flush(watch, sensor):
    assert watch(sensor[:115].to_csv()) == []
    assert spans(watch("", "--flush")) == [(100, 115)]
    assert spans(watch(sensor.to_csv())) == SPANS


def test_bad_rows_are_reported_and_the_watch_goes_on(run, sensor, exact):
    lines = sensor.to_csv().splitlines()
    lines[20] = lines[20].partition(",")[0] + ",oops"
    lines[30:30] = ["noon,1", "1,2,3", '"open']
    done = run("watch", *exact, stdin="\n".join(lines))
    assert spans(done.lines) == SPANS
    assert "line 21, column 'level': 'oops' is not a number. It counts as missing." in done.err
    assert all(f"line {line}" in done.err for line in (31, 32, 33))


def test_what_does_not_fit_the_state_is_refused(run, watch, sensor):
    watch(sensor[:200].to_csv())
    saved = Path("state").read_bytes()
    for arguments, frame, message in [
        (["--set", "max_length=60"], sensor, "other settings"),
        (["--value", "time"], sensor, "other columns"),
        ([], sensor.add_prefix("x"), "earlier rows had 'level'"),
        ([], pd.concat([sensor[:150], sensor[151:]]), "not the last one seen"),
    ]:
        done = run("watch", "--state", "state", *arguments, stdin=frame.to_csv())
        assert done.code == 2
        assert message in done.err
        assert Path("state").read_bytes() == saved
    Path("state").write_bytes(saved[:-40])
    assert "damaged" in run("watch", "--state", "state").err


def test_a_search_that_cannot_stream(run):
    done = run("watch", "--search", "pelt", stdin="1\n")
    assert done.code == 2
    assert "cannot stream" in done.err


def test_an_overlap_that_holds_a_row_dated_ten_years_ahead(watch, sensor):
    times = sensor.index.tolist()
    times[180] += pd.DateOffset(years=10)
    sensor.index = pd.DatetimeIndex(times, name="time")
    assert spans(watch(sensor[:200].to_csv()) + watch(sensor[150:].to_csv())) == SPANS
    assert cp.load_stream("state").position == 500


@pytest.mark.parametrize(("cut", "start"), [(216, 216), (220, 220), (220, 200)])
def test_a_rotation_inside_the_hour_that_autumn_repeats(watch, sensor, cut, start):
    times = pd.date_range("2024-10-26 07:00", periods=500, freq="5min", tz="UTC", name="time")
    sensor.index = times.tz_convert("Europe/Berlin").tz_localize(None)
    assert sensor.index[216] < sensor.index[215]
    assert spans(watch(sensor[:cut].to_csv()) + watch(sensor[start:].to_csv())) == SPANS
    assert cp.load_stream("state").position == 500


@pytest.mark.parametrize("opening", ['lue": 3}\n', '{"time": "20\n', "log opened\n"])
def test_json_lines_that_open_with_a_broken_line(watch, sensor, opening):
    lines = sensor.reset_index().astype({"time": str}).to_json(orient="records", lines=True)
    lines = lines.splitlines(keepends=True)
    found = watch(opening + "".join(lines[:200])) + watch(opening + "".join(lines[200:]))
    assert spans(found) == SPANS
