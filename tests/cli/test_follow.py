"""cpframe monitor, on a log that is being written."""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cpframe.io import growing
from cpframe.streaming.roster_file import RosterFile
from logs import QUICK, assert_in_order, closed, expected, hosts

BY = ["--by", "host", *QUICK]
COMMAND = [sys.executable, "-m", "cpframe", "monitor", *BY, "--state", "state", "-q"]
HEAD = "time,host,load\n"

pytestmark = pytest.mark.skipif(os.name != "posix", reason="It renames open files, and signals.")


class Clock:
    """Stands for the time module. Each time that the command sleeps, the writer takes a turn."""

    def __init__(self):
        self.now, self.writer = 0.0, iter(())

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        if next(self.writer, "done") == "done":
            raise KeyboardInterrupt


@pytest.fixture
def follow(run, monkeypatch):
    """Return a function that follows log.csv until a generator, which writes it, has finished."""
    clock = Clock()
    monkeypatch.setattr(growing, "time", clock)
    monkeypatch.setattr(time, "monotonic", clock.monotonic)

    def follow(writer, *more):
        clock.writer = writer(clock)
        next(clock.writer)
        done = run("monitor", "log.csv", "--follow", *BY, *more)
        assert done.code == 130, done.err
        return done

    return follow


def text(rows):
    return rows.to_csv(header=False)


def append(more, path="log.csv"):
    with open(path, "a") as file:
        file.write(more)


def test_a_file_that_grows_by_half_lines(follow):
    def writer(_):
        whole = hosts().to_csv()
        for start in range(0, len(whole), 1777):
            yield append(whole[start : start + 1777])

    lines = follow(writer).lines
    assert closed(lines) == expected(hosts())
    assert_in_order(lines)


@pytest.mark.parametrize("head", [HEAD, ""])
def test_rotation_by_renaming(follow, head):
    log = hosts()

    def writer(_):
        yield append(HEAD + text(log[:200]))
        yield os.rename("log.csv", "log.csv.1")
        yield append("")
        yield append(text(log[200:300]), "log.csv.1")  # The writer has yet to reopen it.
        append(text(log[300:400]), "log.csv.1")
        yield append(head + text(log[400:600]))
        os.remove("log.csv")
        yield append(head + text(log[550:]))

    assert closed(follow(writer).lines) == expected(log)


@pytest.mark.parametrize("how", ["seen empty", "regrown", "hole", "rewritten"])
def test_truncation(follow, how):
    log = hosts()

    def writer(_):
        yield append(HEAD + text(log[:245]))
        size = os.path.getsize("log.csv")
        os.truncate("log.csv", 0)
        if how in ("seen empty", "rewritten"):
            yield
        opening = {"hole": "\0" * size, "rewritten": HEAD + text(log[:245])}.get(how, HEAD)
        yield append(opening + text(log[245:]))

    lines = follow(writer).lines
    assert closed(lines) == expected(log)
    assert_in_order(lines)


def test_a_line_that_a_rotation_cuts_in_two_is_reported(follow):
    log = hosts()

    def writer(_):
        yield append(HEAD + text(log[:200]) + "2024-01-02 10:39:30,web,5")
        os.rename("log.csv", "log.csv.1")
        yield append("0.25\n" + text(log[200:]))

    done = follow(writer)
    assert closed(done.lines) == expected(log)
    assert "line 202" in done.err
    assert "line 1" in done.err


def test_silence_by_the_wall_clock(follow):
    log = hosts().query("host != 'late'")

    def writer(clock):
        yield append(HEAD + text(log[:200]))
        for minute in range(100, 130):  # Only "web" goes on.
            clock.now += 60
            yield append(text(log[2 * minute : 2 * minute + 1]))

    lines = follow(writer, "--state", "state").lines
    (opened,) = [line for line in lines if line["kind"] == "missing"]
    assert [opened[name] for name in ("host", "kind", "status")] == ["007", "missing", "opened"]
    assert pd.Timestamp(opened["start_time"]) == log.index[200]
    assert pd.Timestamp(opened["end_time"]) < log.index[220]

    def restarted(clock):
        yield
        clock.now += 60
        yield
        yield append(text(log[260:270]))

    ends = [line for line in follow(restarted, "--state", "state").lines if line["host"] == "007"]
    assert [(line["id"], line["status"]) for line in ends] == [(opened["id"], "closed")]


def test_a_silence_is_saved_before_it_is_printed(follow, run, monkeypatch):
    """Otherwise a replay, in which no clock ticks, would give its id to another event."""

    def writer(clock):
        yield append(hosts()[:200].to_csv())
        clock.now += 3600
        yield

    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("cpframe.cli.monitor.show", killed)
        assert follow(writer, "--state", "state").lines == []
    append(text(hosts()[200:]))
    lines = run("monitor", "log.csv", "--state", "state").lines
    assert [(line["kind"], line["status"]) for line in lines[:2]] == [("missing", "opened")] * 2
    assert_in_order(lines)


def started(*more, **pipes):
    """Return a running command, and a function that waits for its next line."""
    process = subprocess.Popen([*COMMAND, *more], stdout=subprocess.PIPE, **pipes)
    lines = queue.Queue()

    def read():
        with process.stdout:
            for line in process.stdout:
                lines.put(json.loads(line))
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    return process, lambda: lines.get(timeout=120)


def test_a_pipe_that_goes_quiet_and_a_request_to_stop(run):
    process, line = started("--follow", stdin=subprocess.PIPE)
    try:
        process.stdin.write(hosts("100ms").query("host == 'web'")[:200].to_csv().encode())
        process.stdin.flush()
        assert [line()["kind"] for _ in range(3)] == ["collective", "collective", "missing"]
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 143
    finally:
        process.kill()
        process.stdin.close()
        process.wait()
    roster, bookmark, _ = RosterFile(Path("state")).read()
    assert (bookmark.position, roster.members["web",].announced) == (200, {1})


def test_kills_at_random_moments_while_the_log_grows_and_rotates(run):
    log, lines, rng = hosts(), [], np.random.default_rng(0)
    append(HEAD)
    for number, (first, stop) in enumerate([(0, 330), (330, 560), (560, 720)]):
        append(text(log[first : stop - 60]))
        process, line = started("log.csv", "--follow")
        try:
            lines.append(line())
            for row in range(stop - 60, stop):
                append(text(log[row : row + 1]))
                time.sleep(rng.exponential(0.005))
        finally:
            process.kill()
            process.wait()
        lines += iter(line, None)
        if number == 1:
            os.rename("log.csv", "log.csv.1")
            append(HEAD)
    append(text(log[720:]))
    lines += run("monitor", "log.csv", *BY, "--state", "state").lines
    assert closed(lines) == expected(log)
    assert_in_order(lines, repeats=True)
    assert sorted(os.listdir()) == ["log.csv", "log.csv.1", "state"]
