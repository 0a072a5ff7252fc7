"""The penalty that gives a stated chance of a false alarm."""

import math
from statistics import NormalDist

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background.bic import over_columns
from cpframe_background.change_penalty import change_penalty
from cpframe_background.empirical_null import anomaly_penalties
from cpframe_background.resistant import ordinary
from cpframe_background.score import Judge
from cpframe_background.shuffling import Shuffler, without_changes
from cpframe_background.stages.tails import fit_tails


@attrs.frozen(kw_only=True)
class Calibrated(cp.Penalty):
    """The penalty at which a series like this one, but undisturbed, rarely raises any event.

    It searches shuffled copies of the residuals. Where the background finds bursts or lulls, which
    shuffling would destroy, the `auto` penalty is used if it is higher.

    Parameters
    ----------
    false_alarm
        The chance of any event in an undisturbed series.
    runs
        The number of copies. The default is 10 / `false_alarm`, and at least 200.
    seed
        For the shuffling.
    """

    name = "calibrated"
    false_alarm: float = fields.number(0.05, minimum=1e-4, maximum=0.5)
    runs: int | None = fields.integer(None, minimum=20, maximum=10**6)
    seed: int = fields.integer(0)

    def __attrs_post_init__(self) -> None:
        if self.runs is not None and self.runs * self.false_alarm < 1:
            raise cp.SettingsError(
                f"calibrated needs at least {math.ceil(1 / self.false_alarm)} runs to see a false "
                f"alarm rate of {self.false_alarm:g}, but has {self.runs}."
            )

    def choose(self, trial: cp.Trial) -> tuple[cp.Array | float, float]:
        if trial.purpose.family == "shapes":
            raise cp.SettingsError(
                "The penalty 'calibrated' shuffles the values, which leaves no shapes to count. "
                "Use the penalty 'auto' with this cost."
            )
        data, real = trial.data, trial.purpose.family == "real"
        if trial.purpose.changes:
            changes = trial.run(data, change_penalty(trial), None).starts
            data = without_changes(data, changes, real and trial.parameters > 1)
            nulls = Shuffler(data, np.ones(len(data.z), dtype=bool), real)
            return self._critical(trial, nulls, self.false_alarm, None), math.inf
        # A fifth of the chance goes to points, whose share rests on a model of the tails.
        point = trial.as_point(_rare_baseline(trial, self.false_alarm / 5))
        event, _ = usual = anomaly_penalties(trial)
        # Clear anomalies stay out of the copies, but the noise's own extremes must be in them.
        found = trial.run(attrs.evolve(data, z=data.z.clip(-3, 3)), 1.5 * event, None)
        usable = np.ones(len(data.z), dtype=bool)
        edges = np.arange(len(data) + 1) if data.offsets is None else data.offsets
        for start, stop in zip(edges[found.starts], edges[found.stops], strict=True):
            usable[start:stop] = False
        nulls = Shuffler(data, usable if usable.mean() > 0.3 else ~np.zeros_like(usable), real)
        event = self._critical(trial, nulls, self.false_alarm * (0.8 if point else 1), point)
        if trial.steady:
            return event, point or math.inf
        return np.maximum(event, usual[0]), max(point or math.inf, usual[1])

    def _critical(
        self, trial: cp.Trial, nulls: Shuffler, chance: float, point: float | None
    ) -> cp.Array | float:
        """Return the penalty that `chance` of the null series exceed."""
        runs = self.runs or max(math.ceil(10 / self.false_alarm), 200)
        shape = over_columns(2 * math.log(len(trial.data) + 2), trial)
        # Only the highest few matter, so each series is searched from the lowest of those up.
        highest = np.full(max(round(chance * (runs + 1)), 1), 0.05)
        rng = np.random.default_rng(self.seed)
        for _ in cp.tracked(range(runs), "Calibrating"):
            null, level = nulls.draw(rng), highest.min()
            found, none, nudge = trial.run(null, level * shape, point), None, 1e-6
            while not found.points.all():
                none = _eventless(trial, null, level * shape, point) if none is None else none
                # At this penalty the answer ties with having no event.
                tie = math.fsum(np.r_[none, -found.terms]) / found.penalty
                nudge *= 1 if tie > 1 + nudge else 10  # Rounding can hide what an event saves.
                level *= max(tie, 1) * (1 + nudge)
                found = trial.run(null, level * shape, point)
            highest[highest.argmin()] = level
        return highest.min() * shape


def _eventless(
    trial: cp.Trial, data: cp.Residuals, penalty: cp.Array | float, point: float | None
) -> cp.Array:
    """Return the terms of the best answer that has only point anomalies, if any."""
    while True:
        penalty = penalty * 1e6
        if (found := trial.run(data, penalty, point)).points.all():
            return found.terms


def _rare_baseline(trial: cp.Trial, chance: float) -> float:
    """Return the cost under the background that any one value exceeds with the given chance."""
    seen = ~np.isnan(trial.data.z)
    normal, limits = -NormalDist().inv_cdf(chance / 2 / seen.sum()), [0.0]
    for baseline, z, kept in zip(trial.baseline.T, trial.data.z.T, seen.T, strict=True):
        if kept.any():
            roots = np.sign(z[kept]) * np.sqrt(abs(baseline[kept]))
            judge = Judge.of(roots, 0.0)
            tails = fit_tails(roots, judge)
            heavy = judge.total(
                tails.log_density(roots.clip(-1e30, 1e30)) + judge.widths, 4
            ) > judge.rough(roots, 0)
            limits.append(normal * max(math.sqrt(np.mean(roots[ordinary(roots)] ** 2)), 1))
            limits.append(
                tails.reach(normal)
                if heavy and len(roots) >= 200 and trial.purpose.family == "real"
                else 0.0
            )
    return max(limits) ** 2
