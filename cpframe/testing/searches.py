"""The contract of searches."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from cpframe.data.events import COLUMNS, Event
from cpframe.data.observations import Observations
from cpframe.interfaces.search import Search
from cpframe.messages.errors import DataError, SettingsError
from cpframe.streaming.loading import load_stream
from cpframe.testing.contract import require, same
from cpframe.testing.general import Compiled
from cpframe.testing.samples import STEPS, draws


def _valid_events(search: Search, data: Observations) -> list[Event]:
    fitted = search.fit(data)
    return _validated(list(fitted.run(data)[0]), fitted, data)


def _validated(events: list[Event], fitted: Search, data: Observations) -> list[Event]:
    declared = set(fitted.extras(data))
    require(declared.isdisjoint(COLUMNS), f"extras() must not use any of the names {COLUMNS}.")
    for event in events:
        length = event.stop - event.start
        fits = {"change": length == 0, "point": length == 1, "collective": length >= 1}
        title = f"The {event.kind} event from {event.start} to {event.stop}"
        require(
            fits.get(event.kind),
            f"{title} is malformed. A 'change' has stop = start, a 'point' has stop = start + 1, "
            "and a 'collective' event stops after its last step.",
        )
        first = event.kind == "change"
        require(
            first <= event.start < len(data) and event.stop <= len(data),
            f"{title} does not lie within the {len(data)} steps. Give positions, not labels.",
        )
        require(not np.isnan(event.score), f"{title} has a score of NaN.")
        require(
            set(event.columns) <= set(range(len(data.columns))),
            f"{title} has the columns {event.columns}. Give their positions.",
        )
        unknown = sorted(set(event.extras) - declared)
        require(not unknown, f"{title} has {unknown}, which extras() does not declare.")
    return events


class SearchContract(Compiled):
    covers = Search

    def samples(self, seed: int) -> Iterator[Observations]:
        for columns in range(1, 2 + self.part.multivariate):
            yield from (draw.observed() for draw in draws(seed, columns))

    def fit(self, part: Search, sample: Observations) -> Search:
        return part.learn(sample)

    def apply(self, fitted: Search, sample: Observations) -> Any:
        events, details = fitted.run(sample)
        return list(events), details

    def check_events(self) -> None:
        finds = self.part.finds
        require(finds in ("anomalies", "changes"), "`finds` must be 'anomalies' or 'changes'.")
        fitted, data, (events, _) = self.run()
        _validated(events, fitted, data)
        with suppress(DataError):  # It may need dates.
            _valid_events(self.part, Observations(data.values, np.arange(STEPS) + 1000))

    def check_missing_values(self) -> None:
        data = self.prepared()[1]
        values = np.vstack([np.full((30, len(data.columns)), np.nan), data.values])
        values[[40, 41, -1]] = np.nan
        time = pd.date_range(end=data.index[-1], periods=len(values))
        events = _valid_events(self.part, Observations(values, time))
        # The disturbance now starts at 90, and would seem to start near 60 if gaps were dropped.
        if any(abs(event.start - 60) <= 5 for event in self.run().output[0]):
            require(
                any(abs(event.start - 90) <= 8 for event in events),
                "With gaps before it, an event is lost or misplaced. NaN adds no evidence, but "
                "positions keep counting it.",
            )

    def check_flat_and_short(self) -> None:
        data = self.prepared()[1]
        flat = Observations(np.full_like(data.values, data.values.max()), data.index)
        changes = [e.start for e in _valid_events(self.part, flat) if e.kind == "change"]
        require(not changes, f"It finds changes in a constant series, at {changes[:5]}.")
        for steps in (1, 2, 5):
            with suppress(DataError):
                _valid_events(self.part, Observations(data.values[:steps], data.index[:steps]))

    def check_stream(self) -> None:
        try:
            self.part.warmup()
        except SettingsError:
            return
        search = self.part.fit(data := self.prepared()[1])
        whole, pieces = search.stream(), search.stream()
        expected = pd.concat([whole.update(data), whole.flush()])
        found = []
        with TemporaryDirectory() as folder:
            for first in range(0, STEPS, 17):
                found.append(pieces.update(data[first : first + 17]))
                pieces.save(path := Path(folder, "stream"))
                pieces = load_stream(path, search)
        columns = ["kind", "start", "stop", "score"]
        require(
            same(pd.concat([*found, pieces.flush()])[columns], expected[columns], 1e-6),
            "Its stream finds other events if it is fed in pieces, and saved and resumed between "
            "them. The tracker's state() and horizon must cover all that it needs.",
        )
