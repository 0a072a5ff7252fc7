"""One fault is one event: joining the pieces into which an exact optimum can cut it."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.residuals import Residuals
from cpframe.engine.objective import Findings

_TOUCHING = 3  # steps between two pieces, that are too few to call a return to normal
_BRIDGE = 0.35  # A gap is part of the fault if this share of the departure goes on through it.
_FAINT = 0.15  # standard deviations, below which that share cannot be told from nothing
_FURTHEST = 5  # The gap between two pieces is at most this many times the longer.
_PULSE = 96  # steps, within which any leap may be undone by another
_ALIKE = 0.3  # of a leap: how far its return may differ from it, and the largest move between them
_PLAIN, _PADDING = 5.0, 2.5  # standard deviations: of a plain fault, and of the steps beside it
_LULL, _ORDINARY = 10, 2.0  # steps, and standard deviations: most events by chance are within both
_REPEATS = 0.5  # Where more of the steps repeat the last value, a long run is no stuck sensor.


class Episode(NamedTuple):
    """A span of steps, with the evidence for it and the view that gave it."""

    start: int
    stop: int
    score: float
    affected: Array
    view: str = "forecast"


def episodes(found: Findings, data: Residuals, shortest: int) -> list[Episode]:
    """Return the events of an optimum, with the pieces of each fault joined."""
    pieces: list[Episode] = []
    for start, stop, score, _, affected in zip(*found[:5], strict=True):
        piece = Episode(int(start), int(stop), float(score), affected)
        pieces.append(_trimmed(piece, data) if stop - start == shortest else piece)
    return _joined(_joined(pieces, _touching), partial(_one_fault, data=data))


def _joined(pieces: list[Episode], join: Callable[..., Episode | None]) -> list[Episode]:
    joined: list[Episode] = []
    for piece in pieces:
        while joined and (whole := join(joined[-1], piece)):
            piece = whole
            joined.pop()
        joined.append(piece)
    return joined


def _touching(first: Episode, second: Episode) -> Episode | None:
    longer = max(first.stop - first.start, second.stop - second.start)
    return united(first, second) if second.start - first.stop <= min(_TOUCHING, longer) else None


def united(one: Episode, other: Episode) -> Episode:
    """Return one episode over both, in the view of the first."""
    start, stop = min(one.start, other.start), max(one.stop, other.stop)
    return Episode(start, stop, one.score + other.score, one.affected | other.affected, one.view)


def is_lull(span: Episode, data: Residuals) -> bool:
    """Say whether an event is just a few ordinary values that happen to be alike."""
    sizes = np.nan_to_num(abs(data.z[span.start : span.stop, span.affected]))
    return bool(len(sizes) < _LULL and sizes.max() < _ORDINARY)


def _trimmed(piece: Episode, data: Residuals) -> Episode:
    """Drop the ordinary steps with which a short fault was padded to the least length."""
    sizes = np.nan_to_num(abs(data.z[piece.start : piece.stop, piece.affected])).max(axis=1)
    if sizes.max() < _PLAIN:
        return piece
    odd = np.flatnonzero(sizes > _PADDING)
    return piece._replace(start=piece.start + int(odd[0]), stop=piece.start + int(odd[-1]) + 1)


def _one_fault(first: Episode, second: Episode, data: Residuals) -> Episode | None:
    """Return the episode of which both are pieces, if there is one."""
    gap, whole = second.start - first.stop, united(first, second)
    longer = max(first.stop - first.start, second.stop - second.start)
    if _touching(first, second):
        return whole
    shared = np.flatnonzero(first.affected & second.affected)
    if not shared.size or gap > max(_FURTHEST * longer, _PULSE):
        return None
    if _is_pulse(data, first.start, second.start, shared[0]):
        return whole._replace(stop=second.start)
    if gap > _FURTHEST * longer:
        return None
    j, edges = shared[0], (first.start, first.stop, second.start, second.stop)
    spans = [slice(*pair) for pair in pairwise(edges)]
    before, between, after = (_median(data.z[span, j]) for span in spans)
    if before * after > 0:  # It goes on, more faintly.
        least = _BRIDGE * min(abs(before), abs(after))
        return whole if gap <= 2 * longer and between * np.sign(before) > least > _FAINT else None
    # The model has taken the first as a new level, and the second is the way back from that.
    usual = data.expected[first.start, j]
    departure, between, after = (_median(data.values[span, j] - usual) for span in spans)
    returns = between * np.sign(departure) > abs(departure) / 2 > abs(after)
    return whole._replace(stop=second.start) if returns else None


def _is_pulse(data: Residuals, start: int, stop: int, column: int) -> bool:
    """Say whether a leap at `start` stands until one at `stop` undoes it, on a path that moves."""
    moves = np.diff(data.values[max(start - 1, 0) : stop + 1, column])
    if not start or not abs(moves[0]) > 0:
        return False
    moves /= moves[0]
    return bool(abs(moves[-1] + 1) < _ALIKE and (abs(moves[1:-1]) < _ALIKE).all())


def _median(values: Array) -> float:
    values = values[~np.isnan(values)]
    return float(np.median(values)) if len(values) else 0.0


def _runs(values: Array) -> tuple[Array, Array]:
    """Return the start and the length of each run of equal values."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return starts, np.diff(starts, append=len(values))


def stuck_after(values: Array) -> int:
    """Return the length from which a run of equal values is a stuck sensor, or 0 if none is."""
    lengths = np.sort(_runs(values[~np.isnan(values)])[1])
    usual = lengths[:-3]  # The longest few may be the faults themselves.
    if len(usual) < 30 or (repeats := 1 - (len(usual) - 1) / usual.sum()) > _REPEATS:
        return 0
    return int(max(6, 3 * usual[-1], 2 + np.log(1000 * len(values)) / -np.log(repeats)))


def stuck(data: Residuals, limits: tuple[int, ...], penalty: float) -> list[Episode]:
    """Return the runs in which a column repeats one value for longer than its limit.

    A run of zeros is an idle spell or an outage, which the forecast judges.
    """
    found = []
    for j, limit in enumerate(limits):
        starts, lengths = _runs(data.values[:, j])
        long = (lengths >= limit) & (data.values[starts, j] != 0) & (limit > 0)
        for i in np.flatnonzero(long):
            span = int(starts[i]), int(starts[i] + lengths[i])
            affected = np.arange(len(limits)) == j
            found.append(Episode(*span, penalty * lengths[i] / limit, affected, "stuck"))
    return found
