"""Reading files, and starting the command. Pass --large to add 10⁷ rows, which takes minutes."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
from measure import best_time, report

import cpframe as cp

PIECE = 10**5

# The peak is read from /proc, as the one from getrusage starts at the parent's.
MEASURED = """
import sys, time, cpframe
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
before, begun = peak(), time.process_time()
rows = len(cpframe.read(sys.argv[1]))
print(rows, time.process_time() - begun, peak() - before)
"""


def series(start, rows):
    times = pd.Timestamp("2024-01-13") + pd.to_timedelta(np.arange(start, start + rows), unit="s")
    values = np.random.default_rng(start).normal(1000, 100, rows).round(4)
    return pd.DataFrame({"time": times, "value": values})


def write_csv(path, rows):
    with path.open("w") as file:
        for start in range(0, rows, PIECE):
            series(start, min(rows, PIECE)).to_csv(file, index=False, header=not start)
    return path


def in_new_process(path, rows):
    """Return the processor time and the added peak memory of reading a file."""
    output = subprocess.check_output([sys.executable, "-c", MEASURED, path], text=True)
    found, seconds, memory = map(float, output.split())
    assert found == rows
    return seconds, memory


def growth(folder, sizes):
    earlier = None
    for rows in sizes:
        path = write_csv(folder / f"{rows}.csv", rows)
        seconds, memory = in_new_process(path, rows)
        size = path.stat().st_size
        report(f"Read a CSV of {rows:,} rows", seconds, " s", note=f"{size / 1e6:.0f} MB")
        report("  peak memory over the file's size", memory / size, "×")
        if earlier:
            report("  time, over a tenth of the rows", seconds / earlier[0], "×", at_most=14)
            report("  memory, over a tenth of the rows", memory / earlier[1], "×", at_most=14)
        earlier = seconds, memory


def processor_times(*calls, repeats=3):
    """Return the least processor time of each call, taken in turns, and what each returned."""
    times, results = np.empty((repeats, len(calls))), [None] * len(calls)
    for turn, i in np.ndindex(times.shape):
        begun = time.process_time()
        results[i] = calls[i]()
        times[turn, i] = time.process_time() - begun
    return times.min(axis=0), results


def forms(folder, rows=10**6):
    frame, clean = series(0, rows), folder / f"{rows}.csv"
    german, lines = folder / "german.csv", folder / "rows.jsonl"
    frame.to_csv(german, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S", index=False)
    frame.to_json(lines, orient="records", lines=True, date_format="iso")
    told = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M:%S"}
    dated = {"index_col": 0, "parse_dates": True}
    for title, path, peer in [
        ("clean CSV", clean, lambda: pd.read_csv(clean, **dated)),
        ("German CSV", german, lambda: pd.read_csv(german, **dated, **told)),
        ("JSON Lines", lines, lambda: pd.read_json(lines, lines=True).set_index("time")),
    ]:
        repeats, target = (3, 1) if path == clean else (1, None)
        (ours, theirs), (mine, other) = processor_times(
            partial(cp.read, path), peer, repeats=repeats
        )
        assert (mine.index == pd.to_datetime(other.index)).all()
        assert np.allclose(mine["value"], other["value"])
        work = f"Time to read 10⁶ rows of {title}, over pandas told the form"
        report(work, ours / theirs, "×", at_most=target, note=f"{ours:.2f} s")


@attrs.frozen(kw_only=True)
class Highest(cp.Search):
    """A search that takes next to no time."""

    name, finds = "highest", "anomalies"

    def run(self, data):
        top = int(data.values[:, 0].argmax())
        return [cp.Event("point", top, top + 1, 1.0, "highest")], {}


def fleet(count=2000, steps=500):
    table = series(0, count * steps).assign(sensor=np.tile(np.arange(count), steps))
    each = [cp.Observations(rows.set_index("time")["value"]) for _, rows in table.groupby("sensor")]
    search = Highest()
    (ours, floor), (events, _) = processor_times(
        lambda: cp.detect_many(table, search, by="sensor", jobs=1),
        lambda: [len(search.detect(data).events) for data in each],
        repeats=2,
    )
    assert len(events) == count
    work = "detect_many with a trivial search, over that search alone"
    report(work, ours / floor, "×", note=f"{(ours - floor) / count * 1e3:.2f} ms more a series")


def start_up(folder):
    # An installed package has its bytecode, so both sides may keep theirs.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "pyc")}

    def run(*arguments, **more):
        command = [sys.executable, *arguments]
        return lambda: subprocess.run(command, check=True, capture_output=True, env=env | more)

    ours, _ = best_time(run("-m", "cpframe", "detect", write_csv(folder / "small.csv", 1000)))
    floor, _ = best_time(run("-c", "import pandas, numba, scipy.linalg"))
    work = "cpframe detect on a small file, over importing its libraries"
    report(work, ours / floor, "×", at_most=2.5, note=f"{ours:.2f} s")
    path, filled = (
        write_csv(folder / "first.csv", 2000),
        {"CPFRAME_CACHE_DIR": str(folder / "full")},
    )
    seconds, _ = best_time(run("-m", "cpframe", "compile", **filled), 1, warm=False)
    report("cpframe compile", seconds, " s")
    for search in ("capa", "pelt"):
        command = "-m", "cpframe", "detect", path, "--search", search
        cold, _ = best_time(run(*command, CPFRAME_CACHE_DIR=str(folder / search)), 1, warm=False)
        warm, _ = best_time(run(*command, **filled), 3)
        work = f"cpframe detect on 2,000 rows, {search}: an empty cache over a full one"
        report(work, cold / warm, "×", at_most=3, note=f"{cold:.1f} s")


def main(large=False):
    with tempfile.TemporaryDirectory() as name:
        start_up(Path(name))
        growth(Path(name), [10**5, 10**6, 10**7] if large else [10**5, 10**6])
        forms(Path(name))
    fleet()


if __name__ == "__main__":
    main(large="--large" in sys.argv)
