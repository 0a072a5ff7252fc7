"""The exponential, the logarithm and comparisons, with no call and no branch.

The compiler can then work on several runs at once, which it cannot around a call into the C
library. The first two split a float into a power of 2 and a rest near 1, and are accurate to about
1e-13.
"""

import math
from typing import Any

import numpy as np

_LOG_2 = math.log(2)
_LOWEST = -600.0  # Below exp(−600), products would soon be slow subnormal numbers.
_FRACTION = 52  # bits of a float
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12))
_ARTANH = tuple(2 / k for k in range(1, 17, 2))


def exp_negative(x: float) -> float:
    """Return exp(x) for x ≤ 0; it is 0 for NaN."""
    power = np.int32((x if x > _LOWEST else _LOWEST) / _LOG_2 - 0.5)
    rest = x - float(power) * _LOG_2
    square = rest * rest
    fourth = square * square
    series = _cubic(_TAYLOR[4:8], rest) + fourth * _cubic(_TAYLOR[8:], rest)
    series = _cubic(_TAYLOR[:4], rest) + fourth * series
    scale = np.int64((np.int64(power) + 1023) << _FRACTION).view(np.float64)
    return float(series * scale) if x > _LOWEST else 0.0


def log(x: float) -> float:
    """Return log(x) for x above 0. It saturates, near ±709, for 0 and infinity."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF) >> _FRACTION
    rest = np.int64(bits - (power << _FRACTION)).view(np.float64)
    s = (rest - 1) / (rest + 1)  # log(rest) = 2 artanh s
    square = s * s
    fourth = square * square
    series = _cubic(_ARTANH[:4], square) + fourth * fourth * _cubic(_ARTANH[4:], square)
    return float(float(np.int32(power)) * _LOG_2 + s * series)


def _cubic(c: tuple[float, ...], x: float) -> float:
    """Evaluate four terms in two halves, which the processor can work on side by side."""
    return (c[0] + c[1] * x) + x * x * (c[2] + c[3] * x)


def log_sum(a: float, b: float) -> float:
    """Return log(exp a + exp b)."""
    return (a if a > b else b) + log(1 + exp_negative(-abs(a - b)))


def rank(x: float) -> int:
    """Return an integer that sorts as x does."""
    return _turned(np.float64(x).view(np.int64))


def from_rank(rank: int) -> float:
    """Return the float that has a `rank`."""
    return float(np.int64(_turned(rank)).view(np.float64))


def _turned(bits: Any) -> Any:
    """Reverse the order of the negative numbers. Doing so twice changes nothing."""
    return bits ^ ((bits >> 63) & (2**63 - 1))
