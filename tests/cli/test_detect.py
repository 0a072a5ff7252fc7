import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpframe as cp

SPANS = [(100, 120), (300, 330)]


def spans(text):
    return [(event["start"], event["stop"]) for event in json.loads(text)]


def test_the_defaults_are_those_of_the_library(run, sensor):
    done = run("detect", "sensor.csv", "--format", "json")
    result = cp.detect(sensor)
    assert spans(done.out) == list(zip(result.events["start"], result.events["stop"], strict=True))
    assert "Time: 'time'. Values: 'level'." in done.err
    assert all(note in done.err for note in result.notes)


def test_the_formats_agree(run, sensor, exact):
    events = json.loads(run("detect", "sensor.csv", *exact, "--format", "json").out)
    assert [(event["start"], event["stop"]) for event in events] == SPANS
    assert events[0]["start_time"] == "2024-01-05T04:00:00+02:00"
    assert events[0]["columns"] == ["level"]
    table = pd.read_csv(io.StringIO(run("detect", "sensor.csv", *exact, "--format", "csv").out))
    assert table.drop(columns="columns").to_dict("records") == [
        pytest.approx({k: v for k, v in event.items() if k != "columns"}) for event in events
    ]
    header, first, _ = run("detect", "sensor.csv", *exact).out.splitlines()
    assert first.split()[:4] == ["collective", "100", "120", "2024-01-05"]
    assert first[header.index("description") :] == events[0]["description"]


def test_no_events_in_each_format(run, exact):
    def output(form):
        return run("detect", *exact, "--format", form, "--fail-on-events", "-q", stdin="0\n" * 30)

    assert output("json") == (0, "[]\n", "")
    assert output("table") == (0, "No events.\n", "")
    assert output("csv").out.startswith("kind,start,stop,start_time,end_time,score,columns,desc")


def test_events_fail_the_command_only_on_request(run, sensor, exact):
    assert run("detect", "sensor.csv", *exact).code == 0
    assert run("detect", "sensor.csv", *exact, "--fail-on-events").code == 1


def test_a_messy_file_on_standard_input(run, sensor, exact):
    form = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %I:%M %p"}
    text = "Export\n\n" + sensor[::-1].to_csv(**form)
    done = run("detect", "-", *exact, "--format", "json", "--value", "LEVEL", stdin=text)
    assert spans(done.out) == SPANS
    assert all(word in done.err for word in ("Export", "day-first", "decimal comma", "reversed"))


def test_output_files(run, sensor):
    done = run("detect", "sensor.csv", "-o", "a.json", "--save-spec", "a.toml", "--plot", "a.PNG")
    assert (done.code, done.out) == (0, "")
    assert Path("a.PNG").read_bytes().startswith(b"\x89PNG")
    assert cp.load_spec("a.toml") == cp.detect(sensor).search
    again = run("detect", "sensor.csv", "--spec", "a.toml", "--format", "json")
    assert again.out == Path("a.json").read_text()
    assert sorted(os.listdir()) == ["a.PNG", "a.json", "a.toml", "sensor.csv"]


def test_settings_reach_inside_parts_and_override_a_spec(run, sensor):
    Path("in.toml").write_text('name = "pelt"\nmin_length = 3\npenalty = 50')
    settings = ["cost.basis.degree=0", "cost=regression", "cost.basis=polynomial", "min-length=7"]
    arguments = [f"--set={setting}" for setting in settings]
    done = run("detect", "sensor.csv", "--spec", "in.toml", "--save-spec", "out.toml", *arguments)
    assert done.code == 0, done.err
    search = cp.load_spec("out.toml")
    assert (search.name, search.min_length, search.cost.basis[0].degree) == ("pelt", 7, 0)


def test_a_covariate_explains_what_would_be_an_event(run, sensor):
    heater = np.where(sensor["level"] > 4.5, 1, 0)
    text = sensor.assign(heater=heater).to_csv()
    options = ["--set=background=robust", "--set=cost=mean", "--set=penalty=40", "--format=json"]
    assert spans(run("detect", *options, "--value", "level", stdin=text).out) == SPANS
    assert spans(run("detect", *options, "--covariate", "heater", stdin=text).out) == []


def test_a_long_table_without_by_is_pointed_out(run, sensor, exact):
    fleet = pd.concat([sensor.assign(id=key) for key in "ab"]).sort_index()
    assert "pass --by" in run("detect", *exact, stdin=fleet.to_csv()).err


def test_one_bad_series_does_not_stop_a_fleet(run, sensor, exact):
    fleet = pd.concat([sensor.assign(id=key) for key in ("01", "bad", "void", "1")])
    fleet = fleet.astype({"level": object})
    fleet.iloc[507, 0], fleet.iloc[1000:1500, 0] = "oops", None
    done = run("detect", *exact, "--by=ID", "--jobs=1", "--format=json", stdin=fleet.to_csv())
    assert done.code == 0, done.err
    found = [(event["id"], event["start"]) for event in json.loads(done.out)]
    assert found == [("01", 100), ("01", 300), ("1", 100), ("1", 300)]
    assert "'bad' was left out: standard input, line 509, column 'level'" in done.err
    assert "'void' was left out" in done.err


def test_every_failed_series_is_named(run):
    text = "id,v\n" + "".join(f"{key},-1\n" for key in "abcdefg")
    done = run("detect", "--by=id", "--jobs=1", "--set=cost=poisson", stdin=text)
    assert done.code == 2
    assert done.err.count("was left out") == 7


@pytest.mark.parametrize("name", ["=1+1", "@x", "a;=1", "[red]x[/red]", "\x1b[2Jx\x9b\u202e"])
def test_users_text_stays_text(run, sensor, exact, name):
    text = sensor.rename(columns={"level": name}).to_csv()
    runs = [run("detect", *exact, "--format", f, stdin=text) for f in ("table", "csv", "json")]
    runs += [run("detect", name), run("detect", f"--{name}"), run("parts", name), run(name)]
    for done in runs:
        assert (done.out + done.err).replace("\n", "").isprintable()
    assert name in runs[0].out or not name.isprintable()
    for delimiter in ",;":
        rows = csv.reader(io.StringIO(runs[1].out), delimiter=delimiter)
        assert not any(cell.startswith(("=", "@", "+")) for row in rows for cell in row)
    assert json.loads(runs[2].out)[0]["columns"] == [name]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv: No such file"),
        (".", "this is a folder"),
        ("dates.csv", "--dates day-first or --dates month-first"),
        ("words.csv", "no column of numbers"),
        ("two.csv --search brcp", "Choose one with --value"),
        ("sensor.csv --value levle", "Did you mean 'level'"),
        ("sensor.csv --search plet", "Did you mean 'pelt'"),
        ("sensor.csv --set min_length", "FIELD=VALUE"),
        ("sensor.csv --set min_lenght=3", "Did you mean 'min_length'"),
        ("sensor.csv --set cots.change=both", "Did you mean 'cost'"),
        ("sensor.csv --set min_length=many", "min_length"),
        ("sensor.csv --set penalty=[1,", "not valid TOML"),
        ("sensor.csv --spec sensor.csv", "not valid TOML"),
        ("sensor.csv --format xml", "'xml' is not one of"),
        ("sensor.csv --dates us", "--dates: must be"),
        ("sensor.csv --encoding hex", "not a text encoding"),
        ("sensor.csv --serch pelt", "--search"),
        ("sensor.csv -o sensor.csv", "would overwrite"),
        ("sensor.csv -o nowhere/a.csv", "no folder nowhere"),
        ("sensor.csv -o a.xlsx", ".csv, .json"),
        ("sensor.csv --plot a.doc", "png, svg, pdf"),
        ("sensor.csv --scores sensor.csv", "would overwrite"),
        ("sensor.csv --scores a.csv -o a.csv", "would overwrite"),
        ("sensor.csv --direction sideways", "direction"),
        ("sensor.csv --min-size big", "min_size"),
    ],
)
def test_a_mistake_gets_one_line(run, sensor, arguments, message):
    Path("dates.csv").write_text("day,v\n01/02/2024,1\n01/03/2024,2\n")
    Path("words.csv").write_text("a,b\nx,y\n")
    Path("two.csv").write_text("a,b\n1,2\n")
    done = run("detect", *arguments.split())
    assert (done.code, done.out) == (2, "")
    assert done.err.splitlines()[-1].startswith("error: ")
    assert message in done.err.splitlines()[-1]


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 70)])
def test_other_endings_do_not_look_like_events(run, sensor, monkeypatch, error, code):
    def fail(self, data):
        raise error

    monkeypatch.setattr(cp.Search, "detect", fail)
    assert run("detect", "sensor.csv").code == code


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "cpframe", "parts"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(os.name != "posix", reason="It needs /dev/stdout.")
def test_redirections_lose_nothing(run, sensor, exact):
    command = [sys.executable, "-m", "cpframe", "detect", *exact, "--format=csv", "-o"]
    Path("all.txt").write_text("earlier\n")
    with open("all.txt", "a") as out:
        subprocess.run([*command, "/dev/stdout", "sensor.csv"], stdout=out, check=True)
    assert Path("all.txt").read_text().startswith("earlier\nkind,start")
    if sys.platform == "linux":
        with open("sensor.csv") as given:
            done = subprocess.run([*command, "sensor.csv"], stdin=given, capture_output=True)
        assert b"would overwrite" in done.stderr


@pytest.mark.parametrize("name", ["می\u200cخواهم", "क्\u200dष", "דלק\u200f", "a\u202fb"])
def test_the_marks_that_spell_a_name_are_unchanged(run, sensor, exact, name):
    done = run("detect", *exact, "--by=k", "--format=csv", stdin=sensor.assign(k=name).to_csv())
    assert pd.read_csv(io.StringIO(done.out))["k"].tolist() == [name] * 2


def test_units_reach_the_descriptions(run, sensor, exact):
    written = sensor.astype(str) + " ms"
    for by, table in (([], written), (["--by=k"], written.assign(k="a"))):
        events = json.loads(run("detect", *exact, *by, "--format=json", stdin=table.to_csv()).out)
        assert [event["description"][-8:] for event in events] == [" (in ms)"] * 2


def test_a_prometheus_answer_from_a_pipe(run, sensor, exact):
    samples = [[time.timestamp(), str(value)] for time, value in sensor["level"].items()]
    result = [{"metric": {"job": job}, "values": samples} for job in "ab"]
    answer = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})
    assert spans(run("detect", *exact, "--format=json", "--value=2", stdin=answer).out) == SPANS
    assert spans(run("detect", *exact, "--format=json", "--by=job", stdin=answer).out) == SPANS * 2
    watched = run("watch", *exact, "--value=2", "--state=state", stdin=answer).lines
    assert [(event["start"], event["stop"]) for event in watched] == SPANS


def test_scores(run, sensor, exact):
    run("detect", "sensor.csv", *exact, "--scores=a.csv", "--save-spec=a.toml")
    expected = cp.load_spec("a.toml").detect(sensor).scores
    written = pd.read_csv("a.csv", index_col="time", parse_dates=True)
    assert list(written.index) == list(sensor.index)
    np.testing.assert_allclose(written["score"], expected)
    fleet = pd.concat([sensor.assign(k=key) for key in "ba"]).sort_index().to_csv()
    run("detect", *exact, "--by=k", "--scores=b.json", stdin=fleet)
    written = pd.read_json("b.json")
    assert (list(written), written["k"].tolist()) == (
        ["k", "time", "score"],
        [*"a" * 500, *"b" * 500],
    )
    np.testing.assert_allclose(written["score"], np.tile(expected, 2))


@pytest.fixture
def folder(sensor, tmp_path):
    """Write two series as Parquet parts, whose names are in no order."""
    pytest.importorskip("dask.dataframe")
    (tmp_path / "parts").mkdir()
    for i, name in enumerate("dbeac"):
        rows = pd.concat([sensor[100 * i : 100 * i + 100].assign(id=key) for key in "xy"])
        rows.reset_index().to_parquet(tmp_path / "parts" / f"{name}.parquet")


def test_a_folder(run, folder, exact):
    def events(*more):
        done = run("detect", "parts", "--by=ID", "--format=json", *exact, *more)
        assert (done.code, done.err) == (0, "")
        return [
            (event["id"], event["start"], event["start_time"]) for event in json.loads(done.out)
        ]

    assert [event[:2] for event in events()] == [("x", 100), ("x", 300), ("y", 100), ("y", 300)]
    assert events("--time=Time") == events()
    assert [time for _, _, time in events("--time=none")] == [0, 100] * 2
    assert run("detect", "parts", "--time=none", *exact).code == 0


def test_a_folder_in_which_everything_fails(run, folder):
    done = run("detect", "parts", "--by=id", "--set=cost=poisson")
    assert (done.code, done.out) == (2, "")
    for path in sorted(Path("parts").iterdir(), reverse=True):
        path.write_bytes(path.read_bytes()[:-9])
        for by in ([], ["--by=id"]):
            assert run("detect", "parts", *by).code == 2


@pytest.mark.parametrize(("name", "opening"), [("a.html", b"<!doctype"), ("a.png", b"\x89png")])
def test_plots_of_a_series_a_long_table_and_a_folder(run, sensor, folder, exact, name, opening):
    pytest.importorskip("plotly")
    for given in (["sensor.csv"], ["parts/a.parquet", "--by=id"], ["parts", "--by=id"]):
        done = run("detect", *given, *exact, "--plot", name)
        assert done.code == 0, done.err
        assert Path(name).read_bytes().lower().startswith(opening)
        Path(name).unlink()


def test_direction_and_size_are_settings(run, sensor, exact):
    def found(*more):
        return spans(run("detect", "sensor.csv", *exact, "--format=json", *more).out)

    assert found("--direction=up", "--min-size=5") == SPANS
    assert found("--direction=down") == found("--min-size=20") == []
    run("detect", "sensor.csv", *exact, "--min-size=10%", "--save-spec=a.toml")
    assert cp.load_spec("a.toml").min_size == "10%"
