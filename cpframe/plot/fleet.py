"""The picture of a fleet: its worst series, one under another."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from cpframe.data.result import Result
from cpframe.plot.canvas import add_legend, new_figure, time_axis
from cpframe.plot.panels import worst_columns
from cpframe.plot.ranking import ranking
from cpframe.plot.result import draw_column
from cpframe.plot.wording import counted, label

_MOST_SERIES = 8


def draw_fleet(
    results: Mapping[Any, Result], events: pd.DataFrame | None, keys: Sequence[Hashable]
) -> Figure:
    """Return a figure with the worst column of each of the worst series."""
    ranked = ranking(results, events, keys)
    shown = [(k, one, one.result) for k, one in enumerate(ranked, 1) if one.result][:_MOST_SERIES]
    figure = new_figure(10, 0.9 + 1.7 * len(shown))
    total, affected = sum(one.events for one in ranked), sum(one.events > 0 for one in ranked)
    title = f"{counted(total, 'event')} in {affected:,} series" if total else "No events"
    if total and shown:
        title += f": the worst {len(shown)}" if len(shown) < affected else ", worst first"
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
    for row, (rank, series, result) in enumerate(shown, 1):
        axes = figure.add_subplot(len(shown), 1, row)
        draw_column(axes, result, time_axis(axes, result.data.index), worst_columns(result)[0])
        title = f"{rank}. {label(series.name, 60)}: {counted(series.events, 'event')}"
        if series.strongest:
            title += f", top score {series.strongest['score']:,.4g}"
        axes.set_title(title, loc="left", fontsize="medium", parse_math=False, usetex=False)
    for axes, below in pairwise(figure.axes):
        if axes.get_xlabel() == below.get_xlabel():
            axes.set_xlabel("")
    figure.align_ylabels()
    add_legend(figure)
    return figure
