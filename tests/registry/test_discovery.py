"""Finding plugins: broken ones, rival ones, those switched off, and those that were edited."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import cpframe as cp
from cpframe.cli import main
from cpframe.registry.discovery import DISABLE, _discover
from cpframe.testing import check_plugin
from testing.distributions import install

SOUND = '''
import attrs
import cpframe as cp

@attrs.frozen
class Echo(cp.ShiftBasis):
    """A spike that comes back."""
    name = "echo"

    def operator(self):
        return 1.0, 0.0, -0.5

@cp.hookimpl
def cpframe_parts():
    return [Echo]
'''
BROKEN = {
    "import a_missing_module": "ModuleNotFoundError",
    "def cpframe_parts(:": "SyntaxError",
    "raise SystemExit('no licence')": "no licence",
    SOUND.replace("@cp.hookimpl", ""): "marked @cpframe.hookimpl",
    SOUND.replace("cpframe_parts()", "cpframe_part()"): "cpframe_part",
    SOUND.replace("cpframe_parts()", "cpframe_parts(config)"): "config",
    SOUND.replace("return [Echo]", "return 1 / 0"): "ZeroDivisionError",
    SOUND.replace("[Echo]", "Echo"): "not iterable",
    SOUND.replace("[Echo]", "[Echo, Echo()]"): "not a part class",
}


@pytest.fixture
def add_plugin(tmp_path, monkeypatch):
    """Return a function that installs a module `NAME_module` in the distribution `NAME-dist`."""
    modules = []

    def add(name, source):
        modules.append(module := f"{name}_module")
        (tmp_path / f"{module}.py").write_text(source)
        install(tmp_path, f"{name}-dist", {name: module})
        monkeypatch.syspath_prepend(tmp_path)
        _discover.cache_clear()

    monkeypatch.delenv(DISABLE, raising=False)
    yield add
    _discover.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)


def test_an_installed_part_is_listed_and_built_by_name(add_plugin):
    add_plugin("good", SOUND)
    rows = cp.parts().to_numpy().tolist()
    assert ["basis", "echo", "good_module", "A spike that comes back."] in rows
    assert cp.create("search", "hybrid", bases="echo").bases[0].operator() == (1, 0, -0.5)


@pytest.mark.parametrize(("source", "reason"), BROKEN.items(), ids=BROKEN.values())
def test_a_broken_plugin_takes_no_other_down(add_plugin, source, reason):
    bundled = set(cp.parts()["plugin"])
    add_plugin("a_broken", source)
    add_plugin("good", SOUND)
    with pytest.warns(cp.CpframeWarning, match=f"(?s)a_broken_module was skipped.*{reason}"):
        assert set(cp.parts()["plugin"]) == bundled | {"good_module"}
    assert type(cp.create("basis", "echo")).__module__ == "good_module"
    with pytest.raises(cp.SettingsError, match=f"(?s)a_broken_module failed.*{reason}"):
        cp.create("cost", "one_of_its_parts")
    with pytest.raises(cp.SettingsError, match=reason):
        check_plugin("a_broken")


@pytest.mark.filterwarnings("ignore::cpframe.CpframeWarning")
def test_the_command_line_says_why_a_plugin_failed(add_plugin, monkeypatch, capsys):
    add_plugin("a_broken", "import a_missing_module")
    monkeypatch.setattr(sys, "argv", ["cpframe", "parts"])
    with pytest.raises(SystemExit) as stop:
        sys.exit(main())
    printed = " ".join(capsys.readouterr().out.split())
    assert not stop.value.code
    assert "capa" in printed
    assert "a_broken_module" in printed
    assert "No module named 'a_missing_module'" in printed


def test_two_parts_with_one_name_are_an_error_only_when_it_is_asked_for(add_plugin, monkeypatch):
    add_plugin("first", SOUND)
    add_plugin("second", SOUND)
    assert cp.create("basis", "step").name == "step"
    with pytest.raises(cp.SettingsError, match=r"first-dist.*second-dist"):
        cp.create("basis", "echo")
    assert cp.create("basis", sys.modules["first_module"].Echo()).name == "echo"
    assert [one.check for one in check_plugin("first") if one.problem] == ["unique_name"]
    monkeypatch.setenv(DISABLE, "first")
    assert type(cp.create("basis", "echo")).__module__ == "second_module"


def test_a_plugin_cannot_quietly_replace_a_bundled_part(add_plugin):
    add_plugin("rival", SOUND.replace('"echo"', '"step"'))
    with pytest.raises(cp.SettingsError, match=r"cpframe_hybrid.*rival_module"):
        cp.create("basis", "step")


def test_one_name_may_serve_two_kinds(add_plugin):
    add_plugin("good", SOUND.replace('"echo"', '"mean"'))
    assert [cp.create(kind, "mean").kind for kind in ("basis", "cost")] == ["basis", "cost"]


@pytest.mark.parametrize("value", ["good", "good_module", "Good_Dist", "other, good-dist"])
def test_a_plugin_that_is_switched_off_is_not_even_imported(add_plugin, monkeypatch, value):
    add_plugin("good", SOUND)
    monkeypatch.setenv(DISABLE, value)
    assert "echo" not in set(cp.parts()["name"])
    assert "good_module" not in sys.modules
    assert cp.create("basis", "step").name == "step"
    monkeypatch.delenv(DISABLE)
    assert "echo" in set(cp.parts()["name"])


# Each cost reaches the number 2.0 by one route of its own, so that no edit covers for another.
ROUTES = {
    "method": "2.0",
    "imported_function": "imported()",
    "function_of_a_module": "edited_elsewhere.qualified()",
    "function_two_calls_away": "edited_elsewhere.indirect()",
    "default_argument": "edited_elsewhere.defaulted()",
    "constant": "CONSTANT",
    "constant_of_a_module": "edited_elsewhere.CONSTANT",
    "array": "TABLE[0]",
    "class_attribute": "self.factor",
}
ELSEWHERE = """
CONSTANT = 2.0
def imported(): return 2.0
def qualified(): return 2.0
def _inner(): return 2.0
def indirect(): return _inner()
def defaulted(value=2.0): return value
"""
EDITED = """
import numpy as np
import cpframe as cp
import edited_elsewhere
from edited_elsewhere import imported

CONSTANT, TABLE = 2.0, np.array([2.0])

class Base(cp.Cost):
    factor = 2.0
    def statistics(self, data): return [1.0]

@cp.hookimpl
def cpframe_parts():
    return Base.__subclasses__()
""" + "".join(
    f"class {name}(Base):\n    def evaluate(self, totals): return totals[0] * {number}\n"
    for name, number in ROUTES.items()
)
EVALUATE = """
import json, sys, warnings
import numpy as np
import cpframe as cp

warnings.simplefilter("error", cp.SlowWarning)

def kernel(cost, totals):
    return cp.Cost.evaluate(cost, totals)

costs = [cp.create("cost", name) for name in sys.argv[1:]]
print(json.dumps({cost.name: cp.compiled(kernel, cost)(np.ones(1)) for cost in costs}))
"""


def test_an_edit_never_leaves_stale_compiled_code_in_use(tmp_path):
    install(tmp_path, "edited", {"edited": "edited"})
    cache = tmp_path / "cache"
    env = os.environ | {"CPFRAME_CACHE_DIR": str(cache), "PYTHONPATH": str(tmp_path)}
    env.pop("NUMBA_CACHE_DIR", None)

    def evaluated(number):
        for name, source in (("edited.py", EDITED), ("edited_elsewhere.py", ELSEWHERE)):
            (tmp_path / name).write_text(source.replace("2.0", number))
            os.utime(tmp_path / name, (1e9, 1e9))  # Neither size nor date gives the edit away.
        command = [sys.executable, "-B", "-c", EVALUATE, *ROUTES]
        return json.loads(subprocess.check_output(command, env=env))

    def machine_code():
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*.zip")}

    assert evaluated("2.0") == dict.fromkeys(ROUTES, 2.0)
    assert machine_code()
    assert evaluated("3.0") == dict.fromkeys(ROUTES, 3.0)
    stored = machine_code()
    assert evaluated("2.0") == dict.fromkeys(ROUTES, 2.0)
    assert machine_code() == stored, "The first version should have come from the cache."


def test_an_edit_within_one_process_is_compiled_too():
    notebook = {"__name__": "notebook"}
    exec("def kernel(x): return helper(x) + OFFSET + TABLE[0]", notebook)
    for cell, expected in [
        ("OFFSET, TABLE = 1.0, (0.0,)\ndef helper(x): return x", 2.0),
        ("OFFSET = 2.0", 3.0),
        ("def helper(x): return 10 * x", 12.0),
        ("TABLE = np.zeros(1)", 12.0),
        ("TABLE[0] = 100", 112.0),
    ]:
        exec(cell, notebook | {"np": np}, notebook)
        assert cp.compiled(notebook["kernel"])(1.0) == expected, cell


EAGER = SOUND.replace("@attrs.frozen", 'MEAN = cp.create("cost", "mean")\n@attrs.frozen')


@pytest.mark.parametrize("imported_first", [True, False])
def test_a_plugin_may_build_a_part_as_it_is_imported(add_plugin, recwarn, imported_first):
    add_plugin("an_eager", EAGER)
    if imported_first:
        __import__("an_eager_module")
    assert "echo" in set(cp.parts()["name"])
    assert not recwarn


def test_every_implementation_of_the_hook_counts(add_plugin):
    more = """
class Second(Echo):
    name = "second"

@cp.hookimpl(specname="cpframe_parts")
def more_parts():
    return [Second]
"""
    add_plugin("double", SOUND + more)
    assert {"echo", "second"} <= set(cp.parts()["name"])


@pytest.mark.parametrize("target", ["not a module!", "a:b:c", "", "x\nno equals sign"])
def test_a_malformed_entry_point_is_reported_and_skipped(add_plugin, tmp_path, target):
    install(tmp_path, "malformed", {"malformed": target})
    add_plugin("good", SOUND)
    with pytest.warns(cp.CpframeWarning, match="skipped"):
        assert {"echo", "capa"} <= set(cp.parts()["name"])
