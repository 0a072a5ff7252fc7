"""Functional pruning reaches the same optimum as a search that tries every start."""

import attrs
import numpy as np
import pytest

import cpframe as cp
import exhaustive
from cpframe.engine import envelope, solver
from cpframe.engine.objective import Objective
from cpframe_costs import Mean


@pytest.fixture
def functional(monkeypatch):
    """Make the forest give up at once, and count the searches that the envelope then runs."""
    made, new = [], envelope.new_envelope
    monkeypatch.setattr(solver, "_FOREST_EFFORT", -1)
    monkeypatch.setattr(envelope, "new_envelope", lambda *a: made.append(a) or new(*a))
    return made


@pytest.mark.parametrize("cost", ["mean", "variance", "poisson"])
@pytest.mark.parametrize("search", ["capa", "pelt"])
def test_the_optimum_is_that_of_an_exhaustive_search(cost, search, functional):
    rng = np.random.default_rng(2)
    for _ in range(40):
        x = exhaustive.series(rng, cost, rng.integers(14, 300), 1)
        fields = {"background": exhaustive.background(cost), "penalty": rng.uniform(0.1, 12)}
        fields["min_length"] = int(rng.integers(1, 7))
        part = cp.create("cost", exhaustive.COSTS[cost][0])
        every = attrs.frozen(type("Every", (type(part),), {"subadditive": False}))
        ours, theirs = (
            cp.detect(x, search, cost=one, **fields).events
            for one in (part, every(**attrs.asdict(part)))
        )
        assert ours[["start", "stop"]].equals(theirs[["start", "stop"]])
    assert len(functional) == 40


def test_a_sentinel_spoils_nothing_later(functional):
    x = np.random.default_rng(0).normal(np.repeat([0, 4, 0], 300))
    x[100] = 1e30
    fields = {"cost": "mean", "background": "known", "penalty": 25, "min_length": 1}
    assert cp.detect(x, "pelt", **fields).events["start"].tolist() == [100, 101, 300, 600]
    assert functional


def test_a_subclass_with_other_formulas_does_not_inherit_the_pruning():
    class Doubled(Mean):
        def evaluate(self, totals):
            return 2 * totals[2]

    def suits(cost):
        return envelope.suits(Objective(cost=cost, penalties=np.ones(1), min_length=1))

    assert suits(Mean())
    assert not suits(Doubled())


def test_the_work_on_a_noisy_drift_does_not_grow():
    def work(n):
        x = cp.Observations(np.random.default_rng(0).normal(np.linspace(0, 2, n)))
        objective = Objective(cost=Mean(), penalties=np.array([35.0]), min_length=2, partition=True)
        return solver.solve(objective, cp.Residuals.of(x, cp.Clock(), 0.0, 1.0)).evaluations / n

    assert work(400_000) < 1.5 * work(100_000) < 45
