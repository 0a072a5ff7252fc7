"""The public names, which are kept for good.

`public.txt` lists them. Add a line for a new name. A line may change only so that every call
that it allowed still works. `python tests/frozen/test_public.py` prints the list as it now is.
"""

import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import attrs
import typer

import cpframe as cp
from cpframe.cli.app import app

ROOT = Path(__file__).parents[2]
CORE = ["", ".engine", ".fields", ".metrics", ".sktime", ".testing"]
PLUGINS = ["_background", "_bocpd", "_brcp", "_costs", "_hybrid", "_shapes"]
MODULES = [importlib.import_module(f"cpframe{suffix}") for suffix in CORE + PLUGINS]


def arguments(function):
    """A signature without its annotations. Of a default, only that there is one."""
    plain = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls") and not each.name.startswith("_")
    ]
    return str(inspect.Signature(plain)).replace("=0", "=")


def members(cls, exported):
    """What a class offers beyond its public bases, and so with what its private bases give it."""
    given = {name for base in cls.__mro__[1:] if base in exported for name in dir(base)}
    ours = [base for base in cls.__mro__ if base.__module__.startswith("cpframe")]
    declared = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    names = {name for name in declared if not name.startswith("_")}
    fields = attrs.fields_dict(cls) if attrs.has(cls) else {}  # The signature has these.
    for name in sorted(names - given - set(fields)):
        if not any(hasattr(base, name) for base in cls.__mro__ if base not in ours):
            member = getattr(cls, name, None)
            yield name + (arguments(member) if inspect.isroutine(member) else "")


def python_names():
    everything = {f"{m.__name__}.{n}": getattr(m, n) for m in MODULES for n in m.__all__}
    classes = [each for each in everything.values() if inspect.isclass(each)]
    for name, value in everything.items():
        if inspect.isfunction(value):
            yield name + arguments(value)
        elif value in classes and not issubclass(value, BaseException):
            built = inspect.isfunction(value.__init__) and not issubclass(value, cp.Stream)
            yield name + (arguments(value) if built else "")
            yield from (f"{name}.{member}" for member in members(value, classes))
        else:
            yield name


def public_names():
    parts = cp.parts().query("plugin != 'cpframe_example'")
    commands = typer.main.get_command(app).commands
    flags = [(name, flag) for name in commands for p in commands[name].params for flag in p.opts]
    return sorted(
        [
            *python_names(),
            *(f"part {part.kind} {part.name}" for part in parts.itertuples()),
            *(f"command {name} {flag}" for name, flag in flags),
        ]
    )


def test_the_public_names_are_those_listed():
    listed, found = set((ROOT / "tests/frozen/public.txt").read_text().splitlines()), public_names()
    assert not listed.difference(found), "These were promised, and are gone or changed."
    assert not set(found) - listed, "List these, or make them private."


def test_the_reference_shows_every_name():
    words = set((ROOT / "docs/api.md").read_text().replace("`", " ").split())
    shown = [m for m in MODULES if m.__name__ in words]
    names = {f"{m.__name__}.{name}" for m in MODULES if m not in shown for name in m.__all__}
    assert names <= words


def test_importing_loads_nothing_heavy():
    script = "import sys, cpframe; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"typer", "rich", "matplotlib", "sktime", "dask", "openpyxl", "charset_normalizer"}
    assert not set(loaded) & (heavy | {"numba", "pyarrow.parquet", "cpframe.cli"})


if __name__ == "__main__":
    print(*public_names(), sep="\n")
