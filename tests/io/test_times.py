import numpy as np
import pandas as pd
import pytest

import cpframe as cp

SECONDS = np.sort(np.random.default_rng(0).integers(10**9, 2 * 10**9, 300))
TIMES = pd.to_datetime(SECONDS, unit="s")


def table(cells, name="time"):
    return f"{name},v\n" + "".join(f'"{cell}",{i % 3}\n' for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y, %I:%M:%S%p",
        "%d.%m.%Y %H.%M.%S",
        "%d-%b-%y %H:%M:%S",
        "%B %d, %Y at %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%d/%b/%Y:%H:%M:%S",
        "%H:%M:%S %d %B %Y",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
        "%Y年%m月%d日 %H:%M:%S",
    ],
)
def test_what_strftime_writes_is_read_back(read, form):
    assert read(table(TIMES.strftime(form))).index.tolist() == TIMES.tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1/2/2024", "1/13/2024 3:05 pm"], ["2024-01-02", "2024-01-13 15:05"]),
        (["2024-01-01 12:00 AM", "2024-01-01 12 p.m."], ["2024-01-01", "2024-01-01 12:00"]),
        (["2024-01-31 23:00", "2024-01-31 24:00"], ["2024-01-31 23:00", "2024-02-01"]),
        (["2024-01", "2024-02"], ["2024-01-01", "2024-02-01"]),
        (["Sept 1850", "October 1850"], ["1850-09-01", "1850-10-01"]),
        (["2023Q4", "2024-Q1"], ["2023-10-01", "2024-01-01"]),
        (["20240131", "20240201"], ["2024-01-31", "2024-02-01"]),
        (["01/01/2024", "02/02/2024"], ["2024-01-01", "2024-02-02"]),
        (["2024-01-01 00:00:00.123456789"], ["2024-01-01 00:00:00.123456789"]),
    ],
)
def test_spellings(read, cells, expected):
    assert read(table(cells)).index.tolist() == list(map(pd.Timestamp, expected))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_epochs(read, unit):
    counts = SECONDS * {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[unit] + 1
    expected = pd.to_datetime(counts, unit=unit, utc=True)
    assert read(table(counts, "ts")).index.tolist() == expected.tolist()


@pytest.mark.parametrize("name", ["Date", "time"])
def test_spreadsheet_days(read, name):
    days = (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    assert read(table([f"{day:.8f}" for day in days], name)).index.tolist() == TIMES.tolist()
    assert read(table(45_000 + np.arange(9) / 10)).index[1] == 45_000.1


def test_offsets(read):
    local = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin")
    mixed = read(table(local))
    assert mixed.index.tolist() == local.tolist()
    assert str(mixed.index.tz) == "UTC"
    assert read(table(local[:2])).index[0].isoformat() == "2024-10-27T00:00:00+02:00"
    spelled = ["2024-01-01T00:00Z", "2024-01-01 00:00 UTC", "Mon, 1 Jan 2024 05:30:00 +0530"]
    spelled += ["2023-12-31 19:00:00-05", "2024-01-01 01:00 GMT+1"]
    assert set(read(table(spelled)).index) == {pd.Timestamp("2024-01-01", tz="UTC")}


def test_zone_names_leave_the_time_as_written(read):
    frame = read(table(["2024-03-31 00:30 GMT", "2024-03-31 02:30 BST"]))
    assert frame.index.strftime("%H:%M%z").tolist() == ["00:30", "02:30"]
    assert any("BST" in note for note in frame.attrs["notes"])


def test_ambiguous_dates_are_refused_and_the_hint_settles_them(read):
    content = table(["01/02/2024", "01/03/2024"])
    with pytest.raises(cp.DataError, match="dates='day-first' or dates='month-first'"):
        read(content)
    assert read(content, dates="day-first").index.month.tolist() == [2, 3]
    assert read(content, dates="month-first").index.day.tolist() == [2, 3]


def test_a_leading_short_year_is_not_taken_for_the_day(read):
    content = table(["24-01-13", "24-01-14", "24-01-15"])
    with pytest.raises(cp.DataError, match="year-first"):
        read(content)
    assert read(content, dates="year-first").index[0] == pd.Timestamp("2024-01-13")


def test_the_last_row_can_settle_the_order(read):
    frame = read(table(["01/02/2024"] * 80_000 + ["13/02/2024"]))
    assert frame.index[0] == pd.Timestamp("2024-02-01")


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("", "the time is missing"),
        ("now", "not a valid time"),
        ("30/02/2024", "not a valid time"),
        ("01/15/2024", "not a valid time in day-first order"),
        ("15/01/2024 25:00", "not a valid time"),
        ("15/01/2024 13:00 PM", "not a valid time"),
        ("15/01/2024 10:00Z", "has a UTC offset, unlike the rest"),
    ],
)
def test_a_bad_time_is_named(read, cell, problem):
    with pytest.raises(cp.DataError, match=f"line 4, column 'time': .*{problem}"):
        read(table(["13/01/2024", "14/01/2024", cell, "16/01/2024"]))


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("Date,Time,v\n13.01.2024,08:30,1\n13.01.2024,09:30,2\n", pd.Timestamp("2024-01-13 08:30")),
        ("Year,Month,v\n2023,12,1\n2024,1,2\n", pd.Timestamp("2023-12-01")),
        ("v,when\n1,2024-01-01\n2,2024-01-02\n", pd.Timestamp("2024-01-01")),
        ("time,v\n08:30:00,1\n08:30:01,2\n", pd.Timedelta("08:30:00")),
        ("year,v\n2001,2\n2000,1\n", 2000),
        ("Time (s),v\n0.5,1\n1.0,2\n", 0.5),
        ("month,v\nJan,1\nFeb,2\n", "Jan"),
    ],
)
def test_the_time_is_found(read, content, first):
    frame = read(content)
    assert frame.index[0] == first
    assert frame.to_dict("list") == {"v": [1, 2]}


@pytest.mark.parametrize("name", ["time", "response_time", "total"])
def test_a_measurement_is_not_taken_for_the_time(read, name):
    assert list(read(table([3, 1, 4, 1, 5, 2], name))) == [name, "v"]


def test_a_first_column_in_even_steps_is_the_time_whatever_its_name(read):
    assert read(table(1_700_000_000 + 60 * np.arange(9), "x")).index[0].year == 2023
    assert list(read(table(SECONDS, "population"))) == ["population", "v"]


def test_a_clock_change_keeps_the_rows_in_order(read):
    cells = [f"2024-10-27 {clock}" for clock in ("02:00", "02:30", "02:00", "02:30", "03:00")]
    assert read(table(cells))["v"].tolist() == [0, 1, 2, 0, 1]


def test_each_series_of_a_long_table_may_run_newest_first(read):
    content = "id,year,v\n007,2001,2\n007,2000,1\n7,2001,4\n7,2000,3\n"
    frame = read(content, by="ID", time="year")
    assert frame.to_dict("list") == {"id": ["7", "7", "007", "007"], "v": [3, 4, 1, 2]}


def test_naming_columns(read):
    content = "Day,Größe,b\n2024-01-01,1,2\n"
    assert list(read(content, value=["GRÖSSE", "3"])) == ["Größe", "b"]
    assert list(read(content, time="none")) == ["Day", "Größe", "b"]
    with pytest.raises(cp.DataError, match=r"no column 'dya'\. Did you mean 'Day'"):
        read(content, time="dya")
    with pytest.raises(cp.DataError, match="two roles"):
        read(content, time="b", value="b")
    with pytest.raises(cp.SettingsError, match="day-first"):
        read(content, dates="european")
