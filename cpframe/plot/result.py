"""The picture of a result."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpframe.data.arrays import Array
from cpframe.data.result import Result
from cpframe.messages.errors import SettingsError, suggest
from cpframe.plot import panels
from cpframe.plot.canvas import (
    CROWD,
    DATA,
    EVENT,
    MODEL,
    PRECEDENT,
    SCORE,
    add_legend,
    new_figure,
    tidy,
    time_axis,
)
from cpframe.plot.panels import Panel, extents
from cpframe.plot.thinning import BUCKETS, band, line
from cpframe.plot.wording import label, moment

_MOST_COLUMNS, _MOST_CLOSE_UPS = 6, 3
_MOST_MARKS = 5000  # of each kind in a panel; the strongest are kept


def draw_result(result: Result, columns: Sequence[Hashable] | None) -> Figure:
    """Return a figure with a panel for each column shown, those of the method, and the scores."""
    data, shown = result.data, _shown(result, columns)
    curves, history = panels.method_panels(result), panels.run_lengths(result)
    overview = len(shown) < len(data.columns) and columns is None
    heights = [3.0 if len(shown) == 1 else 1.3] * len(shown)
    heights += [1.1] * (len(curves) + (history is not None) + overview + 1)
    odd = _odd_shapes(result, shown)
    figure = new_figure(10, 0.9 + sum(heights) + 2.6 * bool(odd))
    rows = figure.add_gridspec(len(heights) + bool(odd), height_ratios=heights + [2.0] * bool(odd))
    grid = [figure.add_subplot(rows[0])]
    for k in range(1, len(heights)):
        grid[-1].tick_params(labelbottom=False)
        grid[-1].xaxis.offsetText.set_visible(False)
        grid.append(figure.add_subplot(rows[k], sharex=grid[0]))
    x, free = time_axis(grid[-1], data.index), iter(grid)
    for j in shown:
        draw_column(next(free), result, x, j)
    for panel in curves:
        _curve(next(free), panel, x)
    if history is not None:
        _run_lengths(next(free), x, *history)
    if overview:
        _overview(next(free), result, x)
    _curve(next(free), panels.score_panel(result), x)
    if odd:
        cells = rows[-1].subgridspec(1, max(len(odd), 2))
        for k, (row, j) in enumerate(odd):
            _close_up(figure.add_subplot(cells[k]), result, row, j)
    title = label(result._headline(), 90)
    if len(shown) < len(data.columns):
        title += f" ({len(shown)} of {len(data.columns)} columns)"
    grid[0].set_title(title, loc="left", parse_math=False, usetex=False)
    figure.align_ylabels()
    add_legend(figure)
    return figure


def draw_column(axes: Axes, result: Result, x: Array, column: int) -> None:
    """Draw one column of the data, with its model and its events."""
    events = result.events.take(panels.events_by_column(result)[column])
    panel = panels.data_panel(result, column, events)
    at, curves = x[panel.steps], panel.curves
    values = curves["value"]
    dots = result.data.offsets is not None or len(x) < 60 or np.isnan(values).mean() > 0.2
    marker, colour = "." if dots else "", CROWD if len(at) > 4 * BUCKETS else DATA
    axes.plot(*line(at, values), color=colour, label="data", marker=marker, ms=3, linewidth=0.7)
    _band(axes, panel, x, "expected range")
    if "model" in curves:
        # An expected cycle that is too fast to see would hide the data, so it lies beneath.
        width, order = (0.9, 1.9) if panel.model == "expected" else (1.5, 2.3)
        model = line(at, curves["model"])
        axes.plot(*model, color=MODEL, linewidth=width, zorder=order, label=panel.model)
    if "precedent" in curves:
        precedent = line(at, curves["precedent"])
        axes.plot(*precedent, color=PRECEDENT, linewidth=1.2, label="nearest normal stretch")
    _events(axes, events, x, panel)
    axes.set_ylim(panels.limits(panel))
    tidy(axes, panel.title)


def _shown(result: Result, columns: Sequence[Hashable] | None) -> list[int]:
    """Return the columns asked for; or all, if they are few; or else the worst."""
    names = result.data.columns
    if columns is None:
        few = len(names) <= _MOST_COLUMNS
        return list(range(len(names))) if few else panels.worst_columns(result)[:_MOST_COLUMNS]
    for name in columns or [None]:
        if name not in names:
            raise SettingsError(f"There is no column {name!r}. {suggest(name, map(str, names))}")
    return [names.index(name) for name in columns]


def _odd_shapes(result: Result, shown: list[int]) -> list[tuple[int, int]]:
    """Return the strongest events that have precedents, each with a column that it affects."""
    data, events = result.data, result.events
    rows = panels.strongest_first(events)
    found: dict[int, int] = {}
    for row in rows[(panels.precedents(events, len(data))[rows] >= 0) & (data.offsets is None)]:
        affected = [j for j in shown if data.columns[j] in events["columns"].iat[row]]
        if affected and len(found) < _MOST_CLOSE_UPS:
            found[row] = affected[0]
    return list(found.items())


def _close_up(axes: Axes, result: Result, row: int, column: int) -> None:
    """Draw an event against its precedent, which the whole series is too wide to show."""
    event = result.events.iloc[row]
    curves = panels.data_panel(result, column, result.events.take([row])).curves
    steps = np.arange(max(event["stop"] - event["start"], 1))
    for key, colour in (("precedent", PRECEDENT), ("value", DATA)):
        axes.plot(*line(steps, curves[key][event["start"] + steps]), color=colour, linewidth=1.1)
    title = f"The event at {label(moment(event['start_time']))}"
    axes.set_title(title, loc="left", fontsize="medium", parse_math=False, usetex=False)
    axes.set_xlabel("steps into the event")
    tidy(axes, result.data.columns[column] if len(result.data.columns) > 1 else "")


def _events(axes: Axes, events: pd.DataFrame, x: Array, panel: Panel) -> None:
    tall = axes.get_xaxis_transform()
    for kind, group in events.groupby("kind"):
        group = group.nlargest(_MOST_MARKS, "score") if len(group) > _MOST_MARKS else group
        start, end = extents(group)
        first, last = x[start], x[end]
        if kind == "collective":
            # The outline keeps a brief anomaly visible in a long series.
            spans = list(zip(first, last - first, strict=True))
            axes.broken_barh(
                spans, (0, 1), transform=tall, color=EVENT, alpha=0.3, linewidth=1, label="anomaly"
            )
        elif kind == "change":
            axes.vlines(first, 0, 1, transform=tall, color=EVENT, linewidth=1.2, label="change")
        else:
            rows = np.searchsorted(panel.steps, start).clip(max=len(panel.steps) - 1)
            marks = {"facecolors": "none", "edgecolors": EVENT, "linewidths": 1.5, "zorder": 3}
            axes.scatter(first, panel.curves["value"][rows], label="point anomaly", **marks)  # type: ignore[arg-type]


def _band(axes: Axes, panel: Panel, x: Array, name: str | None = None) -> None:
    if "lower" in panel.curves:
        outline = band(x[panel.steps], panel.curves["lower"], panel.curves["upper"])
        axes.fill_between(*outline, color=MODEL, alpha=0.22, linewidth=0, zorder=2.2, label=name)


def _curve(axes: Axes, panel: Panel, x: Array) -> None:
    _band(axes, panel, x)
    colour = SCORE if panel.role == "score" else MODEL
    axes.plot(*line(x[panel.steps], panel.curves["value"]), color=colour, linewidth=0.9)
    if panel.role == "probability":
        axes.set_ylim(-0.05, 1.05)
    tidy(axes, panel.title)


def _run_lengths(axes: Axes, x: Array, steps: Array, history: Array) -> None:
    lengths, shades = np.arange(1, history.shape[1] + 1), history.T.clip(1e-4)
    axes.pcolormesh(x[steps], lengths, shades, cmap="Blues", norm=LogNorm(1e-4, 1), rasterized=True)
    tidy(axes, "run length")


def _overview(axes: Axes, result: Result, x: Array) -> None:
    """Mark every event on a row for each column that it affects."""
    affected = panels.events_by_column(result)
    rows = np.repeat(np.arange(len(affected)), list(map(len, affected)))
    events = result.events.take(np.concatenate(affected))
    kept = panels.strongest_first(events)[:_MOST_MARKS]
    first, last = (x[steps[kept]] for steps in extents(events))
    axes.hlines(rows[kept], first, last, color=EVENT, linewidth=2, capstyle="projecting")
    axes.plot(first, rows[kept], "s", color=EVENT, markersize=2)
    axes.set_ylim(len(affected) - 0.5, -0.5)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    tidy(axes, "all columns")
