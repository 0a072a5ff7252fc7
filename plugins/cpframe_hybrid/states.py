"""The trend, the shifts and the noise as one small linear system.

The state holds the level, the slope, the last residual, whatever the bases remember, and a
constant 1. At each row it moves by a matrix, takes a shock from the trend's two sources of
roughness and from each basis, and is compared with the value. A level and a slope driven by white
noise have the cubic smoothing spline as their best estimate (Wahba, 1978).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import cpframe as cp

LEVEL, SLOPE, RESIDUAL = 0, 1, 2
ROUGHNESS = 2  # how many of a row's shocks are the trend's; the bases' follow
_LEAST_SIZE = 5  # smaller states are padded, so that they share one compiled kernel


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
        The direction in which each shock pushes the state.
    fades
        The states that are multiplied by their rate to the power of the gap.
    """

    signal: tuple[float, ...]
    move: cp.Array
    shocks: cp.Array
    fades: cp.Array

    @classmethod
    def of(cls, shapes: Sequence[Shape]) -> "System":
        """Lay out the state for some shapes."""
        widths = [len(shape.memory) or int(shape.is_point) for shape in shapes]
        size = max(RESIDUAL + 1 + sum(widths) + 1, _LEAST_SIZE)
        signal, fades = np.zeros(size), np.zeros(size, dtype=bool)
        move, shocks = np.zeros((2, size, size)), np.zeros((2, ROUGHNESS + len(shapes), size))
        signal[LEVEL] = move[0, LEVEL, LEVEL] = move[0, SLOPE, SLOPE] = move[1, LEVEL, SLOPE] = 1
        move[0, -1, -1] = 1
        # The slope's change over a gap, which is half felt in the level, and the level's own.
        shocks[0, 0, SLOPE], shocks[1, 0, LEVEL], shocks[0, 1, LEVEL] = 1, 0.5, 1
        first = RESIDUAL + 1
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
            shocks[:, ROUGHNESS + b] = shape.height * inlet
            first += width
        return cls(tuple(signal.tolist()), move, shocks, fades)


class Rows(NamedTuple):
    """The series as the kernels read it. Row t costs weight · (residual − carry · last residual)².

    A missing value has weight 0.
    """

    values: cp.Array
    gaps: cp.Array
    weights: cp.Array
    carries: cp.Array


def set_row(
    system: System, rows: Rows, t: int, last: int, move: cp.Array, shocks: cp.Array
) -> None:
    """Change `move` and `shocks` from those of row `last`, or -1 for none, to those of row t."""
    size, gap = len(system.signal), rows.gaps[t]
    if last < 0 or gap != rows.gaps[last]:
        for i in range(size):
            for j in range(size):
                move[i, j] = system.move[0, i, j] + gap * system.move[1, i, j]
            for k in range(system.shocks.shape[1]):
                shocks[k, i] = system.shocks[0, k, i] + gap * system.shocks[1, k, i]
            if system.fades[i]:
                move[i, i] **= gap
    seen = t > 0 and rows.weights[t - 1] > 0
    for j in range(size):
        move[RESIDUAL, j] = -system.signal[j] if seen else 0.0
    move[RESIDUAL, RESIDUAL] = 0.0 if seen else 1.0
    move[RESIDUAL, size - 1] = rows.values[t - 1] if seen else 0.0


def set_innovation(system: System, rows: Rows, t: int, out: cp.Array) -> None:
    """Write the vector whose product with the state is row t's unforeseen residual."""
    size = len(system.signal)
    for j in range(size):
        out[j] = -system.signal[j]
    out[RESIDUAL], out[size - 1] = -rows.carries[t], rows.values[t]


def roughness_precision(smoothness: float, gap: float, t: int, k: int) -> float:
    """Return the precision of one of the trend's shocks. Those of row 0 start the trend freely."""
    if t == 0:
        return 0.0
    return smoothness / gap if k == 0 else 12 * smoothness / (gap * gap * gap)
