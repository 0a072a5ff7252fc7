"""BRCP's numerics, against dense linear algebra, scipy's densities and the plain iteration."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, logsumexp, softmax

import cpframe as cp
from cpframe_brcp.least_squares import solve, sweep
from cpframe_brcp.noise import StudentT
from cpframe_brcp.split import Split

AS_GIVEN = {"correlation": 0, "skip_spikes": False, "max_changes": 1}


def polynomial(degree):
    return {"name": "polynomial", "degree": degree}


def dense_log_bayes(y, X):
    """Return the log Bayes factor for each position, from multivariate t densities."""
    e = y - X @ np.linalg.lstsq(X, y)[0]
    variance = np.mean(np.diff(e) ** 2) / 2
    breadth = 9 * np.mean(e**2) / variance

    def evidence(rows):
        m = len(e[rows])
        projection = X[rows] @ np.linalg.pinv(X[rows], rtol=1e-12)
        shape = variance * (np.eye(m) + breadth * m * projection)
        return stats.multivariate_t(shape=shape, df=1).logpdf(e[rows])

    fewest, found = np.linalg.matrix_rank(X) + 2, np.full(len(y), -np.inf)
    for i in range(fewest, len(y) - fewest + 1):
        found[i] = evidence(slice(i)) + evidence(slice(i, None)) - evidence(slice(None))
    return found


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", ["level", "line", "cubic", "fourier", "twins", "dummy"])
def test_the_exact_posterior_equals_a_dense_computation(model, seed):
    rng, t = np.random.default_rng(seed), np.arange(60.0)
    y = rng.normal(size=60) * np.where(t < 25, 1, 2) + 14 * (t >= 25)
    z, waves = rng.normal(size=60), [np.cos(t * np.pi / 6), np.sin(t * np.pi / 6)]
    basis, covariates, columns = {
        "level": (polynomial(0), None, []),
        "line": (polynomial(1), None, [t]),
        "cubic": (polynomial(3), None, [t / 60, (t / 60) ** 2, (t / 60) ** 3]),
        "fourier": (["polynomial", {"name": "fourier", "period": 12}], None, [t, *waves]),
        "twins": ((), np.column_stack([z, z]), [z]),
        "dummy": ((), t >= 45, [t >= 45]),
    }[model]
    data = cp.Observations(y, covariates=covariates)
    hazard = {"name": "constant", "mean_length": 80}
    result = cp.detect(data, "brcp", basis=basis, hazard=hazard, inference="exact", **AS_GIVEN)

    log_odds = dense_log_bayes(y, np.column_stack([np.ones(60), *columns])) - np.log(79)
    np.testing.assert_allclose(result.details["posterior"], softmax(log_odds), rtol=1e-7, atol=0)
    (event,) = result.events.itertuples()
    assert event.start == log_odds.argmax()
    assert event.score == pytest.approx(logsumexp(log_odds), abs=1e-8)
    assert event.probability == pytest.approx(expit(logsumexp(log_odds)))


def test_a_hazard_is_the_prior_on_location():
    y, law = np.random.default_rng(0).normal(size=50), stats.gamma(3, scale=40)
    hazard = {"name": "distribution", "length": law}
    result = cp.detect(y, "brcp", basis=(), hazard=hazard, inference="exact", correlation=0)
    i = np.arange(50)
    with np.errstate(divide="ignore"):
        prior = np.log(law.cdf(i) - law.cdf(i - 1)) + law.logsf(50 - i - 1)
    expected = softmax(prior + dense_log_bayes(y, np.ones((50, 1))))
    np.testing.assert_allclose(result.details["posterior"], expected, rtol=1e-7)


def test_gaussian_em_reaches_the_fixed_point_of_the_plain_iteration():
    t = np.arange(120.0)
    y = np.random.default_rng(1).normal(size=120) + 0.3 * np.maximum(t - 50, 0)
    X = np.column_stack([np.ones(120), t])
    guess = np.mean(np.diff(y - X @ np.linalg.lstsq(X, y)[0]) ** 2) / 2
    allowed = (t >= 4) & (t <= 116)
    alpha = allowed / allowed.sum()
    for _ in range(200):
        densities = []
        for member in (np.clip(1 - alpha.cumsum(), 0, 1), alpha.cumsum()):
            e = y - X @ np.linalg.solve(X.T * member @ X, X.T * member @ y)
            scale = np.sqrt((member @ e**2 + guess) / (member.sum() + 1))
            densities.append(stats.norm.logpdf(e, scale=scale))
        d = [densities[0][:i].sum() + densities[1][i:].sum() for i in range(120)]
        alpha = softmax(np.where(allowed, d, -np.inf))
    result = cp.detect(y, "brcp", noise="gaussian", **AS_GIVEN)
    assert alpha.max() < 0.5
    np.testing.assert_allclose(result.details["posterior"], alpha, atol=1e-3)


@pytest.mark.parametrize(
    ("noise", "law"),
    [("gaussian", stats.norm), ("student_t", stats.t(4)), ("laplace", stats.laplace)],
)
def test_each_side_gets_the_maximum_likelihood_fit_of_its_noise(noise, law):
    rng = np.random.default_rng(2)
    y = rng.exponential(size=1000) + 40 * (np.arange(1000) >= 500)  # The three fits differ.
    (event,) = cp.detect(y, "brcp", basis=(), noise=noise, **AS_GIVEN).events.itertuples()
    for level, side in ((event.level_before, y[:500]), (event.level_after, y[500:])):
        best = optimize.minimize(
            lambda p, side=side: np.sum(p[1] - law.logpdf((side - p[0]) / np.exp(p[1]))),
            [side.mean(), 0],
            method="Nelder-Mead",
        )
        assert level == pytest.approx(best.x[0], abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_every_prefix_fit_equals_least_squares(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(30, 5)), rng.normal(size=30)
    X[:, 2], X[:12, 3] = X[:, 0] - 2 * X[:, 1], 0
    found = sweep(X, y)
    for m in range(1, 31):
        beta, _, rank, _ = np.linalg.lstsq(X[:m], y[:m], rcond=1e-10)
        assert found.rss[m] == pytest.approx(np.sum((y[:m] - X[:m] @ beta) ** 2), abs=1e-10)
        assert found.rank[m] == rank


@pytest.mark.parametrize("freedom", [1, 4, 1e12])
def test_students_log_density_is_accurate_at_every_size(freedom):
    squares = np.r_[0, np.geomspace(1e-30, 1e300, 20_000), np.linspace(0, 50, 1000)]
    expected = -(freedom + 1) / 2 * np.log1p(squares / freedom)
    np.testing.assert_allclose(StudentT(freedom).evaluate(squares)[0], expected, rtol=1e-12)


@pytest.mark.parametrize("rows", [3, 30, 256, 900])
@pytest.mark.parametrize("work", [5000, 10**7])
def test_a_weighted_fit_in_blocks_equals_least_squares(monkeypatch, rows, work):
    monkeypatch.setattr("cpframe_brcp.least_squares._WORK", work)
    rng = np.random.default_rng(rows)
    X, y, weights = rng.normal(size=(2, rows, 5)), rng.normal(size=(2, rows)), rng.random((2, rows))
    X[..., 2], X[:, : rows // 2, 3], weights[:, 4:300:2] = X[..., 0] - 2 * X[..., 1], 0, 0
    found = solve(X, y, weights)
    for k, root in enumerate(np.sqrt(weights)):
        beta = np.linalg.lstsq(X[k] * root[:, None], y[k] * root, rcond=1e-10)[0]
        np.testing.assert_allclose(found.residuals[k], y[k] - X[k] @ beta, atol=1e-9)
        np.testing.assert_allclose(X[k] @ found.coefficients[k], X[k] @ beta, atol=1e-9)
        assert found.coefficients[k, 2] == 0


@pytest.mark.parametrize("seed", range(10))
def test_the_interval_is_the_shortest_that_holds_its_probability(seed):
    p = np.random.default_rng(seed).dirichlet(np.full(25, 0.3))
    runs = [(b - a, -p[a : b + 1].sum(), a, b) for a in range(25) for b in range(a, 25)]
    *_, lower, upper = min(run for run in runs if -run[1] >= 0.8)
    assert Split(1.0, 100, p).interval(0.8) == (100 + lower, 100 + upper)


def test_a_cubic_stays_accurate_far_from_the_origin():
    t = np.arange(50_000)
    curve = 1e8 * (t / 50_000 - 0.3) ** 3 + 10 * (t >= 49_900)
    y = curve + np.random.default_rng(0).normal(size=len(t))
    result = cp.detect(y, "brcp", basis=polynomial(3), inference="exact", correlation=0)
    assert result.events["start"].tolist() == [49_900]
    assert abs(result.details["fitted"] - curve)[:49_900].max() < 0.1
    assert abs(result.details["fitted"] - curve).max() < 1.5
