"""JSON Lines, Parquet and xlsx."""

import datetime
import decimal
import io
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import cpframe as cp

FRAME = pd.DataFrame(
    {"load": [1.234, np.nan, 2.0, 987.125], "count": [1, 2, 3, 4], "site": list("äbcd")},
    pd.date_range("2024-01-01", periods=4, freq="12h", name="time"),
)


def assert_is_the_frame(frame):
    assert frame.index.tolist() == FRAME.index.tolist()
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), FRAME.reset_index(drop=True))
    assert not frame.attrs.get("warnings")


def workbook(**sheets):
    book, file = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("form", [{"lines": True}, {}, {"indent": 2}])
def test_json(read, form):
    assert_is_the_frame(
        read(FRAME.reset_index().to_json(orient="records", date_format="iso", **form))
    )


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('{"a": {"b": 1}, "c": [2, 3]}\n', {"a.b": [1], "c.1": [2], "c.2": [3]}),
        ('{"a": 1}\n\n{"b": "2"}\n{"a": null, "b": 3}', {"a": [1, -1, -1], "b": [-1, 2, 3]}),
        ("[1.5, 2]\n[3.5, 1]\n", {"column 1": [1.5, 3.5], "column 2": [2, 1]}),
        ("[1.5, null, 2]", {"value": [1.5, -1, 2]}),
        ('{"v": 1, "k": "\\ud800"}', {"v": [1], "k": ["\\ud800"]}),
    ],
)
def test_json_shapes(read, content, expected):
    assert read(content).fillna(-1).to_dict("list") == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"v": 3', "line 3: this is not one JSON record"),
        ('{"v": "high"}', "line 3, column 'v': 'high' is not a number"),
        ('{"v": true}', "line 3, column 'v': 'True' is not a number"),
        ('[{"v": 3}, {"v": 4}]', "line 3: this is an array of records"),
        ('{"v": 3, "v": 4}', "line 3: the key 'v' occurs twice"),
        ('{"v": ' + "9" * 5000 + "}", "line 3, column 'v'"),
        ('{"v": ' + "[" * 40 + "]" * 40 + "}", "line 3: the record is nested"),
        ('{"v": ' + "[" * 100_000, "line 3: the record is nested"),
    ],
    ids=lambda given: given[:20],
)
def test_bad_json(read, line, message):
    with pytest.raises(cp.DataError, match=message):
        read('{"v": 1}\n{"v": 2}\n' + line)


def test_parquet(read, tmp_path):
    pytest.importorskip("pyarrow")
    assert_is_the_frame(read(FRAME.to_parquet()))
    assert_is_the_frame(read(FRAME.reset_index()[::-1].to_parquet()))
    assert str(read(FRAME.tz_localize("Asia/Tokyo").to_parquet()).index.tz) == "Asia/Tokyo"
    (folder := tmp_path / "parts").mkdir()
    FRAME[:2].to_parquet(folder / "0.parquet")
    FRAME[2:].to_parquet(folder / "1.parquet")
    assert_is_the_frame(cp.read(folder))
    typed = pd.DataFrame({"day": [datetime.date(2024, 1, 2)], "v": [decimal.Decimal("1.234")]})
    assert read(typed.to_parquet())["v"].to_dict() == {pd.Timestamp("2024-01-02"): 1.234}
    with pytest.raises(cp.DataError, match="row 3, column 'load': 'inf' is not a finite number"):
        read(FRAME.assign(load=[1, 2, np.inf, 4]).to_parquet())
    with pytest.raises(cp.DataError, match="not a readable Parquet file"):
        read(FRAME.to_parquet()[:-20])


def test_xlsx(read):
    pytest.importorskip("openpyxl")
    FRAME.to_excel(file := io.BytesIO(), startrow=2, startcol=1)
    assert_is_the_frame(read(file.getvalue()))
    with pytest.raises(cp.DataError, match="not a readable xlsx file"):
        read(file.getvalue()[:-50])


def test_sheets(read):
    content = workbook(Notes=[["Read me"]], A=[["v"], [1], [2]], B=[["v"], [3], ["x"], [4]])
    frame = read(content)
    assert frame["v"].tolist() == [1, 2]
    assert "sheet=" in frame.attrs["warnings"]
    for sheet in ("b", "3"):
        with pytest.raises(cp.DataError, match="row 3, column 'v'"):
            read(content, sheet=sheet)
    with pytest.raises(cp.DataError, match=r"no sheet 'C'\. It has 'Notes', 'A', 'B'"):
        read(content, sheet="C")


def test_typed_cells_ignore_the_decimal_mark_of_text_cells(read):
    content = workbook(A=[["a", "b"], [1.234, "0,5"], [2.5, "1.234,5"], [7, 1.5]])
    assert read(content).to_dict("list") == {"a": [1.234, 2.5, 7], "b": [0.5, 1234.5, 1.5]}
    assert read(content, decimal=",")["a"].tolist() == [1.234, 2.5, 7]


def test_a_missing_library_names_the_extra(read, monkeypatch):
    content = workbook(A=[[1]])
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(cp.DataError, match=r"cpframe\[excel\]"):
        read(content)


def test_another_archive(read):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "1\n")
    with pytest.raises(cp.DataError, match="Unpack it"):
        read(file.getvalue())


def test_a_plain_install_reads_csv_and_json():
    program = """
import io, sys
extras = "pyarrow polars xarray dask python_calamine openpyxl plotly holidays"
sys.modules.update(dict.fromkeys(extras.split()))
import cpframe as cp
rows = "".join(f"{1000 + i}-01-01,{i}.5,a\\n" for i in range(3000))
assert cp.read(io.StringIO("day,v,k\\n" + rows))["v"].iloc[-1] == 2999.5
answer = '[{"metric": {"k": "a"}, "values": [[1700000000, "2"]]}]'
assert cp.read(io.StringIO(answer), by="k")["value"].tolist() == [2]
assert cp.read(io.StringIO('{"v": 1.5}\\n{"v": 2.5}'))["v"].sum() == 4
"""
    subprocess.run([sys.executable, "-c", program], check=True)
