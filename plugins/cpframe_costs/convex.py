"""Where the cost of a rate or a variance, as a function of its logarithm, stays below a level."""

import math


def exponential_range(
    a: float, b: float, level: float, low: float, high: float
) -> tuple[float, float]:
    """Return the part of `low` to `high` in which a e^θ − b θ ≤ `level`, for a and b from 0 up."""
    if a == 0:
        return (max(low, -level / b), high) if b else (low, high) if level >= 0 else (1.0, 0.0)
    if b == 0:
        return (low, min(high, math.log(level / a))) if level > 0 else (1.0, 0.0)
    is_low = low > -math.inf and a * math.exp(min(low, 700.0)) - b * low <= level
    is_high = high < 700 and a * math.exp(high) - b * high <= level
    if is_low and is_high:
        return low, high
    # About the best θ, and in units of b, the excess is e^d − 1 − d.
    best = math.log(b / a)
    room = level / b + best - 1
    if room < 0:
        return 1.0, 0.0
    reach = math.sqrt(2 * room)
    if not is_low:
        low = max(low, best + _root(room, -reach - room))
    if not is_high:
        high = min(high, best + _root(room, math.log1p(room + reach)))
    return low, high


def _root(room: float, d: float) -> float:
    """Solve e^d − 1 − d = room by Newton's method, which converges from outside a convex curve."""
    for _ in range(40):
        slope = math.expm1(d)
        step = (slope - d - room) / slope if slope else 0.0
        d -= step
        if abs(step) <= 1e-13:
            break
    return d
