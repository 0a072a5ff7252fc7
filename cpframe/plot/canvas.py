"""What all pictures share: a figure, colours, a legend and a time axis."""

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
from cpframe.plot.timeline import timeline
from cpframe.plot.wording import label

# These are distinct to colour-blind eyes too.
DATA, MODEL, EVENT, PRECEDENT = "#3d4651", "#0072b2", "#d55e00", "#009e73"
CROWD, SCORE = "#7d8793", "#7d6bab"  # The first is for data so dense that it fills an area.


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


def add_legend(figure: Figure) -> None:
    """Put one key to all the panels under them."""
    pairs = (axes.get_legend_handles_labels() for axes in figure.axes)
    entries = {name: handle for pair in pairs for handle, name in zip(*pair, strict=True)}
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=7, frameon=False)


def time_axis(axes: Axes, index: pd.Index) -> Array:
    """Set up the horizontal axis for some labels, and return each one's place on it."""
    kind, places, _, title = timeline(index, local=False)
    if kind == "names":
        axes.xaxis.set_major_formatter(
            lambda x, _: label(index[int(x)]).replace("$", r"\$") if 0 <= x < len(index) else ""
        )
        axes.locator_params(axis="x", integer=True, nbins=6)
    elif kind == "dates":
        zone = getattr(as_dates(index), "tz", None)
        locator = mdates.AutoDateLocator(tz=zone)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=zone))
        places = places / 86_400_000 + mdates.date2num(np.datetime64("1970-01-01"))
    axes.set_xlabel(title, parse_math=False, usetex=False)
    if places[0] < places[-1]:
        margin = (places[-1] - places[0]) / 100
        axes.set_xlim(places[0] - margin, places[-1] + margin)
    return places
