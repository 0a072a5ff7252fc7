"""What all pictures share: a figure, colours, safe labels and a time axis."""

import io
from collections.abc import Hashable

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from cpframe.data.arrays import Array
from cpframe.data.clock import as_dates
from cpframe.messages.text import printable

DATA, MODEL, EVENT = "#3d4651", "#0072b2", "#d55e00"  # distinct to colour-blind eyes too


class _Displayed(Figure):
    """A figure that a notebook shows by itself, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    figure = _Displayed(figsize=(width, height), dpi=110, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def tidy(axes: Axes, title: Hashable) -> None:
    """Label the vertical axis, and remove what a report does not need."""
    axes.set_ylabel(label(title), parse_math=False, usetex=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)


def label(text: Hashable, longest: int = 24) -> str:
    shown = printable(text)
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"


def time_axis(axes: Axes, index: pd.Index) -> Array:
    """Set up the horizontal axis for some labels, and return each one's place on it."""
    name = index.name if index.name is not None else ""
    dates = None if index.hasnans else as_dates(index)
    if dates is not None:
        places = mdates.date2num(dates.tz_convert(None) if dates.tz else dates)
    elif index.dtype.kind in "iuf" and not index.hasnans:
        places = index.to_numpy(dtype=float)
    else:
        places = None
    # A clock change may take time back a little. Labels that do not mostly rise are only names.
    if (
        places is None
        or not np.isfinite(places).all()
        or (np.diff(places) < 0).sum() > len(index) / 20
    ):
        names = [] if index.dtype.kind in "iuf" else index
        axes.xaxis.set_major_formatter(
            lambda x, _: (
                label(names[int(x)]).replace("$", r"\$") if 0 <= x < len(names) else f"{x:g}"
            )
        )
        axes.locator_params(axis="x", integer=True, nbins=6)
        return np.arange(len(index), dtype=float)
    if dates is not None:
        locator = mdates.AutoDateLocator(tz=dates.tz)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=dates.tz))
        name = f"time ({dates.tz})" if dates.tz else ""
    axes.set_xlabel(
        label(name or ("position" if dates is None else ""), 60), parse_math=False, usetex=False
    )
    return np.maximum.accumulate(places)
