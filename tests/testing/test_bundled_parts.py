"""Every bundled part goes through the checks that plugin authors get."""

import subprocess
import sys

import pytest

import cpframe as cp
from cpframe.registry.discovery import plugins
from cpframe.testing import Outcome, check_part, check_plugin, contract_tests

BUNDLED = [cls for plugin in plugins() if plugin.distribution == "cpframe" for cls in plugin.parts]
QUICKER = {"hybrid_bayes": {"chains": 1, "draws": 20}}  # A check runs a search many times.

test_bundled_parts = contract_tests(
    *(cls(**QUICKER[cls.name]) if cls.name in QUICKER else cls for cls in BUNDLED),
    cp.create("cost", "regression", change="both", basis="polynomial"),
    cp.create("search", "capa", cost="mean", max_length=30),
)


def test_the_bundled_parts_are_of_every_kind():
    assert len({cls.kind for cls in BUNDLED}) == 8


def test_a_plugin_is_checked_part_by_part_with_its_examples():
    outcomes = check_plugin("cpframe_background")
    assert Outcome("basis polynomial", "degree", None) in outcomes
    assert Outcome("basis fourier", "unique_name", None) in outcomes
    assert any(outcome.part.startswith("basis fourier(period=") for outcome in outcomes)


def test_an_unknown_plugin_gets_the_nearest_name():
    with pytest.raises(cp.SettingsError, match="Did you mean 'cpframe_costs'"):
        check_plugin("cpframe_cots")


@pytest.mark.parametrize("subject", ["mean", int, cp.Prior])
def test_only_parts_can_be_checked(subject):
    with pytest.raises(cp.SettingsError, match="is not a part"):
        check_part(subject)


def test_the_checks_need_no_pytest():
    code = """
import sys
sys.modules["pytest"] = None
from cpframe.testing import check_plugin
print({outcome.problem for outcome in check_plugin("cpframe_background")})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "{None}"
