"""The answers of monitoring systems, written here as each system's manual defines them."""

import json

import numpy as np
import pandas as pd
import pytest

import cpframe as cp

SECONDS = [1_700_000_000, 1_700_000_060, 1_700_000_120]
TIMES = pd.to_datetime(SECONDS, unit="s", utc=True)
ISO = list(TIMES.strftime("%Y-%m-%dT%H:%M:%SZ"))
A, B = [1.5, np.nan, 1.234], [np.nan, 5.0, 6.0]


def prometheus(**envelope):
    result = [
        {
            "metric": {"__name__": "cpu", "host": "a"},
            "values": [[SECONDS[0], "1.5"], [SECONDS[1], "NaN"], [SECONDS[2], "1.234"]],
        },
        {
            "metric": {"__name__": "cpu", "host": "b"},
            "values": [[SECONDS[1], "5"], [SECONDS[2], "6"]],
        },
    ]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}} | envelope


def frame(host, seconds, values, **more):
    number = {"name": "cpu", "type": "number", "labels": {"host": host}} | more
    schema = {"refId": "A", "fields": [{"name": "Time", "type": "time"}, number]}
    return {"schema": schema, "data": {"values": [[1000 * s for s in seconds], values]}}


FRAMES = [frame("a", SECONDS, [1.5, None, 1.234]), frame("b", SECONDS[1:], [5, 6])]
LONG = {
    "schema": {
        "fields": [
            {"name": "t", "type": "time"},
            {"name": "host", "type": "string"},
            {"name": "cpu", "type": "number"},
        ]
    },
    "data": {
        "values": [[1000 * SECONDS[i] for i in (0, 1, 2, 2)], list("abab"), [1.5, 5, 1.234, 6]]
    },
}
NOTES = (
    "#group,false,false,true,true,false,false,true,true\r\n"
    "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string\r\n"
    "#default,_result,,,,,,,\r\n"
)
HEADER = ",result,table,_start,_stop,_time,_value,_field,host\r\n"


def flux(host, table, values):
    rows = [(time, value) for time, value in zip(ISO, values, strict=True) if value == value]
    return "".join(f",,{table},{ISO[0]},{ISO[2]},{t},{v},cpu,{host}\r\n" for t, v in rows)


FLUX = NOTES + HEADER + flux("a", 0, A) + flux("b", 1, B) + "\r\n"
FLUX_ERROR = "#datatype,string,long\n,error,reference\n,memory limit reached,576\n"


def influxql(times):
    rows = {"a": [[times[0], 1.5], [times[1], None], [times[2], 1.234]]}
    rows["b"] = [[times[1], 5], [times[2], 6]]
    series = [{"tags": {"host": h}, "columns": ["time", "cpu"], "values": rows[h]} for h in rows]
    return {"results": [{"statement_id": 0, "series": series}]}


def metric(label, rows, values, status="Complete", times=ISO):
    stamps = [times[row] for row in rows]
    return {
        "Id": label,
        "Label": label,
        "Timestamps": stamps,
        "Values": values,
        "StatusCode": status,
    }


LABELLED = {
    "prometheus": prometheus(),
    "prometheus data": prometheus()["data"],
    "promtool": prometheus()["data"]["result"],
    "grafana query": {"results": {"A": {"status": 200, "frames": FRAMES}}},
    "grafana inspector": {"request": {}, "response": {"results": {"A": {"frames": FRAMES}}}},
    "grafana frames": FRAMES,
    "grafana long frame": LONG,
    "influxql": influxql(ISO),
    "influxql in ms": influxql([s * 10**3 for s in SECONDS]),
    "influxql in ns": influxql([s * 10**9 for s in SECONDS]),
    "flux": FLUX,
    "flux saved again": FLUX.replace(",", '";"').replace("\r\n", '"\n"').join('""'),
    "prometheus under a remark": "// cpu\n" + json.dumps(prometheus()),
    "flux without annotations": HEADER + flux("a", 0, A) + flux("b", 1, B),
    "flux in two schemas": f"{NOTES}{HEADER}{flux('a', 0, A)}\r\n{NOTES}{HEADER}{flux('b', 1, B)}",
    "flux pivoted": FLUX.replace("_value,_field", "cpu,_measurement")
    .replace(",cpu,a", ",,a")
    .replace(",cpu,b", ",,b"),
}
NAMED = {
    "cloudwatch": {
        "MetricDataResults": [metric("a", [2, 0], [1.234, 1.5]), metric("b", [2, 1], [6, 5])]
    },
    "cloudwatch in pages": {
        "MetricDataResults": [
            metric("a", [2], [1.234], "PartialData", SECONDS),
            metric("b", [2, 1], [6, 5], times=SECONDS),
            metric("a", [0], [1.5], times=SECONDS),
        ],
        "Messages": [],
    },
    "grafana targets": [
        {"target": "a", "datapoints": [[1.5, SECONDS[0] * 1000], [1.234, SECONDS[2] * 1000]]},
        {"target": "b", "datapoints": [[5, SECONDS[1]], [6, SECONDS[2]]]},
    ],
}


def text(answer, indent=None):
    return answer if isinstance(answer, str) else json.dumps(answer, indent=indent)


def assert_is_the_table(table, names):
    assert (list(table), list(table.index)) == (names, list(TIMES))
    np.testing.assert_array_equal(table.to_numpy().T, [A, B])


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("form", LABELLED | NAMED)
def test_each_series_is_a_column(read, form, indent):
    table = read(text((LABELLED | NAMED)[form], indent))
    assert_is_the_table(table, ["a", "b"] if form in NAMED else ['cpu{host="a"}', 'cpu{host="b"}'])
    assert not table.attrs["warnings"]


@pytest.mark.parametrize("form", LABELLED)
def test_a_label_can_be_the_key(read, form):
    table = read(text(LABELLED[form]), by="HOST").dropna()
    assert table.to_dict("list") == {"host": list("aabb"), "value": [1.5, 1.234, 5, 6]}


def test_a_key_must_tell_the_series_apart(read):
    with pytest.raises(cp.DataError, match=r"does not tell .* apart\. Add another of 'host'"):
        read(text(prometheus()), by="metric")


def test_answers_one_after_another_are_joined(read):
    early, late = prometheus(), prometheus()
    early["data"]["result"][0]["values"][2:] = [[SECONDS[2], "99"]]
    del late["data"]["result"][0]["values"][0]
    for indent in (None, 1):
        table = read(f"{text(early, indent)}\n{text(late, indent)}")
        assert_is_the_table(table, ['cpu{host="a"}', 'cpu{host="b"}'])


def test_series_of_one_name_stay_apart(read):
    table = read(text([frame("a", SECONDS, [1, 2, 3]), frame("a", SECONDS, [4, 5, 6])]))
    assert table.to_numpy().T.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_fractions_of_a_second_and_infinities(read):
    table = read(
        text([{"metric": {}, "values": [[1435781430.781, "+Inf"], [1435781445.781, "2"]]}])
    )
    assert table.index[0] == pd.Timestamp("2015-07-01 20:10:30.781Z")
    np.testing.assert_array_equal(table["value"], [np.nan, 2])
    assert "infinite" in table.attrs["warnings"]


def test_cloudwatch_statistics_come_in_any_order(read):
    points = [{"Timestamp": ISO[i], "Average": i, "Unit": "Percent"} for i in (1, 2, 0)]
    table = read(text({"Label": "CPUUtilization", "Datapoints": points}, 4))
    assert table.to_dict("list") == {"CPUUtilization": [0, 1, 2]}
    assert table.attrs["units"] == {"CPUUtilization": "%"}


def test_the_csv_of_the_cloudwatch_console(read):
    head = (
        "Id,m1,m2\nStatusCode,Complete,PartialData\nMessages,,\nFull label,EC2 a,EC2 b\nLabel,a,b\n"
    )
    table = read(head + "2024/01/01 00:00:00,1.5,\n2024/01/01 00:05:00,2,3\n")
    assert table.fillna(-1).to_dict("list") == {"a": [1.5, 2], "b": [-1, 3]}
    assert table.index[1] == pd.Timestamp("2024-01-01 00:05")
    assert "'b' may be partial" in table.attrs["warnings"]


def test_the_csv_of_grafana(read):
    rows = ["2024-01-01 00:00:00,262 ms,40.7 °C", "2024-01-01 00:01:00,1.20 s,undefined"]
    rows += ["2024-01-01 00:02:00,0 s,41 °C", "2024-01-01 00:03:00,300 ms,-2 °C"]
    table = read('\ufeffsep=,\r\n"Time","p99","temp"\r\n' + "\r\n".join(rows))
    assert table.fillna(-1).to_dict("list") == {
        "p99": [262, 1200, 0, 300],
        "temp": [40.7, -1, 41, -2],
    }
    assert table.attrs["units"] == {"p99": "ms", "temp": "°C"}


@pytest.mark.parametrize(
    ("answer", "warning"),
    [
        (prometheus(warnings=["a store is down"]), "a store is down"),
        (
            {"results": {"A": {"frames": FRAMES}, "B": {"error": "bad query"}}},
            "'B' failed: bad query",
        ),
        (FLUX + FLUX_ERROR, "memory limit reached"),
        (FLUX + NOTES + HEADER + flux("c", 2, ["up", "up", "down"]), "does not hold numbers"),
        (NAMED["cloudwatch"] | {"NextToken": "x"}, "partial"),
        (
            {
                "MetricDataResults": [
                    *NAMED["cloudwatch"]["MetricDataResults"],
                    metric("c", [], [], "Forbidden"),
                ]
            },
            "Forbidden",
        ),
    ],
    ids=lambda given: given[:20] if isinstance(given, str) else "",
)
def test_a_partial_answer_is_read_with_a_warning(read, answer, warning):
    table = read(text(answer))
    np.testing.assert_array_equal(table.to_numpy().T, [A, B])
    assert warning in table.attrs["warnings"]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (
            {"status": "error", "errorType": "bad_data", "error": "parse error"},
            "bad_data: parse error",
        ),
        (prometheus(status="error", error="timed out"), "error answer.*timed out"),
        (prometheus(data={"resultType": "matrix", "result": []}), "Prometheus answer is empty"),
        (prometheus(data={"resultType": "string", "result": [1, "a"]}), "holds no numbers"),
        (prometheus(data={"resultType": "matrix", "result": [{"values": [1]}]}), "not a readable"),
        (text(prometheus())[:-30], "cut short"),
        ({"message": "Unauthorized", "traceID": ""}, "error answer.*Unauthorized"),
        ({"results": {"A": {"error": "bad query", "status": 400}}}, "error answer.*bad query"),
        ({"results": {"A": {"frames": [frame("a", [], [])]}}}, "Grafana answer is empty"),
        ({"code": "invalid", "message": "no bucket"}, "error answer.*no bucket"),
        ({"results": [{"statement_id": 0, "error": "no database"}]}, "error answer.*no database"),
        ({"results": [{"statement_id": 0}]}, "InfluxDB answer is empty"),
        (FLUX_ERROR, "error answer.*memory limit"),
        (NOTES + HEADER, "InfluxDB answer is empty"),
        (FLUX[:-20], "line 8: .*cut short"),
        (
            {"Error": {"Code": "Throttling", "Message": "Rate exceeded"}},
            "Throttling: Rate exceeded",
        ),
        ({"MetricDataResults": [metric("a", [], [], "Forbidden")]}, "error answer.*Forbidden"),
        ({"MetricDataResults": [metric("a", [], [])]}, "CloudWatch answer is empty"),
        ({"Label": "CPUUtilization", "Datapoints": []}, "CloudWatch answer is empty"),
    ],
    ids=lambda given: given[:20] if isinstance(given, str) else "",
)
def test_an_answer_without_data_says_why(read, answer, message, indent):
    with pytest.raises(cp.DataError, match=message):
        read(text(answer, indent))


def test_a_log_of_failed_requests_is_data(read):
    assert read('{"status": "error", "code": 500}\n{"status": "ok", "code": 200}\n').shape == (2, 2)
