"""The contracts of design bases and shift bases."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.clock import Clock
from cpframe.interfaces.basis import DesignBasis, ShiftBasis
from cpframe.testing.contract import require, same
from cpframe.testing.general import General


class DesignContract(General):
    covers = DesignBasis

    def samples(self, seed: int) -> Iterator[tuple[Clock, Array]]:
        yield Clock(unit="second", step=3600.0 * (1 + seed), end=120.0), np.arange(120.0)

    def fit(self, part: DesignBasis, sample: tuple[Clock, Array]) -> DesignBasis:
        return part.fit(sample[0])

    def apply(self, fitted: DesignBasis, sample: tuple[Clock, Array]) -> Array:
        return fitted.design(sample[1])

    def check_shape(self) -> None:
        basis = self.prepared()[0]
        for times in ([0.0], [0.0, 0.25, 1.5], [-40.0, -0.5], [1e6, 1e6 + 1]):
            design = basis.design(np.array(times))
            require(
                np.ndim(design) == 2 and len(design) == len(times),
                f"For {len(times)} time(s), design() has shape {np.shape(design)}. "
                "It must be times × columns.",
            )
            require(np.isfinite(design).all(), f"design() is not finite at the times {times}.")

    def check_rows_independent(self) -> None:
        basis, (_, time) = self.prepared()
        whole = np.asarray(basis.design(time.copy()))
        for rows in (slice(7, 30), slice(0, 1), slice(None, None, -7)):
            require(
                same(basis.design(time[rows].copy()), whole[rows]),
                "A row of design() depends on the other times given with it. Methods ask for "
                "any times, so it must depend on its own alone.",
            )

    def check_degree(self) -> None:
        basis = self.prepared()[0]
        if (degree := basis.polynomial_degree) is None:
            return
        time = np.linspace(-3, 3, 60)
        powers = np.vander(time / 3, degree + 1)
        design = np.column_stack([np.ones(60), basis.design(time)])
        design /= np.maximum(np.abs(design).max(axis=0), 1e-300)
        ranks = {np.linalg.matrix_rank(m, 1e-8) for m in (design, np.hstack([design, powers]))}
        require(
            ranks == {degree + 1},
            f"It says polynomial_degree = {degree}, but its columns do not span exactly those "
            "polynomials, which methods would use in their place.",
        )


class ShiftContract(General):
    covers = ShiftBasis

    def samples(self, seed: int) -> Iterator[None]:
        yield None

    def fit(self, part: ShiftBasis, sample: None) -> ShiftBasis:
        return part

    def apply(self, fitted: ShiftBasis, sample: None) -> Any:
        return fitted.operator()

    def check_operator(self) -> None:
        operator = np.array(self.part.operator(), dtype=float)
        require(
            operator.ndim == 1 and np.isfinite(operator).all() and operator[:1].any(),
            f"operator() is {operator}, but must be finite numbers, of which the first is not 0.",
        )
        require(
            (np.abs(np.roots(operator)) <= 1.001).all(),
            f"The operator {operator} gives a shape that grows exponentially. It lists the "
            "differences that undo the shape, the newest first, and not the shape itself.",
        )
