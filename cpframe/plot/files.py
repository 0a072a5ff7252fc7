"""Writing a picture or a report, in the format that the file's extension names."""

import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cpframe.data.result import Result
from cpframe.io.atomic import replacing
from cpframe.messages.errors import SettingsError
from cpframe.messages.text import printable
from cpframe.plot.report.library import require_plotly
from cpframe.plot.report.page import fleet_page, result_page

_REPORTS = ("html", "htm")
_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg", "webp", "eps", "tif", "tiff")


def check_plot_target(path: str | os.PathLike[str]) -> None:
    """Raise a `SettingsError` if the extension is unknown, or needs an extra that is missing."""
    if _format(path) in _REPORTS:
        require_plotly()
    elif _format(path) not in _PICTURES:
        raise SettingsError(
            f"Cannot draw {printable(os.fspath(path))}: the extension must be html for a report, "
            f"or one of {', '.join(_PICTURES)} for a picture."
        )


def write_plot(
    results: Result | Mapping[Any, Result],
    path: str | os.PathLike[str],
    events: pd.DataFrame | None = None,
    keys: Sequence[Hashable] = (),
) -> None:
    """Write a picture or a report, whole or not at all.

    Parameters
    ----------
    results
        One result, or those of a fleet by their keys. The worst few dozen are enough.
    path
        The file, whose extension gives the format.
    events, keys
        The events of the whole fleet, and the columns of them that tell the series apart.
    """
    check_plot_target(path)
    if _format(path) in _REPORTS:
        if isinstance(results, Result):
            page = result_page(results)
        else:
            page = fleet_page(results, events, keys)
        with replacing(path) as file:
            file.write(page.encode())
        return
    from cpframe.plot.fleet import draw_fleet

    figure = results.plot() if isinstance(results, Result) else draw_fleet(results, events, keys)
    with replacing(path) as file:
        figure.savefig(file, format=_format(path))


def _format(path: str | os.PathLike[str]) -> str:
    return Path(path).suffix[1:].lower()
