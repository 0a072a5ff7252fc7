"""Reading a whole input, or following one as it arrives."""

import logging
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cpframe.data.observations import Observations
from cpframe.io.formats import Input, name_of, read_tables
from cpframe.io.frames import Flaw, convert, oldest_first, runs_backward
from cpframe.io.names import find_column
from cpframe.io.roles import Roles, assign_roles, describe, kind_of
from cpframe.io.source import Hints, Source, listing, quote
from cpframe.io.table import Table
from cpframe.io.text.layout import HEAD
from cpframe.messages.errors import CpframeWarning, DataError

Names = str | Sequence[str]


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
    """Read a CSV, TSV, JSON Lines, Parquet or xlsx file as a table indexed by time.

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
        The rows, oldest first. ``attrs["notes"]`` lists what was found and done.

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
    _raise_first(flaws, table, source)
    frame = oldest_first(frame, roles.keys, source)
    _note_gaps(frame, numbers, source)
    for note in source.notes:
        logging.getLogger("cpframe").info("%s", note)
    frame.attrs["notes"] = source.notes
    return frame


def read_series(given: Input, source: Source) -> tuple[pd.DataFrame, Roles]:
    """Return the columns that a search needs, and their roles.

    In a table of many series, one with a bad cell is left out, with a warning.
    """
    table, kinds, roles = _survey(given, source)
    _require_values(roles, table, source)
    numbers = [*roles.values, *roles.covariates]
    frame, flaws = convert(table, roles, numbers, roles.keys, source)
    source.note(describe(roles, kinds))
    if roles.keys and flaws:
        frame = _without_flawed(frame, roles.keys, flaws, table, source)
    if not roles.keys or frame.empty:
        _raise_first(flaws, table, source)
    if roles.time and not roles.keys and 2 * frame.index[:1000].nunique() <= len(frame[:1000]):
        source.warn(f"most times repeat. For a table of several series, pass {source.flag('by')}.")
    _note_gaps(frame, numbers, source)
    return oldest_first(frame, roles.keys, source), roles


def observations(frame: pd.DataFrame, roles: Roles) -> Observations:
    """Return rows that have been read in the form that a search takes."""
    covariates = frame[list(roles.covariates)] if roles.covariates else None
    return Observations(frame[list(roles.values)], covariates=covariates)


def follow(given: Input, source: Source) -> Iterator[pd.DataFrame]:
    """Yield rows as they arrive. A bad value counts as missing; a bad time loses its row.

    The columns' roles are kept in ``source.settled["roles"]``.
    """
    roles = None
    for table in read_tables(given, source):
        if not len(table.lines):
            continue
        roles = roles or _live_roles(table, source)
        numbers = [*roles.values, *roles.covariates]
        frame, flaws = convert(table, roles, numbers, (), source)
        keep = np.ones(len(frame), dtype=bool)
        for flaw in flaws:
            keep[flaw.rows] &= not flaw.is_time
            outcome = "The row was skipped." if flaw.is_time else "It counts as missing."
            for message in flaw.messages(flaw.rows, table.lines, source):
                warnings.warn(f"{message} {outcome}", CpframeWarning, stacklevel=2)
        if len(frame) > 4 and runs_backward(frame[keep]):
            source.warn("time runs backward, and the rows are taken in the order of arrival.")
        if keep.any():
            yield frame.loc[keep, numbers]


def _live_roles(table: Table, source: Source) -> Roles:
    kinds = {column.name: kind_of(column) for column in table.columns}
    if "roles" in source.settled:
        roles = Roles(*source.settled["roles"])
        if lost := [name for name in [*roles.time, *roles.values] if name not in kinds]:
            raise source.error(f"the earlier rows had {listing(lost)}, and these do not.")
        hints = source.hints
        time = [hints.time] if hints.time and (roles.time or hints.time != "none") else []
        for given, used in zip(
            (time, hints.value, hints.covariate),
            (roles.time[:1], roles.values, roles.covariates),
            strict=True,
        ):
            if given and {find_column(name, list(kinds), source) for name in given} != set(used):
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


def _without_flawed(
    frame: pd.DataFrame, keys: Sequence[str], flaws: Sequence[Flaw], table: Table, source: Source
) -> pd.DataFrame:
    series = frame.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
    failures: dict[int, str] = {}
    for flaw in flaws:
        rows = np.sort(flaw.rows[np.unique(series[flaw.rows], return_index=True)[1]])
        for row, message in zip(rows, flaw.messages(rows, table.lines, source), strict=True):
            key = ", ".join(quote(str(frame[name].iloc[row])) for name in keys)
            failures.setdefault(series[row], f"The series {key} was left out: {message}")
    for failure in failures.values():
        warnings.warn(failure, CpframeWarning, stacklevel=2)
    return frame[~np.isin(series, list(failures))]


def _note_gaps(frame: pd.DataFrame, numbers: Sequence[str], source: Source) -> None:
    gaps = {name: count for name in numbers if (count := frame[name].isna().sum())}
    if gaps:
        source.note(f"Missing values: {sum(gaps.values()):,}, in {listing(list(gaps))}.")
