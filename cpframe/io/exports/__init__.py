"""The answers of monitoring systems, each of which holds several labelled series."""

from collections.abc import Iterable, Sequence
from typing import Any

from cpframe.io.exports import cloudwatch, grafana, influx, prometheus
from cpframe.io.exports.series import as_table, failure
from cpframe.io.source import Source
from cpframe.io.table import Row, Table
from cpframe.io.text.layout import is_remark

_SYSTEMS: dict[str, Any] = {
    "Prometheus": prometheus,
    "Grafana": grafana,
    "InfluxDB": influx,
    "CloudWatch": cloudwatch,
}
# What these systems' answers hold when a request has failed.
_REASONS = {"error", "errortype", "__type", "code", "message"}
_DETAILS = {"status", "statuscode", "messageid", "traceid", "responsemetadata", "data", "warnings"}


def is_answer(document: Any) -> bool:
    """Say whether a JSON document comes from one of the systems."""
    return any(system.matches(document) for system in _SYSTEMS.values())


def check_not_error(document: Any, source: Source) -> None:
    """Raise if a JSON document only reports that a request failed."""
    if isinstance(document, dict) and {key.lower() for key in document} <= _REASONS | _DETAILS:
        reasons = [v for key, v in document.items() if key.lower() in _REASONS and v]
        worded = any(isinstance(reason, str | dict) for reason in reasons)
        if worded and (document.get("status") == "error" or not document.get("data")):
            raise failure(source, *reasons)


def read_answers(documents: Sequence[Any], source: Source) -> Table:
    """Return the series of one JSON answer, or of several pages."""
    title, system = next(pair for pair in _SYSTEMS.items() if pair[1].matches(documents[0]))
    with source.damage_reported(title):
        for document in documents:
            check_not_error(document, source)
        return as_table([list(system.read(page, source)) for page in documents], title, source)


def system_of(head: Sequence[Row]) -> str | None:
    """Return the system whose own kind of CSV opens with these rows, if there is one."""
    rows = [[cell.strip() for cell in row.cells] for row in head[:30] if any(row.cells)]
    return next(
        (title for title in ("InfluxDB", "CloudWatch") if _SYSTEMS[title].opens(rows)), None
    )


def read_rows(rows: Iterable[Row], title: str, source: Source) -> Table:
    """Return the series in the rows of a system's own kind of CSV."""
    trimmed = (Row(row.line, list(map(str.strip, row.cells))) for row in rows)
    filled = [row for row in trimmed if any(row.cells) and not is_remark(row.cells[0])]
    with source.damage_reported(title):
        return as_table([list(_SYSTEMS[title].read_rows(filled, source))], title, source)
