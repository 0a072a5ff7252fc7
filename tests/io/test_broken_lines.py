"""Once a log has shown its form, no broken line stops the reading or costs another row."""

from types import SimpleNamespace

import pytest

from cpframe.io.reading import follow
from cpframe.io.source import Hints, Source

FORMS = {
    "time,host,load\n": "2024-01-02 10:{0:02}:00,web,50.{0}\n",
    "time;host;load\n": "17041900{0:02};web;50,{0}\n",
    "": '{{"time": "2024-01-02 10:{0:02}:00", "host": "web", "load": 50.{0}}}\n',
}
JUNK = ["01/02/03,web,5", "[1,2]", "{", "<html>", '{"status": "error"}', "\1\2\3\4\5\6\7", "ERROR"]


def arriving(pieces):
    pieces = (piece.encode() for piece in pieces)
    return SimpleNamespace(read=lambda _: next(pieces, b""))


@pytest.mark.filterwarnings("ignore::cpframe.CpframeWarning")
@pytest.mark.parametrize("header", FORMS)
@pytest.mark.parametrize("rotated", [False, True])
def test_a_broken_line(header, rotated):
    *rows, line = map(FORMS[header].format, range(8))
    cuts = range(2, len(line) - 1, 4)
    broken = [piece for i in cuts for piece in (line[i:], line[:i] + "\n", line[:i] + line)]
    broken += [line.replace("50.7", '"1,234"'), *(junk + "\n" for junk in JUNK)]
    for bad in broken:
        source = Source("log", Hints(by="host"), live=True, resumable=True)
        first, rest = [header + "".join(rows[:5])], [bad, *rows[5:]]
        inputs = [first, rest] if rotated else [first + rest]
        frames = [frame for pieces in inputs for frame in follow(arriving(pieces), source)]
        loads = {load for frame in frames for load in frame["load"]}
        assert loads >= {50.0, 50.1, 50.2, 50.3, 50.4, 50.5, 50.6}, bad
