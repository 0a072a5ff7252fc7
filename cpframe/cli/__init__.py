"""The ``cpframe`` command."""

from cpframe.cli.app import main

__all__ = ["main"]
