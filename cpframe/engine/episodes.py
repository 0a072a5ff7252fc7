"""One fault is one event: joining the pieces into which an exact optimum can cut it."""

from typing import NamedTuple

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.residuals import Residuals
from cpframe.engine.objective import Findings

_TOUCHING = 3  # steps between two pieces, that are too few to call a return to normal
_BRIDGE = 0.35  # A gap is part of the fault if this share of the departure goes on through it.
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
    joined: list[Episode] = []
    for start, stop, score, _, affected in zip(*found[:5], strict=True):
        piece = Episode(int(start), int(stop), float(score), affected)
        piece = _trimmed(piece, data) if stop - start == shortest else piece
        while joined and _is_one_fault(joined[-1], piece, data):
            piece = united(joined.pop(), piece)
        joined.append(piece)
    return joined


def united(one: Episode, other: Episode) -> Episode:
    """Return one episode over both, in the view of the first."""
    start, stop = min(one.start, other.start), max(one.stop, other.stop)
    return Episode(start, stop, one.score + other.score, one.affected | other.affected, one.view)


def _trimmed(piece: Episode, data: Residuals) -> Episode:
    """Drop the ordinary steps with which a short fault was padded to the least length."""
    sizes = np.nan_to_num(abs(data.z[piece.start : piece.stop, piece.affected])).max(axis=1)
    if sizes.max() < 5:
        return piece
    odd = np.flatnonzero(sizes > 2.5)
    return piece._replace(start=piece.start + int(odd[0]), stop=piece.start + int(odd[-1]) + 1)


def _is_one_fault(first: Episode, second: Episode, data: Residuals) -> bool:
    gap, lengths = second.start - first.stop, [one.stop - one.start for one in (first, second)]
    if gap <= min(_TOUCHING, max(lengths)):
        return True
    if (
        gap > 5 * max(lengths)
        or not (shared := np.flatnonzero(first.affected & second.affected)).size
    ):
        return False
    j, spans = (
        shared[0],
        (
            slice(first.start, first.stop),
            slice(first.stop, second.start),
            slice(second.start, second.stop),
        ),
    )
    before, between, after = (_median(data.z[span, j]) for span in spans)
    if before * after > 0:  # It goes on, more faintly.
        least = min(abs(before), abs(after))
        return gap <= 2 * max(lengths) and between * np.sign(before) > _BRIDGE * least > 0.15
    # The model has taken the first as a new level, and the second is the way back from that.
    departure, between, after = (
        _median(data.values[span, j] - data.expected[first.start, j]) for span in spans
    )
    return between * np.sign(departure) > abs(departure) / 2 > abs(after)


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
        for i in (
            np.flatnonzero((lengths >= limit) & (data.values[starts, j] != 0)) if limit else ()
        ):
            span, affected = (
                (int(starts[i]), int(starts[i] + lengths[i])),
                np.arange(len(limits)) == j,
            )
            found.append(Episode(*span, penalty * lengths[i] / limit, affected, "stuck"))
    return found
