"""The trend, the shifts and the noise as one small linear system.

The state holds the level, the slope, the last residual, whatever the bases remember, and a
constant 1. At each row it moves by a matrix, takes a shock from the trend's two sources of
roughness and from each basis, and is compared with the value. A level and a slope driven by white
noise have the cubic smoothing spline as their best estimate (Wahba, 1978).

The trend may also hold a wave w, for which w″ + ν²w is white noise as g″ is. Its two states, w and
w′ / ν, turn through ν radians a step, and the second takes a shock at each row. So its size and
phase can drift, and a very stiff trend is a line plus a sinusoid.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

import cpframe as cp

LEVEL, SLOPE, RESIDUAL, WAVE = range(4)  # A wave takes two places, if there is one.
# The room that a pass works in: some matrices, and then one whose rows are vectors.
MOVE, BACK, SHOCKS, COST, SQUARE, VECTORS = range(6)
STATE, LINK, REACH, PULL, WORK, PRIORS = range(6)
_GAP = 4  # After the priors stands the gap for which they, the move and the shocks were set.


class Shape(NamedTuple):
    """A basis, with its operator written as (1 − B)^order (1 − Σ memory[k] B^(k+1)) / height.

    The factors 1 − B are left to the level and the slope. That keeps the state identifiable, and
    makes a kink a straight line in time however the rows are spaced.
    """

    name: str
    order: int
    memory: tuple[float, ...]
    height: float

    @classmethod
    def of(cls, basis: cp.ShiftBasis) -> "Shape":
        """Factorise a basis' operator, or raise a `SettingsError` that says what is wrong."""
        given = basis.operator()
        title = f"The operator of the basis {basis.name!r}, {given!r},"
        rest = np.asarray(given)
        usable = rest.dtype.kind in "iuf" and rest.ndim == 1 and np.isfinite(rest).all()
        if not (usable and rest[:1].any()):
            raise cp.SettingsError(f"{title} must be finite numbers, of which the first is not 0.")
        height, rest, order = 1 / float(rest[0]), np.trim_zeros(rest / rest[0]), 0
        while order < 2 and abs(rest.sum()) < 1e-12:
            rest, order = np.cumsum(rest)[:-1], order + 1
        if (abs(np.roots(rest)) > 1.001).any():
            raise cp.SettingsError(f"{title} gives a shape that grows exponentially.")
        return cls(basis.name, order, tuple((-rest[1:]).tolist()), height)

    @property
    def is_point(self) -> bool:
        """Whether the shape touches only one row."""
        return not self.order and not self.memory


class System(NamedTuple):
    """The matrices. An entry is ``[0] + gap * [1]``, where gap is the time since the last row.

    Attributes
    ----------
    signal
        What each state adds to the fitted value. A tuple, so that its length is compiled in.
    move : 2 × size × size
    shocks : 2 × shocks × size
        The direction in which each shock pushes the state: the trend's own, then the bases'.
    fades
        The states that are multiplied by their rate to the power of the gap.
    own
        How many of the shocks are the trend's.
    smoothness, frequency
        ω, and the wave's ν in radians a step, or 0 if there is no wave.
    """

    signal: tuple[float, ...]
    move: cp.Array
    shocks: cp.Array
    fades: cp.Array
    own: int
    smoothness: float = 1.0
    frequency: float = 0.0

    @classmethod
    def of(cls, shapes: Sequence[Shape], wave: bool) -> "System":
        """Lay out the state for some shapes, with or without room for a wave."""
        widths = [len(shape.memory) or int(shape.is_point) for shape in shapes]
        first, own = WAVE + 2 * wave, 2 + 2 * wave
        size = first + max(sum(widths), 1) + 1  # padded, so that the usual bases share one kernel
        signal, fades = np.zeros(size), np.zeros(size, dtype=bool)
        move, shocks = np.zeros((2, size, size)), np.zeros((2, own + len(shapes), size))
        signal[LEVEL] = move[0, LEVEL, LEVEL] = move[0, SLOPE, SLOPE] = move[1, LEVEL, SLOPE] = 1
        move[0, -1, -1] = 1
        if wave:
            signal[WAVE] = shocks[0, 0, WAVE] = shocks[0, 1, WAVE + 1] = 1
        # The slope's change over a gap, which is half felt in the level, and the level's own.
        shocks[0, own - 2, SLOPE], shocks[1, own - 2, LEVEL], shocks[0, own - 1, LEVEL] = 1, 0.5, 1
        for b, (shape, width) in enumerate(zip(shapes, widths, strict=True)):
            inlet = np.zeros((2, size))
            if shape.order == 2:
                inlet[0, SLOPE] = inlet[1, LEVEL] = 1
            elif shape.order == 1:
                inlet[0, LEVEL] = 1
            else:
                signal[first], fades[first] = 1, len(shape.memory) == 1 and shape.memory[0] > 0
            inlet[0, first] += width > 0
            for k, weight in enumerate(shape.memory):
                move[:, :, first + k] += weight * inlet
                if k:
                    move[0, first + k, first + k - 1] = 1
            shocks[:, own + b] = shape.height * inlet
            first += width
        return cls(tuple(signal.tolist()), move, shocks, fades, own)

    def space(self) -> np.void:
        """Return zeroed room for a pass to work in."""
        return np.zeros(1, _layout(max(len(self.signal) + 1, self.shocks.shape[1])))[0]


@cache
def _layout(side: int) -> np.dtype[np.void]:
    """Return a record of one array. Its shape is compiled in, so numbers can stay in registers."""
    return np.dtype([("room", float, (VECTORS + 1, side, side))], align=True)


class Rows(NamedTuple):
    """The series as the kernels read it. Row t costs weight · (residual − carry · last residual)².

    A missing value has weight 0.
    """

    values: cp.Array
    gaps: cp.Array
    weights: cp.Array
    carries: cp.Array


def set_row(system: System, rows: Rows, t: int, room: cp.Array) -> None:
    """Write row t's move and its transpose, its shocks, and the precisions of the trend's own."""
    move, back, signal = room[MOVE], room[BACK], system.signal
    size, gap = len(signal), rows.gaps[t]
    if t == 0 or gap != room[VECTORS, PRIORS, _GAP]:
        _set_gap(system, gap, t == 0, room)
    seen = t > 0 and rows.weights[t - 1] > 0
    for j in range(size):
        move[RESIDUAL, j] = -signal[j] if seen else 0.0
    move[RESIDUAL, RESIDUAL] = 0.0 if seen else 1.0
    move[RESIDUAL, size - 1] = rows.values[t - 1] if seen else 0.0
    for j in range(size):
        back[j, RESIDUAL] = move[RESIDUAL, j]


def _set_gap(system: System, gap: float, opening: bool, room: cp.Array) -> None:
    move, shocks, priors = room[MOVE], room[SHOCKS], room[VECTORS, PRIORS]
    size, own = len(system.signal), system.own
    for i in range(size):
        for j in range(size):
            move[i, j] = system.move[0, i, j] + gap * system.move[1, i, j]
        for k in range(system.shocks.shape[1]):
            shocks[k, i] = system.shocks[0, k, i] + gap * system.shocks[1, k, i]
        if system.fades[i]:
            move[i, i] **= gap
    precision = 0.0 if opening else system.smoothness / gap  # The trend starts freely.
    priors[own - 2], priors[own - 1] = precision, 12 * precision / (gap * gap)
    frequency = system.frequency
    if frequency > 0:
        priors[0], priors[1] = 0.0 if opening else math.inf, precision * frequency * frequency
        cosine, sine = math.cos(frequency * gap), math.sin(frequency * gap)
        move[WAVE, WAVE], move[WAVE, WAVE + 1] = cosine, sine
        move[WAVE + 1, WAVE], move[WAVE + 1, WAVE + 1] = -sine, cosine
    for i in range(size):
        for j in range(size):
            room[BACK][j, i] = move[i, j]
    room[VECTORS, PRIORS, _GAP] = 0.0 if opening else gap


def set_innovation(system: System, rows: Rows, t: int, room: cp.Array) -> None:
    """Write as `work` the vector whose product with the state is row t's unforeseen residual."""
    out, signal = room[VECTORS, WORK], system.signal
    for j in range(len(signal)):
        out[j] = -signal[j]
    out[RESIDUAL], out[len(signal) - 1] = -rows.carries[t], rows.values[t]
