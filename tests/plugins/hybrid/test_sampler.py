"""The Gibbs sampler: its law, its diagnostics and its summaries."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats
from scipy.signal import lfilter

import cpframe as cp
from cpframe_hybrid import Slope, Spike, Step
from cpframe_hybrid.convergence import diagnose
from cpframe_hybrid.gibbs import Hierarchy, State
from cpframe_hybrid.mixtures import MIXTURES
from cpframe_hybrid.series import Series
from cpframe_hybrid.smoother import Smoother, Stiffness
from cpframe_hybrid.states import Shape

BASES = [Slope(), Step(), Spike()]
LAWS = {"laplace": stats.expon(scale=2), "horseshoe": stats.f(1, 1)}


def smoother_of(y):
    return Smoother(Series.of(cp.Observations(y)), [Shape.of(basis) for basis in BASES])


def test_joint_draws_have_the_dense_posteriors_mean_and_covariance(dense):
    random = np.random.default_rng(0)
    smoother, slots = smoother_of(random.normal(size=12)), [12, 19, 23]
    model, y = dense(smoother.series.seen, BASES, 5.0, 0.4), smoother.series.values
    precision = np.full(36, np.inf)
    precision[slots] = 0.5, 2.0, 1.0
    design = np.hstack([np.eye(12), model.shapes[:, slots]])
    information = design.T @ model.precision @ design + np.diag([0] * 12 + [0.5, 2.0, 1.0])
    information[:12, :12] += model.penalty
    mean = np.linalg.solve(information, design.T @ model.precision @ y)
    smoother.solve(Stiffness(5.0, 0.4), precision)
    draws = [smoother.draw(0.3, random) for _ in range(4000)]
    joint = np.array([np.r_[one.fitted - one.shifts, one.sizes[slots]] for one in draws])
    white = (joint - mean) @ np.linalg.cholesky(information) / 0.3
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=0.06)
    np.testing.assert_allclose(np.cov(white.T), np.eye(15), atol=0.08)


@pytest.mark.parametrize(
    ("prior", "given"),
    [("horseshoe", (None, None)), ("laplace", (None, None)), ("laplace", (3, 2))],
)
def test_sweeps_on_data_from_the_model_keep_the_prior(prior, given):
    """Geweke (2004): alternating a sweep with fresh data must leave the joint law as it is."""
    random, smoother = np.random.default_rng(1), smoother_of(np.arange(7.0))
    slots, scales = np.flatnonzero(smoother.open), np.array([3.0, 1.0, 0.1])
    hierarchy = Hierarchy(
        smoother=smoother,
        mixture=MIXTURES[prior],
        slots=slots,
        norms=np.resize([2.0, 1.0, 0.7], 21)[slots],
        smoothness=given[0],
        rate=given[1],
        autocorrelation=0.0,
        shapes=(3.0, 3.0, 3.0),
        scales=scales,
        interest=np.cumsum(1.0 + slots % 4),
    )
    state, records = State(hierarchy.tied(np.zeros(3)), np.ones(len(slots))), []
    for _ in range(4000):
        state, draw, _ = hierarchy.sweep(state, np.ones(3), random)
        smoother.series.values[:] = random.normal(draw.fitted, np.exp(state.logs[0] / 2))
        # Under the prior, each of these is uniform.
        variances = special.gammaincc(3, scales / np.exp(state.logs))[hierarchy.free]
        spread = np.sqrt(state.local * np.exp(state.logs[2]))
        shifts = special.ndtr(draw.sizes[slots] * hierarchy.norms / spread)
        records.append(np.r_[variances, shifts, state.local])
    records = np.array(records)[200:]
    *variances, shifts, local = np.split(records, [*range(1, len(variances) + 1), -len(slots)], 1)
    for uniform in (*variances, shifts, LAWS[prior].cdf(local)):
        for power in (1, 2, 6):
            batches = (uniform**power).reshape(19, -1).mean(axis=1)
            assert abs(batches.mean() - 1 / (power + 1)) < min(4 * stats.sem(batches), 0.06)


@pytest.mark.parametrize("prior", MIXTURES)
def test_proposing_a_fresh_variance_keeps_its_prior(prior):
    """A sweep renews every u anyway, which would hide a fault in this one move from the above."""
    random, model = np.random.default_rng(0), SimpleNamespace(mixture=MIXTURES[prior], interest=[1])
    kept = []
    for variance in LAWS[prior].rvs(3000, random_state=random):
        state = State(np.array([0.0, 0.0, 2.0]), np.array([variance]))
        local, bias = Hierarchy._refresh(model, state, random)
        kept.append(local[0] if np.log(random.random()) < bias else variance)
    assert stats.kstest(kept, LAWS[prior].cdf).pvalue > 0.01


def test_diagnostics_match_autoregressive_theory_and_see_disagreement():
    chains = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, 5000)))
    r_hat, effective = diagnose(chains)
    assert r_hat < 1.01
    assert effective == pytest.approx(20_000 * 0.2 / 1.8, rel=0.15)
    assert diagnose(chains + np.c_[[0, 0, 0, 4]])[0] > 1.2
    assert diagnose(chains + np.linspace(0, 8, 5000))[0] > 1.2


def series(size=5.0):
    t = np.arange(100)
    return t / 20, t / 20 + size * (t >= 60) + np.random.default_rng(3).normal(size=100)


@pytest.mark.filterwarnings("error")
def test_intervals_and_bands_hold_the_truth_and_agree_with_the_penalised_fit():
    trend, y = series()
    result = cp.detect(y, "hybrid_bayes", chains=2)
    (event,), details = result.events.itertuples(), result.details
    (fitted,) = cp.detect(y, "hybrid").events.itertuples()
    assert (event.start, event.basis) == (60, "step")
    assert event.probability > 0.95
    assert event.lower < 5 < event.upper
    assert event.upper - event.lower == pytest.approx(4 * fitted.standard_error, rel=0.35)
    assert np.mean((details["trend_lower"] < trend) & (trend < details["trend_upper"])) > 0.9
    # Amid the first 60 values the band can be little narrower than that of their mean.
    assert 0.8 < (details["trend_upper"] - details["trend_lower"])[30] / (4 / 60**0.5) < 2


def test_short_chains_warn_and_the_seed_decides_the_draws():
    with pytest.warns(cp.CpframeWarning, match="R-hat"):
        sizes = [
            cp.detect(series()[1], "hybrid_bayes", chains=2, draws=10, seed=seed).events["size"][0]
            for seed in (1, 1, 2)
        ]
    assert sizes[0] == sizes[1] != sizes[2]


@pytest.mark.filterwarnings("ignore:The hybrid_bayes chains")
@pytest.mark.parametrize("prior", MIXTURES)
@pytest.mark.parametrize("given", [{}, {"smoothness": 1e4, "sparsity": 4}])
def test_either_prior_finds_a_large_step(prior, given):
    events = cp.detect(series(15)[1], "hybrid_bayes", prior=prior, draws=50, **given).events
    assert events[["basis", "start"]].to_numpy().tolist() == [["step", 60]]
