"""The contracts of backgrounds, penalties and hazards."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from cpframe.data.arrays import Array
from cpframe.data.observations import Observations
from cpframe.data.residuals import Residuals
from cpframe.interfaces.prior import Background, Hazard, Penalty, Purpose, Trial
from cpframe.messages.errors import DataError, SettingsError
from cpframe.registry.creation import construct, create
from cpframe.testing.contract import require, same
from cpframe.testing.general import General
from cpframe.testing.samples import STEPS, draws

_PURPOSES = Purpose(), Purpose(changes=True)


class BackgroundContract(General):
    covers = Background

    def samples(self, seed: int) -> Iterator[Observations]:
        return (draw.observed() for draw in draws(seed))

    def fit(self, part: Background, sample: Observations) -> Background:
        return part.fit(sample, Purpose())

    def apply(self, fitted: Background, sample: Observations) -> Residuals:
        return fitted.standardise(sample)

    def check_finite(self) -> None:
        data = self.prepared()[1]
        gaps = np.isin(np.arange(STEPS), (0, 17, 18, STEPS - 1))[:, None]
        cases = {
            "a series with gaps": np.where(gaps, np.nan, data.values),
            "a constant series": np.full_like(data.values, data.values.max()),
        }
        for (title, values), purpose in zip(cases.items(), _PURPOSES, strict=True):
            given, seen = Observations(values, data.index), ~np.isnan(values)
            found = self.part.fit(given, purpose).standardise(given)
            require(
                np.array_equal(np.isfinite(found.z), seen) and (found.scale[seen] > 0).all(),
                f"On {title}, z must be finite and the scale above 0 wherever there is a value, "
                "and z must be NaN elsewhere.",
            )

    def check_memory(self) -> None:
        background, data = self.prepared()
        memory, whole = background.memory, background.standardise(data).z
        for first in (min(memory + 5, STEPS - 1), min(memory + 55, STEPS - 1)):
            lead = min(memory, first)
            piece = background.standardise(
                data[first - lead : first + 15 + background.lookahead]
            ).z[lead : lead + 15]
            require(
                same(piece, whole[first : first + 15], 1e-6),
                f"A residual depends on more than its step and the memory={memory} before it. "
                "Learn in fit(), and read time from a clock that fit() keeps.",
            )

    def check_calibrated(self) -> None:
        with suppress(SettingsError):
            if self.part.ready or self.part != construct(type(self.part), {}):
                return  # Settings that were given need not suit this data.
            data = Observations(np.random.default_rng(0).normal(500, 20, size=1000))
            for purpose in _PURPOSES:
                z = self.part.fit(data, purpose).standardise(data).z
                require(
                    abs(z.mean()) < 0.3 and 0.7 < z.std() < 1.3,
                    f"On normal noise, z has mean {z.mean():.3g} and standard deviation "
                    f"{z.std():.3g}, where penalties assume 0 and 1.",
                )


class _Caught(Exception):
    """Carries a trial out of the search that set it."""


@attrs.frozen
class _Catcher(Penalty):
    def choose(self, trial: Trial) -> Any:
        raise _Caught(trial)


def _trial(search: str, seed: int, columns: int) -> Trial:
    """Return what a real search would hand to a penalty."""
    draw = next(draws(seed, columns))
    background = {"name": "known", "mean": draw.mean, "variance": draw.scale**2}
    fields = {"cost": "mean", "background": background, "penalty": _Catcher()}
    try:
        create("search", search, **fields).fit(draw.observed())
    except _Caught as caught:
        return caught.args[0]
    raise AssertionError(f"{search} did not ask for a penalty.")


class PenaltyContract(General):
    covers = Penalty

    def samples(self, seed: int) -> Iterator[Trial]:
        return (_trial(search, seed, 1) for search in ("capa", "pelt"))

    def fit(self, part: Penalty, sample: Trial) -> Penalty:
        return part

    def apply(self, fitted: Penalty, sample: Trial) -> Any:
        return fitted.choose(sample)

    def check_range(self) -> None:
        self.prepared()
        for search, columns in (("capa", 1), ("pelt", 1), ("capa", 2), ("pelt", 2)):
            with suppress(DataError):
                chosen = self.part.choose(_trial(search, 0, columns))
                title = f"For {search} on {columns} column(s), choose() returned {chosen!r}."
                require(
                    isinstance(chosen, tuple) and len(chosen) == 2,
                    f"{title} It must return the penalty and the point penalty.",
                )
                totals = np.ravel(chosen[0])
                values = np.r_[chosen] if search == "capa" else totals  # PELT has no points.
                require(
                    np.shape(chosen[0]) in ((), (columns,)) and (np.diff(totals) >= 0).all(),
                    f"{title} A list needs a total for 1, 2, … columns, none below the last.",
                )
                require(
                    (np.isfinite(values) & (values >= 0)).all(),
                    f"{title} Penalties must be finite and at least 0.",
                )


class HazardContract(General):
    covers = Hazard

    def samples(self, seed: int) -> Iterator[tuple[Observations, Array]]:
        for draw in draws(seed, steps=STEPS * (1 + seed)):
            yield draw.observed(), np.arange(1, 300)

    def fit(self, part: Hazard, sample: tuple[Observations, Array]) -> Hazard:
        return part.fit(sample[0])

    def apply(self, fitted: Hazard, sample: tuple[Observations, Array]) -> Array:
        return fitted.rates(sample[1])

    def check_range(self) -> None:
        lengths = np.r_[1:2000, 10 ** np.arange(4, 10)]
        rates = np.asarray(self.prepared()[0].rates(lengths.copy()), dtype=float)
        require(rates.shape == lengths.shape, "rates() must return one rate for each length.")
        first = np.argmin(valid := (rates >= 0) & (rates <= 1))
        require(
            valid.all(),
            f"The rate for length {lengths[first]:,} is {rates[first]:g}, but a hazard is a "
            "probability, from 0 to 1.",
        )

    def check_rows_independent(self) -> None:
        hazard, (_, lengths) = self.prepared()
        rows = np.r_[0, 0, 5:20, 200:210]
        require(
            same(hazard.rates(lengths[rows]), np.asarray(hazard.rates(lengths))[rows]),
            "A rate depends on the other lengths given with it. Searches ask for any lengths, "
            "so it must depend on its own alone.",
        )
