"""cpframe demo."""

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd

import cpframe as cp
from cpframe.cli import options
from cpframe.cli.options import option
from cpframe.cli.output import check_targets, write_events, write_plot
from cpframe.cli.terminal import note, show
from cpframe.io.atomic import replacing

_STEPS_A_DAY = 96
_FAULTS = (  # what, start, stop, degrees
    ("overheating", 400, 424, 3.0),
    ("a spike", 750, 751, 7.0),
    ("a cold spell", 1100, 1140, -2.5),
)


def demo(
    plot: options.Plot = None,
    save_data: Annotated[
        Path | None, option("--save-data", "FILE", "Save the series as CSV, to try things on.")
    ] = None,
) -> None:
    """Find three faults in a generated sensor series."""
    check_targets([], plot=plot, save_data=save_data)
    series = sensor_series()
    show("Two weeks of a generated temperature with a daily cycle, and three planted faults:")
    show(*(f"  {what} at {series.index[start]}" for what, start, _, _ in _FAULTS), "")
    result = cp.detect(series)
    note(*result.notes)
    write_events(result.events, None, None)
    if save_data:
        with replacing(save_data) as file:
            series.to_csv(file, lineterminator="\n")
    if plot:
        write_plot(result, plot)
    show("", "Now try a file of your own: cpframe detect FILE --plot events.png")


def sensor_series() -> pd.Series:
    steps = np.arange(14 * _STEPS_A_DAY)
    cycle = -1.5 * np.cos(2 * np.pi * steps / _STEPS_A_DAY)
    values = 21 + cycle + np.random.default_rng(0).normal(0, 0.3, len(steps))
    for _, start, stop, degrees in _FAULTS:
        values[start:stop] += degrees
    time = pd.date_range("2025-03-03", periods=len(steps), freq="15min", name="time")
    return pd.Series(values.round(2), time, name="temperature")
