"""Design bases: polynomials and Fourier series."""

from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

import cpframe as cp
from cpframe import fields


@attrs.frozen
class Polynomial(cp.DesignBasis):
    """Powers of time, from 0 up to `degree`."""

    name = "polynomial"
    degree: int = fields.integer(1, maximum=10)

    def design(self, time: cp.Array) -> cp.Array:
        return np.vander(time, self.degree + 1, increasing=True)

    @property
    def polynomial_degree(self) -> int:
        return self.degree


def as_period(value: Any) -> float | str:
    """Validate a period: a number of steps, or a duration, which is kept as text."""
    if isinstance(value, int | float | np.number) and not isinstance(value, bool | np.timedelta64):
        if 0 < value < np.inf:
            return float(value)
    elif not str(value).replace(".", "").isdigit() and pd.Timedelta(value) > pd.Timedelta(0):
        return str(value)
    raise ValueError(f"must be a positive number of steps or a duration like '7D', not {value!r}.")


def in_steps(period: float | str, clock: cp.Clock) -> float:
    """Return a period as a number of the clock's steps."""
    if not isinstance(period, str):
        return period
    if clock.seconds is None:
        raise cp.DataError(
            f"The period {period!r} is a duration, but the data has no time index. "
            "Give it one, or give the period as a number of steps."
        )
    return pd.Timedelta(period).total_seconds() / clock.seconds


@attrs.frozen
class Fourier(cp.DesignBasis):
    """Sines and cosines of one period and its harmonics.

    Parameters
    ----------
    period
        A number of steps, or a duration such as ``"1D"``.
    harmonics
        How many multiples of the frequency to use, the first included.
    """

    name = "fourier"
    examples = ({"period": 12, "harmonics": 2},)
    period: float | str = fields.converted(as_period)
    harmonics: int = fields.integer(1, minimum=1, maximum=500)

    def fit(self, clock: cp.Clock) -> Self:
        return attrs.evolve(self, period=in_steps(self.period, clock))

    def design(self, time: cp.Array) -> cp.Array:
        period = in_steps(self.period, cp.Clock())
        turns = np.outer(time % period, np.arange(1, self.harmonics + 1)) / period
        waves = np.hstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
        # A sine sampled at its zeros must be 0: rounding error would act as a column of noise.
        return np.where(np.abs(waves) < 1e-12, 0.0, waves)
