"""Made-up series for the checks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.observations import Observations

STEPS = 120


class Draw(NamedTuple):
    """Steps × columns values, and the mean and standard deviation of the ordinary ones."""

    family: str
    values: Array
    mean: float
    scale: float

    def observed(self) -> Observations:
        """Return the values as a daily series."""
        return Observations(self.values, pd.date_range("2024-01-01", periods=len(self.values)))


def draws(seed: int, columns: int = 1, steps: int = STEPS, quiet: bool = False) -> Iterator[Draw]:
    """Yield real values, then counts, positive values, zeros and ones, and shares.

    Unless they are `quiet`, the steps from 60 to 80 are far above the others.
    """
    rng, size = np.random.default_rng(seed), (steps, columns)
    raised = np.zeros(size)
    raised[60:80] = not quiet
    scale = 2.0 + seed
    yield Draw("real", rng.normal(1 + 10 * scale * raised, scale * (1 + raised)), 1.0, scale)
    yield Draw("counts", rng.poisson(scale**2 * (1 + 5 * raised)) * 1.0, scale**2, scale)
    yield Draw("positive", rng.exponential(scale * (1 + 20 * raised)), scale, scale)
    yield Draw("classes", (rng.random(size) < 0.2 + 0.8 * raised) * 1.0, 0.2, 0.4)
    yield Draw("shares", rng.beta(2 + 50 * raised, 6), 0.25, 48**-0.5)
