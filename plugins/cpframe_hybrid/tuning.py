"""Choosing the smoothness, the sparsity, the autocorrelation and the period together."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

import cpframe as cp
from cpframe_hybrid.prices import crowding, period_charge, tariff, threshold
from cpframe_hybrid.smoother import Fit, Smoother, Stiffness
from cpframe_hybrid.support import Support, improve
from cpframe_hybrid.waves import likely_period

_NARROWEST, _WIDEST = 1.0, 2e4  # bandwidths, in steps
_STIFF = 100.0  # a bandwidth from which the trend takes under 1% of the degrees of freedom
_MOST_PERSISTENT = 0.98
_PILOT = 4000  # values; a long series takes its first guess from an excerpt of this many or more
_FEWEST_FOR_A_WAVE = 30  # values; it takes three numbers, and could fit anything shorter
_NO_SLOTS = np.empty(0, dtype=int)


class Choice(NamedTuple):
    """Settings, the shifts that they find, and the criterion, of which less is better."""

    criterion: float
    stiffness: Stiffness
    price: float
    slots: cp.Array


def widest(smoother: Smoother) -> float:
    """Return the bandwidth beyond which the trend is as good as straight."""
    return min(max(float(smoother.series.gaps.sum()), 2 * _NARROWEST), _WIDEST)


def noise_variance(smoother: Smoother, fit: Fit, shifts: int) -> float:
    """Return the restricted-likelihood estimate of σ²."""
    return max(fit.loss / max(smoother.count - shifts, 1), smoother.series.floor**2)


@attrs.frozen(eq=False)
class Tuner:
    """Minimises a criterion over the settings that are None. The price is the sparsity squared."""

    smoother: Smoother
    criterion: str
    smoothness: float | None
    price: float | None
    autocorrelation: float | None
    period: float | None = 0.0

    def tune(self) -> Choice:
        """Return the best settings found."""
        if (self.smoothness and self.price) or self.smoother.count < 3:
            # Nothing is open, or there are too few values to tell a shift from anything else.
            smoothness = self.smoothness or widest(self.smoother) ** 4
            stiffness = Stiffness(smoothness, self.autocorrelation or 0.0, self.period or 0.0)
            return Choice(math.nan, stiffness, self.price or 100.0, _NO_SLOTS)
        choice = self._tune_near(self.period or 0.0)
        if self.period is not None or self.smoother.count < _FEWEST_FOR_A_WAVE:
            return choice
        fit = self.smoother.refit(choice.stiffness, choice.slots)
        variance = noise_variance(self.smoother, fit, len(choice.slots))
        period = likely_period(self.smoother, choice.stiffness, fit, variance)
        return min(choice, self._tune_near(period), key=_criterion) if period else choice

    def _tune_near(self, period: float) -> Choice:
        """Return the best settings with no wave, or with one of about this period."""
        if self.smoother.count > 2 * _PILOT:
            excerpt = self.smoother.series.excerpt(max(_PILOT, self.smoother.count // 10))
            pilot = attrs.evolve(self, smoother=Smoother(excerpt, self.smoother.shapes))._tune_near(
                period
            )
            slots = _approach(self.smoother, pilot.stiffness, pilot.price, hasty=True)
            return self._climb(self._settle(pilot.stiffness, slots), close=True)
        choice = self._climb(self._ladder(self.autocorrelation or 0.0, period))
        misfit = self.smoother.refit(choice.stiffness, choice.slots).loss / self.smoother.count
        if self.autocorrelation is not None or misfit < (self.smoother.series.floor / 10) ** 2:
            return choice  # An exact fit leaves no noise to be autocorrelated.
        return min(choice, self._climb(self._ladder(0.7, period)), key=_criterion)

    def _ladder(self, autocorrelation: float, period: float) -> Choice:
        """Stiffen the trend by stages, each starting from the shifts of the last."""
        if self.smoothness is not None:
            return self._settle(Stiffness(self.smoothness, autocorrelation, period), _NO_SLOTS)
        top = widest(self.smoother)
        rungs: list[Choice] = []
        for width in np.geomspace(1.5, top, math.ceil(math.log2(top))):
            slots = rungs[-1].slots if rungs else _NO_SLOTS
            rungs.append(self._settle(Stiffness.of_width(width, autocorrelation, period), slots))
            hopeless = min(map(_criterion, rungs)) + 3 * threshold(self.smoother, width)
            if rungs[-1].criterion > hopeless:
                break
        return min(rungs, key=_criterion)

    def _climb(self, choice: Choice, close: bool = False) -> Choice:
        """Alternate between the stiffness and the shifts, while that helps.

        `close` says that the stiffness is probably near the best already.
        """
        for _ in cp.tracked(range(6), "Choosing the penalties"):
            if close and self._is_level(choice):
                break
            better = self._settle(self._best_stiffness(choice, close), choice.slots)
            near = 0.5 < better.stiffness.width / choice.stiffness.width < 2
            same = near and np.array_equal(better.slots, choice.slots)
            small = choice.criterion - better.criterion < self._trifle
            choice = min(choice, better, key=_criterion)
            if same or small:
                break
        return choice

    @property
    def _trifle(self) -> float:
        """A gain in the criterion that is not worth another round."""
        return max(0.5, 1e-4 * self.smoother.count)

    def _is_level(self, choice: Choice) -> bool:
        """Say whether a step to either side, in each open setting, promises only a trifle."""
        width, (_, rho, period) = choice.stiffness.width, choice.stiffness
        if self.smoothness or (period and not self.period):
            return False
        pairs = [[(width * factor, rho) for factor in (1 / 1.2, 1.2)]]
        if rho and self.autocorrelation is None:
            pairs.append([(width, 1 - (1 - rho) * factor) for factor in (1 / 1.02, 1.02)])
        for pair in pairs:
            sides = (Stiffness.of_width(w, max(r, 1e-9) * bool(rho), period) for w, r in pair)
            low, high = (self._judge(side, choice.slots) - choice.criterion for side in sides)
            # The first is the gain at the foot of a parabola through the three.
            curved = (high - low) ** 2 < 8 * (high + low) * self._trifle
            if not (curved or min(low, high) > -self._trifle / 10):
                return False
        return True

    def _settle(self, stiffness: Stiffness, slots: cp.Array) -> Choice:
        """Alternate between the shifts and the noise's variance, which sets their price."""
        fit, price = self.smoother.refit(stiffness, slots), math.inf
        for _ in range(8):
            last, price = price, self._price(stiffness, fit, len(slots))
            if abs(price / last - 1) < 0.01:
                price = last
                break
            slots, fit, settled = improve(self.smoother, stiffness, price, slots, rounds=20)
            if not settled:
                break
        return Choice(self._judge(stiffness, slots), stiffness, price, slots)

    def _price(self, stiffness: Stiffness, fit: Fit, shifts: int) -> float:
        if self.price is not None:
            return self.price
        # On a curve with hardly any noise, a shift must still stand out from the curve's own bends.
        least = (self.smoother.series.bend / 6) ** 2
        variance = max(noise_variance(self.smoother, fit, shifts), least)
        return threshold(self.smoother, stiffness.reach) * variance

    def _judge(self, stiffness: Stiffness, slots: cp.Array) -> float:
        """Return twice the negative log-likelihood, plus charges for what was fitted."""
        smoother, shifts = self.smoother, len(slots)
        count, fit = smoother.count, smoother.refit(stiffness, slots)
        if self.criterion == "likelihood":
            misfit = fit.loss
            charge = smoother.refit(stiffness).log_det if shifts else fit.log_det
            if stiffness.period:
                # As under a prior worth one value. A flat one would favour a wave that the spline
                # can imitate, since nothing then measures it.
                charge += np.log1p(smoother.wave_variances()).sum()
        else:
            misfit, freedom = fit.squares, smoother.survey().freedom
            charge = math.log(count) * (freedom - shifts) * count / max(count - freedom, 1e-3)
        units = tariff(smoother, stiffness.reach)[slots % len(smoother.shapes)].sum()
        if self.price is not None:
            misfit += self.price * units
        else:
            charge += threshold(smoother, stiffness.reach) * units * crowding(count, shifts)
        if self.autocorrelation is None and stiffness.autocorrelation:
            charge += math.log(count)
        if self.period is None and stiffness.period:
            charge += float(period_charge(smoother, stiffness.period))
        variance = max(misfit / count, smoother.series.floor**2)
        return count * math.log(variance) + misfit / variance + charge

    def _best_stiffness(self, choice: Choice, close: bool) -> Stiffness:
        """Minimise the criterion with the shifts held in their slots."""
        from scipy.optimize import minimize_scalar

        def best(
            build: Callable[[float], Stiffness], low: float, high: float, tolerance: float = 0.05
        ) -> Stiffness:
            found = minimize_scalar(
                lambda x: self._judge(build(math.exp(x)), choice.slots),
                bounds=(math.log(low), math.log(high)),
                options={"xatol": tolerance},
            )
            return build(math.exp(found.x))

        stiffness = choice.stiffness
        if self.smoothness is not None:
            return stiffness
        width, (_, rho, period) = stiffness.width, stiffness
        if self.period is None and period:
            # The likelihood has a peak for each number of cycles that the series could hold.
            share = min(period / self.smoother.series.gaps.sum(), 1.0) / 2
            bounds = period / (1 + share), period * (1 + share)
            period = best(lambda x: Stiffness.of_width(width, rho, x), *bounds, share / 200).period
        if self.autocorrelation is None and rho:
            rho = best(lambda x: Stiffness.of_width(width, 1 - x, period), 1 - _MOST_PERSISTENT, 1)[
                1
            ]
        low, high = max(width / 4, _NARROWEST), min(width * 10, widest(self.smoother))
        # A step of this size in the log changes a long series' criterion by less than a trifle.
        tolerance = 0.5 if close and width > _STIFF else 0.05
        return best(lambda x: Stiffness.of_width(x, rho, period), low, high, tolerance)


def locate(smoother: Smoother, stiffness: Stiffness, price: float) -> Support:
    """Return the shifts that given settings find."""
    return improve(smoother, stiffness, price, _approach(smoother, stiffness, price))


def _approach(
    smoother: Smoother, stiffness: Stiffness, price: float, hasty: bool = False
) -> cp.Array:
    """Return a first guess at the shifts, found under trends that stiffen towards the one given.

    Under a supple trend each shift acts only nearby, so that all can be found at once. Fewer
    stages, if `hasty`, are enough to tune by.
    """
    slots, (width, growth, rounds) = _NO_SLOTS, (16.0, 20, 2) if hasty else (4.0, 6, 3)
    while width < stiffness.width / 2:
        supple = Stiffness.of_width(width, stiffness.autocorrelation, stiffness.period)
        slots, width = improve(smoother, supple, price, slots, rounds).slots, width * growth
    return slots


def _criterion(choice: Choice) -> float:
    return choice.criterion
