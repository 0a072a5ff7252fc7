"""The costs of shapes, kernels, ranks and covariance, and those of overdispersed values."""

import json
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import cpframe as cp
from cpframe.engine import statistics
from cpframe.engine.statistics import Statistics
from exhaustive import Problem

KNOWN = {"name": "known", "mean": 3.0, "variance": 1.0}
NAMES = ["shape", "kernel", "rank", "covariance", "gamma", "negative_binomial"]


def residuals(x, mean=3.0):
    data = cp.Observations(x)
    return cp.Residuals.of(data, cp.Clock.fit(data), mean, 1.0)


def costs(cost, data, spans):
    """Return the compiled cost of each span's columns."""
    return Statistics(cost, data).spans(data, *np.transpose(spans))[1]


def gain(cost, data, start, cut, stop):
    whole, left, right = costs(cost, data, [(start, stop), (start, cut), (cut, stop)]).sum(axis=1)
    return whole - left - right


def wave(rng, paces, lengths, noise=0.1):
    pace = np.repeat(paces, lengths)
    phase = np.cumsum(pace * (1 + 0.1 * rng.normal(size=len(pace))))
    return np.sin(phase) + noise * rng.normal(size=len(pace))


def sample(name, seed, steps=70):
    """Return two columns that suit a cost, with a disturbed stretch and gaps."""
    rng, odd = np.random.default_rng(seed), np.zeros((steps, 1))
    odd[steps // 3 : steps // 2] = 1
    if name == "shape":
        x = np.sin(np.cumsum(0.6 + 1.5 * odd + np.zeros(2), 0)) + rng.normal(size=(steps, 2)) / 9
    elif name == "gamma":
        x = rng.gamma(3, 1 + 4 * odd, (steps, 2))
    elif name == "negative_binomial":
        x = rng.poisson(rng.gamma(3, 1 + 4 * odd, (steps, 2))) * 1.0
    else:
        x = 3 + rng.normal(size=(steps, 2)) + odd * (2 + 3 * rng.normal(size=(steps, 1)))
    x[rng.random(x.shape) < 0.04 * (seed % 2)] = np.nan
    return x


def span_cost(name, cost, data):
    """Return the cost of a span's columns, from the formula and not from merged statistics."""
    x = data.values

    def features(a, b, j):
        rows = data.from_whole(cost._features)[a:b, j]
        rows = rows[~np.isnan(rows[:, 0] + x[a:b, j])]
        own = cost.baseline(data)[a:b, j][~np.isnan(x[a:b, j])].sum()
        return own - len(rows) * (rows.mean(axis=0) ** 2).sum() if len(rows) else own

    def covariance(a, b, j):
        rows = (x[a:b] - 3.0)[:, : j + 1]
        rows = rows[~np.isnan(rows).any(axis=1)]
        if not len(rows):
            return 0.0
        design = np.column_stack([np.ones(len(rows)), rows[:, :j]])
        left = rows[:, j] - design @ np.linalg.lstsq(design, rows[:, j])[0]
        squares = left @ left / np.linalg.cholesky(cost.matrix)[j, j] ** 2
        ratio = max(squares / len(rows), cost.floor[j])
        return len(rows) * np.log(ratio) + squares / ratio

    def deviance(a, b, j):
        if not len(y := x[a:b, j][~np.isnan(x[a:b, j])]):
            return 0.0
        if name == "gamma":
            best, fitted = (
                stats.gamma.logpdf(y, cost.shape[j], scale=m / cost.shape[j]) for m in (y, y.mean())
            )
        else:
            size = 1 / cost.dispersion[j]
            best, fitted = (stats.nbinom.logpmf(y, size, size / (size + m)) for m in (y, y.mean()))
        return 2 * (best - fitted).sum()

    one = {"covariance": covariance, "gamma": deviance, "negative_binomial": deviance}
    return lambda a, b: np.array([one.get(name, features)(a, b, j) for j in range(x.shape[1])])


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", NAMES)
def test_both_searches_reach_the_optimum_of_an_exhaustive_search(name, seed):
    x = sample(name, seed, 40 if name in ("gamma", "negative_binomial") else 70)
    data = residuals(x)
    cost = cp.create("cost", name, **({"width": 10} if name == "shape" else {})).fit(data)
    formula, known = span_cost(name, cost, data), {}
    problem = Problem(x, "mean")
    problem.span = lambda *span: (
        known[span] if span in known else known.setdefault(span, formula(*span))
    )
    problem.baseline = np.where(np.isnan(x), 0.0, cost.baseline(data))
    fields = {"cost": cost, "background": KNOWN, "penalty": 3.0, "min_length": 6}

    changes = cp.detect(x, "pelt", **fields).events["start"]
    assert len(changes)
    assert problem.partition(changes, 3.0) == pytest.approx(problem.best_partition(3.0, 6))
    events, totals = cp.detect(x, point_cost=None, **fields).events, np.array([3.0, 6.0])
    assert len(events)
    best = problem.best_saving(totals, None, 0.0, 6, None)
    assert problem.saving(events, totals, None, 0.0) == pytest.approx(best)


@pytest.mark.parametrize("name", NAMES)
def test_blocks_and_specs_do_not_alter_the_events(name, monkeypatch):
    x = sample(name, 1, 600)
    result = cp.detect(x, "pelt", cost=name, background=KNOWN)
    assert len(result.events)
    saved = json.dumps(result.search.to_mapping())
    assert len(saved) < 100_000
    monkeypatch.setattr(statistics, "_BLOCK", 200)
    again = cp.detect(x, json.loads(saved)).events
    assert again["start"].tolist() == result.events["start"].tolist()
    assert again["score"].to_numpy() == pytest.approx(result.events["score"].to_numpy())


@pytest.mark.parametrize("search", ["capa", "pelt"])
@pytest.mark.parametrize("name", NAMES)
def test_constant_empty_and_tiny_columns_give_no_event(name, search):
    flat = np.full((300, 2), 3.0)
    flat[:, 1] = np.nan
    for x in (flat, np.array([[3.0, 2.0]]), np.array([[3.0, 2.0], [2.0, 3.0], [3.0, 4.0]])):
        assert cp.detect(x, search, cost=name, background=KNOWN).events.empty


def test_a_cut_saves_what_it_would_with_the_whole_kernel_matrix():
    x = sample("kernel", 0, 400)[:, :1]
    cost = cp.create("cost", "kernel").fit(data := residuals(x))
    matrix = np.exp(-0.5 * ((x - x.T) / cost.bandwidth) ** 2)
    centred = matrix - matrix.mean(axis=0) - matrix.mean(axis=1)[:, None] + matrix.mean()
    unit = np.linalg.eigvalsh(centred)[-1] / len(x)

    def exact(a, b):
        return b - a - matrix[a:b, a:b].sum() / (b - a)

    for a, cut, b in [(0, 133, 400), (0, 133, 200), (133, 200, 400)]:
        saving = exact(a, b) - exact(a, cut) - exact(cut, b)
        assert gain(cost, data, a, cut, b) * unit == pytest.approx(saving, rel=0.02)


def test_a_cut_saves_the_kruskal_wallis_statistic_of_its_ranks():
    x = sample("rank", 0, 200)[:, 0].round(1)
    cost = cp.create("cost", "rank").fit(data := residuals(x))
    statistic = stats.kruskal(x[:90], x[90:]).statistic
    assert gain(cost, data, 0, 90, 200) == pytest.approx(statistic * 200 / 199)


def test_savings_agree_with_ruptures():
    peers = pytest.importorskip("ruptures.costs")
    x = sample("covariance", 0, 240)
    for name, peer, columns, tolerance in (
        ("covariance", peers.CostNormal(add_small_diag=False), 2, 0.01),  # It divides by N − 1.
        ("rank", peers.CostRank(), 1, 1e-6),
    ):
        cost = cp.create("cost", name).fit(data := residuals(x[:, :columns]))
        error = peer.fit(x[:, :columns]).error
        theirs = error(0, 240) - error(0, 120) - error(120, 240)
        ours = gain(cost, data, 0, 120, 240)
        assert ours == pytest.approx(theirs, rel=tolerance, abs=2.1 * (name == "covariance"))


def test_the_columns_of_covariance_add_up_to_the_multivariate_normal_density():
    rng = np.random.default_rng(0)
    x = 1e6 + rng.normal(size=(120, 4)) @ rng.normal(size=(4, 4))
    cost = cp.create("cost", "covariance", matrix=np.eye(4), floor=1e-9).fit(data := residuals(x))
    for a, b in [(0, 120), (10, 30)]:
        fitted = stats.multivariate_normal(x[a:b].mean(axis=0), np.cov(x[a:b].T, bias=True))
        expected = -2 * fitted.logpdf(x[a:b]).sum() - (b - a) * 4 * np.log(2 * np.pi)
        assert costs(cost, data, [(a, b)]).sum() == pytest.approx(expected, rel=1e-6)


def correlated(rng, correlations, lengths):
    rho, (a, b) = np.repeat(correlations, lengths), rng.normal(size=(2, sum(lengths)))
    return np.column_stack([a, rho * a + np.sqrt(1 - rho**2) * b])


def two_modes(rng, size):
    return rng.choice([-0.97, 0.97], size) + 0.25 * rng.normal(size=size)


def disturbed(name, rng, odd):
    """Return 1,500 steps, of which those from 600 to 900 differ in the cost's way if `odd`."""
    lengths, inside = [600, 300, 600], np.repeat([0, odd, 0], [600, 300, 600])
    return {
        "shape": lambda: wave(rng, [0.3, 0.3 + 0.2 * odd, 0.3], lengths),
        "kernel": lambda: np.where(inside, two_modes(rng, 1500), rng.normal(size=1500)),
        "rank": lambda: rng.standard_cauchy(1500) + 2 * inside,
        "covariance": lambda: correlated(rng, [0.7, 0.7 - 1.2 * odd, 0.7], lengths),
        "gamma": lambda: rng.gamma(1.5, 2 + 4 * inside),
        "negative_binomial": lambda: rng.poisson(rng.gamma(1.5, 5 + 12 * inside)),
    }[name]()


@pytest.mark.parametrize("search", ["capa", "pelt"])
@pytest.mark.parametrize("name", NAMES)
def test_the_auto_penalty_finds_a_change_of_the_costs_own_kind_and_no_other(name, search):
    right, fields = 0, {"cost": name, "background": "robust", "penalty": "auto"}
    for seed in range(4):
        quiet, found = (
            cp.detect(disturbed(name, np.random.default_rng(seed), odd), search, **fields).events
            for odd in (0, 1)
        )
        edges = np.unique(found[["start", "stop"]])
        right += quiet.empty and len(edges) == 2 and abs(edges - [600, 900]).max() < 40
    assert right >= 3


def test_the_description_of_a_covariance_change_gives_the_correlation():
    x = correlated(np.random.default_rng(0), [0.8, -0.5], [500, 500])
    (event,) = cp.detect(x, "pelt", cost="covariance").events.to_dict("records")
    assert event["correlation[1]"] == pytest.approx(np.corrcoef(x[event["start"] :].T)[0, 1], 0.01)
    assert "correlation" in event["description"]


def test_a_column_that_repeats_another_is_no_anomaly():
    x = np.random.default_rng(0).normal(3, size=(800, 1)).repeat(2, axis=1)
    assert cp.detect(x, cost="covariance", background=KNOWN).events.empty


@pytest.mark.parametrize("shape", [0.5, 8])
def test_dispersion_is_learned_across_changes_and_outliers(shape):
    rng = np.random.default_rng(0)
    x = rng.gamma(shape, np.repeat([10, 300, 40, 900], 1000) / shape)
    x[::500] = 1e6
    fitted = cp.create("cost", "gamma").fit(residuals(x))
    assert fitted.shape[0] == pytest.approx(shape, rel=0.12)
    fitted = cp.create("cost", "negative_binomial").fit(residuals(rng.poisson(x) * 1.0))
    assert fitted.dispersion[0] == pytest.approx(1 / shape, rel=0.12)


def test_counts_that_are_not_overdispersed_cost_as_under_poisson():
    rate = 5 + 4 * np.sin(np.arange(400) / 9)[:, None]
    data = residuals(np.random.default_rng(0).poisson(rate) * 1.0, rate)
    spans = list(pairwise([0, 50, 130, 400]))
    nearly = cp.create("cost", "negative_binomial", dispersion=1e-7).fit(data)
    exactly = costs(cp.create("cost", "poisson"), data, spans)
    assert costs(nearly, data, spans) == pytest.approx(exactly, rel=1e-4)


def test_shapes_do_not_depend_on_units_or_on_a_gap():
    x = wave(np.random.default_rng(0), [0.3, 0.5], [1000, 1000])
    patchy = x.copy()
    patchy[300:450], patchy[1400:1600:3] = np.nan, np.nan
    plain, large, small, gapped = (
        cp.detect(series, "pelt", cost="shape", background="robust").events["start"].tolist()
        for series in (x, 1e9 - 1e4 * x, 1e-9 * x, patchy)
    )
    assert plain == large == small
    for starts in (plain, gapped):
        assert [start for start in starts if start < 1700] == pytest.approx([1000], abs=20)


@pytest.mark.parametrize(
    ("cost", "x", "error", "words"),
    [
        ("gamma", [1.0, 0.0, 2.0], cp.DataError, "above 0, but position 1"),
        ("negative_binomial", [1.0, -1.0], cp.DataError, "position 1, column .* is negative"),
        ({"name": "gamma", "shape": [1, 2, 3]}, [1.0, 2.0], cp.DataError, "for 1 columns"),
        ({"name": "rank", "knots": [[0, 1]]}, [1.0, 2.0], cp.SettingsError, "learned together"),
        ({"name": "covariance", "matrix": np.eye(2)}, [1.0, 2.0], cp.DataError, "fitted to 2"),
        ({"name": "covariance", "matrix": -np.eye(1)}, [1.0], cp.SettingsError, "definite"),
        ("covariance", np.ones((5, 21)), cp.DataError, "up to 20 columns"),
    ],
)
def test_bad_input_is_named(cost, x, error, words):
    with pytest.raises(error, match=words):
        cp.detect(x, "pelt", cost=cost, background=KNOWN)


def test_the_slow_beat_of_a_pure_tone_against_the_sampling_is_no_change():
    shape = cp.create("cost", "shape")
    for period in (7.002, 12.003, 20.01, 9.501):
        assert shape.propose(residuals(np.sin(2 * np.pi * np.arange(3000) / period))) is None


def test_shapes_cannot_stream():
    with pytest.raises(cp.SettingsError, match="both sides"):
        cp.create("search", "capa", cost="shape", max_length=100).stream()
