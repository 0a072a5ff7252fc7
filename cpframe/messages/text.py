"""Showing users' text as text."""

import re

# Control codes, line breaks, halves of surrogate pairs, and the codes that override the direction
# of what follows. Joiners and the like stay: Persian, Hindi and emoji are spelled with them.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]")


def printable(text: object) -> str:
    """Return `text` with control codes, line breaks and direction overrides as visible escapes."""
    return _UNSAFE.sub(lambda char: ascii(char[0])[1:-1], str(text))
