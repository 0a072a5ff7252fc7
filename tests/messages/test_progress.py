"""Progress bars appear only on a terminal, and only when asked for."""

from contextlib import nullcontext

import pytest

import cpframe as cp


@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize("terminal", [False, True])
def test_a_bar_needs_a_terminal_and_a_request(asked, terminal, monkeypatch, capsys):
    monkeypatch.setattr("cpframe.messages.progress._PATIENCE", -1)
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with cp.progress() if asked else nullcontext():
        done = [(i, *cp.tracked("ab", "Inner")) for i in cp.tracked(range(2), "Outer")]
    shown = capsys.readouterr()
    assert done == [(0, "a", "b"), (1, "a", "b")]
    assert ("Outer" in shown.err) == (asked and terminal)
    assert "Inner" not in shown.err
    assert not shown.out
