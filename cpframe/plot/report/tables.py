"""The text of a report. It is built as a tree, so that users' text can only be text."""

from collections.abc import Hashable, Mapping, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.result import Result
from cpframe.plot.panels import extents, searched_values, worst_columns
from cpframe.plot.ranking import Ranked
from cpframe.plot.thinning import extremes
from cpframe.plot.wording import counted, figure, label, moments

KINDS = {"collective": "Anomaly", "point": "Point anomaly", "change": "Change"}
_NAMED = 4  # columns in one cell
_SPARK = 160, 26  # pixels


def tag(name: str, *children: Element | str | None, **attributes: object) -> Element:
    """Return an element. An attribute is written as ``class_`` or ``data_row``."""
    named = {key.strip("_").replace("_", "-"): str(value) for key, value in attributes.items()}
    element = Element(name, named)
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child and len(element):
            element[-1].tail = (element[-1].tail or "") + child
        elif child:
            element.text = (element.text or "") + child
    return element


def events_table(result: Result, listed: Array) -> Element:
    """Return the table of some events, each of whose rows the script makes a way to zoom."""
    events, several = result.events.take(listed), len(result.data.columns) > 1
    first, last = extents(events)
    times = moments([*events["start_time"], *events["end_time"], *result.data.index[:2]])
    spans = bool((last > first).any())
    heads = {"Event": "text", "Start": "order"}
    heads |= {"End": "order", "Steps": "number"} if spans else {}
    chances = events.get("probability")
    chances = chances.to_numpy() if chances is not None and chances.dtype.kind == "f" else None
    heads |= {"Score": "number"} | ({} if chances is None else {"Probability": "number"})
    heads |= ({"Columns": "text"} if several else {}) | {"What was found": ""}
    top = max(filter(np.isfinite, events["score"]), default=0)
    rows = []
    for k, event in enumerate(events[["kind", "score", "columns", "description"]].to_numpy()):
        kind, score, columns, description = event
        length, mark = last[k] - first[k] + 1, kind if kind in KINDS else "change"
        cells = [
            tag("td", tag("i", class_=f"key {mark}"), KINDS.get(kind, label(kind)), class_="kind"),
            tag("td", times[k], class_="start", data_by=first[k]),
        ]
        if spans:
            end, steps = (times[len(events) + k], f"{length:,}") if length > 1 else ("", "")
            cells.append(tag("td", end, class_="end", data_by=last[k]))
            cells.append(tag("td", steps, class_="steps number", data_by=length))
        cells.append(_score(score, top))
        if chances is not None:
            chance = "" if np.isnan(chances[k]) else f"{chances[k]:.2f}"
            cells.append(tag("td", chance, class_="probability number", data_by=chances[k]))
        if several:
            cells.append(tag("td", _listing(columns), class_="columns"))
        cells.append(tag("td", label(description, 400), class_="found"))
        rows.append(tag("tr", *cells, data_row=listed[k], tabindex=0))
    return _table("events", heads, rows)


def ranking_table(ranked: Sequence[Ranked], keys: Sequence[Hashable], drawn: int) -> Element:
    """Return the table of series. The first `drawn` that have results can be opened."""
    scores = [one.strongest["score"] for one in ranked if one.strongest]
    top, rows, opened = max(filter(np.isfinite, scores), default=0), [], 0
    times = moments(one.strongest and one.strongest["start_time"] for one in ranked)
    for rank, (one, time) in enumerate(zip(ranked, times, strict=True), 1):
        result, event = one.result if opened < drawn else None, one.strongest
        found = f"{time}: {label(event['description'], 200)}" if event else "No events"
        row = tag(
            "tr",
            tag("td", str(rank), class_="rank number", data_by=rank),
            tag("td", one.name, class_="name"),
            tag("td", _sparkline(result) if result else None, class_="spark"),
            tag("td", f"{one.events:,}", class_="count number", data_by=one.events),
            _score(event["score"], top) if event else tag("td", class_="score", data_by="NaN"),
            tag("td", found, class_="found"),
        )
        if result:
            row.attrib |= {"data-series": str(opened), "tabindex": "0"}
            opened += 1
        rows.append(row)
    name = label(", ".join(map(str, keys)), 60) or "Series"
    heads = [("Rank", "order"), (name, "text"), ("", ""), ("Events", "number")]
    return _table("ranking", [*heads, ("Top score", "number"), ("Strongest event", "")], rows)


def _table(
    name: str, heads: Mapping[str, str] | list[tuple[str, str]], rows: list[Element]
) -> Element:
    """Return a table. With each heading goes the way in which its column sorts, if it does."""
    cells = [
        tag("th", tag("button", text, data_sort=sort) if sort else text, scope="col", class_=sort)
        for text, sort in (heads.items() if isinstance(heads, Mapping) else heads)
    ]
    table = tag("table", tag("thead", tag("tr", *cells)), tag("tbody", *rows), class_=name)
    return tag("div", table, class_="scroll")


def _score(score: float, top: float) -> Element:
    share = np.clip(score / top, 0, 1) if top > 0 and not np.isnan(score) else 0
    by = np.nan_to_num(score, nan=np.nan)
    return tag("td", figure(score), class_="score number", data_by=by, style=f"--bar:{share:.0%}")


def _listing(names: Sequence[Hashable]) -> str:
    shown = ", ".join(label(name, 60) for name in names[:_NAMED])
    return shown + (f" and {counted(len(names) - _NAMED, 'other')}" if len(names) > _NAMED else "")


def _sparkline(result: Result) -> Element:
    """Return a thumbnail of the worst column, with the events behind it."""
    (width, height), data = _SPARK, result.data
    values = searched_values(result)[:, worst_columns(result)[0]]
    rows = extremes(values, width // 2)
    rows = rows[np.isfinite(values[rows])]
    scale = (width - 2) / max(len(data) - 1, 1)
    x, y = 1 + scale * data.per_row(np.arange(len(data)))[rows], values[rows] / 2
    y = 1 + (height - 2) * (y.max() - y) / (np.ptp(y) or 1) if len(y) else y
    spans = np.unique(np.round(scale * np.column_stack(extents(result.events))), axis=0)
    marks = "".join(f"M{a:.0f} 0H{b + 2:.0f}V{height}H{a:.0f}Z" for a, b in spans)
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
    shapes = tag("path", d=marks), tag("polyline", points=points)
    return tag("svg", *shapes, viewBox=f"0 0 {width} {height}", aria_hidden="true")
