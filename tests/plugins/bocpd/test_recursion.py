"""The recursion against an enumeration of all segmentations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import cpframe as cp
from cpframe_bocpd import elementary
from plugins.bocpd.reference import HAZARDS, Case, cases, enumerated, regression

EXACT = {"prune": 0, "max_run_length": None}
NORMAL = cases()["normal"].upm


def assert_exact(case, hazard, **fields):
    spec, survival = HAZARDS[hazard]
    result = cp.detect(case.data, "bocpd", upm=case.upm, hazard=spec, **EXACT, **fields)
    truth = enumerated(case, survival, len(case.data))
    for name in ("log_evidence", "run_length", "change_probability"):
        assert_allclose(result.details[name], getattr(truth, name), rtol=0, atol=1e-9)
    return result, truth


@pytest.mark.parametrize("hazard", HAZARDS)
@pytest.mark.parametrize("upm", cases())
def test_every_model_and_hazard_equals_the_enumeration(upm, hazard, interpreted):
    result, truth = assert_exact(cases()[upm], hazard)
    if upm != "bernoulli":  # Its segmentations tie.
        assert result.events["start"].tolist() == truth.best


@pytest.mark.parametrize("hazard", HAZARDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_recursion_equals_the_enumeration(hazard, seed):
    result, truth = assert_exact(cases(n=11, seed=seed)["normal"], hazard)
    assert result.events["start"].tolist() == truth.best


@pytest.mark.parametrize("upm", cases())
def test_time_passes_in_a_gap(upm, interpreted):
    assert_exact(cases(gaps=(0, 3, 7))[upm], "continuous")


def test_independent_columns_multiply(interpreted):
    one, two = cases(gaps=[2], seed=1)["normal"], cases(gaps=[5], seed=2)["normal"]
    data = cp.Observations(np.hstack([one.data.values, two.data.values]))

    def marginal(steps):
        parts = ((one, steps[steps != 2]), (two, steps[steps != 5]))
        return sum(case.marginal(own) for case, own in parts if len(own))

    assert_exact(Case(NORMAL, data, marginal), "table", independent=True)


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_fixed_lag_smoothing_and_history_see_just_so_far(lag):
    case, (spec, survival) = cases()["normal"], HAZARDS["continuous"]
    truths = [enumerated(case, survival, n) for n in range(1, 9)]
    expected = [truths[min(t + lag, 7)].change_probability[t] for t in range(8)]
    for history in (False, True):
        details = cp.detect(
            case.data, "bocpd", upm=NORMAL, hazard=spec, lag=lag, history=history, **EXACT
        ).details
        assert_allclose(details["change_probability"], expected, atol=1e-9)
        assert ("history" in details) == history
    for t, row in zip(details["history_steps"], details["history"], strict=True):
        assert_allclose(row[: t + 1], truths[t].run_length, atol=1e-9)


def test_the_forecast_is_the_distribution_that_the_evidence_implies(interpreted):
    bits = cases()["bernoulli"]
    settings = {"upm": bits.upm, "hazard": HAZARDS["table"][0], "outliers": 0.1, **EXACT}
    x = bits.data.values[:, 0]
    before, after = (cp.detect(y, "bocpd", **settings).details for y in (x, [*x, 1]))
    chance = np.exp(after["log_evidence"] - before["log_evidence"])
    assert after["predicted_mean"][-1] == pytest.approx(chance)
    assert after["predicted_variance"][-1] == pytest.approx(chance * (1 - chance))


def plain_recursion(x, survival, outliers=0.0):
    """Return the evidence and posterior for NORMAL, with scipy's densities and no pruning."""
    prior = np.array([[0.5], [0.4], [1.5], [0.8]])
    runs, joint, lasts = prior[:, :0], np.zeros(0), survival(np.arange(len(x) + 1))
    for t, value in enumerate(x):
        stay = lasts[1 : t + 1] / lasts[:t]
        joint = np.r_[special.logsumexp(joint, b=1 - stay) if t else 0, joint + np.log(stay)]
        mean, kappa, alpha, beta = runs = np.hstack([prior, runs])
        own = stats.t.logpdf(value, 2 * alpha, mean, np.sqrt(beta * (1 + 1 / kappa) / alpha))
        inlier, outlier = (1 - outliers) * np.exp(own), outliers * np.exp(own[0])
        joint += np.log(inlier + outlier)
        gap, more = value - mean, kappa + 1
        learned = [mean + gap / more, more, alpha + 0.5, beta + kappa * gap**2 / (2 * more)]
        runs = np.where(inlier >= outlier, learned, runs)
    return special.logsumexp(joint), special.softmax(joint)


@pytest.mark.parametrize("outliers", [0.0, 0.02])
def test_a_long_series_equals_the_textbook_recursion(outliers):
    x = np.random.default_rng(3).standard_t(4, 400) + np.repeat([0, 3, 1, 1], 100)
    law = stats.weibull_min(1.5, scale=150)
    hazard = {"name": "distribution", "length": law}
    details = cp.detect(x, "bocpd", upm=NORMAL, hazard=hazard, outliers=outliers, **EXACT).details
    evidence, posterior = plain_recursion(x, law.sf, outliers)
    assert details["log_evidence"] == pytest.approx(evidence, abs=1e-9)
    assert_allclose(details["run_length"], posterior, rtol=1e-8, atol=1e-200)


def test_pruning_and_the_cap_barely_move_the_answer():
    x = np.random.default_rng(4).normal(np.repeat([0, 3, 1, 4, 0, 2], 150))
    exact = cp.detect(x, "bocpd", upm=NORMAL, lag=None, **EXACT)
    quick = cp.detect(x, "bocpd", upm=NORMAL, lag=None, prune=1e-12, max_run_length=100)
    assert quick.events["start"].tolist() == exact.events["start"].tolist()
    assert quick.details["log_evidence"] == pytest.approx(exact.details["log_evidence"], abs=0.5)
    assert_allclose(*(r.details["change_probability"] for r in (quick, exact)), atol=0.05)
    assert quick.details["run_length"].shape == (100,)
    assert quick.details["run_length"][-1] > 0.9


def test_the_longest_run_keeps_its_own_hazard_and_all_its_data():
    x = np.random.default_rng(5).normal(size=20_000)
    hazard = {"name": "distribution", "length": "randint(17001, 17002)"}
    result = cp.detect(x, "bocpd", upm=NORMAL, hazard=hazard, max_run_length=10)
    assert result.events["start"].tolist() == [17_001]
    assert result.details["segments"]["mean"][0] == pytest.approx(
        (x[:17_001].sum() + 0.5 * 0.4) / 17_001.4
    )


def test_one_segment_has_the_closed_form_evidence():
    x = np.random.default_rng(6).normal(size=600)
    details = cp.detect(x, "bocpd", upm=NORMAL, hazard={"name": "table", "values": 0}).details
    expected = regression(x, np.ones((600, 1)), 0.5, 0.4, 1.5, 0.8)
    assert details["log_evidence"] == pytest.approx(expected, abs=1e-9)


def test_smoothing_does_not_depend_on_the_pieces(monkeypatch):
    x = np.random.default_rng(7).normal(np.repeat([0, 2, 0], 60))
    for lag in (5, 70, None):
        whole = cp.detect(x, "bocpd", upm=NORMAL, lag=lag, max_run_length=30).details
        with monkeypatch.context() as patch:
            patch.setattr("cpframe_bocpd.filter._WORK", 2000)
            pieces = cp.detect(x, "bocpd", upm=NORMAL, lag=lag, max_run_length=30).details
        assert_allclose(pieces["change_probability"], whole["change_probability"], atol=1e-12)


def test_the_history_is_bounded():
    x = np.random.default_rng(8).normal(size=4500)
    details = cp.detect(x, "bocpd", upm=NORMAL, history=True, max_run_length=1200).details
    assert details["history"].shape == (1500, 1000)
    assert details["history_steps"][-1] == 4499
    assert_allclose(details["history"].sum(axis=1), 1)
    assert_allclose(details["history"][-1, :999], details["run_length"][:999], atol=1e-12)


def test_smoothing_that_would_not_fit_is_refused():
    with pytest.raises(cp.DataError, match="shorter lag"):
        cp.detect(np.arange(20_000.0), "bocpd", upm=NORMAL, lag=None, max_run_length=None)


def test_the_elementary_functions_agree_with_the_library():
    x = np.r_[0, -np.geomspace(1e-9, 599, 500)]
    assert_allclose([elementary.exp_negative(v) for v in x], np.exp(x), rtol=2e-13)
    x = np.r_[np.geomspace(1e-300, 1e300, 301), np.linspace(0.5, 2, 301), 1 + 1e-12]
    assert_allclose([elementary.log(v) for v in x], np.log(x), rtol=1e-13)
    assert elementary.log_sum(-np.inf, -np.inf) == -np.inf
    assert elementary.log_sum(-np.inf, 2.0) == 2.0
