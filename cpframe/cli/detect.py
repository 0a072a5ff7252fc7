"""cpframe detect."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

import cpframe as cp
from cpframe.cli import options
from cpframe.cli.options import option
from cpframe.cli.output import Format, check_targets, write_events, write_plot, write_scores
from cpframe.cli.settings import build_search
from cpframe.cli.terminal import note, say, set_quiet
from cpframe.io.reading import observations, read_series
from cpframe.io.roles import Roles
from cpframe.io.source import Source, listing

_FILE = "A CSV, TSV, JSON Lines, Parquet or xlsx file, or - for standard input."
_SEARCH = "capa (the default) for anomalies, pelt for changes, or another of 'cpframe parts'."


def detect(
    context: typer.Context,
    file: Annotated[str | None, typer.Argument(metavar="FILE", help=_FILE)] = None,
    search: Annotated[str | None, option("--search", "NAME", _SEARCH)] = None,
    settings: options.Settings = None,
    direction: options.Direction = None,
    min_size: options.MinSize = None,
    spec: options.Spec = None,
    time: options.Time = None,
    value: options.Value = None,
    covariate: options.Covariate = None,
    by: Annotated[
        list[str] | None, option("--by", "COL", "Search each series of a long table. Repeatable.")
    ] = None,
    jobs: Annotated[int | None, option("--jobs", "N", "Cores for --by; by default all.")] = None,
    form: Annotated[Format | None, option("--format", None, "The default is a table.")] = None,
    output: Annotated[Path | None, option("--output -o", "FILE", "Write the events here.")] = None,
    scores: Annotated[
        Path | None, option("--scores", "FILE", "Write each row's score here, as CSV or JSON.")
    ] = None,
    plot: options.Plot = None,
    save_spec: Annotated[
        Path | None, option("--save-spec", "FILE", "Save the fitted detector as TOML.")
    ] = None,
    fail_on_events: options.FailOnEvents = False,
    quiet: options.Quiet = False,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    encoding: options.Encoding = None,
    sheet: Annotated[str | None, option("--sheet", "NAME", "A workbook's sheet.")] = None,
) -> None:
    """Find the anomalies or change points in a file.

    The file's form, its time and value columns and the detector's settings are found from the
    data, and noted on standard error. Columns are named in any letter case, or numbered from 1.

    \b
    cpframe detect sensor.csv
    cpframe detect sales.xlsx --search pelt --value revenue --plot sales.png
    cpframe detect fleet.parquet --by sensor --set min_length=10 -o events.csv
    """
    set_quiet(quiet)
    file, output = options.input_named(file), None if output == Path("-") else output
    if by and plot:
        raise cp.SettingsError("--plot draws one series, so it cannot be used with --by.")
    if by and scores:
        raise cp.SettingsError("--scores is for one series, so it cannot be used with --by.")
    check_targets([file], output=output, scores=scores, plot=plot, save_spec=save_spec)
    check_targets([spec], output=output, scores=scores)
    settings = options.all_settings(settings, direction, min_size)
    detector = build_search(search, spec, settings, default="capa")
    source = options.source_for(file, context)
    result: Any = None
    if by:
        events = _search_fleet(file, source, detector, jobs)
    else:
        frame, roles = _read(file, source, detector)
        result = detector.detect(observations(frame, roles))
        events, detector = result.events, result.search
        note(*result.notes)
    # The files come first, so that a pipe closed early, as by head, does not lose them.
    if save_spec:
        cp.save_spec(detector, save_spec)
    if plot and result:
        write_plot(result, plot)
    if scores and result:
        write_scores(result.scores, scores)
    write_events(events, form, output)
    if output:
        note(f"Events written to {output}: {len(events):,}.")
    if fail_on_events and len(events):
        raise typer.Exit(1)


def check_width(search: cp.Search, roles: Roles) -> None:
    if len(roles.values) > 1 and not search.multivariate:
        raise cp.DataError(
            f"The search {search.name!r} takes one column, but there are "
            f"{listing(roles.values)}. Choose one with --value."
        )


def _read(file: str, source: Source, search: cp.Search) -> tuple[pd.DataFrame, Roles]:
    try:
        frame, roles = read_series(file, source)
    finally:
        note(*source.notes)
    check_width(search, roles)
    return frame, roles


def _search_fleet(file: str, source: Source, search: cp.Search, jobs: int | None) -> pd.DataFrame:
    hints, table, series = source.hints, file, None
    keys, time, values, covariates = hints.by, hints.time, hints.value, hints.covariate
    if not Path(file).is_dir():  # A folder may not fit in memory, so it is not read here.
        frame, roles = _read(file, source, search)
        keys, values, covariates = map(tuple, (roles.keys, roles.values, roles.covariates))
        time, series = frame.index.name, len(frame[list(keys)].drop_duplicates())
        table = frame.reset_index(drop=time is None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"[\d,]+ of [\d,]+ series failed")  # It names only a few.
        events = cp.detect_many(
            table, search, by=keys, time=time, value=values, covariates=covariates, jobs=jobs
        )
    failures = events.attrs["failures"]
    say(*(f"warning: The series {key!r} was left out: {why}" for key, why in failures.items()))
    if len(failures) == series:
        raise cp.DataError("No series could be searched.")
    return events
