"""What loggers, dashboards and spreadsheets really write."""

import bz2
import io
import json
import lzma
from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest

import cpframe as cp
from cpframe.io import formats
from cpframe.io.reading import follow, read_input
from cpframe.io.source import Hints, Source
from cpframe.io.text import plain

TIMES = pd.date_range("2024-03-13", periods=60, freq="7h", name="time")
TABLE = pd.DataFrame(np.random.default_rng(0).normal(50, 9, (60, 2)).round(2), TIMES, ["a", "b"])
CLEAN = TABLE.to_csv()
ROWS = CLEAN.partition("\n")[2]
SUMS = "{:.2f},{:.2f}\n".format(*TABLE.sum())
OTHER = "day,orders,returns,staff\n" + "".join(
    f"2023-01-0{d % 9 + 1},{d},1,2\n" for d in range(200)
)


def assert_is_the_table(frame, expected=TABLE):
    assert list(frame.index) == list(expected.index)
    assert frame.to_dict("list") == expected.to_dict("list")


def sheet(text, kind="xlsx"):
    """Return CSV text as a workbook, with its numbers and times typed."""

    def typed(cell):
        for convert in (float, lambda cell: pd.Timestamp.fromisoformat(cell).to_pydatetime()):
            try:
                return convert(cell)
            except ValueError:
                pass
        return cell or None

    rows, file = [list(map(typed, line.split(","))) for line in text.splitlines()], io.BytesIO()
    if kind == "xls":
        xlwt = pytest.importorskip("xlwt")
        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
        page = book.add_sheet("data")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                page.write(i, j, cell, *[dated] * hasattr(cell, "year"))
        book.save(file)
    else:
        pytest.importorskip({"xlsx": "openpyxl", "ods": "odf"}[kind])
        engine = {"xlsx": "openpyxl", "ods": "odf"}[kind]
        pd.DataFrame(zip_longest(*rows), dtype=object).T.to_excel(
            file, engine=engine, header=False, index=False
        )
    return file.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_each_kind_of_workbook(read, kind):
    assert_is_the_table(read(content := sheet("Report\n\n" + CLEAN, kind)))
    with pytest.raises(cp.DataError, match="not a readable"):
        read(content[: len(content) // 3])


def test_a_sheet_with_a_stray_cell_far_away_is_refused_at_once(read):
    book, file = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    with pytest.raises(cp.DataError, match="limit"):
        read(file.getvalue())


@pytest.mark.parametrize("packer", [bz2, lzma])
def test_packed_files(read, packer):
    assert_is_the_table(read(packer.compress(CLEAN.encode())))


LOGGERS = {
    "toa5": '"TOA5","Mast","CR1000","1234","CR1000.Std.32","CPU:mast.CR1","5678","Hourly"\n'
    '"TIMESTAMP","RECORD","a","b"\n"TS","RN","Volts","Deg C"\n"","","Avg","Smp"\n',
    "toa5 with odd units": '"TOA5","Mast","CR6","x"\n"TIMESTAMP","RECORD","a","b"\n'
    '"TS","RN","Volts","NTU"\n"","","Avg","Avg"\n',
    "with serials": "Time,Record,a,b\nUTC,,Volts,ppm\nSerial,,1234,1235\n",
    "another": "Logger,K-7\nTime,Scan No.,a,b\nhh:mm,,(Volts),(l/s)\n,,Min,Max\n",
}


@pytest.mark.parametrize("logger", LOGGERS)
def test_a_loggers_opening_rows_and_its_counter(read, tmp_path, logger):
    counted = TABLE.assign(n=[*range(500, 540), *range(20)])[["n", "a", "b"]]
    head = LOGGERS[logger]  # The logger restarts, and writes them again.
    frame = read(head + head.join(p.to_csv(header=False) for p in (counted[:40], counted[40:])))
    assert_is_the_table(frame.iloc[:, 1:])
    assert frame.attrs["units"]["a"] == "Volts"
    with pytest.warns(cp.CpframeWarning, match="above the data"):
        assert read_input(str(tmp_path / "data"), Source("data")).columns == ("a", "b")


@pytest.mark.parametrize("ascending", [True, False])
@pytest.mark.parametrize("values", [TABLE["a"], TABLE["a"] > 50, TABLE["a"] / 9 + np.arange(60)])
def test_an_export_sorted_by_its_values_is_put_in_time_order(read, values, ascending):
    table = values.astype(float).to_frame("a")
    frame = read(table.sort_values("a", ascending=ascending, kind="stable").to_csv())
    assert_is_the_table(frame, table)
    assert any("were sorted" in note for note in frame.attrs["notes"])


def test_each_series_of_a_sorted_export_is_put_in_time_order(read):
    long = pd.concat([TABLE[["a"]].assign(k="x"), TABLE[["a"]].assign(k="y")])
    for table in (long.sort_values("a"), pd.concat([long[:60], long[60:][::-1]])):
        for _, rows in read(table.to_csv(), by="k").groupby("k"):
            assert_is_the_table(rows[["a"]], TABLE[["a"]])


@pytest.mark.parametrize("table", [TABLE, TABLE.cumsum()], ids=["readings", "a meter"])
def test_a_few_backward_steps_keep_their_order(read, table):
    order = np.arange(60)
    for row in (5, 20, 33, 50):
        order[[row, row + 1]] = row + 1, row
    table = table.set_axis(TIMES[order])
    assert_is_the_table(read(table.to_csv()), table)


@pytest.mark.parametrize("form", [str, sheet])
@pytest.mark.parametrize("label", ["", "Total", "All days"])
def test_a_row_of_totals_at_either_end(read, label, form):
    frame = read(form(f"time,a,b\n{label},{SUMS}{ROWS}"))
    assert_is_the_table(frame)
    assert any("totals at" in note for note in frame.attrs["notes"])
    assert_is_the_table(frame := read(form(f"{CLEAN}{label},{SUMS}")))
    assert any(" 62 " in note for note in frame.attrs["notes"])


def test_totals_in_a_table_without_times(read):
    for content in ("a,b\n" + SUMS + "{}", "a,b\n{}" + SUMS):
        frame = read(content.format(TABLE.to_csv(header=False, index=False)))
        assert_is_the_table(frame, TABLE.reset_index(drop=True))
    assert len(read("v\n0\n0\n4\n0\n0\n0\n4\n")) == 7


def test_an_end_row_that_has_no_time_and_is_no_sum_is_warned_of(read):
    assert_is_the_table(frame := read(CLEAN + ",50,51\n"))
    assert "line 62 has no time" in frame.attrs["warnings"]


@pytest.mark.parametrize(
    "unit",
    [
        " ms",
        "ms",
        " °C",
        " m³/h",
        " req/s",
        " deg C",
        " %RH",
        " кВт",
        "%",
        " 1/min",
        " l/100km",
        " $/MWh",
    ],
)
@pytest.mark.parametrize("timed", [True, False])
def test_any_unit_throughout_a_column(read, unit, timed):
    written = TABLE.astype(str) + unit
    frame = read(written.to_csv(index=timed))
    assert frame.to_dict("list") == TABLE.to_dict("list")
    assert frame.attrs["units"] == dict.fromkeys("ab", unit.strip())
    assert_is_the_table(read(written.to_csv(sep=";").replace(".", ",")))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1 GiB", "512 MiB", "2 GiB"], [1, 0.5, 2]),
        (["1Gi", "512Mi", "2Gi"], [1, 0.5, 2]),
        (["R$ 1.5", "R$ 2"], [1.5, 2]),
        (["1 request", "2 requests"], [1, 2]),
        (["30 s", "1.5 mins", "2 s", "500 ms", "0"], [30, 90, 2, 0.5, 0]),
        (["2 kB/s", "1.5 MB/s", "3 kB/s"], [2, 1500, 3]),
    ],
)
def test_multiples_of_one_unit_are_converted(read, cells, expected):
    assert read("v\n" + "\n".join(cells))["v"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("usual", "odd"), [("5 kg", "3 lb"), ("5 kg", "3"), ("5", "3k"), ("5 m²", "3 km²")]
)
def test_a_cell_in_another_unit_is_a_bad_cell(read, usual, odd):
    with pytest.raises(cp.DataError, match=f"line 4, column 'v': '{odd}' is not a number"):
        read("v\n" + "\n".join([usual, usual, odd, usual, usual]))


def test_names_and_labels_that_only_look_like_measurements(read):
    assert list(read("1m,5m,15m\n0.5,0.4,0.3\n0.6,0.4,0.3\n")) == ["1m", "5m", "15m"]
    for labels in (["1A", "1B", "2A"], ["1st", "2nd", "3rd"], ["1 Jan", "2 Jan", "3 Jan"]):
        assert read("k,v\n" + "".join(f"{k},1\n" for k in labels))["k"].tolist() == labels


@pytest.mark.parametrize("form", [str, sheet])
@pytest.mark.parametrize(
    "second",
    ["\n" + OTHER, "\nOrders\n" + OTHER, OTHER, "\nSite 2\n" + CLEAN, "\n" + CLEAN],
    ids=len,
)
def test_of_two_stacked_tables_the_first_is_read(read, form, second):
    frame = read(content := form(CLEAN + second))
    assert_is_the_table(frame)
    line = int(frame.attrs["warnings"].rpartition("header=")[2].rstrip("."))
    assert list(read(content, header=line)) in (["orders", "returns", "staff"], ["a", "b"])


def test_a_second_table_far_down(read, monkeypatch):
    monkeypatch.setattr(formats, "CHUNK", 4000)
    first = pd.DataFrame({"v": np.arange(3000) % 7}, pd.date_range("2024", periods=3000, name="t"))
    frame = read(content := first.to_csv() + "\n" + OTHER)
    assert_is_the_table(frame, first)
    assert "header=3003" in frame.attrs["warnings"]
    assert len(read(content, header=3003)) == 200


def test_a_second_table_far_down_with_no_gap(read, monkeypatch):
    monkeypatch.setattr(formats, "CHUNK", 4000)
    first = pd.DataFrame({"v": np.arange(3000) % 7}, pd.date_range("2024", periods=3000, name="t"))
    frame = read(first.to_csv() + first.add_prefix("other").to_csv())
    assert_is_the_table(frame, first)
    assert "header=3002" in frame.attrs["warnings"]


def test_a_second_table_whose_names_are_numbers(read):
    assert_is_the_table(frame := read(f"{CLEAN}\ntime,2023,2024\n{ROWS}"))
    assert "header=63" in frame.attrs["warnings"]


def test_series_inside_the_records_of_a_document_are_refused(read):
    points = [[1_700_000_000 + t, 1] for t in range(50)]
    with pytest.raises(cp.DataError, match="inside the records"):
        read(json.dumps([{"name": name, "points": points} for name in "ab"]))
    assert list(read('{"v": 1, "cpu": [2, 3], "tags": [{"k": 4}]}')) == [
        "v",
        "cpu.1",
        "cpu.2",
        "tags.1.k",
    ]


def test_joined_files_and_details_above_are_not_second_tables(read):
    assert_is_the_table(read(TABLE[:30].to_csv() + "\n" + TABLE[30:].to_csv()))
    assert_is_the_table(read("Lat,52\nLon,13\nHeight,30\nRows,60\n\n" + CLEAN))


@pytest.mark.parametrize("names", [lambda i: f"part.{i}", lambda i: f"{i * 7 % 12:x}-data"])
def test_a_parquet_folder_is_in_time_order(tmp_path, names):
    pytest.importorskip("pyarrow")
    for i in range(12):
        TABLE[5 * i : 5 * i + 5].to_parquet(tmp_path / f"{names(i)}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert_is_the_table(cp.read(tmp_path))


def test_parts_without_times_follow_their_numbers(tmp_path):
    pytest.importorskip("pyarrow")
    for i in range(12):
        pd.DataFrame({"v": [i, i + 0.5] if i else [0]}).to_parquet(tmp_path / f"part.{i}.parquet")
    assert cp.read(tmp_path)["v"].tolist() == [0, *np.arange(1, 12, 0.5)]


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize(
    "kind", ["timestamp[us][pyarrow]", "timestamp[ms, tz=UTC][pyarrow]", "date32[pyarrow]"]
)
def test_arrow_backed_times_in_parquet(read, kind, indexed):
    pytest.importorskip("pyarrow")
    table = TABLE.set_axis(pd.date_range("2024", periods=60, name="time"))
    backed = table.reset_index().convert_dtypes(dtype_backend="pyarrow").astype({"time": kind})
    frame = read((backed.set_index("time") if indexed else backed).to_parquet())
    assert isinstance(frame.index, pd.DatetimeIndex)
    assert_is_the_table(frame.tz_localize(None), table)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "lists", "wrapped", "jq"])
def test_json_documents_that_hold_a_table(read, orient):
    flat = TABLE.reset_index().astype({"time": str})
    content = {
        "lists": json.dumps({"site": 4, "hourly": flat.to_dict("list")}),
        "wrapped": json.dumps({"count": 60, "data": flat.to_dict("records")}, indent=1),
        "jq": "\n".join(json.dumps(row, indent=2) for row in flat.to_dict("records")),
    }.get(orient) or TABLE.to_json(orient=orient, date_format="iso")
    assert_is_the_table(read(content))


CELLS = {
    "id": ["007", "7", "12"],
    "n": ["1", "-20", "9007199254740993"],
    "x": ["0.1234567890123456789", "1e-7", " 2.50 ", "NA", "", "#N/A", "Null", '"3.25"'],
    "money": ["1.5"] * 400 + ['"1,234.5"', "(2)"],
    "late": ["1"] * 400 + ["1.5"],
    "flag": ["true", "False"],
    "note": ["ok", "NA", '"a, b"', "Zürich"] * 200 + ['"two\nlines"', ""],
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("marks", [",.", ";,"])
def test_pandas_parser_agrees_with_reading_row_by_row(read, monkeypatch, seed, marks):
    rng, parsed = np.random.default_rng(seed), []
    columns = [pd.date_range("2024", periods=2500, freq="min").astype(str)]
    columns += [rng.choice(cells, 2500) for cells in CELLS.values()]
    lines = [",".join(row) for row in [("time", *CELLS), *zip(*columns, strict=True)]]
    lines[rng.integers(1500, 2500)] = lines[1].rpartition(",")[0].partition(',"')[0]  # a short row
    content = "\n".join(lines).replace("1,234", "1 234").translate(str.maketrans(",.", marks))
    monkeypatch.setattr(formats, "CHUNK", 3000)
    parse = plain.Parser.parse
    monkeypatch.setattr(plain.Parser, "parse", lambda *a: parsed.append(parse(*a)) or parsed[-1])
    quick = read(content, by="id")
    assert sum(table is not None for table in parsed) > 10
    monkeypatch.setattr(plain.Parser, "parse", lambda *_: None)
    pd.testing.assert_frame_equal(quick, slow := read(content, by="id"), check_exact=True)
    assert quick.attrs == slow.attrs


@pytest.mark.parametrize("cell", ["x", "inf", "1_0", "1.2.3"])
def test_a_bad_cell_far_down_is_named(read, monkeypatch, cell):
    monkeypatch.setattr(formats, "CHUNK", 2000)
    with pytest.raises(cp.DataError, match=f"line 2002, column 'b': '{cell}' is not"):
        read("a,b\n" + "1,2.5\n" * 2000 + f"1,{cell}\n" + "1,2.5\n" * 500)


def test_rows_are_followed_as_they_arrive_with_their_keys():
    class Log:
        lines = iter(["time,id,v\n", *(f"{t},0{i % 2},{i}\n" for i, t in enumerate(TIMES))])
        given = 0

        def read(self, size):
            self.given += 1
            return next(self.lines, "")

    frames = follow(log := Log(), Source("log", Hints(by="ID"), live=True))
    assert next(frames).to_dict("list") == {"v": [*range(5)], "id": ["00", "01", "00", "01", "00"]}
    assert next(frames).to_dict("index") == {TIMES[5]: {"v": 5, "id": "01"}}
    assert log.given == 7
