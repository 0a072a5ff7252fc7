"""Showing users' text as text."""


def printable(text: object) -> str:
    """Return `text` with control codes, line breaks and direction marks as visible escapes."""
    return "".join(
        char if char.isprintable() or char in "\u00a0\u3000" else ascii(char)[1:-1]
        for char in str(text)
    )
