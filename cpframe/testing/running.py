"""Running the checks on a part or a plugin."""

import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from cpframe.messages.errors import SettingsError, suggest
from cpframe.registry.creation import construct, lookup
from cpframe.registry.discovery import plugins
from cpframe.registry.part import Part, settable
from cpframe.testing.bases import DesignContract, ShiftContract
from cpframe.testing.contract import Breach, require
from cpframe.testing.costs import CostContract, PointCostContract
from cpframe.testing.priors import BackgroundContract, HazardContract, PenaltyContract
from cpframe.testing.searches import SearchContract
from cpframe.testing.upms import UPMContract

_CONTRACTS = (
    *(CostContract, PointCostContract, SearchContract, DesignContract, ShiftContract),
    *(BackgroundContract, PenaltyContract, HazardContract, UPMContract),
)


class Outcome(NamedTuple):
    """The result of one check.

    Attributes
    ----------
    part
        The part's kind and name, and any example settings.
    check
        The check's name.
    problem
        What is wrong, or None if the check passed.
    """

    part: str
    check: str
    problem: str | None


class _Case(NamedTuple):
    part: str
    check: str
    call: Callable[[], object]

    def run(self) -> Outcome:
        problem = None
        try:
            # The checks feed parts awkward values, and judge them by what comes back.
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                self.call()
        except Breach as breach:
            problem = str(breach)
        except Exception as error:
            problem = f"{type(error).__name__}: {error}{_place(error)}"
        return Outcome(self.part, self.check, problem)


def check_part(part: Part | type[Part]) -> list[Outcome]:
    """Run every check on a part; or on a class, with its defaults and each of its `examples`."""
    return [case.run() for case in _part_cases(part)]


def check_plugin(name: str) -> list[Outcome]:
    """Run every check on every part of an installed plugin.

    Parameters
    ----------
    name
        The plugin's entry point, module or distribution.

    Raises
    ------
    SettingsError
        If there is no such plugin, or it failed to load.
    """
    return [case.run() for case in _plugin_cases(name)]


def contract_tests(*subjects: str | Part | type[Part]) -> Callable[..., None]:
    """Return a pytest test with a case for each check of some plugins, parts or part classes.

    Examples
    --------
    >>> test_contracts = contract_tests("cpframe_costs")
    """
    import pytest

    cases = [
        case
        for subject in subjects
        for case in (_plugin_cases(subject) if isinstance(subject, str) else _part_cases(subject))
    ]

    @pytest.mark.parametrize("case", cases, ids=lambda case: f"{case.part}-{case.check}")
    def test_contract(case: _Case) -> None:
        if (problem := case.run().problem) is not None:
            pytest.fail(f"{case.part}: {problem}", pytrace=False)

    return test_contract


def _plugin_cases(name: str) -> Iterator[_Case]:
    matches = [plugin for plugin in plugins() if plugin.answers_to(name)]
    if not matches:
        advice = suggest(name, {plugin.module for plugin in plugins()})
        raise SettingsError(f"No plugin called {name!r} is installed and switched on. {advice}")
    for plugin in matches:
        if plugin.error or not plugin.parts:
            reason = plugin.error or "cpframe_parts() returned nothing"
            raise SettingsError(f"The plugin {plugin.module} has no parts to check: {reason}")
    for cls in (cls for plugin in matches for cls in plugin.parts):
        yield _Case(f"{cls.kind} {cls.name}", "unique_name", partial(_unique_name, cls))
        yield from _part_cases(cls)


def _part_cases(subject: Part | type[Part]) -> Iterator[_Case]:
    cls = subject if isinstance(subject, type) else type(subject)
    contract = next((one for one in _CONTRACTS if issubclass(cls, one.covers)), None)
    if contract is None and not (issubclass(cls, Part) and hasattr(cls, "kind")):
        raise SettingsError(f"{subject!r} is not a part, or the class of one.")
    for settings in _examples(cls) if subject is cls else [{}]:
        shown = ", ".join(f"{key}={value!r}" for key, value in settings.items())
        title = f"{cls.kind} {cls.name}" + f"({shown})" * bool(shown)
        build = partial(_built, subject, settings, contract)
        yield (building := _Case(title, "builds", build))
        if contract is not None and building.run().problem is None:
            for name, check in contract(build()).checks().items():
                yield _Case(title, name, check)


def _examples(cls: type[Part]) -> list[Mapping[str, Any]]:
    """Return the settings to try: the defaults, unless a field has none, and the examples."""
    given: Any = cls.examples
    examples = [given] if isinstance(given, Mapping) else list(given)  # A comma is easily lost.
    required = any(field.default is attrs.NOTHING for field in settable(cls).values())
    return examples if required and examples else [{}, *examples]


def _built(subject: Any, settings: Mapping[str, Any], contract: type | None) -> Part:
    interfaces = ", ".join(one.covers.__name__ for one in _CONTRACTS)
    require(contract, f"It must be a subclass of one of: {interfaces}.")
    if not isinstance(subject, type):
        return subject
    for name, field in settable(subject).items():
        require(
            name in settings or field.default is not attrs.NOTHING,
            f"The field {name!r} has no default, so the checks need an example. Give the class "
            f"examples = ({{{name!r}: ...}},).",
        )
    return construct(subject, settings)


def _unique_name(cls: type[Part]) -> None:
    try:
        lookup(cls.kind, cls.name)
    except SettingsError as error:
        raise Breach(str(error)) from None


def _place(error: Exception) -> str:
    """Name the innermost line of a traceback that is in neither the core nor a library."""
    theirs = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("cpframe", "numpy", "pandas", "scipy", "numba", "attr"):
            code = frame.f_code
            theirs = f" (in {code.co_name}, {Path(code.co_filename).name} line {line})"
    return theirs
