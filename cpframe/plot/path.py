"""The picture of a penalty path."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from cpframe.plot.canvas import EVENT, MODEL, new_figure, tidy


def draw_path(table: pd.DataFrame, chosen: float, counted: str) -> Figure:
    """Return the count against the penalty, and the cost against the count."""
    figure = new_figure(10, 3.8)
    steps, elbow = figure.subplots(1, 2)
    edges = [*table["low"], table["high"].iloc[-1]]
    steps.stairs(table["count"], edges, baseline=None, color=MODEL, linewidth=1.8)
    steps.set(xscale="log", xlabel="penalty")
    steps.xaxis.set_major_formatter(LogFormatter())
    steps.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    steps.set_title("A long flat stretch is a stable answer", loc="left")
    elbow.plot(table["count"], table["cost"], color=MODEL, marker="o", markersize=4)
    elbow.set_xlabel(counted)
    elbow.set_title("Past the bend, more events explain little", loc="left")
    for row in (
        table[(table["low"] <= chosen) & (chosen <= table["high"])].head(1).to_dict("records")
    ):
        steps.axvline(chosen, color=EVENT, linestyle="--", label="the search's own penalty")
        elbow.plot(row["count"], row["cost"], color=EVENT, marker="o", markersize=8)
        steps.legend(frameon=False)
    for axis in (steps.yaxis, elbow.xaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    tidy(steps, counted)
    tidy(elbow, "cost")
    return figure
