"""What the page's script needs to draw one result, within an allowance of rows."""

from typing import Any

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.events import COLUMNS
from cpframe.data.result import Result
from cpframe.plot import panels
from cpframe.plot.panels import Panel, extents, precedents, strongest_first
from cpframe.plot.report.packing import rounded
from cpframe.plot.report.tables import KINDS
from cpframe.plot.thinning import kept_rows
from cpframe.plot.timeline import Timeline, timeline
from cpframe.plot.wording import figure, label, moment

_CONTEXT = 1000  # steps on each side of an event that are kept, if there is room
_INSIDE = 10  # steps inside an event that are kept for each one outside it
_MOST_NAMES = 5000  # labels of steps, when they are neither dates nor numbers
_MOST_FACTS = 12
# Columns of the events that, if they hold whole numbers, are positions.
_POSITIONS = {"lower": "earliest", "upper": "latest", "declared": "declared at"}
_HISTORY = 400, 125  # steps and run lengths in the picture of their probabilities


def series_content(result: Result, allowance: int, columns: int, listed: Array) -> dict[str, Any]:
    """Return the axis, the events and the panels of a result.

    Parameters
    ----------
    allowance
        The rows that all the panels may hold.
    columns
        How many of the data's columns to include, worst first.
    listed
        The events in the page's table.
    """
    index, affected = result.data.index, panels.events_by_column(result)
    axis = timeline(index, local=True)
    marked = np.union1d(strongest_first(result.events)[: allowance // 10], listed)
    events = result.events.take(marked)
    chosen = panels.worst_columns(result)[:columns]
    others = [*panels.method_panels(result), panels.score_panel(result)]
    weights = [4 if len(affected[j]) else 2 for j in chosen] + [1] * len(others)
    needs = [max(len(result.data.values), len(index))] * len(weights)
    shares = iter(shared_out(allowance, needs, weights))
    drawn = []
    for j in chosen:
        rows = np.flatnonzero(np.isin(marked, affected[j]))
        own = events.take(rows)
        panel = _thinned(panels.data_panel(result, j, own), axis, own, next(shares))
        drawn.append(panel | {"events": rows, "scattered": result.data.offsets is not None})
    drawn += [_thinned(panel, axis, events, next(shares)) for panel in others]
    return {
        "axis": {
            "kind": axis.kind,
            "title": axis.title,
            "range": axis.places[[0, -1]],
            "daily": axis.kind == "dates" and not (axis.labels % 86_400_000).any(),
            "names": _names(index, events, allowance) if axis.kind == "names" else {},
        },
        "events": _events(events, axis) | {"row": marked},
        "unmarked": len(result.events) - len(events),
        "facts": _facts(result.events.take(listed), index, listed),
        "panels": drawn,
        "history": _history(result, axis),
    }


def shared_out(total: int, needs: list[int], weights: list[int]) -> list[int]:
    """Divide `total` by weight, passing on what a claimant does not need."""
    shares, left = [0] * len(needs), sum(weights)
    for k in sorted(range(len(needs)), key=lambda k: needs[k] / weights[k]):
        shares[k] = min(needs[k], total * weights[k] // left)
        total, left = total - shares[k], left - weights[k]
    return shares


def _thinned(panel: Panel, axis: Timeline, events: pd.DataFrame, allowance: int) -> dict[str, Any]:
    remoteness = _remoteness(events, len(axis.places))[panel.steps]
    rows = kept_rows(panel.curves["value"], remoteness, allowance)
    steps = panel.steps[rows]
    return {
        "title": panel.title,
        "role": panel.role,
        "model": panel.model,
        "rows": rows,
        "steps": steps,
        "x": axis.places[steps],
        "labels": axis.labels[steps],
        "curves": {key: rounded(values[rows]) for key, values in panel.curves.items()},
    }


def _remoteness(events: pd.DataFrame, steps: int) -> Array:
    """Return the order in which steps are wanted for their events; infinite if they are not.

    The strongest 10, 100, 1,000 … events claim equal room, outward from the ends of each event
    and precedent. So when room is short, a weak event loses its surroundings, and a long one its
    middle.
    """
    events = events.take(strongest_first(events))
    (first, last), start = extents(events), precedents(events, steps)
    spans = np.stack([first, last, start, start + last - first], axis=1).reshape(-1, 2, 2)
    spans[start < 0, 1] = spans[start < 0, 0]
    remoteness = np.full(steps, np.inf)
    for count in np.unique(np.minimum(10 ** np.arange(1, 7), len(events))):
        lows, highs = spans[:count].reshape(-1, 2).T
        depth = np.bincount(lows, minlength=steps + 1) - np.bincount(highs + 1, minlength=steps + 1)
        distance = _distance(np.union1d(lows, highs), steps)
        outside = np.where(distance <= _CONTEXT, distance, np.inf)
        claim = np.where(np.cumsum(depth)[:steps] > 0, distance / _INSIDE, outside)
        remoteness = np.minimum(remoteness, claim * max(count, 1))
    return remoteness


def _distance(marks: Array, steps: int) -> Array:
    at, bounded = np.arange(steps), np.concatenate([[-np.inf], marks, [np.inf]])
    after = np.searchsorted(bounded, at)
    return np.minimum(at - bounded[after - 1], bounded[after] - at)


def _events(events: pd.DataFrame, axis: Timeline) -> dict[str, Array]:
    """Return where each event and its precedent lie, and the views that show them."""
    x, (first, last) = axis.places, extents(events)
    margin = np.maximum(last - first, np.clip(len(x) // 10, 15, 100))
    start = precedents(events, len(x))
    found = {
        "kind": pd.Index(list(KINDS)).get_indexer(events["kind"]),
        "rank": np.argsort(strongest_first(events)),
        "step": first,
    }
    for name, low in (("", first), ("precedent_", start)):
        high = low + last - first
        ends = {"first": low, "last": high, "from": low - margin, "to": high + margin}
        for end, steps in ends.items():
            found[name + end] = np.where(low >= 0, x[steps.clip(0, len(x) - 1)], np.nan)
    return found


def _facts(events: pd.DataFrame, index: pd.Index, rows: Array) -> dict[int, list[list[str]]]:
    """Return the numbers that the search adds to each event, as text, by the event's row."""
    extras = events.drop(columns=[*COLUMNS, "precedent"], errors="ignore")
    columns = {label(name, 60): column for name, column in extras.items()}
    positions = {"nearest normal stretch starts at": precedents(events, len(index))}
    for name, wording in _POSITIONS.items():
        if name in columns and columns[name].dtype.kind in "iu":
            positions[wording] = columns.pop(name).to_numpy()
    facts: list[list[list[str]]] = [[] for _ in rows]
    for wording, steps in positions.items():
        for k in np.flatnonzero((steps >= 0) & (steps < len(index))):
            facts[k].append([wording, moment(index[steps[k]])])
    for name, column in columns.items():
        for k in np.flatnonzero(column.notna()):
            if len(facts[k]) < _MOST_FACTS:
                facts[k].append([name, figure(column.iat[k])])
    return dict(zip(rows.tolist(), facts, strict=True))


def _names(index: pd.Index, events: pd.DataFrame, allowance: int) -> dict[int, str]:
    most = max(min(_MOST_NAMES, allowance // 2), 1)
    spread = np.arange(0, len(index), -(-len(index) // most))
    steps = np.union1d(spread, events["start"].to_numpy()[strongest_first(events)[:most]])
    return {int(step): label(name, 60) for step, name in zip(steps, index[steps], strict=True)}


def _history(result: Result, axis: Timeline) -> dict[str, Array] | None:
    """Return the probabilities of the run lengths in blocks, as shades from 0 to 40."""
    if (found := panels.run_lengths(result)) is None:
        return None
    steps, history = found
    rows, lengths = (
        np.arange(0, size, -(-size // most))
        for size, most in zip(history.shape, _HISTORY, strict=True)
    )
    blocks = np.add.reduceat(history[rows], lengths, axis=1)
    shades = np.round(10 * np.log10(blocks.clip(1e-4, 1)) + 40)
    return {"x": axis.places[steps[rows]], "lengths": lengths + 1, "shades": shades.T.ravel()}
