"""What users wrote or stored with a release gives the events that it gave then."""

import contextlib
import io
import json
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import joblib
import pandas as pd
import pytest
from sktime.base import load

import cpframe as cp
from cpframe.cli import main
from frozen import cases
from programs import run_blocks
from testing.distributions import install

FOLDER = Path(__file__).parent / "7e43538"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
with zipfile.ZipFile(FOLDER / "programs.zip") as _archive:
    MANUAL = json.loads(_archive.read("manual.json"))


def assert_as_released(events, name):
    found, expected = cases.digest(events), EXPECTED[name]
    assert [event[:3] for event in found] == [event[:3] for event in expected]
    assert [event[3] for event in found] == pytest.approx([e[3] for e in expected], rel=1e-5)


def later(name):
    return cases.series(cases.FITTED[name][0])[cases.HISTORY :]


@pytest.mark.parametrize("name", cases.FITTED)
def test_a_fitted_spec(name, tmp_path):
    search = cp.load_spec(FOLDER / f"fitted_{name}.toml")
    assert_as_released(search.detect(later(name)).events, f"fitted_{name}")
    cp.save_spec(search, tmp_path / "again.toml")
    assert cp.load_spec(tmp_path / "again.toml") == search


@pytest.mark.parametrize("name", cases.UNFITTED)
def test_an_unfitted_spec(name):
    search = cp.load_spec(FOLDER / f"unfitted_{name}.toml")
    assert_as_released(search.detect(cases.series("plain")).events, f"unfitted_{name}")


@pytest.mark.parametrize("name", cases.UNFITTED)
def test_a_spec_of_the_defaults_leaves_the_choices_open(name):
    events = cp.load_spec(FOLDER / f"default_{name}.toml").detect(cases.series("plain")).events
    assert {700, 730} <= {*events["start"], *events["stop"]}


@pytest.mark.parametrize("name", cases.STREAMS)
def test_a_checkpoint(name):
    stream = cp.load_stream(FOLDER / f"stream_{name}.npz")
    assert len(stream.pending)
    rest = cases.series(cases.STREAMS[name][0])[cases.CUT :]
    assert_as_released(pd.concat([stream.update(rest), stream.flush()]), f"stream_{name}")


@pytest.mark.parametrize("name", cases.WATCHES)
def test_the_state_of_watch(name, tmp_path):
    state = shutil.copy(FOLDER / f"watch_{name}.npz", tmp_path / "state")
    cases.series("plain").to_csv(log := tmp_path / "log.csv")
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert (
            main(["watch", str(log), "--state", str(state), "--flush", *cases.WATCHES[name]]) == 0
        )
    assert_as_released(list(map(json.loads, out.getvalue().splitlines())), f"watch_{name}")


def test_pickled_parts():
    parts = pickle.loads((FOLDER / "parts.pickle").read_bytes())
    assert parts.keys() == EXPECTED["parts"].keys()
    for key, part in parts.items():
        assert part == cp.create(key.split()[0], EXPECTED["parts"][key])


@pytest.mark.parametrize("name", cases.FITTED)
def test_a_pickled_fitted_search(name):
    search = joblib.load(FOLDER / "fitted.joblib")[name]
    assert_as_released(search.detect(later(name)).events, f"fitted_{name}")
    assert search.fit(later(name)) != search  # It still knows what it started from.


@pytest.mark.parametrize("name", [*cases.ADAPTERS, "any", "pipeline"])
def test_a_saved_sktime_adapter(name):
    adapter, data = load(FOLDER / f"sktime_{name}.zip"), cases.series("plain")[cases.HISTORY :]
    assert adapter.predict(data)["ilocs"].tolist() == EXPECTED[f"sktime_{name}"]
    assert 100 in adapter.update_predict(data)["ilocs"].tolist()
    assert not adapter.clone().is_fitted


@pytest.mark.parametrize("page", MANUAL)
def test_the_calls_in_the_manual(page, tmp_path, monkeypatch):
    run_blocks(page, MANUAL[page], tmp_path, monkeypatch)


def test_the_example_plugin(tmp_path):
    with zipfile.ZipFile(FOLDER / "programs.zip") as archive:
        archive.extractall(tmp_path)
    install(home := tmp_path / "example", "cpframe-example", {"example": "cpframe_example"})
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests"]
    environment = os.environ | {"PYTHONPATH": str(home)}
    done = subprocess.run(command, cwd=home, env=environment, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout


def test_a_new_pickle_names_no_private_module():
    data = cases.series("columns")
    things = [cp.detect(data), *joblib.load(FOLDER / "fitted.joblib").values()]
    things += [load(path) for path in FOLDER.glob("sktime_*.zip")]
    things += pickle.loads((FOLDER / "parts.pickle").read_bytes()).values()
    named = set()

    class Listening(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    copies = Listening(io.BytesIO(pickle.dumps(things))).load()
    ours = {module for module in named if module.startswith("cpframe")}
    assert ours == {"cpframe.pickles", "cpframe.sktime"}
    assert copies[0].search == things[0].search
    assert copies[0].search.fit(data[:500]) == cp.create("search", "capa").fit(data[:500])
