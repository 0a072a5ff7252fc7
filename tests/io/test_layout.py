"""Every way of saving one table gives that table."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest

import cpframe as cp
from cpframe.io import formats
from cpframe.io.text import decoding

TIMES = pd.date_range("2024-03-10", periods=40, freq="7h")
VALUES = np.random.default_rng(0).normal(1200, 300, 40).round(2)
ROWS = "".join(f"{time},{value}\n" for time, value in zip(TIMES, VALUES, strict=True))
CLEAN = "time,load\n" + ROWS
FIRST, _, REST = ROWS.partition("\n")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "semicolons": GERMAN,
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(" ", "T").replace(",", "   "),
    "sep line": "sep=;\n" + GERMAN,
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "empty rows": f"\n\ntime,load\n\n{FIRST}\n,\n  \n{REST},\n\n",
    "row of dashes": f"time,load\n,-\n{FIRST}\nNA,NA\n{REST}",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "trailing comma in rows": "time,load\n" + ROWS.replace("\n", ",\n"),
    "newest first": "time,load\n" + "".join(reversed(ROWS.splitlines(keepends=True))),
    "comment inside": f"time,load\n{FIRST}\n# restarted, twice\n{REST}",
    "two files joined": f"time,load\n{FIRST}\n\ufefftime,load\n{REST}",
    "numpy header": "# time,load\n" + ROWS,
}
SKIPPED = {
    "title": "Load report\n\n" + CLEAN,
    "title with commas": "Load, in kW, for 2024\n" + CLEAN,
    "title with a quote": 'Load of the 5" pump\n' + CLEAN,
    "padded title": "Report;\n;\n" + GERMAN,
    "year as title": "2024\n" + CLEAN,
    "bracketed title": "[2024] Load\n" + CLEAN,
    "export details": "Device,Pump A\nRows,40\nFrom,2024-03-10\n\n" + CLEAN,
    "units": "time,load\nUTC,kW\n" + ROWS,
    "units under values only": "time,load\n,(kW)\n" + ROWS,
    "groups": "When,Pump\n" + CLEAN,
    "total": CLEAN + "Total,48000\n",
    "footnotes": CLEAN + "\nSource: the meter\nEnd of report\n",
    "footnote with commas": CLEAN + "Source: meters a, b, c and d\n",
    "code fence": f"```csv\n{CLEAN}```\n",
}


def assert_is_the_table(frame):
    assert frame.index.tolist() == TIMES.tolist()
    assert frame.to_dict("list") == {"load": VALUES.tolist()}


@pytest.mark.parametrize("form", SAME)
def test_a_form_reads_as_the_clean_file(read, form):
    frame = read(SAME[form])
    assert_is_the_table(frame)
    assert not frame.attrs["warnings"]


@pytest.mark.parametrize("form", SKIPPED)
def test_text_around_the_table_is_skipped_with_a_warning(read, form):
    frame = read(SKIPPED[form])
    assert_is_the_table(frame)
    assert "skipped line" in frame.attrs["warnings"]


@pytest.mark.parametrize("size", [5, 64])
def test_the_result_does_not_depend_on_where_chunks_end(read, monkeypatch, size):
    monkeypatch.setattr(formats, "CHUNK", size)
    for content in (SAME | SKIPPED).values():
        assert_is_the_table(read(content))


def test_no_header(read):
    frame = read(ROWS)
    assert frame.to_dict("list") == {"column 2": VALUES.tolist()}
    assert "There is no header." in frame.attrs["notes"]
    assert read("My title\n" + ROWS).equals(frame)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1.5\n2\n", {"column 1": [1.5, 2]}),
        ("level\n12,5\n13\n11,25\n", {"level": [12.5, 13, 11.25]}),
        ("0,5\n1,7\n2,3\n3,4\n", {"column 2": [5, 7, 3, 4]}),
        ("a,b\n12,5\n11,25\n", {"a": [12, 11], "b": [5, 25]}),
        ("a b\n1 2.5\n3 4.5\n", {"a": [1, 3], "b": [2.5, 4.5]}),
        ("time,1,2\n2024-01-01,5,6\n", {"1": [5], "2": [6]}),
        (",0\n0,1.5\n1,2.5\n2,0.5\n", {"0": [1.5, 2.5, 0.5]}),
        ("0\n1.5\n2.5\n", {"0": [1.5, 2.5]}),
        ("0\n1\n0\n", {"column 1": [0, 1, 0]}),
        ("tags,v\na;b,1\nc;d,2\n", {"tags": ["a;b", "c;d"], "v": [1, 2]}),
        ("v,v\n1,2\n", {"v": [1], "v (2)": [2]}),
        ("k,v\nTotal,1\na,2\nTotal,3\n", {"k": ["Total", "a", "Total"], "v": [1, 2, 3]}),
    ],
)
def test_small_tables(read, content, expected):
    assert read(content).to_dict("list") == expected


@pytest.mark.parametrize("content", ['v\n1\n""\n3\n', "v\n1\nNA\n3\n", "k,v\na,1\na,\na,3\n"])
def test_a_gap_keeps_its_position(read, content):
    np.testing.assert_array_equal(read(content)["v"], [1, np.nan, 3])


def test_a_last_row_with_no_value_is_not_a_footnote(read):
    np.testing.assert_array_equal(read("k,v\na,1\na,2\na,\n")["v"], [1, 2, np.nan])


def test_hints_settle_the_layout(read):
    with pytest.raises(cp.DataError, match=r"two cells or one number.*delimiter=','.*decimal=','"):
        read("12,5\n11,7\n13,1\n")
    assert read("12,5\n11,7\n13,1\n", decimal=",").iloc[:, 0].tolist() == [12.5, 11.7, 13.1]
    assert read("12,5\n11,7\n13,1\n", delimiter=",").shape == (3, 2)
    assert list(read("2023,2024\n1,2\n", header=1)) == ["2023", "2024"]
    assert len(read("a,1\nb,2\n", header=0)) == 2
    assert list(read("a~b\n1~2\n", delimiter="~")) == ["a", "b"]


def test_a_first_row_of_a_headerless_table_with_labels_is_data(read):
    assert len(read("a,1\nb,2\nc,3\n")) == 3


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "Température °C"),
        ("cp1252", "Größe"),
        ("cp1251", "Температура воздуха"),
        ("gbk", "温度传感器"),
        ("cp932", "温度センサー"),
        ("cp949", "온도 센서"),
    ],
)
def test_a_code_page_is_guessed_with_a_warning(read, page, name):
    content = f"time,{name}\n{ROWS}".encode(page)
    frame = read(content)
    assert list(frame) == [name]
    assert "encoding=" in frame.attrs["warnings"]
    assert not read(content, encoding=page).attrs["warnings"]


def test_one_stray_byte_leaves_the_rest_as_utf8(read):
    assert read("k,v\nZürich,1\n".encode() + b"caf\xe9,2\n")["k"].tolist() == ["Zürich", "café"]


@pytest.mark.parametrize("seed", range(5))
def test_lines_are_counted_through_plain_and_odd_blocks(read, monkeypatch, seed):
    monkeypatch.setattr(formats, "CHUNK", 512)
    random, text = np.random.default_rng(seed), io.StringIO()
    notes = random.choice(["ok", "two\nlines", 'a "b", c'], 3000, p=[0.99, 0.005, 0.005]).tolist()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["v", "note"])
    for row in enumerate(notes):
        writer.writerows([row, []] if random.random() < 0.005 else [row])
    assert read(text.getvalue()).to_dict("list") == {"v": list(range(3000)), "note": notes}
    before, _, after = text.getvalue().partition("\n2900,")
    line = before.count("\n") + 2
    with pytest.raises(cp.DataError, match=f"line {line}, column 'v': 'x' is not a number"):
        read(f"{before}\nx,{after}")


def test_a_short_row_and_swallowed_rows_are_warned_of(read):
    assert "line 3 has 2 of 3 cells" in read("a,b,c\n1,2,3\n4,5\n6,7,8\n").attrs["warnings"]
    assert "lines 2 to 4" in read('a,b\n1,"x\n2,y\n3,z"\n4,w\n').attrs["warnings"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        (" \n\n", "no rows"),
        ("time,load\n", "no rows"),
        (CLEAN.replace(".", ","), "line 2: the row has 3 cells, but the table has 2 columns"),
        ('a,b\n1,x\n2,"y\n3,z\n', "line 3: a quote opens here"),
        ('a,b\n1,"' + "x\n" * 100_000, "line 2: a cell is over 131,072"),
        ("time,load\n2024-01-01,about 5\n" + ROWS, "line 2, column 'load'"),
        ("time,load\nsoon,5\n" + ROWS, "line 2, column 'time'"),
        (f"time,load\n{FIRST}\nlost contact\n{REST}", "line 3, column 'time'"),
        ("1.5," * 10_001 + "1\n", "10,002 columns, and the limit is 10,000"),
        (np.random.default_rng(0).bytes(5000), "not a text, Parquet or xlsx file"),
        (bytes(5000), "not a text, Parquet or xlsx file"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as xlsx"),
        ("<!DOCTYPE html>\n<p>1</p>", "web page"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip file is damaged"),
    ],
    ids=lambda given: ascii(given)[:30],
)
def test_refusals(read, content, message):
    with pytest.raises(cp.DataError, match=message):
        read(content)


def test_an_endless_line_is_refused_without_reading_on():
    class Endless:
        given = 0

        def read(self, size):
            self.given += size
            return b"7" * size

    with pytest.raises(cp.DataError, match="line 1: the line is longer than the limit"):
        cp.read(file := Endless())
    assert file.given < 1.1 * decoding.MAX_LINE


def test_open_files_and_standard_input(monkeypatch):
    assert_is_the_table(cp.read(io.StringIO(CLEAN)))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert_is_the_table(cp.read("-"))
