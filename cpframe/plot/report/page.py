"""Putting a report together, within its limit on size."""

import html
import os
from collections.abc import Hashable, Mapping, Sequence
from importlib.resources import files
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.result import Result
from cpframe.io.atomic import replacing
from cpframe.plot.panels import strongest_first
from cpframe.plot.ranking import ranking, series_name
from cpframe.plot.report.library import fingerprint, plotly_script, require_plotly
from cpframe.plot.report.packing import pack
from cpframe.plot.report.series import series_content, shared_out
from cpframe.plot.report.tables import events_table, ranking_table, tag
from cpframe.plot.wording import counted, label, moments

_MOST_BYTES = 7_800_000  # under 8 MB, which mail servers take
_ROWS = 600_000  # in all the panels; about as many as fit
_ROWS_A_LINE = 200  # so a table has up to 3,000 lines, which a browser lays out at once
_MOST_COLUMNS = 240  # of all the series together
_MOST_DRAWN, _MOST_RANKED, _MOST_NOTES = 60, 1000, 200
_SCRIPTS = "unpack.js", "traces.js", "chart.js", "page.js"


class Report(str):
    """The text of a report, which a notebook shows in a frame of its own."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        frame = 'title="Report" sandbox="allow-scripts" style="width:100%;height:860px;border:0"'
        return f'<iframe {frame} srcdoc="{html.escape(self)}"></iframe>'

    def __repr__(self) -> str:
        return f"<HTML report of {len(self) / 1e6:.1f} MB>"  # A notebook stores this too.


def to_html(result: Result, path: str | os.PathLike[str] | None = None) -> Report | None:
    """Write the report of a result to `path`, or else return it."""
    page = result_page(result)
    if path is None:
        return Report(page)
    with replacing(path) as file:
        file.write(page.encode())
    return None


def result_page(result: Result) -> str:
    require_plotly()
    columns = result.data.columns
    name = "" if columns == (0,) or len(columns) > 3 else label(", ".join(map(str, columns)), 120)
    return _page(label(result._headline(), 200), None, [(name, result)])


def fleet_page(
    results: Mapping[Any, Result], events: pd.DataFrame | None, keys: Sequence[Hashable]
) -> str:
    require_plotly()
    ranked = ranking(results, events, keys)
    drawn = [(one.name, one.result) for one in ranked[:_MOST_RANKED] if one.result][:_MOST_DRAWN]
    total, affected = sum(one.events for one in ranked), sum(one.events > 0 for one in ranked)
    title = f"{counted(total, 'event')} in {affected:,} series" if total else "No events"
    lead = "Series are ranked by their strongest events. Choose one to explore it."
    if len(drawn) < len(ranked):
        lead += f" The worst {len(drawn):,} have charts."
    if len(ranked) > _MOST_RANKED:
        lead += f" The worst {_MOST_RANKED:,} are listed."
    opening = tag(
        "section",
        tag("header", tag("h1", title), tag("p", lead) if ranked else None),
        ranking_table(ranked[:_MOST_RANKED], keys, len(drawn)) if ranked else None,
        _failures({} if events is None else events.attrs.get("failures", {})),
        class_="fleet",
    )
    return _page(title, opening, drawn)


def _page(title: str, opening: Element | None, series: list[tuple[str, Result]]) -> str:
    """Return the page with as many rows of data as fit."""
    results, allowance = [result for _, result in series], _ROWS
    columns = _MOST_COLUMNS // max(len(series), 1)
    # The worse a series, the larger its share. No result needs more than six panels a column.
    weights = [1 + 8 // (k + 1) for k in range(len(series))]
    needs = [6 * max(result.data.values.size, len(result.data)) + 100 for result in results]
    while True:
        lines = shared_out(allowance // _ROWS_A_LINE, [len(r.events) for r in results], weights)
        shares, sections, content = shared_out(allowance, needs, weights), [], []
        for (name, result), most, share in zip(series, lines, shares, strict=True):
            listed = np.sort(strongest_first(result.events)[:most])
            sections.append(_section(name, result, listed, columns, alone=opening is None))
            content.append(series_content(result, share, columns, listed))
        page = _document(title, tag("main", opening, *sections), pack(content))
        fixed, size = len(plotly_script()[0]), len(page.encode())
        if size <= _MOST_BYTES or allowance < _ROWS // 100:
            return page
        allowance = int(0.9 * allowance * (_MOST_BYTES - fixed) / (size - fixed))


def _document(title: str, body: Element, content: str) -> str:
    def asset(name: str) -> str:
        return (files(__package__) / name).read_text(encoding="utf-8")

    script = "\n".join(["(() => {", '"use strict";', *map(asset, _SCRIPTS), "})();"])
    library, allowed = plotly_script()
    return asset("page.html").format(
        scripts=f"{fingerprint(script)} {allowed}",
        title=html.escape(title),
        style=asset("page.css"),
        body=tostring(body, encoding="unicode", method="html"),
        content=content,
        library=library,
        script=script,
    )


def _section(name: str, result: Result, listed: Array, columns: int, *, alone: bool) -> Element:
    """Return the text of one series. The script adds its chart."""
    data, count = result.data, len(result.events)
    found = result._headline().removeprefix(f"{result.search.name}: ")
    first, last = moments(data.index[[0, 1 % len(data), -1]])[::2]
    zone = getattr(data.index, "tz", None)
    about = [f"{first} to {last}" + (f" ({label(str(zone), 60)})" if zone else "")]
    if data.index.equals(pd.RangeIndex(len(data))):
        about = [f"positions {about[0]}"]
    if len(data.columns) > 1:
        omitted = f", of which the worst {columns} have charts" * (len(data.columns) > columns)
        about.append(counted(len(data.columns), "column") + omitted)
    if missing := int(np.isnan(data.values).sum()):
        about.append(counted(missing, "missing value"))
    about.append(f"search: {label(result.search.name, 60)}")
    title = f"{name}: {found}" if name else found[0].upper() + found[1:]
    major, minor = ("h1", "h2") if alone else ("h2", "h3")
    hint = "A larger score is stronger evidence. Click a heading to sort."
    if len(listed) < count:
        hint = f"The strongest {len(listed):,} of {count:,} are listed. {hint}"
    notes = result.notes
    return tag(
        "section",
        tag("header", tag(major, title), tag("p", " · ".join(about))),
        tag("div", class_="explorer"),
        tag("header", tag(minor, "Events"), tag("p", hint if count else "None were found.")),
        events_table(result, listed) if len(listed) else None,
        tag(minor, "What was assumed") if notes else None,
        _bullets(notes, _MOST_NOTES if alone else _MOST_NOTES // 10),
        class_="series",
    )


def _failures(failures: Mapping[Any, str]) -> Element | None:
    if not failures:
        return None
    lines = [f"{series_name(key)}: {reason}" for key, reason in failures.items()]
    summary = tag("summary", f"{len(lines):,} series could not be searched")
    return tag("details", summary, _bullets(lines, _MOST_NOTES), class_="failures")


def _bullets(lines: list[str], most: int) -> Element:
    rest = [f"And {len(lines) - most:,} more."] * (len(lines) > most)
    return tag("ul", *(tag("li", label(line, 600)) for line in lines[:most] + rest))
