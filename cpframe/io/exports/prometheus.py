"""The JSON of Prometheus' query and query_range."""

from collections.abc import Iterator
from typing import Any

from cpframe.io.exports.series import Series, instants, said
from cpframe.io.source import Source, quote


def matches(document: Any) -> bool:
    """Recognise a whole answer, or only its data or its result, as jq and promtool give them."""
    if isinstance(document, dict):
        data = document.get("data", document)
        if isinstance(data, dict) and "resultType" in data:
            return True
    first = document[0] if isinstance(document, list) and document else document
    if not isinstance(first, dict) or not isinstance(first.get("metric"), dict):
        return False
    return any(isinstance(first.get(key), list) for key in ("values", "value", "histograms"))


def read(document: Any, source: Source) -> Iterator[Series]:
    if isinstance(document, list) or "metric" in document:
        result = document if isinstance(document, list) else [document]
        document = {"resultType": "matrix", "result": result}
    for warning in document.get("warnings") or ():
        source.warn(f"the answer may be partial. Prometheus says: {said(warning)}.")
    if document.get("isPartial"):
        source.warn("the server says that its answer is partial.")
    for info in document.get("infos") or ():
        source.note(f"Prometheus says: {said(info)}.")
    data = document.get("data", document)
    kind, result = data["resultType"], data["result"] or []
    if kind not in ("matrix", "vector", "scalar"):
        raise source.error(f"the result is of the type {quote(kind)}, which holds no numbers.")
    if kind != "matrix" and result:
        source.warn("this is an instant query, with one value a series. Use query_range.")
    for entry in [{"value": result}] if kind == "scalar" else result:
        labels = dict(entry.get("metric", {}))
        samples = [entry["value"]] if "value" in entry else entry.get("values") or []
        if "timestamps" in entry:  # as VictoriaMetrics exports them
            times, values = instants(entry["timestamps"], "ms"), samples
        else:
            times, values = instants([time for time, _ in samples]), [v for _, v in samples]
        series = Series(labels.pop("__name__", ""), labels, times, values)
        if "histograms" in entry or "histogram" in entry:
            source.warn(
                f"histograms were left out, first of {quote(series.name)}. Query a number, such as "
                "their histogram_quantile.",
                "histograms",
            )
        yield series
