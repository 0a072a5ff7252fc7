"""Noise densities, as functions of the squared standardised residual u².

Each is a scale mixture of normals, so it is fitted by least squares with the weights
−2 d log g / d u². Constant factors are left out, as every model compared has the same ones.
"""

import math
from typing import Protocol

import attrs
import numpy as np

import cpframe as cp

_MANTISSA = 52  # bits of a float


class Noise(Protocol):
    """A density g of unit scale."""

    def evaluate(self, squares: cp.Array) -> tuple[cp.Array, cp.Array]:
        """Return the log density and the weight of each residual."""


@attrs.frozen
class Gaussian:
    def evaluate(self, squares: cp.Array) -> tuple[cp.Array, cp.Array]:
        return -squares / 2, np.ones_like(squares)


@attrs.frozen
class StudentT:
    freedom: float

    def evaluate(self, squares: cp.Array) -> tuple[cp.Array, cp.Array]:
        log_density, weights = np.empty(squares.shape), np.empty(squares.shape)
        _student(float(self.freedom), squares.ravel(), log_density.ravel(), weights.ravel())
        return log_density, weights


@attrs.frozen
class Laplace:
    """The peak is rounded off, or a residual of 0 would get an infinite weight."""

    rounding: float = 1e-3

    def evaluate(self, squares: cp.Array) -> tuple[cp.Array, cp.Array]:
        distance = np.sqrt(squares + self.rounding)
        return -distance, 1 / distance


def _write_student(
    freedom: float, squares: cp.Array, log_density: cp.Array, weights: cp.Array
) -> None:
    for i in range(len(squares)):
        log_density[i] = -(freedom + 1) / 2 * _log1p(squares[i] * (1 / freedom))
        weights[i] = (freedom + 1) / (freedom + squares[i])


def _log1p(x: float) -> float:
    """Return log(1 + x) for x ≥ 0. With no call in it, several values are taken at once."""
    bits = np.float64((1 + x) * math.sqrt(2)).view(np.int64)
    power = (bits >> _MANTISSA) - 1023  # 1 + x is within a factor √2 of this power of 2.
    unit = np.int64((power + 1023) << _MANTISSA).view(np.float64)
    s = (x - (unit - 1)) / (x + (unit + 1))  # The rest of the logarithm is 2 artanh s.
    u, uu = s * s, s * s * s * s
    low = (1 + u * (1 / 3)) + uu * (1 / 5 + u * (1 / 7))
    high = (1 / 9 + u * (1 / 11)) + uu * (1 / 13 + u * (1 / 15))
    return float(float(np.int32(power)) * math.log(2) + 2 * s * (low + uu * uu * high))


_student = cp.compiled(_write_student, allocates=False)
