"""CloudWatch: the JSON of GetMetricData and GetMetricStatistics, and the console's CSV."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from cpframe.io.exports.series import Series, failure, instants, said
from cpframe.io.source import Source, quote
from cpframe.io.table import Row

_UNITS = {"Percent": "%", "Seconds": "s", "Milliseconds": "ms", "None": "", "Count": ""}


def matches(document: Any) -> bool:
    return isinstance(document, dict) and not {"MetricDataResults", "Datapoints"}.isdisjoint(
        document
    )


def read(document: Any, source: Source) -> Iterator[Series]:
    if "Datapoints" in document:
        yield from _statistics(document)
        return
    for message in document.get("Messages") or ():
        source.warn(f"CloudWatch says: {said(message)}.")
    if document.get("NextToken"):
        source.warn("the answer has a NextToken: it is partial, unless its other pages follow.")
    results: dict[str, Any] = {}
    for page in document["MetricDataResults"]:  # The aws command puts its pages end to end.
        earlier = results.get(key := f"{page.get('Id')} {page.get('Label')}", {})
        lists = ("Timestamps", "Values", "Messages")
        results[key] = page | {name: earlier.get(name, []) + page.get(name, []) for name in lists}
    yield from _metrics(
        [r | {"Timestamps": instants(r["Timestamps"])} for r in results.values()], source
    )


def opens(rows: Sequence[list[str]]) -> bool:
    return [cells[0] for cells in rows[:2]] == ["Id", "StatusCode"]


def read_rows(given: Sequence[Row], source: Source) -> Iterator[Series]:
    rows = [row.cells for row in given]
    facts = {row[0]: row[1:] for row in rows if not row[0][:1].isdigit()}
    table = pd.DataFrame([row for row in rows if row[0] not in facts], columns=range(len(rows[0])))
    times = pd.to_datetime(table[0].astype(str).str.replace("/", "-"), format="ISO8601")
    results = [
        {key: cells[j] for key, cells in facts.items() if cells[j:]}
        | {"Timestamps": pd.DatetimeIndex(times)}
        | {"Values": [cell or None for cell in table[j + 1]]}
        for j in range(len(facts["Id"]))
    ]
    yield from _metrics([r | {"Messages": [r.get("Messages")]} for r in results], source)


def _metrics(results: list[Any], source: Source) -> Iterator[Series]:
    count, problems = Counter(result.get("Label") for result in results), {}
    for result in results:
        label, status = result.get("Label") or result["Id"], result.get("StatusCode") or "Complete"
        if reason := said(status * (status != "Complete"), *result["Messages"]):
            problems[f"{quote(label)} may be partial or missing. CloudWatch says: {reason}."] = (
                status
            )
        tags = {"id": result["Id"]} if count[label] > 1 else {}
        yield Series(label, tags, result["Timestamps"], result["Values"])
    failed = {"InternalError", "Forbidden"}.intersection(problems.values())
    if failed and not any(result["Values"] for result in results):
        raise failure(source, *problems)
    for problem in problems:
        source.warn(problem)


def _statistics(document: Any) -> Iterator[Series]:
    points = [point | point.get("ExtendedStatistics", {}) for point in document["Datapoints"]]
    names = dict.fromkeys(name for point in points for name in point)
    units = dict.fromkeys(point.get("Unit", "") for point in points)
    statistics = [name for name in names if name not in ("Timestamp", "Unit", "ExtendedStatistics")]
    for unit in units:
        own = [point for point in points if point.get("Unit", "") == unit]
        times = instants([point["Timestamp"] for point in own])
        for name in statistics:
            labels = {"statistic": name} if statistics[1:] else {}
            labels |= {"unit": unit} if len(units) > 1 else {}
            shown = "" if name == "SampleCount" else _UNITS.get(unit, unit)
            yield Series(
                document.get("Label", ""), labels, times, [p.get(name) for p in own], shown
            )
