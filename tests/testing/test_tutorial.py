"""docs/plugins.md works as it is written."""

import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import cpframe as cp
from cpframe.testing import check_part
from cpframe.testing.running import _CONTRACTS
from testing.distributions import install

PAGE = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r'```\w+ title="(.+?)"\n(.*?)```', PAGE, re.DOTALL))
CONSOLE = "".join(re.findall(r"```console\n(.*?)```", PAGE, re.DOTALL))
COMMANDS = dict(re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", CONSOLE, re.MULTILINE))
PROGRAMS = {
    "python": [],
    "pytest": ["-m", "pytest"],
    "cpframe": ["-c", "from cpframe.cli import main; main()"],
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    # This stands in for the page's `pip install -e .`, which would need the network.
    project = tomllib.loads(FILES["pyproject.toml"])["project"]
    install(tmp_path, project["name"], project["entry-points"]["cpframe"])
    return tmp_path


def run(command, folder):
    program, *arguments = shlex.split(command)
    return subprocess.run(
        [sys.executable, *PROGRAMS[program], *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        encoding="utf-8",
    )


@pytest.mark.parametrize("command", [one for one in COMMANDS if one != "pip install -e ."])
def test_a_command_prints_what_the_page_shows(command, folder):
    done = run(command, folder)
    assert done.returncode == 0, done.stdout + done.stderr
    assert COMMANDS[command].strip() in done.stdout
    assert command != "python try_it.py" or done.stdout == COMMANDS[command]


def test_the_suggested_mistake_fails_the_tests(folder):
    source = folder / "cpframe_rise.py"
    source.write_text(FILES[source.name].replace("/ count\n", "/ count + 1\n"))
    done = run("pytest -q -k 'splitting or merging'", folder)
    assert "1 failed, 1 passed" in done.stdout
    assert "cost rise: It says subadditive = True" in done.stdout


def test_the_reference_parts_pass_their_checks(folder):
    names = runpy.run_path(folder / "more_parts.py").values()
    classes = [one for one in names if isinstance(one, type) and issubclass(one, cp.Part)]
    assert len(classes) == 4
    assert [outcome for cls in classes for outcome in check_part(cls) if outcome.problem] == []


def test_no_python_on_the_page_escapes_these_tests():
    assert "```python\n" not in PAGE
    assert set(FILES) == {
        *("cpframe_rise.py", "pyproject.toml", "try_it.py", "test_rise.py", "more_parts.py")
    }


def test_the_page_lists_every_check():
    checks = {name for contract in _CONTRACTS for name in contract(None).checks()}
    table = PAGE[PAGE.index("| Kind | Check |") :]
    assert set(re.findall(r"\| `(\w+)` \|", table)) == checks | {"unique_name", "builds"}
