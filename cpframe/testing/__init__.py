"""Contract checks for parts, which `cpframe check` and a plugin's own tests run."""

from cpframe.testing.running import Outcome, check_part, check_plugin, contract_tests

__all__ = ["Outcome", "check_part", "check_plugin", "contract_tests"]
