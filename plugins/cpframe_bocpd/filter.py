"""The arrays that the recursion works on, and the segmentations that they hold."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

import cpframe as cp
from cpframe_bocpd.model import Model
from cpframe_bocpd.recursion import (
    LINK,
    LOG_P,
    LOG_PATH,
    NEVER,
    PREVIOUS,
    RUN_FIELDS,
    SETTINGS,
    START,
    STATUS,
    SWEEP,
    WORK,
    P,
    advance,
)

PIECE = 4096  # the most steps in one call of the compiled code
_AHEAD = 64  # steps for which room is made at once, when they come one by one
_WORK = 2**26  # about a second's worth of runs × cells of state × steps


class Rules(NamedTuple):
    """The numeric fields of the search, with NEVER for no limit."""

    longest: int
    lag: int
    prune: float
    outliers: float


class Segment(NamedTuple):
    """A stretch of a segmentation, its posterior, and the probability of the change into it."""

    start: int
    stop: int
    state: cp.Array
    probability: float


class Trace(NamedTuple):
    """What the recursion records of each step.

    Attributes
    ----------
    forecasts
        Steps × columns × (mean, variance), before the value is seen.
    posterior
        Steps × run lengths from 1, after it is seen. The last column takes all longer runs.
    renewal
        The probability that a segment opens at the step, before its value is seen.
    """

    forecasts: cp.Array
    posterior: cp.Array
    renewal: cp.Array

    @classmethod
    def blank(cls, steps: int, columns: int, lengths: int) -> Self:
        return cls(np.empty((steps, columns, 2)), np.zeros((steps, lengths)), np.empty(steps))


def hazard_rates(hazard: cp.Hazard, lengths: cp.Array) -> cp.Array:
    """Return a hazard's rates, and refuse any that is not a probability."""
    rates = np.broadcast_to(np.asarray(hazard.rates(lengths), dtype=float), lengths.shape)
    for i in np.flatnonzero(~((rates >= 0) & (rates <= 1)))[:1]:
        raise cp.SettingsError(
            f"The hazard {hazard.name!r} gives {rates[i]:g} for length {lengths[i]}; "
            "it must lie between 0 and 1."
        )
    return rates


class Filter:
    """The live runs, and for each recent step a link back along the best path that opens there.

    Links are kept from `base`, the oldest step that a decision may still concern.
    """

    def __init__(self, model: Model, hazard: cp.Hazard, rules: Rules) -> None:
        self._model, self._hazard, self._rules = model, hazard, rules
        self._advance = cp.compiled(advance, model.upm, allocates=False, fastmath=True)
        self._trace_back = cp.compiled(_trace_back, allocates=False)
        log_prune = math.log(rules.prune) if rules.prune else -math.inf
        settings = (rules.longest, rules.lag, log_prune, rules.outliers, 0, 0, 0)
        self._settings = np.array([settings], dtype=SETTINGS)
        self._status = np.array([(0, 0, 0, 0, 0, NEVER, NEVER, 0.0)], dtype=STATUS)
        self._now = self._status[0]  # a view
        self._runs, self._states = np.zeros((RUN_FIELDS, 0)), np.zeros((*model.prior.shape, 0))
        self._links, self._ended = np.zeros(0, LINK), np.zeros((0, *model.prior.shape))
        self._hazards, self._covered = np.empty((3, 0)), (0, 0)
        self._ready_until = 0  # the step up to which the arrays have room, and the hazards reach

    @property
    def time(self) -> int:
        """How many steps have been taken in."""
        return int(self._now["time"])

    @property
    def base(self) -> int:
        """The first step that still has its link."""
        return int(self._now["base"])

    @property
    def first(self) -> int:
        """The first step that had a value, or NEVER."""
        return int(self._now["first"])

    @property
    def doubted(self) -> int:
        """The step since when the best path has had an undeclared change, or NEVER."""
        return int(self._now["doubted"])

    @property
    def log_evidence(self) -> float:
        """The log density of all the steps so far."""
        return float(self._now["log_evidence"])

    @property
    def _live(self) -> slice:
        return slice(self._now["low"], self._now["high"])

    def piece(self, steps: int) -> int:
        """Return how many steps to take at once, in a series of this length."""
        work = min(steps, self._rules.longest) * self._model.prior.size
        return min(max(_WORK // work, 1), PIECE)

    def advance(self, x: cp.Array, opening: cp.Array, trace: Trace) -> int:
        """Take in up to a piece of steps, stop where a decision falls due, and return how many."""
        if self.time + len(x) > self._ready_until:
            steps = max(len(x), _AHEAD)
            self._make_room(steps)
            self._cover_lengths()
            self._ready_until = self.time + steps
        arrays = (self._status, self._runs, self._states, self._links, self._ended)
        return self._advance(
            x, opening, self._model.prior, self._hazards, self._settings, *arrays, *trace
        )

    def run_lengths(self) -> cp.Array:
        """Return the probability of each run length from 1; the last takes all longer ones."""
        runs, longest = self._runs[:, self._live], min(self.time, self._rules.longest)
        lengths, p = np.minimum(self.time - runs[START], longest).astype(int), np.exp(runs[LOG_P])
        return np.bincount(lengths - 1, p / p.sum(), longest)

    def is_suspect(self, step: int) -> bool:
        """Say whether a step is among the `suspects`."""
        place = step - self.base
        return place >= 0 and bool(self._links[place]["suspect"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _now=state["_status"][0])  # A copy of a view is no view.

    def suspects(self, first: int, stop: int) -> cp.Array:
        """Return the steps in a range that some plausible run took for outliers."""
        first = max(first, self.base)
        links = self._links[first - self.base : max(stop - self.base, 0)]
        return first + np.flatnonzero(links["suspect"])

    def path(self, settled: bool = False) -> list[Segment]:
        """Return the most probable segments, from the last that was declared.

        `settled` passes over a path that ends in a segment of one step, if there is another.
        """
        runs, states = self._runs[:, self._live], self._states[..., self._live]
        scores = runs[LOG_PATH]
        if settled and np.isfinite(older := scores[runs[START] < self.time - 1]).any():
            scores = older
        best = scores.argmax()
        start, previous = int(runs[START, best]), runs[PREVIOUS, best]
        unchanged = runs[P, : runs[START].searchsorted((previous + start) / 2, "right")].sum()
        path = [Segment(start, self.time, states[..., best].copy(), 1 - unchanged)]
        while (stop := path[-1].start) > self._now["declared"]:
            link, state = self._links[stop - self.base], self._ended[stop - self.base]
            path.append(Segment(int(link["start"]), stop, state.copy(), link["probability"]))
        return path[::-1]

    def declare(self, start: int) -> None:
        """Give up every path but those whose next change is at `start`."""
        self._runs[LOG_PATH, self._live][self._next_changes() != start] = -np.inf
        self._now["declared"] = start

    def doubt(self, since: int) -> None:
        """Count the wait for the next declaration from this step."""
        self._now["doubted"] = since

    def _next_changes(self) -> cp.Array:
        """Return the first undeclared change on each live run's path, or NEVER if it has none."""
        found = np.empty(self._now["high"] - self._now["low"], dtype=np.int64)
        self._trace_back(self._runs, self._links, self._status, found)
        return found

    def _needed(self) -> int:
        """Return the first step whose link may still be read."""
        if self._rules.lag >= self.time - self.base:
            return self.base
        return int(self._next_changes().min(initial=self.time - self._rules.lag - 1))

    def _make_room(self, steps: int) -> None:
        runs, most = self._now["high"] + steps, max(self._rules.longest + SWEEP + 1, 64)
        if min(runs, most) > self._runs.shape[1]:
            self._runs, self._states = (
                _padded(a, min(2 * runs + 64, most), -1) for a in (self._runs, self._states)
            )
        if self.time + steps > self.base + len(self._links):
            first = self._needed()
            kept, size = slice(first - self.base, self.time - self.base), self.time - first
            self._links, self._ended = (
                _padded(a[kept], 2 * (size + steps)) for a in (self._links, self._ended)
            )
            self._now["base"] = first

    def _cover_lengths(self) -> None:
        """Tabulate the hazard for the lengths that the next piece can reach.

        At most one run is older than `longest`. It gets a stretch of its own, which moves on with
        it, so that the table does not grow with the stream's age.
        """
        oldest = self.time - int(self._runs[START, self._now["low"]])
        young = 1 << (min(oldest, self._rules.longest) + PIECE).bit_length()
        old = max(oldest // PIECE * PIECE, young)
        if (young, old) != self._covered:
            rates = hazard_rates(self._hazard, np.r_[1, 1:young, old : old + 2 * PIECE])
            with np.errstate(divide="ignore"):
                self._hazards = np.array([rates, np.log(rates), np.log1p(-rates)])
            self._settings["tabulated"], self._settings["skipped"] = young, old - young
            self._settings["flat"], self._covered = (rates == rates[0]).all(), (young, old)

    def state(self) -> dict[str, cp.Array]:
        """Return the arrays from which `restore` carries on."""
        status, first, live = self._status.copy(), self._needed(), self._live
        status["base"], status["low"], status["high"] = first, 0, live.stop - live.start
        kept = slice(first - self.base, self.time - self.base)
        arrays = {"runs": self._runs[:WORK, live], "states": self._states[..., live]}
        arrays["ended"] = self._ended[kept]
        tables = {"status": status, "links": self._links[kept]}
        for name, table in tables.items():
            arrays |= {f"{name}.{field}": table[field] for field in table.dtype.names or ()}
        return {name: array.copy() for name, array in arrays.items()}

    def restore(self, state: Mapping[str, cp.Array]) -> None:
        """Carry on from saved arrays. Compiled code checks no index, so they are checked here."""
        self._status, self._links = _table(state, "status", STATUS), _table(state, "links", LINK)
        self._now = self._status[0]
        runs, self._states, self._ended = (
            np.array(state[name], float, order="C") for name in ("runs", "states", "ended")
        )
        self._runs = _padded(runs, RUN_FIELDS)
        shape, starts = self._model.prior.shape, runs[START]
        if not (
            runs.shape == (WORK, len(starts))
            and self._states.shape == (*shape, len(starts))
            and self._ended.shape == (len(self._links), *shape)
            and self._live == slice(0, len(starts))
            and self.time - self.base == len(self._links)
            and (np.diff(starts, prepend=-1, append=self.time) >= 1).all()
            and (self.time - starts[1:] < self._rules.longest).all()
            and (self._links["start"] < np.arange(self.base, self.time)).all()
            and runs[LOG_PATH].max() > -np.inf
            and self._now["declared"] >= 0
            and self._next_changes().min() >= self.base
            and self.doubted >= self.time - self._rules.lag
        ):
            raise ValueError("the runs do not match the search")


def _trace_back(runs: cp.Array, links: cp.Array, status: cp.Array, found: cp.Array) -> None:
    low, base, declared = status[0]["low"], status[0]["base"], status[0]["declared"]
    for i in range(len(found)):
        found[i], start = NEVER, int(runs[START, low + i])
        while start > declared and runs[LOG_PATH, low + i] > -math.inf:
            found[i] = start
            start = links[start - base]["start"] if start >= base else -1  # Only if damaged.


def _padded(array: cp.Array, length: int, axis: int = 0) -> cp.Array:
    shape = list(array.shape)
    shape[axis] = length - shape[axis]
    return np.concatenate([array, np.zeros(shape, dtype=array.dtype)], axis)


def _table(state: Mapping[str, cp.Array], name: str, dtype: np.dtype) -> cp.Array:
    columns = [state[f"{name}.{field}"] for field in dtype.names or ()]
    return np.array(list(zip(*columns, strict=True)), dtype=dtype)
