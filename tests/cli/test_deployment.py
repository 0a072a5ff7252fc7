"""The manual's deployment prints what the page shows, and its receiver drops repeats."""

import json
import re
import sys
from pathlib import Path

from programs import BLOCK, run_blocks

PAGE = Path(__file__).parents[2] / "docs" / "deployment.md"


def test_the_lines_are_those_shown(tmp_path, monkeypatch, capsys):
    page = PAGE.read_text(encoding="utf-8")
    run_blocks(PAGE.stem, BLOCK.findall(page), tmp_path, monkeypatch)
    lines = capsys.readouterr().out.splitlines()
    shown = re.findall(r"```json\n(.*)", page)
    for line, short in zip(map(json.loads, lines), map(json.loads, shown), strict=True):
        assert {name: line[name] for name in short} == short
    for given in (lines[:1], lines):
        sys.modules["example"].alert(given)
    alerts = capsys.readouterr().out.splitlines()
    assert [alert.partition(",")[0] for alert in alerts] == ["db: opened", "db: closed"]
