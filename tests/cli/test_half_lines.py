"""A log is read while its last line is still being written."""

from pathlib import Path

import pytest

import cpframe as cp


@pytest.mark.parametrize("form", ["csv", "jsonl", "utf-16"])
@pytest.mark.parametrize("missing", [2, 5, 21])
def test_the_half_line_waits_for_the_finished_log(run, sensor, exact, form, missing):
    def written(rows):
        if form == "jsonl":
            flat = rows.reset_index().astype({"time": str})
            return flat.to_json(orient="records", lines=True).encode()
        return rows.to_csv().encode("utf-16" if form == "utf-16" else "utf-8")

    Path("log").write_bytes(written(sensor[:200])[:-missing])
    first = run("watch", "log", *exact, "--state", "state")
    assert cp.load_stream("state").position == 199
    assert "waits" in first.err
    Path("log").write_bytes(written(sensor))
    second = run("watch", "log", "--state", "state")
    assert [event["start"] for event in first.lines + second.lines] == [100, 300]
    assert cp.load_stream("state").position == 500


def test_without_a_state_the_last_line_is_taken(run, sensor, exact):
    assert run("watch", *exact, stdin=sensor[:115].to_csv().rstrip()).lines[0]["stop"] == 115
