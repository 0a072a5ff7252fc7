"""cpframe detect."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import pandas as pd
import typer

import cpframe as cp
from cpframe.cli import options
from cpframe.cli.options import option
from cpframe.cli.output import Format, check_targets, write_events, write_plot, write_scores
from cpframe.cli.settings import build_search
from cpframe.cli.terminal import note, say, set_quiet
from cpframe.fleet.many import search_fleet
from cpframe.io.reading import LongTable, read_input
from cpframe.io.roles import Roles
from cpframe.io.source import listing

_FILE = "CSV, JSON, Parquet, a spreadsheet or a monitoring export; or - for standard input."
_SEARCH = "capa (the default) for anomalies, pelt for changes, or another of 'cpframe parts'."


class _Found(NamedTuple):
    """All that the command may write, for one series or for many."""

    events: pd.DataFrame
    scores: pd.DataFrame | None
    search: cp.Search
    draw: Callable[[Path], None]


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
    by: options.By = None,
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
    check_targets([file], output=output, scores=scores, plot=plot, save_spec=save_spec)
    check_targets([spec], output=output, scores=scores)
    settings = options.all_settings(settings, direction, min_size)
    detector = build_search(search, spec, settings, default="capa")
    source = options.source_for(file, context)
    try:
        data = read_input(file, source)
    finally:
        note(*source.notes)
    if isinstance(data, LongTable):
        found = _search_many(data, detector, jobs, drawn=bool(plot), scored=bool(scores))
    else:
        found = _search_one(data, detector, scored=bool(scores))
    # The files come first, so that a pipe closed early, as by head, does not lose them.
    if save_spec:
        cp.save_spec(found.search, save_spec)
    if plot:
        found.draw(plot)
    if scores and found.scores is not None:
        write_scores(found.scores, scores)
    write_events(found.events, form, output)
    if output:
        note(f"Events written to {output}: {len(found.events):,}.")
    if fail_on_events and len(found.events):
        raise typer.Exit(1)


def check_width(search: cp.Search, columns: Roles | Sequence[Hashable]) -> None:
    names = columns.values if isinstance(columns, Roles) else list(map(str, columns))
    if len(names) > 1 and not search.multivariate:
        raise cp.DataError(
            f"The search {search.name!r} takes one column, but there are "
            f"{listing(names)}. Choose one with --value."
        )


def _search_one(data: cp.Observations, search: cp.Search, scored: bool) -> _Found:
    check_width(search, data.columns)
    result = search.detect(data)
    note(*result.notes)
    scores = result.scores.rename_axis("time").reset_index(name="score") if scored else None
    return _Found(result.events, scores, result.search, partial(write_plot, result))


def _search_many(
    table: LongTable, search: cp.Search, jobs: int | None, drawn: bool, scored: bool
) -> _Found:
    check_width(search, table.columns["value"])
    found = search_fleet(
        table.rows, search, table.columns, jobs, counted=table.counted, worst=drawn, scores=scored
    )
    failures = found.failures.items()
    say(*(f"warning: The series {key!r} was left out: {why}" for key, why in failures))
    if len(failures) == found.total:
        raise cp.DataError("No series could be searched.")
    return _Found(found.events, found.scores, search, found.draw)
