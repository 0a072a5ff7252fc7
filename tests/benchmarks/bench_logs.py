"""cpframe monitor on 1,000 series in one log. Pass a number for more steps than 100."""

import io
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
from measure import report

from cpframe.cli import main as cpframe
from cpframe.streaming.roster_file import RosterFile

SERIES = 1000

# The peak is read from /proc, as the one from getrusage starts at the parent's.
MEASURED = """
import sys, time
from cpframe.cli import main
begun = time.process_time()
assert main(sys.argv[1:]) == 0
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
print(time.process_time() - begun, peak)
"""


def write_log(path, first, steps, series):
    """Write a row a minute for each host: a daily cycle, and noise."""
    step = np.arange(first, first + steps).repeat(series)
    load = 100 + 20 * np.sin(2 * np.pi * step / 1440)
    load += np.random.default_rng(first).normal(size=len(step))
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta(step, unit="min")
    hosts = np.tile([f"host{i}" for i in range(series)], steps)
    pd.DataFrame({"time": time, "host": hosts, "load": load.round(3)}).to_csv(path, index=False)


def arguments(folder):
    return ["monitor", f"{folder}/log.csv", "--by", "host", "--state", f"{folder}/state", "-q"]


def measure(title, folder, first, steps):
    write_log(folder / "log.csv", first, steps, SERIES)
    command = [sys.executable, "-c", MEASURED, *arguments(folder)]
    *lines, figures = subprocess.check_output(command, text=True).splitlines()
    seconds, peak = map(float, figures.split())
    size = (folder / "state").stat().st_size
    report(f"{title}: peak memory", peak / 1e9, " GB", at_most=2, note=f"state {size / 1e6:.0f} MB")
    note = f"{seconds:.0f} s, {len(lines)} lines printed"
    report("  rows a second, with starting and saving", steps * SERIES / seconds, note=note)


def age(folder, steps):
    """Leave a state in which every series is a copy of one that has run for so many steps."""
    write_log(folder / "log.csv", 0, steps, 1)
    with redirect_stdout(io.StringIO()):
        assert cpframe(arguments(folder)) == 0
    store = RosterFile(folder / "state")
    roster, bookmark, _ = store.read()
    (member,) = roster.members.values()
    roster.members = {(f"host{i}",): member for i in range(SERIES)}
    store.write(roster, bookmark, None)


def main(steps=100):
    with tempfile.TemporaryDirectory() as name:
        age(Path(name), month := 31 * 1440)  # By then a series keeps as many rows as it ever will.
        measure(f"{SERIES:,} series, a month old, for {steps:,} steps", Path(name), month, steps)
    with tempfile.TemporaryDirectory() as name:
        measure(f"{SERIES:,} new series, for {steps:,} steps", Path(name), 0, steps)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
