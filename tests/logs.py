"""A log of several series, and what a monitor should print for it."""

import numpy as np
import pandas as pd

import cpframe as cp

QUICK = ["--set", "background=robust"]
_FAULTS = {"web": [120, 260], "007": [200], "late": [100]}


def hosts(step="min"):
    """Return 320 steps of two hosts, and the last 170 of a third, each with faults of 8 steps."""
    rng, times = np.random.RandomState(0), pd.date_range("2024-01-02 09:00", periods=320, freq=step)
    tables = []
    for host, starts in _FAULTS.items():
        index = times[150 * (host == "late") :].rename("time")
        load = rng.normal(50, 1, len(index)).round(3)
        for start in starts:
            load[start : start + 8] += 20
        tables.append(pd.DataFrame({"host": host, "load": load}, index))
    return pd.concat(tables).sort_index(kind="stable")


def expected(log):
    """Return the events that the library finds in each series, given all its rows at once."""
    found = set()
    for host, rows in log.groupby("host"):
        stream = cp.monitor(background="robust")
        load = rows["load"] if log.index.name else rows["load"].to_numpy()
        events = pd.concat([stream.update(load), stream.flush()])
        found |= {(host, e.id, e.kind, e.start, e.stop) for e in events.itertuples()}
    assert found
    return found


def closed(lines):
    ends = (line for line in lines if line["status"] == "closed")
    return {(e["host"], e["id"], e["kind"], e["start"], e["stop"]) for e in ends}


def assert_in_order(lines, repeats=False):
    """Assert that each event opens and then closes; with `repeats`, once those are dropped."""
    marks = [(line.get("host"), line["id"], line["status"]) for line in lines]
    statuses = {}
    for *event, status in dict.fromkeys(marks) if repeats else marks:
        statuses.setdefault(tuple(event), []).append(status)
    assert set(map(tuple, statuses.values())) == {("opened", "closed")}
