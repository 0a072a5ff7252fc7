"""cpframe monitor, on inputs that end."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpframe as cp
from cpframe.cli import monitor as command
from cpframe.io import formats
from cpframe.streaming import roster_file
from logs import QUICK, assert_in_order, closed, expected, hosts

FROZEN = Path(__file__).parents[1] / "frozen" / "monitor_state_v1.npz"
BY = ["--by", "host", *QUICK]


@pytest.fixture
def monitor(run):
    def monitor(text, *more):
        done = run("monitor", *BY, "--state", "state", *more, stdin=text)
        assert done.code == 0, done.err
        return done.lines

    return monitor


def test_the_events_are_those_of_the_library(run, sensor):
    stream = cp.monitor()
    events = pd.concat([stream.update(sensor), stream.flush()])
    done = run("monitor", "sensor.csv", "--fail-on-events")
    lines = [line for line in done.lines if line["status"] == "closed"]
    assert done.code == 1
    assert list(lines[0]) == [*events.columns, "status"]
    for name in ("id", "kind", "start", "stop", "description"):
        assert [line[name] for line in lines] == events[name].tolist()
    assert [pd.Timestamp(line["start_time"]) for line in lines] == events["start_time"].tolist()
    assert_in_order(done.lines)


@pytest.mark.parametrize("form", ["csv", "jsonl"])
@pytest.mark.parametrize("chunk", [1500, 2**20])
def test_series_that_appear_late_and_any_batches(run, monkeypatch, form, chunk):
    monkeypatch.setattr(formats, "CHUNK", chunk)
    log = hosts()
    records = log.reset_index().astype({"time": str}).to_json(orient="records", lines=True)
    lines = run("monitor", *BY, stdin=log.to_csv() if form == "csv" else records).lines
    assert closed(lines) == expected(log)
    assert {line["host"] for line in lines} == {"web", "007", "late"}
    assert_in_order(lines)


@pytest.mark.parametrize("time", ["none", "step"])
def test_rows_that_are_counted_or_numbered(run, monkeypatch, time):
    monkeypatch.setattr(formats, "CHUNK", 3000)
    log = hosts().reset_index(drop=True)
    log["step"] = log.groupby("host").cumcount() * 10
    flags = ["--time", time, "--value", "load"]
    lines = run("monitor", *BY, *flags, stdin=log.to_csv(index=False)).lines
    assert closed(lines) == expected(log)
    assert all(e["start_time"] == e["start"] * (10 if time == "step" else 1) for e in lines)
    assert all(isinstance(line["start_time"], int) for line in lines)


def test_keys_that_are_named_like_columns_of_the_events(run):
    log = hosts().rename(columns={"host": "id"}).assign(site="\x1b[31m")
    line = run("monitor", "--by", "id", "--by", "site", *QUICK, stdin=log.to_csv()).lines[0]
    assert (line["by_id"], line["site"], line["id"]) == ("web", "\x1b[31m", 0)


def test_malformed_lines_are_reported_and_skipped(run):
    log = hosts()
    lines = log.to_csv().splitlines()
    bad = ["noon,web,1", "1,2,3,4", '"open', "\x00\x01garbage", "9999-01-01 00:00:00,new,1"]
    lines[200:200] = bad
    done = run("monitor", *BY, stdin="\n".join(lines))
    assert closed(done.lines) == expected(log)
    assert all(f"line {line}" in done.err for line in (201, 202, 203, 204))
    assert "9999-01-01 00:00:00 of 'new' was skipped" in done.err


def test_late_and_repeated_rows_are_counted(run, sensor):
    rows = sensor.iloc[np.r_[:200, 199, 150, 151, 200:500]]
    done = run("monitor", *QUICK, stdin=rows.to_csv())
    assert "2 late, 1 repeated" in done.err
    assert "warning: Rows skipped" in done.err


@pytest.mark.parametrize("again", ["all", "rest", "overlap"])
@pytest.mark.parametrize("cut", [3, 245, 640])
def test_the_end_of_the_input_is_a_pause(monitor, cut, again):
    log = hosts()
    start = {"all": 0, "overlap": cut // 2, "rest": cut}[again]
    lines = monitor(log[:cut].to_csv()) + monitor(log[start:].to_csv())
    assert closed(lines) == expected(log)
    assert_in_order(lines)
    assert monitor(log.to_csv()) == []


def test_an_open_event_waits_for_the_next_run_or_a_flush(monitor):
    (opened,) = monitor(hosts()[:250].to_csv())
    (flushed,) = monitor("", "--flush")
    assert (opened["status"], flushed["status"]) == ("opened", "closed")
    assert flushed["id"] == opened["id"]


def test_a_half_line_waits(monitor):
    text = hosts().to_csv()
    assert closed(monitor(text[: text.index("\n", 9000) - 3]) + monitor(text)) == expected(hosts())


def test_an_overlap_that_holds_a_row_dated_ten_years_ahead(monitor):
    log = hosts()
    times = log.index.tolist()
    times[420] += pd.DateOffset(years=10)
    log.index = pd.DatetimeIndex(times, name="time")
    assert closed(monitor(log[:450].to_csv()) + monitor(log[400:].to_csv())) == expected(log)


@pytest.mark.parametrize(("cut", "start"), [(120, 120), (130, 130), (130, 50)])
def test_a_rotation_inside_the_hour_that_autumn_repeats(monitor, cut, start):
    log = hosts().query("host == 'web'")
    times = pd.date_range("2024-10-26 23:00", periods=len(log), freq="min", tz="UTC", name="time")
    log.index = times.tz_convert("Europe/Berlin").tz_localize(None)
    monitor(log[:cut].to_csv())
    monitor(log[start:].to_csv())
    roster, *_ = roster_file.RosterFile(Path("state")).read()
    assert roster.members["web",].monitor.position == len(log)


@pytest.mark.parametrize("move", [os.rename, shutil.copy])
def test_a_log_that_was_rotated_between_runs(monitor, move):
    log = hosts()
    log[:200].to_csv("log.csv")
    lines = monitor("", "log.csv")
    log[200:500].to_csv("log.csv", mode="a", header=False)
    move("log.csv", "log.csv.1")
    log[500:].to_csv("log.csv")
    assert closed(lines + monitor("", "log.csv")) == expected(log)


@pytest.mark.parametrize(("owner", "step"), [(command, "show"), (roster_file, "publish")])
def test_a_stop_at_any_line_or_save_loses_nothing(run, monkeypatch, owner, step):
    monkeypatch.setattr(formats, "CHUNK", 6000)
    monkeypatch.setattr(roster_file.RosterFile, "is_due", lambda *_: True)
    hosts().to_csv("log.csv")
    real, arguments = getattr(owner, step), ["monitor", "log.csv", *BY, "--state", "state"]
    for stop in (0, 1, 3):
        calls = iter(range(stop))

        def stopping(*given, calls=calls):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return real(*given)

        Path("state").unlink(missing_ok=True)
        monkeypatch.setattr(owner, step, stopping)
        first = run(*arguments)
        monkeypatch.setattr(owner, step, real)
        assert first.code == 130
        lines = first.lines + run(*arguments).lines
        assert closed(lines) == expected(hosts())
        assert_in_order(lines, repeats=True)
        assert sorted(os.listdir()) == ["log.csv", "state"]


def test_settings(run, sensor):
    def starts(*flags):
        done = run("monitor", "sensor.csv", *QUICK, *flags)
        assert done.code == 0, done.err
        return {line["start"] for line in done.lines}

    Path("down.toml").write_text('name = "monitor"\ndirection = "down"')
    assert {100, 300} <= starts("--search", "monitor", "--direction", "up", "--min-size", "2")
    assert starts("--spec", "down.toml") == starts("--min-size", "50") == set()
    assert run("monitor", "sensor.csv", "--set", "background.timezone=Europe/Berlin").code == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--search", "capa"], "cannot run 'capa'"),
        (["--set", "sensitivty=2"], "sensitivity"),
        (["--set", "history=3"], "history"),
        (["--covariate", "level"], "no --covariate"),
        (["--by", "hots"], "hots"),
        (["--state", "sensor.csv"], "overwrite"),
    ],
)
def test_mistakes(run, sensor, flags, message):
    done = run("monitor", "sensor.csv", *flags)
    assert done.code == 2
    assert message in done.err


def test_a_log_that_is_not_there(run):
    assert run("monitor", "typo.csv", "--follow").code == 2


def test_what_does_not_fit_the_state_is_refused(run, monitor, sensor):
    monitor(hosts()[:200].to_csv())
    saved = Path("state").read_bytes()
    for flags, message in [(["--direction", "up"], "other settings"), (["--by", "3"], "other col")]:
        done = run("monitor", "--state", "state", *flags, stdin=hosts().to_csv())
        assert (done.code, message in done.err) == (2, True)
        assert Path("state").read_bytes() == saved
    assert run("watch", "--state", "state").code == 2
    for damaged in (saved[:-40], saved[:9000] + bytes(50 * [1]) + saved[9050:]):
        Path("state").write_bytes(damaged)
        assert "damaged" in run("monitor", "--state", "state").err
    cp.monitor().save("other")
    assert "not written by 'cpframe monitor'" in run("monitor", "--state", "other").err
    header = json.dumps({"format": roster_file.FORMAT, "version": 2}).encode()
    with zipfile.ZipFile("newer", "w") as archive, archive.open("header.npy", "w") as entry:
        np.save(entry, np.frombuffer(header, np.uint8))
    assert "Upgrade" in run("monitor", "--state", "newer").err


def test_a_state_of_version_1_still_resumes(run):
    """The file was left by the first 250 rows, with an event of "web" open."""
    shutil.copy(FROZEN, "state")
    lines = run("monitor", "--state", "state", stdin=hosts().to_csv()).lines
    assert [lines[0][name] for name in ("host", "id", "status")] == ["web", 0, "closed"]
    starts = {(line["host"], line["start"]) for line in lines}
    assert starts == {("web", 120), ("007", 200), ("web", 260), ("late", 100)}
