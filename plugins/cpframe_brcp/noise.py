"""Noise densities, as functions of the squared standardised residual u².

Each is a scale mixture of normals, so it is fitted by least squares with the weights
−2 d log g / d u². Constant factors are left out, as every model compared has the same ones.
"""

from typing import Protocol

import attrs
import numpy as np

import cpframe as cp


class Noise(Protocol):
    """A density g of unit scale."""

    def log_density(self, squares: cp.Array) -> cp.Array: ...

    def weights(self, squares: cp.Array) -> cp.Array: ...


@attrs.frozen
class Gaussian:
    def log_density(self, squares: cp.Array) -> cp.Array:
        return -squares / 2

    def weights(self, squares: cp.Array) -> cp.Array:
        return np.ones_like(squares)


@attrs.frozen
class StudentT:
    freedom: float

    def log_density(self, squares: cp.Array) -> cp.Array:
        return -(self.freedom + 1) / 2 * np.log1p(squares / self.freedom)

    def weights(self, squares: cp.Array) -> cp.Array:
        return (self.freedom + 1) / (self.freedom + squares)


@attrs.frozen
class Laplace:
    """The peak is rounded off, or a residual of 0 would get an infinite weight."""

    rounding: float = 1e-3

    def log_density(self, squares: cp.Array) -> cp.Array:
        return -np.sqrt(squares + self.rounding)

    def weights(self, squares: cp.Array) -> cp.Array:
        return 1 / np.sqrt(squares + self.rounding)
