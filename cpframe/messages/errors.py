"""The errors and warnings that cpframe raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class CpframeError(Exception):
    """Base of every error that cpframe raises on purpose."""


class DataError(CpframeError, ValueError):
    """The data, or the file that holds it, cannot be used."""


class SettingsError(CpframeError, ValueError):
    """A part's name, a field or a combination of parts is not valid."""


class CpframeWarning(UserWarning):
    """Something that the user should know about, though a result was reached."""


class SlowWarning(CpframeWarning):
    """A function could not be compiled, and runs as plain Python."""


def suggest(word: object, valid: Iterable[str]) -> str:
    """Return a sentence that offers the valid words, those nearest to `word` first."""
    choices = sorted(valid)
    near = get_close_matches(str(word).lower(), choices, n=3)
    guess = f"Did you mean {' or '.join(map(repr, near))}? " if near else ""
    return f"{guess}Valid: {', '.join(choices) or 'none'}."
