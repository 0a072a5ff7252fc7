"""The copy of plotly.js that a report carries."""

import base64
import gzip
import hashlib
from functools import cache
from importlib import import_module

from cpframe.messages.errors import SettingsError


def require_plotly() -> None:
    try:
        import_module("plotly")
    except ImportError:
        raise SettingsError("An HTML report needs plotly: pip install 'cpframe[html]'") from None


@cache
def plotly_script() -> tuple[str, str]:
    """Return the script, packed, and its fingerprint."""
    from plotly.offline import get_plotlyjs

    script = get_plotlyjs()
    return packed(script.encode()), fingerprint(script)


def packed(content: bytes) -> str:
    """Return bytes as text that the page can inflate, and in which nothing is markup."""
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode()


def fingerprint(script: str) -> str:
    """Return the source by which a content security policy lets this one script run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
