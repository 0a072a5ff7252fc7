"""cpframe parts, and cpframe check."""

import inspect
import json
import warnings
from typing import Annotated, Any

import attrs
import typer

import cpframe as cp
from cpframe.cli.terminal import aligned, show
from cpframe.messages.errors import suggest
from cpframe.registry.discovery import KINDS, Plugin, plugins
from cpframe.registry.part import settable

_NAME = "A part to describe; or a kind or a plugin, to list its parts."
_PLUGIN = "The plugin's module, entry point or distribution."


def parts(name: Annotated[str | None, typer.Argument(metavar="NAME", help=_NAME)] = None) -> None:
    """List the installed parts, or describe one with its fields."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cp.CpframeWarning)  # A failure is part of the listing.
        installed = plugins()
    table, failed = cp.parts(), [plugin for plugin in installed if plugin.error]
    if name is not None:
        named = [(p, cls) for p in installed for cls in p.parts if cls.name == name]
        if named:
            show(*[line for plugin, cls in named for line in ("", *_described(cls, plugin))][1:])
            return
        modules = [plugin.module for plugin in installed if plugin.answers_to(name)]
        if not modules and name not in KINDS:
            reasons = "".join(f" {_failure(plugin)}" for plugin in failed)
            valid = suggest(name, {*table["name"], *KINDS})
            raise cp.SettingsError(f"There is no part called {name!r}. {valid}{reasons}")
        table = table[table["kind"] == name if name in KINDS else table["plugin"].isin(modules)]
    show(*aligned([list(table.columns), *table.to_numpy().tolist()]))
    show(*(line for plugin in failed for line in ("", _failure(plugin))))


def check(plugin: Annotated[str, typer.Argument(metavar="PLUGIN", help=_PLUGIN)]) -> None:
    """Run the contract checks on every part of a plugin.

    Exits with 1 if any check fails.
    """
    from cpframe.testing import check_plugin

    outcomes = check_plugin(plugin)
    rows = [("ok" if o.problem is None else "FAILED", o.part, o.check) for o in outcomes]
    for line, outcome in zip(aligned(rows), outcomes, strict=True):
        show(line, *(f"    {text}" for text in (outcome.problem or "").splitlines()))
    failures = sum(outcome.problem is not None for outcome in outcomes)
    show("", f"{len(outcomes) - failures} passed, {failures} failed.")
    if failures:
        raise typer.Exit(1)


def _failure(plugin: Plugin) -> str:
    return f"The plugin {plugin.module} ({plugin.distribution}) failed to load: {plugin.error}"


def _described(cls: type[cp.Part], plugin: Plugin) -> list[str]:
    rows = [(key, _written(field.default)) for key, field in settable(cls).items()]
    fields = aligned([("field", "default"), *rows]) if rows else ["It has no fields."]
    text = [*inspect.cleandoc(cls.__doc__ or "").splitlines(), "", *fields]
    title = f"{cls.kind} {cls.name}, from {plugin.module}"
    return [title, "", *(f"  {line}".rstrip() for line in text)]


def _written(default: Any) -> str:
    """Return a default as --set would take it."""
    if default is attrs.NOTHING:
        return "(required)"
    if isinstance(default, attrs.Factory):  # type: ignore[arg-type]
        return "(computed)" if default.takes_self else _written(default.factory())
    if isinstance(default, cp.Part):
        return default.name
    if default is None or isinstance(default, str):
        return default or "none"
    return json.dumps(default, default=str)
