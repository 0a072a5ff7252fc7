"""Both searches reach the optimum of a search that tries every start."""

import itertools
import json
from pathlib import Path

import attrs
import numpy as np
import pytest

import cpframe as cp
import exhaustive
from cpframe_costs import Mean, MeanVariance

REFERENCE = json.loads((Path(__file__).parent / "capa_reference.json").read_text())
ROUNDS = 25


@pytest.mark.parametrize("case", REFERENCE)
def test_capa_agrees_with_the_r_package_anomaly(case):
    events = cp.detect(case["values"], background="known", **case["options"]).events
    found = events[["kind", "start", "stop", "columns"]].to_dict("records")
    assert found == [event | {"columns": tuple(event["columns"])} for event in case["events"]]


@pytest.mark.parametrize("cost", exhaustive.COSTS)
def test_capa_is_optimal(cost):
    rng = np.random.default_rng(0)
    several = cost in ("mean", "mean_variance", "absolute")
    for _ in range(ROUNDS):
        columns = rng.choice([1, 3]) if several else 1
        x = exhaustive.series(rng, cost, rng.integers(1, 45), columns)
        min_length = int(rng.integers(1, 7))
        max_length = rng.choice([None, min_length + int(rng.integers(12))])
        penalties = np.cumsum(rng.choice([0, 0.5, 3, 10], size=columns))
        points = {
            "point_cost": rng.choice([*exhaustive.POINTS]),
            "point_penalty": rng.uniform(0, 12),
        }
        events = cp.detect(
            x,
            cost=exhaustive.COSTS[cost][0],
            background=exhaustive.background(cost),
            penalty=penalties,
            min_length=min_length,
            max_length=max_length,
            **points,
        ).events
        problem = exhaustive.Problem(x, cost)
        best = problem.best_saving(penalties, *points.values(), min_length, max_length)
        assert problem.saving(events, penalties, *points.values()) == pytest.approx(best, abs=1e-7)
        lengths = (events.stop - events.start)[events.kind == "collective"]
        assert lengths.between(min_length, max_length or len(x)).all()
        assert (events.start.to_numpy()[1:] >= events.stop.to_numpy()[:-1]).all()


@pytest.mark.parametrize("seed", range(24))
def test_long_quiet_stretches_hide_no_better_answer(seed):
    """Under a high penalty the frontier trails far behind, and most roots go unevaluated."""
    rng, partition = np.random.default_rng(seed), seed % 2
    columns, least = rng.choice([1, 1, 4]), int(rng.choice([1, 2, 7, 60]))
    most, penalties = None if partition else rng.choice([None, 70]), rng.uniform(5, 40, columns)
    edges, size = np.sort(rng.integers(700, size=12)), (13, columns)
    levels = rng.choice([0, 0, 0, 0.7, 3, -40, 300], size)[edges.searchsorted(np.arange(700))]
    x, penalties = levels + rng.normal(size=levels.shape), penalties.cumsum()
    weights = np.ones(columns) if partition or columns == 1 else rng.uniform(0.3, 1, columns)
    sums = np.vstack([np.zeros(columns), x.cumsum(axis=0)])

    def gains(starts, stop):
        each = weights * (sums[stop] - sums[starts]) ** 2 / (stop - starts)[:, None]
        totals = np.sort(each)[:, ::-1].cumsum(axis=1) - penalties
        return totals[:, -1] if partition else totals.max(axis=1)

    best = np.r_[0.0, np.full(700, -np.inf)]
    for t in range(1, 701):
        starts = np.arange(max(t - (most or t), 0), t - least + 1)
        alone = -np.inf if partition else best[t - 1]
        best[t] = (best[starts] + gains(starts, t)).max(initial=alone)
    fields = {"cost": "mean", "background": "known", "penalty": penalties, "min_length": least}
    if partition:
        spans = itertools.pairwise([0, *cp.detect(x, "pelt", **fields).events.start, 700])
    else:
        events = cp.detect(x, point_cost=None, max_length=most, weights=weights, **fields).events
        spans = zip(events.start, events.stop, strict=True)
    found = sum(gains(np.array([start]), stop)[0] for start, stop in spans)
    assert found == pytest.approx(best[-1], abs=1e-5)


@pytest.mark.parametrize("cost", exhaustive.COSTS)
def test_pelt_is_optimal(cost):
    rng = np.random.default_rng(1)
    for _ in range(ROUNDS):
        min_length, penalty = int(rng.integers(1, 7)), rng.choice([0, 0.5, 3, 10])
        x = exhaustive.series(rng, cost, rng.integers(min_length, 45), rng.choice([1, 2]))
        changes = cp.detect(
            x,
            "pelt",
            cost=exhaustive.COSTS[cost][0],
            background=exhaustive.background(cost),
            penalty=penalty,
            min_length=min_length,
        ).events.start
        problem = exhaustive.Problem(x, cost)
        best = problem.best_partition(penalty, min_length)
        assert problem.partition(changes, penalty) == pytest.approx(best, abs=1e-7)
        assert np.diff([0, *changes, len(x)]).min() >= min_length


@attrs.frozen
class UnboundedMean(Mean):
    subadditive = False


@attrs.frozen
class UnboundedMeanVariance(MeanVariance):
    subadditive = False


@pytest.mark.parametrize("search", ["capa", "pelt"])
@pytest.mark.parametrize("costs", [(Mean, UnboundedMean), (MeanVariance, UnboundedMeanVariance)])
def test_the_bound_changes_nothing_on_long_series(search, costs):
    # Here groups nest deeply, which they cannot in series short enough for Python to search.
    rng = np.random.default_rng(2)
    for _ in range(12):
        x = exhaustive.series(rng, "mean", 1200, rng.choice([1, 3])) * rng.choice([0.4, 1])
        x += np.linspace(0, rng.choice([0, 2]), len(x))[:, None]
        fields = {"penalty": rng.choice([4, 12, 30]), "min_length": int(rng.integers(2, 12))}
        if search == "capa":
            fields["max_length"] = rng.choice([None, 30, 400])
        fast, slow = (cp.detect(x, search, cost=c(), background="known", **fields) for c in costs)
        assert fast.events[["start", "stop"]].equals(slow.events[["start", "stop"]])


@pytest.mark.parametrize("cost", ["mean", "mean_variance"])
def test_a_given_number_of_changes_is_the_best_such_split(cost):
    rng = np.random.default_rng(3)
    for _ in range(8):
        x = exhaustive.series(rng, cost, 16, 1)
        problem, fields = exhaustive.Problem(x, cost), {"background": "known", "min_length": 2}
        for count in range(5):
            splits = itertools.combinations(range(2, 15), count)
            allowed = [s for s in splits if (np.diff(s) >= 2).all()]
            found = cp.detect(x, "pelt", cost=exhaustive.COSTS[cost][0], n_changes=count, **fields)
            assert len(found.events) == count
            best = min(problem.partition(split, 0) for split in allowed)
            assert problem.partition(found.events.start, 0) == pytest.approx(best)


def test_too_many_changes_are_refused():
    with pytest.raises(cp.DataError, match="5 changes need 18 steps"):
        cp.detect(np.arange(17.0), "pelt", cost="mean", n_changes=5, min_length=3)


@pytest.mark.parametrize(("search", "columns"), [("pelt", 1), ("capa", 1), ("capa", 3)])
def test_the_path_has_the_answer_for_every_penalty(search, columns):
    x = exhaustive.series(np.random.default_rng(4), "mean", 150, columns)
    fields = {"cost": "mean", "background": "known"}
    if search == "capa":
        fields["point_penalty"] = 12
    path = cp.create("search", search, **fields).path(x, 1, 400)
    table = path.table
    assert len(table) > 5
    assert [1, *table.high] == [*table.low, 400]
    for i, row in table.iterrows():
        assert tuple(path.result(i).events.start) == row.starts
    # The default penalty for several columns is a list, which the path scales as a whole.
    shape = np.divide(path.search.penalty, np.ravel(path.search.penalty)[0])
    fields |= {"weights": path.search.weights} if search == "capa" else {}
    for penalty in np.geomspace(1.001, 399, 60):
        events = cp.detect(x, search, penalty=penalty * shape, **fields).events
        row = table.iloc[table.high.searchsorted(penalty)]
        assert (tuple(events.start), tuple(events.stop)) == (row.starts, row.stops)
