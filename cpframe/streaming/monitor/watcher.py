"""A monitor's course through its rows: fitting, judging, and opening and closing events.

All that happens is fixed by the rows so far, never by how they were cut into chunks.
"""

import math
import warnings
from typing import Any

import attrs
import numpy as np

from cpframe.compiler.kernels import compiled
from cpframe.data.arrays import Array
from cpframe.data.events import Event
from cpframe.interfaces.prior import Purpose
from cpframe.messages.errors import CpframeWarning, DataError
from cpframe.registry.creation import create
from cpframe.streaming.monitor import learning, silence
from cpframe.streaming.monitor.calibration import recalibrate, rescale
from cpframe.streaming.monitor.feed import Feed
from cpframe.streaming.monitor.history import History
from cpframe.streaming.monitor.incidents import Incident
from cpframe.streaming.monitor.learning import DAY
from cpframe.streaming.monitor.scan import ALARM, STALE, new_state, scan
from cpframe.streaming.monitor.settings import Settings

QUIET = 20  # steps without an alarm, after which an event closes
_WARMUP, _GROWTH, _LONGEST_WAIT = 32, 0.3, 8192  # when the model is fitted: first, and again
_REST = 200  # steps after a fit, before it can be called stale
_SHORTEST, _LONGEST = 4096, 2**15  # steps that are learned from: three weeks, within these
_LATELY = 512  # steps that are learned from once the older ones mislead: four weeks, or these
_PENALTY = 28.0  # With a right model, about one false event in a million steps.
_YOUNG = 100  # The penalty is doubled for a model fitted to this many steps.
_BLOCK = 4096


@attrs.define
class Progress:
    """Where a monitor stands, as JSON data. Steps count the rows that were not skipped."""

    done: int = 0
    origin: int = 0  # the first step that is still to be learned from
    fitted: int = 0
    next_fit: int = _WARMUP
    window: int = _LONGEST
    patience: int = 96
    youth: int = _YOUNG  # steps until a daily cycle can show
    penalty: float = _PENALTY
    step: int = 1  # the usual wait between rows
    long_wait: int = 0
    heard: int | None = None  # when the last value came
    hasty: bool = False  # whether the model was fitted to the latest rows alone
    next_id: int = 0
    latest: list[list[float]] | None = None


class Watcher:
    """Judges the rows of a history, and leaves the events that close in `closed`."""

    def __init__(self, settings: Settings, feed: Feed) -> None:
        self.settings, self.feed, self.progress = settings, feed, Progress()
        self.history, self.state = (
            History(len(feed.columns or ())),
            new_state(len(feed.columns or ())),
        )
        self.open: Incident | None = None
        self.missing: Incident | None = None
        self.closed: list[Incident] = []
        self._scan = compiled(scan, fastmath=True)

    def prime(self) -> None:
        """Learn from the rows so far, as a history in which nothing is to be reported."""
        at, end = self.progress, self.history.end
        if end >= _WARMUP:
            self._fit(end)
        if self.settings.model is not None:
            at.done = max(end - at.window, 0)
            self._judge(end, silent=True)
        at.done, times = end, silence.seen_times(self.history[0:end], self.feed)
        at.heard = int(times[-1]) if len(times) else None

    def catch_up(self) -> None:
        at = self.progress
        while at.done < self.history.end:
            if self._is_due:
                self._fit(at.done)
            stop = min(self.history.end, at.done + _BLOCK)
            stop = min(stop, at.next_fit) if at.next_fit > at.done else stop
            if self.settings.model is None:
                at.done = stop
            else:
                self._judge(stop)
        self.history.forget(at.done - at.window - self._memory)

    def close(self, adopted: bool = False) -> None:
        if (incident := self.open) is not None and incident.id is not None:
            self.closed.append(self.settled(incident, adopted))
        self.open = None

    def settled(self, incident: Incident, adopted: bool = False) -> Incident:
        if incident.kind != "missing":
            incident.settle(self.history[incident.first : incident.last + 1], self.feed, adopted)
        return incident

    def note_silence(self, until: int, step: int) -> None:
        """Open or extend a `missing` event, if it is unusual to have no value `until` then."""
        at, feed = self.progress, self.feed
        if at.heard is None or not at.long_wait or until - at.heard < at.long_wait:
            return
        if self.missing is None:
            rows = self.history[step - at.window : step]
            times = silence.seen_times(rows, feed)
            if not len(times) or not silence.is_unusual(times, at.heard, until, feed):
                return
            last = rows[np.flatnonzero(~np.isnan(rows["values"]).all(axis=1))[-1] :]
            tick = at.heard + at.step if feed.dated else int(last["ticks"][1])
            columns, start = list(range(len(feed.columns or ()))), int(last["positions"][0]) + 1
            self.missing = Incident(
                step, step, "missing", [start] * 2, [tick] * 2, 0, columns, id=self._new_id()
            )
        absent = round((until - at.heard) / at.step) - 1
        before = self.history[step - 1 : step][0]
        self.missing.positions[1] = int(before["positions"]) + 1
        self.missing.ticks[1] = until - at.step if feed.dated else int(before["ticks"])
        self.missing.score, self.missing.description = (
            float(absent),
            f"no data for {absent:,} steps",
        )

    def _is_young(self, now: int) -> bool:
        return now - self.progress.origin < self.progress.youth

    @property
    def _is_due(self) -> bool:
        """Whether to fit now. That waits for an event to close, unless the model is still young."""
        at = self.progress
        return at.done >= at.next_fit and (
            self.open is None or at.done - at.origin < at.youth + _YOUNG
        )

    @property
    def _memory(self) -> int:
        return self.settings.model.memory if self.settings.model else 0

    def _residuals(self, first: int, stop: int) -> Any:
        assert self.settings.model is not None
        begin = max(first - self._memory, 0)
        rows = self.history[begin:stop]
        data = self.feed.observations(
            np.ascontiguousarray(rows["values"]),
            np.ascontiguousarray(rows["ticks"]),
            stop - len(rows),
        )
        return self.settings.model.standardise(data), len(rows) - (stop - first)

    def _fit(self, now: int) -> None:
        at, feed, recipe = self.progress, self.feed, self.settings.background
        if not at.fitted:
            step = silence.waits(self.history[0:now]["ticks"])[0] if feed.dated else DAY
            at.window = int(np.clip(21 * DAY / step, _SHORTEST, _LONGEST))
            at.youth = int(np.clip(2.6 * DAY / step, _YOUNG, _SHORTEST))
            at.patience = self.settings.patience or int(np.clip(DAY / step, 96, 1440))
        rows = self.history[max(now - at.window, at.origin) : now]
        at.next_fit = now + int(np.clip(_GROWTH * (now - at.origin), 8, _LONGEST_WAIT))
        if self._is_young(now):
            at.next_fit = min(at.next_fit, at.origin + at.youth)
        values = learning.lessons(rows, feed.dated)
        if np.count_nonzero(~np.isnan(values).all(axis=1)) < _WARMUP // 2:
            return
        if recipe.name == "auto" and not recipe.ready and recipe.window is None:  # type: ignore[attr-defined]
            # Before the day's cycle shows, it must be followed, and not carried on as a drift.
            # Later, a followed level would follow a fault too. The scan does not.
            given = {"drift": False} if self._is_young(now) else {"window": 0}
            recipe = create("background", recipe, **given)
        data = feed.observations(values, np.ascontiguousarray(rows["ticks"]), now - len(rows))
        try:
            model = recipe.fit(data, Purpose())
            lately = max(28 * DAY // at.step, _LATELY) if feed.dated else 2 * _LATELY
            calm = np.allclose(self.state.columns["variance"], 1, atol=0.4)
            calm = calm and not (rows["flagged"][-lately:].any() or np.any(model.doubt))
            newer = (at.hasty or not calm) and learning.fitted_lately(recipe, model, data, lately)
            if newer:
                model, at.next_fit = newer, min(at.next_fit, now + lately // 3)
            at.hasty = bool(newer)
        except DataError as error:
            warnings.warn(f"The monitor could not learn: {error}", CpframeWarning, stacklevel=2)
            return
        self.settings, columns = attrs.evolve(self.settings, model=model), self.state.columns
        at.fitted, at.penalty = (
            now,
            (_PENALTY + 2 * math.log(len(columns))) * (1 + _YOUNG / len(rows)),
        )
        times = silence.seen_times(rows, feed)
        (at.step, at.long_wait), at.heard = silence.waits(times), int(times[-1])
        count = min(len(rows), _REST)
        recent, lead = self._residuals(now - count, now)
        for j, doubt in enumerate(np.broadcast_to(model.doubt, len(columns))):
            z = recent.z[lead:, j][~np.isnan(recent.z[lead:, j] + values[-count:, j])]
            recalibrate(columns[j], z, values[:, j], doubt)
            rescale(self.state, j, rows["readings"][:, j])

    def _judge(self, stop: int, silent: bool = False) -> None:
        """Judge the rows up to `stop`, or fewer if the model has to be fitted again before."""
        at, first = self.progress, self.progress.done
        residuals, lead = self._residuals(first, stop)
        rows, levels = self.history[first:stop], np.zeros((stop - first, len(self.state.columns)))
        z, readings = (np.array(a[lead:], order="C") for a in (residuals.z, residuals.values))
        expected, scale = residuals.expected[lead:], residuals.scale[lead:]
        sizes = np.ascontiguousarray((readings - expected) / scale)
        pauses = iter(() if silent else self._pauses(rows))
        pause = next(pauses, len(rows))
        while (t := at.done - first) < len(rows):
            if t == pause:
                self._hear(rows[t], at.done)
                pause = next(pauses, len(rows))
            closing = self.open.last + 1 + QUIET - first if self.open else 0
            end = min(pause, closing) if self.open else pause
            watchful = (
                len(rows)
                if silent
                else at.fitted + max(_REST, min(at.fitted - at.origin, at.window) // 8) - first
            )
            end, outcome = self._scan(
                self.state,
                z,
                sizes,
                readings,
                levels,
                t,
                end,
                closing,
                watchful,
                at.penalty,
                self.settings.sensitivity,
            )
            done, at.done = rows[t:end], first + end
            done["readings"], done["expected"] = (
                readings[t:end],
                expected[t:end] + levels[t:end] * scale[t:end],
            )
            if len(times := silence.seen_times(done, self.feed)):
                at.heard = int(times[-1])
            if outcome == ALARM and not silent:
                self._alarm()
            elif self.open is not None and end == closing:
                self._close_quietly()
            elif outcome == STALE:
                at.next_fit = at.done
            if self._is_due:
                break
        self._keep_latest(residuals, lead + at.done - first - 1)

    def _keep_latest(self, residuals: Any, row: int) -> None:
        newest, columns = (
            self.history[self.progress.done - 1 : self.progress.done][0],
            self.state.columns,
        )
        centre, scale = residuals.expected[row], residuals.scale[row]
        ends = (
            [-3 * scale, 3 * scale]
            if residuals.lower is None
            else [residuals.lower[row] - centre, residuals.upper[row] - centre]
        )
        lower, upper = newest["expected"] + np.sqrt(columns["variance"]) * np.array(ends)
        score = np.where(np.isnan(newest["readings"]), np.nan, columns["score"])
        self.progress.latest = np.column_stack(
            [newest["readings"], newest["expected"], lower, upper, score]
        ).tolist()

    def _pauses(self, rows: Array) -> list[int]:
        """Return the rows that come long after the last value."""
        at, times = self.progress, rows["ticks" if self.feed.dated else "positions"]
        seen = np.maximum.accumulate(
            np.where(np.isnan(rows["values"]).all(axis=1), -1, np.arange(len(rows)))
        )
        heard = np.r_[at.heard, np.where(seen < 0, at.heard or 0, times[seen])[:-1]]
        late = times - heard >= at.long_wait
        late[0] |= self.missing is not None
        late[1:] |= late[:-1] & (seen[:-1] < np.arange(len(rows) - 1))
        return np.flatnonzero(
            late | (self.missing is not None) & (np.r_[-1, seen[:-1]] < 0)
        ).tolist()

    def _hear(self, row: Any, step: int) -> None:
        self.note_silence(int(row["ticks" if self.feed.dated else "positions"]), step)
        if self.missing is not None and not np.isnan(row["values"]).all():
            self.closed.append(self.missing)
            self.missing = None

    def _alarm(self) -> None:
        at, columns = self.progress, self.state.columns
        raised = np.flatnonzero(columns["view"])
        first = max(
            at.done - int(columns["length"][raised].max()), at.done - at.patience, at.origin
        )
        incident = self.open = self.open or Incident(first, first)
        self.history[max(first, incident.first) : at.done]["flagged"] = True
        self.history[incident.last : at.done]["flagged"] = True
        incident.last, incident.score = (
            at.done - 1,
            incident.score + float(columns["score"][raised].sum()) * at.penalty,
        )
        incident.columns = sorted({*incident.columns, *raised.tolist()})
        incident.views = sorted({*incident.views, *columns["view"][raised].tolist()})
        if incident.id is None:
            sizes = incident.sizes(self.history[max(first, incident.first) : at.done])
            if self.settings._selected([Event("point", 0, 1, 0, "", sizes=sizes)]):
                incident.id = self._new_id()
        if at.done - incident.first >= at.patience:
            self._adopt(incident)

    def _adopt(self, incident: Incident) -> None:
        at = self.progress
        self.close(adopted=True)
        old, new = (
            self.history[at.done - at.window : incident.first],
            self.history[incident.first : at.done],
        )
        # What was expected of the early rows came from a model that knew less.
        if (count := min(at.fitted, incident.first) - (first := incident.first - len(old))) > 0:
            refitted, lead = self._residuals(first, first + count)
            old["expected"][:count] = refitted.expected[lead:]
        shifted = np.isin(np.arange(len(self.state.columns)), incident.columns)
        if not learning.adopt(old, new, shifted):
            at.origin = incident.first
        new["flagged"], new["expected"], at.next_fit = False, new["readings"], at.done
        self.state.columns["repeats"] = 0

    def _close_quietly(self) -> None:
        at, incident = self.progress, self.open
        assert incident is not None
        self.close()
        rows = self.history[at.done - at.window : at.done]
        if (
            self.feed.dated
            and at.done >= at.fitted + _REST
            and learning.recurring(rows)[incident.last - at.done]
        ):
            at.next_fit = at.done  # It may be a season that has only now become visible.

    def _new_id(self) -> int:
        self.progress.next_id += 1
        return self.progress.next_id - 1
