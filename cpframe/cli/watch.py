"""cpframe watch."""

from collections.abc import Iterator
from typing import Annotated

import pandas as pd
import typer

import cpframe as cp
from cpframe.cli import options
from cpframe.cli.detect import check_width
from cpframe.cli.options import option
from cpframe.cli.output import check_targets, json_lines
from cpframe.cli.settings import build_search
from cpframe.cli.terminal import note, set_quiet, show
from cpframe.io.formats import Input
from cpframe.io.reading import follow, observations
from cpframe.io.roles import Roles
from cpframe.io.source import Source
from cpframe.streaming.bookmark import Bookmark
from cpframe.streaming.state import clear_drafts, load_state, save_state

_SEARCH = "bocpd (the default) for changes, or capa, with a max_length, for anomalies."
_FLUSH = "With --state: at the end of the input, print the events still in progress."


def watch(
    context: typer.Context,
    file: options.Rows = "-",
    search: Annotated[str | None, option("--search", "NAME", _SEARCH)] = None,
    settings: options.Settings = None,
    spec: options.Spec = None,
    state: options.State = None,
    flush: Annotated[bool, option("--flush", None, _FLUSH)] = False,
    time: options.Time = None,
    value: options.Value = None,
    covariate: options.Covariate = None,
    fail_on_events: options.FailOnEvents = False,
    quiet: options.Quiet = False,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    encoding: options.Encoding = None,
) -> None:
    """Print events as JSON lines while rows arrive.

    With --state, a run that was killed at any moment resumes, and skips the rows that it has seen.
    No event is lost, but the last ones before a kill may be printed again.

    \b
    tail -n +1 -f sensor.csv | cpframe watch --state sensor.state
    cpframe watch --search capa --set max_length=100 < sensor.csv
    """
    set_quiet(quiet)
    check_targets([file, spec], state=state)
    source = options.source_for(file, context, live=True)
    if state is not None:
        clear_drafts(state)
    if state is not None and state.exists():
        stream, bookmark = load_state(state)
        if search or spec or settings:
            asked = build_search(search, spec, settings, default=bookmark.recipe["name"])
            if asked != cp.create("search", bookmark.recipe):
                raise cp.SettingsError(
                    f"{state} was begun with other settings. Leave out --search, --spec and "
                    "--set to carry on with those, or delete it to start again."
                )
        source.settled = bookmark.settled
    else:
        detector = build_search(search, spec, settings, default="bocpd")
        stream, bookmark = detector.stream(), Bookmark(detector.to_mapping(), source.settled)

    found, told = 0, False
    for frame in bookmark.unseen(noted_frames(file, source)):
        roles = Roles(*source.settled["roles"])
        check_width(stream.search, roles)
        if not roles.time:
            frame = frame.set_axis(range(stream.position, stream.position + len(frame)))
        # Printing comes before saving: a kill between the two repeats events, and loses none.
        found += _print(stream.update(observations(frame, roles)))
        bookmark.advance(frame)
        if state is not None:
            save_state(stream, bookmark, state)
        if not told and stream.search._recipe is not None:  # It has learned from the warm-up.
            note(*stream.search.assumptions())
            told = True
    if state is None or flush:
        found += _print(stream.flush())
    elif pending := len(stream.pending):
        note(f"Events in progress, kept for the next run: {pending}. --flush prints them.")
    if fail_on_events and found:
        raise typer.Exit(1)


def noted_frames(file: Input, source: Source) -> Iterator[pd.DataFrame]:
    """Yield rows as they arrive, after the notes on how they were read."""
    for frame in follow(file, source):
        note(*source.notes)
        source.notes.clear()
        yield frame


def _print(events: pd.DataFrame) -> int:
    for line in json_lines(events) if len(events) else ():
        show(line)  # One write a line, so that a kill cannot leave half of one.
    return len(events)
