"""`monitor`, and the stream that it returns."""

import json
import os
from collections.abc import Mapping
from typing import Any, Self

import attrs
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.messages.errors import DataError, SettingsError
from cpframe.pickles import revive
from cpframe.registry.creation import construct, unregistered
from cpframe.streaming import checkpoint
from cpframe.streaming.monitor.feed import Feed
from cpframe.streaming.monitor.incidents import Incident, table
from cpframe.streaming.monitor.settings import Settings
from cpframe.streaming.monitor.watcher import QUIET, Progress, Watcher
from cpframe.streaming.no_events import NoEvents
from cpframe.streaming.stream import Stream

FORMAT, VERSION = checkpoint.MONITOR, 1


def monitor(history: Any = None, **fields: Any) -> "Monitor":
    """Start a stream that keeps learning, and can be left running.

    Parameters
    ----------
    history
        Earlier data to learn from, in which nothing is reported. Positions count from the first
        row after it.
    **fields
        `background`, the model to fit, by default ``"auto"``. `sensitivity`: above 1 finds more
        events. `direction` and `min_size`, as for `SizedSearch`. `patience`: the steps after which
        a shift is the new normal; by default a day's, from 96 to 1,440.
    """
    stream = Monitor(construct(Settings, fields))
    if history is not None and stream._take(history) and stream._watcher:
        rows = stream._watcher.history[0 : stream._watcher.history.end]
        rows["positions"] -= stream._feed.position
        if (
            stream._feed.labels == "whole"
            and rows["ticks"][0] == 0
            and not hasattr(history, "iloc")
        ):
            rows["ticks"], stream._feed.newest = rows["positions"], -1
        stream._feed.position = 0
        stream._watcher.prime()
    return stream


class Monitor(Stream):
    """A stream that keeps learning. `monitor` and `load_stream` make one.

    Its events also have an `id`, which they keep from opening to closing. Their `kind` can also be
    ``"change"``, if a new normal was adopted, or ``"missing"``.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._feed, self._ended = settings, Feed(), False
        self._watcher: Watcher | None = None
        self._no_events = None

    def __reduce__(self) -> Any:
        return revive, ("cpframe:Monitor",), self._arrays()

    def __setstate__(self, arrays: Mapping[str, Array]) -> None:
        vars(self).update(vars(self._from_arrays(arrays)))

    @property
    def search(self) -> Settings:
        """The settings. Their `model` is the background as it was last fitted."""
        return self._caught_up().settings if self._watcher else self._settings

    @property
    def position(self) -> int:
        return self._feed.position

    @property
    def pending(self) -> pd.DataFrame:
        """The events that are open. Their kind and extent may still change."""
        if self._watcher is None:
            return self._shown([])
        watcher = self._caught_up()
        shown = [one for one in (watcher.open, watcher.missing) if one and one.id is not None]
        return self._shown([watcher.settled(one) for one in shown])

    @property
    def latest(self) -> pd.DataFrame:
        """For each column, the newest `value`, what was `expected` of it, from `lower` to `upper`,
        and its `score`, which raises an event above 1. They are NaN until there is a model.
        """
        rows = self._caught_up().progress.latest if self._watcher else None
        index = pd.Index(self._feed.columns or (), tupleize_cols=False)
        return pd.DataFrame(rows, index, ["value", "expected", "lower", "upper", "score"], float)

    @property
    def skipped(self) -> dict[str, int]:
        """How many rows were skipped as ``"late"``, and as ``"repeated"``."""
        return dict(self._feed.skipped)

    def update(self, values: Any) -> pd.DataFrame:
        """Take in more data, and return the events that closed.

        `values` is as for any stream. A row whose time is not after the newest is skipped, but
        keeps its position. Rejected data leaves the monitor as it was.
        """
        if self._ended:
            raise DataError("The stream was flushed, which ends it. Start a new one.")
        if not self._take(values) or (watcher := self._watcher) is None:
            return self._shown([])
        # While no event can close, rows wait to be judged together, which is far quicker.
        waiting = watcher.history.end - watcher.progress.done
        if watcher.open or watcher.missing or waiting >= QUIET or self._after_gap(waiting):
            watcher.catch_up()
        closed, watcher.closed = watcher.closed, []
        return self._shown(closed)

    def wait_until(self, time: Any) -> None:
        """Say that no row has come up to `time`. If that is unusual, a `missing` event opens."""
        if self._watcher is not None and not self._ended:
            self._caught_up().note_silence(self._feed.tick(time), self._watcher.history.end)

    def flush(self) -> pd.DataFrame:
        """End the stream, and return the events that were open."""
        remaining, self._ended = self.pending, True
        if self._watcher is not None:
            self._watcher.open = self._watcher.missing = None
        return remaining

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint for `load_stream`. The file is replaced whole, or not at all."""
        checkpoint.write_arrays(self._arrays(), path)

    def _take(self, values: Any) -> bool:
        if (taken := self._feed.take(values)) is None:
            return False
        if self._watcher is None:
            self._watcher, self._no_events = Watcher(self._settings, self._feed), None
        self._watcher.history.append(taken)
        return True

    def _caught_up(self) -> Watcher:
        assert self._watcher is not None
        self._watcher.catch_up()
        return self._watcher

    def _after_gap(self, waiting: int) -> bool:
        """Say whether the rows that wait may end a `missing` event, or begin with a new model."""
        assert self._watcher is not None
        at = self._watcher.progress
        if at.heard is None or at.done + waiting > at.next_fit:
            return True
        if self._watcher.history.last_gap >= at.done - 1:
            return True
        if not self._feed.dated:
            return False
        ticks = self._watcher.history[at.done - 1 : at.done + waiting]["ticks"]
        return bool((ticks[1:] - ticks[:-1]).max(initial=0) >= at.long_wait)

    def _shown(self, incidents: list[Incident]) -> pd.DataFrame:
        if incidents:
            return table(incidents, self._feed)
        if self._no_events is None:
            self._no_events = NoEvents(table([], self._feed))
        return self._no_events()

    def _arrays(self) -> dict[str, Array]:
        """Return all that is needed to carry on, as numeric arrays."""
        settings, watcher, arrays = self.search, self._watcher, {}
        if strangers := unregistered(settings) - {settings.name}:
            raise SettingsError(
                f"A checkpoint can name only registered parts, not {sorted(strangers)}."
            )
        feed = attrs.asdict(self._feed) | {
            "columns": checkpoint.encode(self._feed.columns),
            "units": checkpoint.encode(tuple(self._feed.units.items())),
        }
        header = {
            "format": FORMAT,
            "version": VERSION,
            "settings": settings.to_mapping(),
            "feed": feed,
            "ended": self._ended,
        }
        if watcher is not None:
            at = watcher.progress
            arrays = {
                "rows": watcher.history[at.done - at.window - watcher._memory : at.done],
                **watcher.state._asdict(),
            }
            header["progress"] = attrs.asdict(at)
            header["events"] = [
                one and attrs.asdict(one) for one in (watcher.open, watcher.missing)
            ]
        return {name: array.copy() for name, array in arrays.items()} | {
            "header": checkpoint.packed(header)
        }

    @classmethod
    def _from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        header = json.loads(arrays["header"].tobytes())
        checkpoint.check_version(header, VERSION, "This")
        stream = cls(
            construct(Settings, {k: v for k, v in header["settings"].items() if k != "name"})
        )
        feed = header["feed"]
        labels = {
            "columns": checkpoint.decode(feed["columns"]),
            "units": dict(checkpoint.decode(feed["units"])),
        }
        stream._feed, stream._ended = Feed(**feed | labels), header["ended"]
        if "progress" in header:
            watcher = stream._watcher = Watcher(stream._settings, stream._feed)
            watcher.progress = Progress(**header["progress"])
            watcher.open, watcher.missing = (one and Incident(**one) for one in header["events"])
            watcher.history.restore(arrays["rows"], watcher.progress.done)
            for name, array in watcher.state._asdict().items():
                array[...] = arrays[name].reshape(array.shape)
        return stream
