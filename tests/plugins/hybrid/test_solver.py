"""The smoother, the LASSO and the search for a support, against dense linear algebra."""

import itertools

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import minimize
from scipy.signal import lfilter

import cpframe as cp
from cpframe_hybrid import Decay, Slope, Spike, Step, lasso, support
from cpframe_hybrid.edits import gainful_edits
from cpframe_hybrid.prices import tariff
from cpframe_hybrid.series import Series
from cpframe_hybrid.smoother import Smoother, Stiffness
from cpframe_hybrid.states import Shape


@attrs.frozen
class Custom(cp.ShiftBasis):
    name = "custom"
    differences: tuple

    def operator(self):
        return self.differences


RINGING, SETTLING, BEND = Custom((2, -2.4, 1.6)), Custom((1, -1.8, 0.8)), Custom((1, -3, 3, -1))
USUAL = [Slope(), Step(), Spike()]


def problem(seed, n=50, irregular=False, missing=False):
    random = np.random.default_rng(seed)
    gaps = random.choice([0.3, 1, 1, 1, 2.5], n) if irregular else np.ones(n)
    time, rows = np.cumsum(gaps), np.arange(n)
    y = np.sin(time / 8) + 4 * (rows >= 17) + 0.8 * np.maximum(rows - 33, 0) + random.normal(size=n)
    if missing:
        y[[0, 7, 8, 29, n - 1]] = np.nan
    return time, y


def smoother_of(y, time, bases):
    return Smoother(Series.of(cp.Observations(y, time)), [Shape.of(basis) for basis in bases])


@pytest.mark.parametrize("smoothness", [0.01, 30, 1e5])
@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("step", [1, 0.04, 60])
def test_without_shifts_the_trend_is_scipys_spline(smoothness, refit, step):
    time, y = problem(0, irregular=True, missing=True)
    time, seen, smoothness = time * step, ~np.isnan(y), smoothness * step**3
    data = cp.Observations(y, time)
    result = cp.detect(data, "hybrid", smoothness=smoothness, sparsity=1e6, refit=refit)
    spline = make_smoothing_spline(time[seen], y[seen], lam=smoothness)
    assert result.events.empty
    np.testing.assert_allclose(result.details["trend"][1:-1], spline(time[1:-1]), atol=1e-6)


def test_dates_are_counted_in_typical_steps():
    days = np.delete(np.arange(60), [5, 6, 40])
    y = problem(1, len(days))[1]
    series = pd.Series(y, pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"))
    trend = cp.detect(series, "hybrid", smoothness=50, sparsity=1e6).details["trend"]
    np.testing.assert_allclose(trend, make_smoothing_spline(days, y, lam=50)(days), atol=1e-8)


def test_a_long_and_very_stiff_trend_is_the_least_squares_line():
    t = np.arange(200_000)
    y = 1e-3 * t + np.random.default_rng(0).normal(size=len(t))
    trend = cp.detect(y, "hybrid", smoothness=1e32, sparsity=1e6, refit=False).details["trend"]
    np.testing.assert_allclose(trend, np.polyval(np.polyfit(t, y, 1), t), atol=1e-6)


@pytest.mark.parametrize("autocorrelation", [0, 0.6])
@pytest.mark.parametrize(
    ("bases", "irregular"),
    [
        (USUAL, True),
        ([Slope(), Step(), Decay(0.7)], True),
        ([Slope(), SETTLING], False),
        ([BEND, Step()], False),
        ([Step(), RINGING], False),
    ],
)
def test_fit_and_survey_match_dense_algebra(dense, bases, irregular, autocorrelation):
    time, y = problem(2, irregular=irregular, missing=True)
    smoother, stiffness = smoother_of(y, time, bases), Stiffness(40.0, autocorrelation)
    seen = smoother.series.seen
    model, y = dense(seen, bases, *stiffness[:2], time), smoother.series.values[seen]
    slots = np.array([12, 17, 34]) * len(bases) + [len(bases) - 1, 1, 0]
    sizes, covariance, loss = model.refit(y, slots)
    fit, survey = smoother.refit(stiffness, slots), smoother.survey()
    shifts = model.shapes[:, slots] @ sizes
    np.testing.assert_allclose(fit.sizes[slots], sizes, rtol=1e-6)
    np.testing.assert_allclose(fit.shifts[seen], shifts, atol=1e-6)
    np.testing.assert_allclose(fit.fitted[seen], shifts + model.hat @ (y - shifts), atol=1e-7)
    np.testing.assert_allclose(survey.information[slots], np.diag(covariance), rtol=1e-6)
    assert fit.loss == pytest.approx(loss)
    design = model.shapes[:, slots]
    extra = (np.eye(len(y)) - model.hat) @ design @ covariance @ design.T @ model.metric
    assert survey.freedom == pytest.approx(np.trace(model.hat + extra))


def test_log_determinant_is_that_of_the_restricted_likelihood(dense):
    time, y = problem(3, irregular=True, missing=True)
    smoother, differences = smoother_of(y, time, USUAL), []
    for stiffness in itertools.starmap(Stiffness, [(1.0, 0.0), (300.0, 0.0), (20.0, 0.7)]):
        metric = dense(smoother.series.seen, USUAL, *stiffness[:2], time).metric
        expected = -np.log(np.linalg.eigvalsh(metric)[2:]).sum()
        differences.append(smoother.refit(stiffness).log_det - expected)
    assert np.ptp(differences) < 1e-6


def test_each_slot_is_offered_its_best_edit_with_what_a_refit_gains():
    kinds, stiffness = set(), Stiffness(200.0, 0.3)
    slots = np.array([31, 45, 57, 110])
    for seed, unit in itertools.product(range(3), [1e-3, 3e-2]):
        time, y = problem(seed, irregular=True, missing=True)
        smoother, prices = smoother_of(y, time, USUAL), np.array([1.0, 2.0, 3.0]) * unit

        def objective(new, old, smoother=smoother, prices=prices):
            after = np.union1d(np.setdiff1d(slots, old), new).astype(int)
            after = after[after >= 0]
            return smoother.refit(stiffness, after).loss + prices[after % 3].sum()

        before = objective([], [])
        edits = gainful_edits(smoother, smoother.survey(), slots, prices)
        kinds |= {(new >= 0, (old >= 0).sum()) for new, old in zip(*edits[1:], strict=True)}
        for gain, new, old in zip(*edits, strict=True):
            assert before - objective([new], old) == pytest.approx(gain, abs=1e-9)
        offered = dict(zip(edits.new, edits.gain, strict=True))
        for new in np.setdiff1d(np.flatnonzero(smoother.open), slots):
            left, right = slots[slots < new][-1:], slots[slots > new][:1]
            best = before - min(objective([new], old) for old in ([], left, right, [*left, *right]))
            assert offered.get(new, 0) == pytest.approx(best * (best > unit / 1e3), abs=1e-9)
    assert kinds == {(True, 0), (True, 1), (True, 2), (False, 1)}


@pytest.mark.parametrize("autocorrelation", [0, 0.6])
def test_a_wave_matches_dense_algebra(dense, autocorrelation):
    time, y = problem(2, irregular=True, missing=True)
    smoother, slots, differences = smoother_of(y, time, USUAL), np.array([38, 52, 102]), []
    seen = smoother.series.seen
    for smoothness, period in [(400.0, 11.0), (5e4, 30.0)]:
        model, frequency = dense(seen, USUAL, smoothness, autocorrelation, time), 2 * np.pi / period
        plain = -np.log(np.linalg.eigvalsh(model.metric)[2:]).sum()
        # A free cosine and sine, and a sine that sets off from each later row.
        kicks = np.sin(frequency * np.maximum(time[:, None] - time, 0))
        waves = np.column_stack([np.cos(frequency * (time - time[0])), kicks])[seen]
        prior = np.r_[0, 0, smoothness * frequency**2 / np.diff(time)]
        information = waves.T @ model.metric @ waves + np.diag(prior)
        model.metric -= model.metric @ waves @ np.linalg.solve(information, waves.T @ model.metric)
        sizes, covariance, loss = model.refit(smoother.series.values[seen], slots)
        stiffness = Stiffness(smoothness, autocorrelation, period)
        fit, survey = smoother.refit(stiffness, slots), smoother.survey()
        np.testing.assert_allclose(fit.sizes[slots], sizes, rtol=1e-5)
        np.testing.assert_allclose(survey.information[slots], np.diag(covariance), rtol=1e-5)
        assert fit.loss == pytest.approx(loss, rel=1e-5)
        log_det = plain + np.linalg.slogdet(information)[1] - np.log(prior[2:]).sum()
        differences.append(smoother.refit(stiffness).log_det - log_det)
    assert np.ptp(differences) < 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_no_shift_can_be_added_to_or_dropped_from_the_refit(dense, seed):
    time, y = problem(seed)
    smoother, stiffness = smoother_of(y, time, USUAL), Stiffness(500.0)
    model, price = dense(smoother.series.seen, USUAL, 500.0), (2.5 / smoother.series.unit) ** 2
    prices = price * tariff(smoother, stiffness.width)

    def objective(slots):
        return model.refit(smoother.series.values, slots)[2] + prices[slots % 3].sum()

    slots = support.improve(smoother, stiffness, price, np.empty(0, int)).slots
    assert len(slots) >= 2
    rivals = [objective(np.setxor1d(slots, [slot])) for slot in np.flatnonzero(smoother.open)]
    assert objective(slots) <= min(rivals) + 1e-3 * price


def lasso_problem(dense, bases, seed, sparsity, smoothness=300.0):
    """Return the search's coefficients, with the dense columns, all scaled to unit length."""
    time, y = problem(seed, irregular=RINGING not in bases, missing=True)
    data, seen = cp.Observations(y, time), ~np.isnan(y)
    settings = {"smoothness": smoothness, "sparsity": sparsity, "refit": False}
    result = cp.detect(data, "hybrid", bases=bases, **settings)
    model, allowed = dense(seen, bases, smoothness, time=time), smoother_of(y, time, bases).open
    sizes, names = np.zeros(len(allowed)), [basis.name for basis in bases]
    for start, basis, size in result.events[["start", "basis", "size"]].to_numpy():
        sizes[start * len(bases) + names.index(basis)] = size
    np.testing.assert_allclose(result.details["shifts"][seen], model.shapes @ sizes, atol=1e-7)
    design = model.shapes[:, allowed]
    norms = np.sqrt(np.einsum("ij,ij->j", design, model.metric @ design))
    return sizes[allowed] * norms, design / norms, model.metric, y[seen]


@pytest.mark.parametrize("bases", [USUAL, [Step()], [Slope(), Decay()], [Step(), RINGING]])
@pytest.mark.parametrize(("seed", "sparsity"), [(0, 0.2), (1, 1.0), (2, 2.5)])
def test_lasso_meets_the_optimality_conditions(dense, bases, seed, sparsity):
    sizes, design, metric, y = lasso_problem(dense, bases, seed, sparsity)
    scores = design.T @ metric @ (y - design @ sizes)
    assert sizes.any()
    assert abs(scores).max() <= sparsity * (1 + 1e-5)
    np.testing.assert_allclose(scores[sizes != 0], sparsity * np.sign(sizes[sizes != 0]), rtol=1e-5)


def test_lasso_matches_a_dense_solver(dense):
    sizes, design, metric, y = lasso_problem(dense, USUAL, 5, 1.0)
    signed = np.hstack([design, -design])

    def objective(parts):
        rest = y - signed @ parts
        return rest @ metric @ rest / 2 + parts.sum(), 1 - signed.T @ metric @ rest

    start, options = np.zeros(signed.shape[1]), {"ftol": 0, "gtol": 1e-10}
    best = minimize(objective, start, jac=True, bounds=[(0, None)] * len(start), options=options)
    np.testing.assert_allclose(sizes, np.subtract(*np.split(best.x, 2)), atol=1e-3)


def test_reported_sizes_and_errors_are_those_of_generalised_least_squares(dense):
    y = problem(6)[1]
    events = cp.detect(y, "hybrid", smoothness=2000, sparsity=3.5).events
    slots = events["start"] * 3 + events["basis"].map({"slope": 0, "step": 1, "spike": 2})
    sizes, covariance, loss = dense(np.ones(50, bool), USUAL, 2000).refit(y, slots.to_numpy())
    assert len(events) >= 2
    np.testing.assert_allclose(events["size"], sizes, rtol=1e-6)
    errors = np.sqrt(np.diag(covariance) * loss / (48 - len(events)))
    np.testing.assert_allclose(events["standard_error"], errors, rtol=1e-6)


@pytest.mark.parametrize(("module", "limit"), [(lasso, "_STEPS"), (support, "_ROUNDS")])
def test_a_solver_that_runs_out_of_steps_says_so(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    settings = {"smoothness": 300, "sparsity": 1.0, "refit": module is support}
    with pytest.warns(cp.CpframeWarning, match="did not converge"):
        cp.detect(problem(0)[1], "hybrid", **settings)


@pytest.mark.parametrize("basis", [RINGING, SETTLING, BEND, Decay(0.8)])
def test_any_basis_is_found_from_its_operator_alone(basis):
    t = np.arange(200)
    shape = lfilter([1.0], basis.operator(), t == 120)
    y = np.sin(t / 40) + 3 * shape + np.random.default_rng(0).normal(0, 0.1, 200)
    events = cp.detect(y, "hybrid", bases=["step", basis]).events
    assert events[["kind", "start", "basis"]].to_numpy().tolist() == [["change", 120, basis.name]]
    assert events["size"][0] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("operator", [(), (0, 1), (1, np.nan), ("a",), ((1, 2),), (1, -2)])
def test_an_unusable_operator_is_refused_by_name(operator):
    with pytest.raises(cp.SettingsError, match="basis 'custom'"):
        cp.create("search", "hybrid", bases=Custom(operator))
