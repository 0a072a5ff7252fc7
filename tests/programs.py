"""Running the examples of a manual's page."""

import re
import shlex
import sys
from pathlib import Path
from types import ModuleType

import cpframe as cp
from cpframe.cli import main

BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_blocks(page, blocks, folder, monkeypatch):
    """Run pairs of a language and its code, in order, in an empty folder."""
    monkeypatch.chdir(folder)
    monkeypatch.setitem(sys.modules, "example", script := ModuleType("example"))
    if page == "README":
        assert main(["demo", "--save-data", "sensor.csv"]) == 0
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page, "exec"), vars(script))
        elif language == "toml":
            Path("shown.toml").write_text(code)
            assert isinstance(cp.load_spec("shown.toml"), cp.Search)
        else:
            for command in re.findall(r"^\$ cpframe (.*)", code, re.MULTILINE):
                assert main(shlex.split(command)) == 0, command
