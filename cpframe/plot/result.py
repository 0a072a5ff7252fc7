"""The picture of a result. What is drawn follows from the keys of its details."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from cpframe.data.arrays import Array
from cpframe.data.result import Result
from cpframe.messages.errors import SettingsError, suggest
from cpframe.plot.canvas import DATA, EVENT, MODEL, label, new_figure, tidy, time_axis
from cpframe.plot.thinning import band, line

_MOST_COLUMNS = 6
_MOST_MARKS = 5000  # of each kind in a panel; the strongest are kept


def draw_result(result: Result, columns: Sequence[Hashable] | None) -> Figure:
    """Return a figure with a panel for each column shown, and those that suit the method."""
    data, shown = result.data, _shown(result, columns)
    panels = [(title, draw) for key, title, draw in _PANELS if _detail(result, key, 0) is not None]
    if np.ndim(result.details.get("history", 0)) == 2 and "history_steps" in result.details:
        panels.append(("run length", _run_lengths))
    if len(shown) < len(data.columns) and columns is None:
        panels.append(("all columns", _overview))
    heights = [3.0 if len(shown) == 1 else 1.3] * len(shown) + [1.3] * len(panels)
    figure = new_figure(10, 0.9 + sum(heights))
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    x = time_axis(grid[-1], data.index)
    for axes, j in zip(grid, shown, strict=False):
        name = data.columns[j]
        _series(axes, result, x, j)
        _events(axes, result, x, j)
        tidy(axes, "value" if data.columns == (0,) else name)
    for axes, (title, draw) in zip(grid[len(shown) :], panels, strict=True):
        draw(axes, result, x)
        tidy(axes, title)
    if x[0] < x[-1]:
        grid[0].set_xlim(x[0] - (margin := (x[-1] - x[0]) / 100), x[-1] + margin)
    title = label(result._headline(), 90)
    if len(shown) < len(data.columns):
        title += f" ({len(shown)} of {len(data.columns)} columns)"
    grid[0].set_title(title, loc="left", parse_math=False, usetex=False)
    entries = {
        n: h for axes in grid for h, n in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=7, frameon=False)
    return figure


def _shown(result: Result, columns: Sequence[Hashable] | None) -> list[int]:
    """Return the columns asked for, or else those with most events."""
    names = result.data.columns
    if columns is None:
        counts = Counter(name for affected in result.events["columns"] for name in affected)
        return sorted(sorted(range(len(names)), key=lambda j: -counts[names[j]])[:_MOST_COLUMNS])
    for name in columns or [None]:
        if name not in names:
            raise SettingsError(f"There is no column {name!r}. {suggest(name, map(str, names))}")
    return [names.index(name) for name in columns]


def _detail(result: Result, key: str, column: int) -> Array | None:
    """Return one column of a detail, if it has a number for each row."""
    values = result.details.get(key)
    if not isinstance(values, np.ndarray) or values.shape[:1] != (len(result.data.values),):
        return None
    values = values[:, min(column, values.shape[1] - 1)] if values.ndim == 2 else values
    return np.where(np.isfinite(values), values, np.nan) if values.ndim == 1 else None


def _series(axes: Axes, result: Result, x: Array, j: int) -> None:
    x, values = result.data.per_row(x), result.data.values[:, j]
    dots = result.data.offsets is not None or len(x) < 60 or np.isnan(values).mean() > 0.2
    style: Mapping[str, Any] = {"marker": "." if dots else "", "markersize": 3, "linewidth": 0.7}
    axes.plot(*line(x, values), color=DATA, label="data", **style)
    expected, scale, fitted, trend, shifts = (
        _detail(result, key, j) for key in ("expected", "scale", "fitted", "trend", "shifts")
    )
    if expected is not None and scale is not None:
        outline = band(x, expected - 2 * scale, expected + 2 * scale)
        axes.fill_between(
            *outline, color=MODEL, alpha=0.25, linewidth=0, zorder=2.2, label="expected ± 2 sd"
        )
    elif expected is not None:
        axes.plot(*line(x, expected), color=MODEL, linewidth=1.2, label="expected")
    if fitted is None and trend is not None and shifts is not None:
        fitted = trend + shifts
    if fitted is not None:
        axes.plot(*line(x, fitted), color=MODEL, linewidth=1.5, label="fitted")


def _events(axes: Axes, result: Result, x: Array, j: int) -> None:
    data, events = result.data, result.events
    events = events[np.array([data.columns[j] in one for one in events["columns"]], dtype=bool)]
    tall = axes.get_xaxis_transform()
    for kind, group in events.groupby("kind"):
        group = group.nlargest(_MOST_MARKS, "score") if len(group) > _MOST_MARKS else group
        first, last = _extents(group, x)
        if kind == "collective":
            # The outline keeps a brief anomaly visible in a long series.
            spans = list(zip(first, last - first, strict=True))
            axes.broken_barh(
                spans, (0, 1), transform=tall, color=EVENT, alpha=0.3, linewidth=1, label="anomaly"
            )
        elif kind == "change":
            axes.vlines(first, 0, 1, transform=tall, color=EVENT, linewidth=1.2, label="change")
        else:
            rows = group.start.to_numpy() if data.offsets is None else data.offsets[group.start]
            marks = {"facecolors": "none", "edgecolors": EVENT, "linewidths": 1.5, "zorder": 3}
            axes.scatter(first, data.values[rows, j], label="point anomaly", **marks)  # type: ignore[arg-type]


def _extents(events: pd.DataFrame, x: Array) -> tuple[Array, Array]:
    return x[events.start], x[np.maximum(events.stop - 1, events.start)]


def _curve(key: str) -> Callable[[Axes, Result, Array], None]:
    """Return a painter for one detail, with its band if it has one."""

    def draw(axes: Axes, result: Result, x: Array) -> None:
        x = result.data.per_row(x)
        values, low, high = (_detail(result, key + end, 0) for end in ("", "_lower", "_upper"))
        if low is not None and high is not None:
            axes.fill_between(*band(x, low, high), color=MODEL, alpha=0.25, linewidth=0)
        axes.plot(*line(x, np.asarray(values)), color=MODEL, linewidth=1)

    return draw


def _run_lengths(axes: Axes, result: Result, x: Array) -> None:
    history, steps = result.details["history"], result.details["history_steps"]
    reached = np.flatnonzero(history.max(axis=0) > 1e-3).max(initial=1) + 1
    lengths, shades = np.arange(1, history.shape[1] + 1)[:reached], history[:, :reached].T
    norm = LogNorm(1e-4, 1)
    axes.pcolormesh(x[steps], lengths, shades.clip(1e-4), cmap="Blues", norm=norm, rasterized=True)


def _overview(axes: Axes, result: Result, x: Array) -> None:
    """Mark every event on a row for each column that it affects."""
    events = result.events.nlargest(_MOST_MARKS, "score")
    position = {name: j for j, name in enumerate(result.data.columns)}
    rows = [position[name] for affected in events["columns"] for name in affected]
    first, last = (
        np.repeat(_extents(events, x), [len(one) for one in events["columns"]], axis=1)
        if rows
        else ([], [])
    )
    axes.hlines(rows, first, last, color=EVENT, linewidth=2, capstyle="projecting")
    axes.plot(first, rows, "s", color=EVENT, markersize=2)
    axes.set_ylim(len(position) - 0.5, -0.5)


_PANELS = [
    (key, title, _curve(key))
    for key, title in {
        "trend": "trend",
        "shifts": "shifts",
        "residual": "residual",
        "posterior": "P(change)",
        "change_probability": "P(change)",
    }.items()
]
