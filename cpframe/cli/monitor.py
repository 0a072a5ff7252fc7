"""cpframe monitor."""

from collections.abc import Iterable
from typing import Annotated

import pandas as pd
import typer

import cpframe as cp
from cpframe.cli import options
from cpframe.cli.options import option
from cpframe.cli.output import check_targets, json_lines
from cpframe.cli.settings import monitor_fields
from cpframe.cli.stopping import Stopping
from cpframe.cli.terminal import note, say, set_quiet, show
from cpframe.cli.watch import noted_frames
from cpframe.data.events import COLUMNS
from cpframe.io.growing import Log
from cpframe.io.roles import Roles
from cpframe.io.source import Source
from cpframe.streaming.bookmark import Bookmark
from cpframe.streaming.roster import News, Roster
from cpframe.streaming.roster_file import RosterFile
from cpframe.streaming.state import clear_drafts

_FOLLOW = "Wait for more rows, through rotation and truncation, and report silence."
_SET = "Set a field: sensitivity=2, patience=500. Repeatable."
_FLUSH = "With --state: at the end of the input, close the events that are open."
_TAKEN = (*COLUMNS, "id", "status")
# A batch costs about as much for each series whatever its length, so many series get long ones.
_SERIES_A_STRIDE, _LONGEST_STRIDE = 250, 8


def monitor(
    context: typer.Context,
    file: options.Rows = "-",
    by: Annotated[
        list[str] | None, option("--by", "COL", "Monitor each series of a long log. Repeatable.")
    ] = None,
    state: options.State = None,
    follow: Annotated[bool, option("--follow -f", None, _FOLLOW)] = False,
    flush: Annotated[bool, option("--flush", None, _FLUSH)] = False,
    settings: Annotated[list[str] | None, option("--set", "FIELD=VALUE", _SET)] = None,
    direction: options.Direction = None,
    min_size: options.MinSize = None,
    spec: options.Spec = None,
    search: Annotated[str | None, typer.Option("--search", hidden=True)] = None,
    time: options.Time = None,
    value: options.Value = None,
    covariate: Annotated[list[str] | None, typer.Option("--covariate", hidden=True)] = None,
    fail_on_events: options.FailOnEvents = False,
    quiet: options.Quiet = False,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    delimiter: options.Delimiter = None,
    header: options.Header = None,
    encoding: options.Encoding = None,
) -> None:
    """Keep learning from a log, and print a JSON line when an event opens and when it closes.

    With --state, a run that was killed at any moment resumes. No event is lost, and a line that is
    printed again has the same id, status and --by columns.

    \b
    cpframe monitor hosts.csv --by host --state hosts.state --follow
    cpframe monitor --direction up --set sensitivity=2 < sensor.csv
    """
    set_quiet(quiet)
    check_targets([file, spec], state=state)
    if covariate:
        raise cp.SettingsError("A monitor takes no --covariate. 'cpframe watch' does.")
    settings = options.all_settings(settings, direction, min_size)
    asked = cp.monitor(**(fields := monitor_fields(search, spec, settings))).search
    source = options.source_for(file, context, live=True)
    source.resumable |= follow
    store, mark = None if state is None else RosterFile(state), None
    roster, bookmark = Roster(fields), Bookmark(asked.to_mapping(), source.settled)
    if store is not None:
        clear_drafts(store.path)
    if store is not None and store.path.exists():
        roster, bookmark, mark = store.read()
        if (spec or settings) and asked != cp.monitor(**roster.fields).search:
            raise cp.SettingsError(
                f"{state} was begun with other settings. Leave them out to carry on with "
                "those, or delete it to start again."
            )
        source.settled = bookmark.settled
    run = _Run(roster, bookmark, source, store, Log(file, follow, mark))
    run.read()
    if state is None or flush:
        run.announce(roster.flush())
    elif pending := sum(len(member.announced) for member in roster.members.values()):
        note(f"Open events, kept for the next run: {pending}. --flush closes them.")
    if fail_on_events and run.printed:
        raise typer.Exit(1)


class _Run:
    """Reads a log to its end, printing what happens and saving how far it has got."""

    def __init__(
        self, roster: Roster, bookmark: Bookmark, source: Source, store: RosterFile | None, log: Log
    ) -> None:
        self._roster, self._bookmark, self._source = roster, bookmark, source
        self._store, self._log, self._stopping = store, log, Stopping()
        self._unsaved = self._told = self.printed = False
        self._skipped = roster.skipped().total()
        self._next_warning = 1

    def read(self) -> None:
        with self._stopping.listening():
            try:
                self._read()
            except (KeyboardInterrupt, cp.DataError):
                if not self._stopping.in_step:
                    self._save()
                raise
        if (skipped := self._roster.skipped()).total():
            note("Rows skipped so far: {late:,} late, {repeated:,} repeated.".format_map(skipped))

    def announce(self, news: Iterable[News]) -> None:
        for key, event, status in news:
            names = [f"by_{name}" if name in _TAKEN else name for name in self._roles.keys]
            if self._roles.time_kind == "number":
                times = event[["start_time", "end_time"]].select_dtypes(float)
                event = event.astype({name: int for name in times if not times[name].item() % 1})
            keys = pd.DataFrame([key], event.index, names)
            (line,) = json_lines(pd.concat([keys, event.assign(status=status)], axis=1))
            show(line)  # One write a line, so that a kill cannot leave half of one.
            self.printed = self._unsaved = True

    @property
    def _roles(self) -> Roles:
        return Roles(*self._source.settled["roles"])

    def _read(self) -> None:
        with self._stopping.step():
            for key in self._roster.members:
                self.announce(self._roster.opened(key))
        for file in self._log.inputs(self._caught_up):
            for frame in self._bookmark.unseen(noted_frames(file, self._source)):
                with self._stopping.step():
                    self._take(frame)
            self._save()  # A file that has been rotated may not be there to be read again.
        self._save()

    def _take(self, frame: pd.DataFrame) -> None:
        # Printing comes before saving: a kill between the two repeats lines, and loses none.
        self.announce(self._roster.take(frame, self._roles.keys))
        self._bookmark.advance(frame)
        self._log.stride = min(1 + len(self._roster.members) // _SERIES_A_STRIDE, _LONGEST_STRIDE)
        self._unsaved = True
        if self._store is not None and self._store.is_due():
            self._save()
        self._remark()

    def _caught_up(self, now: float) -> None:
        with self._stopping.step():
            if self._log.follow and (self._store is None or self._store.is_due(urgent=True)):
                silent = self._roster.newly_silent(now)
                if silent:
                    # No replay would bring these back, so their ids are saved before any is seen.
                    self._unsaved = True
                    self._save()
                for key in silent:
                    self.announce(self._roster.opened(key))
            if self._store is not None and self._store.is_due():
                self._save()

    def _save(self) -> None:
        if self._store is not None and self._unsaved:
            self._store.write(self._roster, self._bookmark, self._log.mark)
            self._unsaved = False

    def _remark(self) -> None:
        only = self._roster.members.get(())
        if only and not self._told and (notes := only.monitor.search.assumptions()):
            note(*notes)
            self._told = True
        skipped = self._roster.skipped().total() - self._skipped
        if skipped >= self._next_warning:
            self._next_warning = 10 * skipped
            advice = " For a log of several series, pass --by." * (not self._roles.keys)
            say(
                "warning: Rows skipped, as their time was not after the newest of their series: "
                f"{skipped:,}.{advice}"
            )
