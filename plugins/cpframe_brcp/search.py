"""The BRCP search: its settings, and its findings as events."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Self
from weakref import WeakKeyDictionary

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_brcp.lengths import Lengths
from cpframe_brcp.noise import Gaussian, Laplace, Noise, StudentT
from cpframe_brcp.pilot import Pilot, run_pilot, worth
from cpframe_brcp.scores import step_scores
from cpframe_brcp.segment import Segment
from cpframe_brcp.segmentation import between_neighbours, propose, segment
from cpframe_brcp.series import Series
from cpframe_brcp.split import Split, Splitter
from cpframe_brcp.units import contrasts, restored

_SIDES = ("before", "after")
# A search is usually run on the data that it has just learned from, and would begin by repeating
# its pilot. The run takes the entry away, or else it goes with the data.
_pilots: "WeakKeyDictionary[cp.Observations, tuple[BRCP, Pilot]]" = WeakKeyDictionary()


@attrs.frozen(kw_only=True)
class BRCP(cp.SizedSearch):
    """Bayesian regression change points, each with a probability and a credible interval.

    Parameters
    ----------
    basis
        One design basis or several, fitted to each segment with an intercept and any covariates.
        The default is a straight line.
    noise
        ``"gaussian"``, ``"student_t"`` or ``"laplace"``, with a scale for each segment.
        ``"auto"`` is Student-t for EM, and Gaussian for exact inference, which takes no other.
    hazard
        The prior on segment lengths. The default is constant, and expects one change a series.
    inference
        ``"em"`` estimates coefficients and scales; ``"exact"`` integrates them out.
    max_changes
        The most changes to report. The default is no limit.
    degrees_of_freedom
        Of Student-t noise.
    correlation
        The lag-1 correlation of the noise, which discounts the evidence. The default is estimated.
    skip_spikes
        Whether to treat runs of up to three wild values as missing.
    coverage
        The probability that a credible interval holds.
    clock
        The time axis of the bases. The default is that of the data.
    background
        What to take out first: seasons, and a reading such as a logarithm or a counter's rate.
        The default is ``"auto"`` if `correlation` is left open and the design is a polynomial.
    direction, min_size
        Report only rises or falls, or only those of some size, such as 5 or ``"10%"``.
    """

    name = "brcp"

    basis: tuple[cp.DesignBasis, ...] = fields.parts("basis", "polynomial", of=cp.DesignBasis)
    noise: str = fields.choice("auto", "gaussian", "student_t", "laplace")
    hazard: cp.Hazard = fields.part("hazard", "constant")
    inference: str = fields.choice("em", "exact")
    max_changes: int | None = fields.integer(None, minimum=1)
    degrees_of_freedom: float = fields.number(4.0, minimum=1)
    correlation: float | None = fields.number(None, minimum=0, below=1)
    skip_spikes: bool = fields.flag(True)
    coverage: float = fields.number(0.9, above=0, below=1)
    clock: cp.Clock | None = fields.record(cp.Clock)
    background: cp.Background | None = fields.part("background", None)

    def __attrs_post_init__(self) -> None:
        if self.inference == "exact" and self.noise not in ("auto", "gaussian"):
            raise cp.SettingsError(
                f"brcp.noise: {self.noise!r} has no conjugate prior, so no exact posterior. "
                "Use inference='em', or noise='gaussian'."
            )

    def learn(self, data: cp.Observations) -> Self:
        clock = self.clock or cp.Clock.fit(data)
        usual = "student_t" if self.inference == "em" else "gaussian"
        hazard = self.hazard.fit(data)
        search = attrs.evolve(
            self,
            basis=tuple(basis.fit(clock) for basis in self.basis),
            noise=usual if self.noise == "auto" else self.noise,
            hazard=hazard,
            clock=clock,
            background=self._fitted_background(data),
        )
        if self.correlation is not None:
            return search
        pilot = run_pilot(search._series(data), hazard)
        search = attrs.evolve(search, correlation=pilot.correlation)
        _pilots[data] = search, pilot
        return search

    def run(self, data: cp.Observations) -> tuple[list[cp.Event], Mapping[str, Any]]:
        assert self.correlation is not None
        owner, pilot = _pilots.pop(data, (None, None))
        pilot = pilot if owner == self else None
        series = pilot.series if pilot else self._series(data)
        noise, steps = self._density(), len(data)
        lengths = Lengths.of(self.hazard, steps, capped=self.max_changes is not None)
        split = Splitter(series, lengths, worth(self.correlation), noise)
        proposed: list[int] = []
        if pilot and not self.correlation and self.max_changes is None:
            proposed = pilot.changes
        elif self.max_changes != 1:
            # Heavy tails would excuse a short segment as outliers, until both its ends are known.
            gaussian = split if noise is None else attrs.evolve(split, noise=None)
            proposed = segment(gaussian, propose(series, split.worth))
        edges = [0, *segment(split, proposed, self.max_changes), steps]

        fits = [Segment.of(series, start, stop, noise) for start, stop in pairwise(edges)]
        answers = between_neighbours(split, edges)
        found = zip(edges[1:-1], answers, *contrasts(self.background, data, fits), strict=True)
        events = [self._event(data, *change) for change in found]
        posterior = np.zeros(steps)
        for answer in answers or [split(0, steps)]:
            posterior[answer.first : answer.first + len(answer.posterior)] += answer.posterior
        rows = (np.arange(*ends) for ends in pairwise(series.edges[edges]))
        curves = [fit.at(one) for fit, one in zip(fits, rows, strict=True)]
        fitted = restored(self.background, data, np.concatenate(curves))
        further = [split(start, stop) for start, stop in pairwise(edges)]
        scores = step_scores(series, answers + further, fits, curves)
        return events, {"posterior": posterior, "fitted": fitted, "scores": scores}

    def extras(self, data: cp.Observations) -> Mapping[str, type]:
        fits = {f"{name}_{side}": float for name in _quantities(data) for side in _SIDES}
        return {"probability": float, "lower": int, "upper": int, **fits}

    def assumptions(self) -> list[str]:
        shapes = " and ".join(map(_title, self.basis)) or "level"
        noise = {
            "student_t": f"Student-t noise ({self.degrees_of_freedom:g} degrees of freedom)",
            "gaussian": "Gaussian noise",
            "laplace": "Laplace noise",
        }.get(self.noise, "noise")
        lines = [*(self.background.assumptions() if self.background else ())]
        lines.append(f"Each segment has its own {shapes}, and its own scale of {noise}.")
        if self.correlation:
            lines.append(
                f"The noise has lag-1 correlation {self.correlation:.3g}, so a value counts as "
                f"{worth(self.correlation):.2g} of an independent one."
            )
        if self.skip_spikes:
            lines.append("Runs of up to three wild values are passed over as spikes.")
        return lines + self.hazard.assumptions()

    def _fitted_background(self, data: cp.Observations) -> cp.Background | None:
        """Return the given background fitted, or else `auto` if it is allowed and has an effect."""
        purpose = cp.Purpose(changes=True)
        if self.background is not None:
            return self.background.fit(data, purpose)
        designed = data.covariate_names or any(b.polynomial_degree is None for b in self.basis)
        if designed or data.offsets is not None or self.correlation is not None:
            return None
        auto = cp.create("background", "auto").fit(data, purpose)
        idle = np.array_equal(auto.adjusted(data).values, data.values, equal_nan=True)
        return None if idle else auto

    def _adjusted(self, data: cp.Observations) -> cp.Observations:
        return self.background.adjusted(data) if self.background else data

    def _series(self, data: cp.Observations) -> Series:
        assert self.clock is not None
        series = Series.of(self._adjusted(data), self.basis, self.clock)
        return series.without_spikes() if self.skip_spikes else series

    def _density(self) -> Noise | None:
        if self.inference == "exact":
            return None
        if self.noise == "student_t":
            return StudentT(self.degrees_of_freedom)
        return Gaussian() if self.noise == "gaussian" else Laplace()

    def _event(
        self, data: cp.Observations, position: int, answer: Split, sides: cp.Array, departure: float
    ) -> cp.Event:
        lower, upper = answer.interval(self.coverage)
        extras = {
            "probability": 1 / (1 + math.exp(-answer.log_odds)),
            "lower": min(lower, position),
            "upper": max(upper, position),
        }
        before, after = sides.tolist()
        phrases = []
        for name, *values in zip(_quantities(data), before, after, strict=True):
            extras |= {f"{name}_{side}": value for side, value in zip(_SIDES, values, strict=True)}
            if name != "slope" or any(values):
                phrases.append(f"{name.replace('_', ' ', 1)} {_contrast(*values)}")
        description = ", ".join(phrases)
        sizes = ((float(departure), before[0]),)
        return cp.Event(
            "change", position, position, answer.log_odds, description, (0,), extras, sizes
        )


def _quantities(data: cp.Observations) -> list[str]:
    """Name the entries of `Segment.summary`."""
    return ["level", "slope", "scale", *(f"coefficient_{name}" for name in data.covariate_names)]


def _contrast(before: float, after: float) -> str:
    """Write two numbers with enough digits to tell them apart."""
    gap, size = abs(after - before), max(abs(before), abs(after))
    digits = int(np.clip(math.log10(size / gap) + 2, 4, 12)) if 1e-12 * size < gap < math.inf else 4
    return f"{before:.{digits}g} to {after:.{digits}g}"


def _title(basis: cp.DesignBasis) -> str:
    degree = basis.polynomial_degree
    if degree is None:
        return f"{basis.name} terms"
    return {0: "level", 1: "straight line"}.get(degree, f"polynomial of degree {degree}")
