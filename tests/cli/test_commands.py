"""demo, parts, check and help."""

import os
import subprocess
import sys

import pytest

import cpframe as cp
from cpframe.registry.discovery import DISABLE

PLUGIN = '''
import attrs, cpframe as cp

@attrs.frozen
class Wild(cp.Search):
    """Reports an event beyond the data."""
    name = "wild"
    reach: int = cp.fields.integer(7)
    def run(self, data):
        raise RuntimeError("lost")

@cp.hookimpl
def cpframe_parts():
    return [Wild]
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(module, source):
        (tmp_path / f"{module}.py").write_text(source)
        (info := tmp_path / f"{module}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[cpframe]\n{module} = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setenv(DISABLE, tmp_path.name)  # Discovery is cached for each value of this.

    return install


def test_the_demo_finds_its_three_faults(run):
    done = run("demo", "--save-data", "demo.csv")
    found = [line for line in done.out.splitlines() if line.startswith(("collective", "point"))]
    assert [int(line.split()[1]) for line in found] == pytest.approx([400, 750, 1100], abs=2)
    assert run("detect", "demo.csv").out in done.out


def test_parts_lists_and_describes_every_part(run):
    listed = [tuple(line.split()[:2]) for line in run("parts").out.splitlines()[1:]]
    table = cp.parts()
    assert listed == list(zip(table["kind"], table["name"], strict=True))
    for kind, name, plugin, summary in table.itertuples(index=False):
        assert f"{kind} {name}, from {plugin}\n\n  {summary}" in run("parts", name).out
    assert {line.split()[0] for line in run("parts", "cost").out.splitlines()} == {"kind", "cost"}
    assert "Did you mean 'capa'" in run("parts", "cappa").err


def test_a_plugin_is_described_and_checked(run, install):
    install("wild_plugin", PLUGIN)
    assert run("parts", "wild").out.split()[-2:] == ["reach", "7"]
    done = run("check", "wild_plugin")
    assert done.code == 1
    assert "FAILED" in done.out
    assert "lost" in done.out


def test_a_broken_plugin_is_explained(run, install):
    install("broken_plugin", "import a_lost_module")
    listing = run("parts")
    assert "capa" in listing.out
    assert "broken_plugin) failed to load: ModuleNotFoundError" in listing.out
    done = run("check", "broken_plugin")
    assert done.code == 2
    assert "a_lost_module" in done.err


@pytest.mark.parametrize("command", ["", "detect", "watch", "demo", "parts", "check"])
def test_help(run, command):
    done = run(*command.split(), "--help")
    assert done.code == 0
    assert done.out.startswith(f"Usage: cpframe {command}")


def test_compile_fills_the_cache(tmp_path):
    # One piece of its work stands for all, which would take a minute.
    script = "import cpframe.cli.compile as c; c._WORK = c._WORK[-1:]; c.compile()"
    environment = os.environ | {"CPFRAME_CACHE_DIR": str(tmp_path), "JOBLIB_MULTIPROCESSING": "0"}
    assert str(tmp_path) in subprocess.check_output(
        [sys.executable, "-c", script], env=environment, text=True
    )
    assert list(tmp_path.glob("*.zip"))
