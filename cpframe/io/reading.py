"""Reading a whole input, or following one as it arrives."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.observations import Observations
from cpframe.io.formats import Input, name_of, read_tables
from cpframe.io.frames import Flaw, convert
from cpframe.io.names import find_column
from cpframe.io.order import in_time_order, runs_backward, series_numbers
from cpframe.io.parquet import open_folder
from cpframe.io.roles import Roles, assign_roles, describe, kind_of
from cpframe.io.source import Hints, Source, listing, quote
from cpframe.io.table import Table
from cpframe.io.text.layout import HEAD
from cpframe.io.totals import total_rows
from cpframe.messages.errors import CpframeWarning, DataError

Names = str | Sequence[str]

_FEW = 5  # records, too few to show that a field is gone


class LongTable(NamedTuple):
    """Many series, in the terms of `detect_many`.

    Attributes
    ----------
    rows
        The rows, or a folder of them, which may not fit in memory.
    columns
        The names for `by`, `time`, `value` and `covariates`.
    counted
        Whether the series have no time.
    """

    rows: pd.DataFrame | Path
    columns: dict[str, Any]
    counted: bool

    @classmethod
    def of(cls, rows: pd.DataFrame | Path, roles: Roles, time: str | None) -> Self:
        columns = {"by": roles.keys, "value": roles.values, "covariates": roles.covariates}
        return cls(rows, columns | {"time": time}, counted=not roles.time_kind)


def read(
    path: Input,
    *,
    time: str | None = None,
    value: Names | None = None,
    by: Names | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, JSON, Parquet, a spreadsheet or a monitoring export as a table indexed by time.

    Whatever is left out is found from the content.

    Parameters
    ----------
    path
        A path, an open file, or ``"-"`` for standard input.
    time
        The time column, or ``"none"``. Columns are named in any letter case, or numbered from 1.
    value
        The columns to return, which must be numeric. The default is every column.
    by
        The columns that tell several series apart, which are kept as text.
    dates : {"day-first", "month-first", "year-first"}
        The order of dates like 01/02/03.
    decimal : {".", ","}
        The decimal mark.
    delimiter
        The character between cells.
    header
        The line that holds the columns' names, or 0 if none does.
    encoding
        The text's encoding, such as ``"cp1250"``.
    sheet
        A workbook's sheet, by name or by number from 1.

    Returns
    -------
    DataFrame
        The rows, oldest first. ``attrs["notes"]`` lists what was found and done, and
        ``attrs["units"]`` has the unit of each column that states one.

    Raises
    ------
    DataError
        For a bad cell, with its line and column; or for a file that can be read in two ways,
        with the keyword that settles it.
    """
    hints = Hints(
        time=time,
        value=() if value is None else value,
        by=() if by is None else by,
        dates=dates,
        decimal=decimal,
        delimiter=delimiter,
        header=header,
        encoding=encoding,
        sheet=sheet,
    )
    source = Source(name_of(path), hints)
    table, kinds, roles = _survey(path, source)
    numbers, texts = list(roles.values), list(roles.keys)
    if not hints.value:
        used = {*roles.time, *numbers, *texts}
        rest = {name: kind for name, kind in kinds.items() if name not in used and kind != "empty"}
        numbers += [name for name, kind in rest.items() if kind == "number"]
        texts += [name for name, kind in rest.items() if kind != "number"]
    frame, flaws = convert(table, roles, numbers, texts, source)
    source.note(describe(roles._replace(values=numbers), {}))
    frame = _cleaned(frame, roles, numbers, flaws, table, source, spare_series=False)
    for note in source.notes:
        logging.getLogger("cpframe").info("%s", note)
    frame.attrs["notes"] = source.notes + source.doubts
    return frame


def read_input(given: str, source: Source) -> Observations | LongTable:
    """Return a command's input as a search takes it: one series, or many if there are keys.

    Of many series, one with a bad cell is left out, with a warning.
    """
    if source.hints.by and given != "-" and Path(given).is_dir():
        return _unread_folder(Path(given), source)
    table, kinds, roles = _survey(given, source)
    _require_values(roles, table, source)
    numbers = [*roles.values, *roles.covariates]
    frame, flaws = convert(table, roles, numbers, roles.keys, source)
    source.note(describe(roles, kinds))
    frame = _cleaned(frame, roles, numbers, flaws, table, source, spare_series=bool(roles.keys))
    if roles.keys:
        return LongTable.of(frame, roles, frame.index.name)
    if roles.time and 2 * frame.index[:1000].nunique() <= len(frame[:1000]):
        source.warn(f"most times repeat. For a table of several series, pass {source.flag('by')}.")
    return observations(frame, roles)


def _unread_folder(folder: Path, source: Source) -> LongTable:
    """Return a folder with the roles that the hints give. The others are left open."""
    hints, names = source.hints, open_folder(folder, source).schema.names
    timeless = hints.is_timeless(names)
    time, values, covariates, keys = (
        [find_column(name, names, source) for name in wanted]
        for wanted in (
            [] if timeless or hints.time is None else [hints.time],
            *(hints.value, hints.covariate, hints.by),
        )
    )
    roles = Roles(time, "" if timeless else "date", values, covariates, keys)
    return LongTable.of(folder, roles, next(iter(time), None))


def _cleaned(
    frame: pd.DataFrame,
    roles: Roles,
    numbers: Sequence[str],
    flaws: Sequence[Flaw],
    table: Table,
    source: Source,
    spare_series: bool,
) -> pd.DataFrame:
    """Return the rows of data, oldest first. A bad cell stops the reading, or only its series."""
    keep = np.ones(len(frame), dtype=bool)
    keep[total_rows(frame, roles, flaws, table, source)] = False
    flaws = [f._replace(rows=f.rows[keep[f.rows]]) for f in flaws if keep[f.rows].any()]
    if flaws and spare_series:
        keep &= _sound_series(frame, roles.keys, flaws, table, source)
    if not spare_series or not keep.any():
        _raise_first(flaws, table, source)
    if not keep.all():
        frame = frame[keep] if roles.time else frame[keep].reset_index(drop=True)
    if roles.time:
        frame, note = in_time_order(frame, roles.keys, numbers)
        if note:
            source.note(note)
    if gaps := {name: count for name in numbers if (count := frame[name].isna().sum())}:
        source.note(f"Missing values: {sum(gaps.values()):,}, in {listing(list(gaps))}.")
    return _with_units(frame, source)


def _with_units(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    frame.attrs["units"] = {name: unit for name, unit in source.units.items() if name in frame}
    return frame


def observations(frame: pd.DataFrame, roles: Roles) -> Observations:
    """Return rows that have been read in the form that a search takes."""
    covariates = frame[list(roles.covariates)] if roles.covariates else None
    return Observations(frame[list(roles.values)], covariates=covariates)


def follow(given: Input, source: Source) -> Iterator[pd.DataFrame]:
    """Yield rows as they arrive. A bad value counts as missing; a bad time loses its row.

    A frame has the values, the covariates and then the keys, as text. The columns' roles are
    kept in ``source.settled["roles"]``.
    """
    roles = None
    for table in read_tables(given, source):
        if not len(table.lines):
            continue
        roles = roles or _live_roles(table, source)
        numbers = [*roles.values, *roles.covariates]
        frame, flaws = convert(table, roles, numbers, roles.keys, source)
        for key in roles.keys:
            if frame[key].dtype.kind == "f":  # JSON has typed it.
                frame[key] = frame[key].map(lambda number: "" if pd.isna(number) else str(number))
        keep = np.ones(len(frame), dtype=bool)
        for flaw in flaws:
            keep[flaw.rows] &= not flaw.is_time
            outcome = "The row was skipped." if flaw.is_time else "It counts as missing."
            for message in flaw.messages(flaw.rows, table.lines, source):
                warnings.warn(f"{message} {outcome}", CpframeWarning, stacklevel=2)
        if len(frame) > 4 and runs_backward(frame[keep], roles.keys):
            source.warn("time runs backward, and the rows are taken in the order of arrival.")
        if keep.any():
            source.settled["continued"] = True
            yield _with_units(frame.loc[keep, [*numbers, *roles.keys]], source)


def _live_roles(table: Table, source: Source) -> Roles:
    kinds = {column.name: kind_of(column) for column in table.columns}
    if "roles" in source.settled:
        roles = Roles(*source.settled["roles"])
        needed = [*roles.time, *roles.values, *roles.keys]
        lost = [name for name in needed if name not in kinds]
        # JSON has no header, and its first few records may lack a field as any others may.
        is_scant = "names" not in source.settled and len(table.lines) < _FEW
        if lost and not (is_scant and lost != needed):
            raise source.error(f"the earlier rows had {listing(lost)}, and these do not.")
        hints = source.hints
        time = [hints.time] if hints.time and (roles.time or hints.time != "none") else []
        for given, used in zip(
            (time, hints.value, hints.covariate, hints.by),
            (roles.time[:1], roles.values, roles.covariates, roles.keys),
            strict=True,
        ):
            if given and {find_column(n, [*kinds, *lost], source) for n in given} != set(used):
                raise source.error(f"the earlier run used other columns. {describe(roles, {})}")
    else:
        roles = source.settled["roles"] = assign_roles(table, kinds, source)
        _require_values(roles, table, source)
    source.note(describe(roles, kinds))
    return roles


def _survey(given: Input, source: Source) -> tuple[Table, dict[str, str], Roles]:
    table = Table.joined(read_tables(given, source))
    if not len(table.lines):
        raise source.error("there are no rows of data: it is empty, or has only a header.")
    kinds = {column.name: kind_of(column) for column in table.columns}
    if empty := [name for name, kind in kinds.items() if kind == "empty"]:
        source.note(f"Empty columns: {listing(empty)}.")
    return table, kinds, assign_roles(table, kinds, source)


def _require_values(roles: Roles, table: Table, source: Source) -> None:
    if not roles.values:
        firsts = (f"{quote(c.name)} ({quote(next(c.cells()))})" for c in table.columns[:8])
        raise source.error(
            f"no column of numbers is left to search. The columns, with their first cells, are "
            f"{', '.join(firsts)}. Name one with {source.flag('value')} to see its first bad cell."
            + f" A table must begin within the first {HEAD:,} rows."
            * (len(table.lines) >= HEAD)
        )


def _raise_first(flaws: Sequence[Flaw], table: Table, source: Source) -> None:
    if not flaws:
        return
    flaw = min(flaws, key=lambda flaw: flaw.rows[0])
    message = next(flaw.messages(flaw.rows[:1], table.lines, source))
    if more := sum(len(flaw.rows) for flaw in flaws) - 1:
        message += (
            f" There {'is 1 more bad cell' if more == 1 else f'are {more:,} more bad cells'}."
        )
    if flaw.is_time:
        raise DataError(f"{message} Correct it, or pass {source.flag('time', 'none')}.")
    raise DataError(
        f"{message} Correct or empty it, or choose other columns with {source.flag('value')}."
    )


def _sound_series(
    frame: pd.DataFrame, keys: Sequence[str], flaws: Sequence[Flaw], table: Table, source: Source
) -> Array:
    """Return which rows belong to a series with no bad cell, and warn of the other series."""
    series = series_numbers(frame, keys)
    failures: dict[int, str] = {}
    for flaw in flaws:
        rows = np.sort(flaw.rows[np.unique(series[flaw.rows], return_index=True)[1]])
        for row, message in zip(rows, flaw.messages(rows, table.lines, source), strict=True):
            key = ", ".join(quote(str(frame[name].iloc[row])) for name in keys)
            failures.setdefault(series[row], f"The series {key} was left out: {message}")
    for failure in failures.values():
        warnings.warn(failure, CpframeWarning, stacklevel=2)
    return ~np.isin(series, list(failures))
