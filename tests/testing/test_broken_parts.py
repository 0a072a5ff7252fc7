"""Each check catches a part that was broken on purpose, and passes the part that it came from."""

import math
import re
from fractions import Fraction

import attrs
import numpy as np
import pytest

import cpframe as cp
from cpframe import fields
from cpframe.testing import contract_tests
from cpframe.testing.running import _CONTRACTS, _part_cases
from testing.sound_parts import (
    SOUND,
    Ageing,
    Capped,
    Jump,
    Level,
    Line,
    Logarithmic,
    Moments,
    Records,
    RecordTracker,
    Waiting,
)

test_sound_parts = contract_tests(*SOUND)
BROKEN = []


def broken(base, check, message, decorate=attrs.frozen, **members):
    """Note a subclass of a sound part, the check that must fail it, and what that must say."""
    cls = decorate(type(f"Broken{base.__name__}", (base,), {"__doc__": "Broken.", **members}))
    BROKEN.append(pytest.param(cls, check, message, id=f"{cls.kind}-{check}-{message}"))


def finding(*event, **keywords):
    return lambda self, data: ([cp.Event(*event, "", **keywords)], {})


def remembering(self, data):
    object.__setattr__(fitted := attrs.evolve(self, half=self.half or 9), "_n", len(data))
    return fitted


def clipping(self, data):
    return [1.0, np.clip(data.z, -3, 3, out=data.z), data.z**2]


def with_fractions(self, totals):
    return totals[2] - totals[1] ** 2 * float(Fraction(1, int(totals[0])))


def largest(values):
    return sorted(set(values.tolist()), key=Fraction)[-1]


def with_slow_kernel(self, data):
    return [], {"top": cp.compiled(largest)(np.nan_to_num(data.values[:, 0]))}


def counting_one(self, totals, later):
    totals += [1.0, *later[1:]]


def merging_backward(self, totals, later):
    later += totals
    totals[:] = later


def rebinding(self, state, x):
    state = state + np.array([1, x[0]])


def without_gaps(self, data):
    return Records.run(self, cp.Observations(data.values[~np.isnan(data.values)]))


def shifted(by):
    return lambda self, state, x: Waiting.log_predictive(self, state, x) + by(self, state)


# What every part promises
broken(Jump, "builds", "'size' has no default", size=fields.number())
broken(Jump, "builds", "has no field 'typo'", examples=({"typo": 1},))
broken(cp.Basis, "builds", "subclass of one of")
broken(cp.Hazard, "builds", "abstract method")
broken(Jump, "declaration", "needs the decorator", decorate=lambda cls: cls)
broken(cp.ShiftBasis, "declaration", "not frozen", attrs.define, operator=Jump.operator)
broken(Jump, "declaration", "no docstring", __doc__=None)
broken(Ageing, "declaration", "'assumptions' hides", assumptions=fields.number(1))
broken(Jump, "round_trip", "cannot be saved", shape=attrs.field(default=math.exp))
broken(Jump, "round_trip", "mapping builds", lags=attrs.field(default=(1, 2)))
broken(Jump, "round_trip", "mapping builds", rate=fields.converted(lambda v: v / 100, 90))
broken(
    Ageing,
    "round_trip",
    "other results",
    _n=attrs.field(default=1, init=False, eq=False),
    fit=remembering,
    rates=lambda self, lengths: lengths / (lengths + self._n),
)
broken(Level, "input_unchanged", "changed the data", statistics=clipping)
broken(Line, "input_unchanged", "changed the data", design=lambda _, t: t.__itruediv__(9)[:, None])
broken(Capped, "input_unchanged", "its arguments", evaluate=lambda _, b, n, p: np.sqrt(b, out=b))
broken(Ageing, "repeatable", "Seed", rates=lambda _, r: np.random.default_rng().random(len(r)))
broken(Ageing, "settings_kept", "replaced half", fit=lambda s, d: attrs.evolve(s, half=len(d)))
broken(Ageing, "range", "Fitting returned None", fit=lambda self, data: None)

# Slow Python
broken(Level, "compiles", "slow Python.*Fraction", evaluate=with_fractions)
broken(
    Level,
    "compiles",
    "self.spread is not a number",
    evaluate=lambda self, totals: self.spread(totals),
    spread=Level.evaluate,
)
broken(Waiting, "compiles", "slow Python", moments=lambda _, state, x, j: (Fraction(1), 1.0))
broken(Records, "compiles", "compile largest", run=with_slow_kernel)

# Costs
broken(Level, "splitting", "raises their cost", evaluate=lambda s, t: Level.evaluate(s, t) + 1)
broken(Level, "finite", "costs -inf", evaluate=lambda s, t: t[0] * np.log(Level.evaluate(s, t)))
broken(Level, "finite", r"ValueError.*test_broken_parts.py line", evaluate=lambda s, t: math.log(0))
broken(
    Level,
    "rows_independent",
    "comes in blocks",
    statistics=lambda _, data: [1.0, data.z - data.z.mean(), (data.z - data.z.mean()) ** 2],
)
broken(Level, "merging", "from two parts", merge=counting_one)
broken(Level, "merging", "changed `later`", merge=merging_backward)
broken(Level, "merging", "in place", merge=lambda self, totals, later: totals + later)
broken(Level, "merging", "changed its argument", evaluate=lambda _, t: t.__itruediv__(t[0])[2])
broken(Level, "baseline", "twice the", evaluate=lambda s, t: Level.evaluate(s, t) / 2)
broken(Level, "baseline", "same terms", evaluate=lambda s, t: Level.evaluate(s, t) + 1.84 * t[0])
broken(Level, "estimate", "flat array", estimate=lambda _, s: cp.Estimate({}, {}, s.expected))
broken(Level, "estimate", "same param", estimate=lambda _, s: cp.Estimate({len(s): 1}, {}, 0.0))
broken(Level, "estimate", "refused every kind", statistics=lambda _, data: [np.nan, 0.0, 0.0])
broken(Capped, "finite", "baseline is 0 costs -inf", evaluate=lambda _, b, n, p: 1 + np.log(b))

# Bases
broken(Line, "shape", "times × columns", design=lambda self, time: time)
broken(Line, "shape", "not finite", design=lambda self, time: np.log1p(time)[:, None])
broken(Line, "rows_independent", "other times", design=lambda _, t: (t - t.mean())[:, None])
broken(Line, "degree", "polynomial_degree = 1", design=lambda self, time: time[:, None] ** 2)
broken(Jump, "operator", "first is not 0", operator=lambda self: (0, 1))
broken(Jump, "operator", "grows exponentially", operator=lambda self: (-0.5, 1))

# Backgrounds, penalties and hazards
broken(
    Moments,
    "finite",
    "series with gaps",
    standardise=lambda s, d: Moments.standardise(s, cp.Observations(np.nan_to_num(d.values))),
)
broken(
    Moments,
    "memory",
    "memory=0",
    standardise=lambda s, d: cp.Residuals.of(d, cp.Clock(), d.values.mean(), s.scale),
)
broken(
    Moments,
    "calibrated",
    "penalties assume",
    standardise=lambda s, d: cp.Residuals.of(d, cp.Clock(), s.mean, s.scale**2),
)
broken(Logarithmic, "range", "and the point penalty", choose=lambda self, trial: 10.0)
broken(Logarithmic, "range", "at least 0", choose=lambda self, trial: (10.0, -1.0))
broken(Logarithmic, "range", "on 1 column.*a total for", choose=lambda _, t: ([10, 12], 9.0))
broken(Ageing, "range", "length 121 is 1.00833", rates=lambda self, lengths: lengths / self.half)
broken(Ageing, "range", "is nan", rates=lambda _, r: np.exp(-r) / np.exp(1 - r))
broken(Ageing, "rows_independent", "other lengths", rates=lambda _, r: r / r.sum())

# Predictive models
broken(Waiting, "normalised", "integrates to 1.05", log_predictive=shifted(lambda *_: 0.05))
broken(
    Waiting,
    "normalised",
    "one must be 1",
    log_predictive=shifted(lambda self, state: math.log(3 / state[0])),
)
broken(Waiting, "update", "in place", update=rebinding)
broken(
    Waiting,
    "out_of_range",
    "of -1e.09 gives nan",
    log_predictive=lambda self, state, x: np.log(x[0] + 1) - x[0],
)
broken(
    Waiting,
    "moments",
    "but the predictive has",
    moments=lambda s, state, x, j: np.power(Waiting.moments(s, state, x, j), [1, 0.5]),
)
broken(Waiting, "shared_by_columns", "in the state", log_predictive=shifted(lambda s, _: s.beta))
broken(Waiting, "estimate", "one number", estimate=lambda self, state: {"state": state})

# Searches
broken(Records, "events", "`finds` must be", finds="outliers")
broken(Records, "events", "malformed", run=finding("point", 5, 5, 1.0))
broken(Records, "events", "within the 120 steps", run=finding("change", 120, 120, 1.0))
broken(Records, "events", "score of NaN", run=finding("point", 5, 6, math.nan))
broken(Records, "events", "their positions", run=finding("point", 5, 6, 1.0, columns=("a",)))
broken(Records, "events", "does not declare", run=finding("point", 5, 6, 1.0, extras={"p": 1}))
broken(Records, "events", "must not use", extras=lambda self, data: {"start": int})
broken(Records, "missing_values", "keep counting", run=without_gaps)
broken(Records, "flat_and_short", "constant series", run=finding("change", 1, 1, 1.0))
broken(Records, "flat_and_short", "IndexError", run=lambda _, d: ([], {"third": d.values[2]}))
broken(
    Records,
    "stream",
    "saved and resumed",
    track=lambda self, window, state: RecordTracker(state["place"][0] if state else 0, 10.0),
)


@pytest.mark.parametrize(("cls", "check", "message"), BROKEN)
def test_a_broken_part_fails_its_check(cls, check, message):
    problems = [case.run().problem for case in _part_cases(cls) if case.check == check]
    assert re.search(message, problems[-1] or "It passed.")


def test_every_check_has_a_broken_part():
    parts = [(cls, f"check_{check}") for cls, check, _ in (row.values for row in BROKEN)]
    tried = {
        getattr(c, n, None) for cls, n in parts for c in _CONTRACTS if issubclass(cls, c.covers)
    }
    assert {getattr(c, n) for c in _CONTRACTS for n in dir(c) if n.startswith("check_")} <= tried


def test_slow_python_is_reported_though_it_was_warned_of_before():
    cls = next(row.values[0] for row in BROKEN if row.values[2] == "compile largest")
    for _ in range(2):
        (case,) = (case for case in _part_cases(cls) if case.check == "compiles")
        assert "slow Python" in case.run().problem
