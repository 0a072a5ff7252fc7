"""Each stage of `auto` alone, against planted truth, scipy or statsmodels."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import cpframe as cp
from cpframe_background.doubt import is_steady
from cpframe_background.faults import likely_faults
from cpframe_background.quantile_residuals import drawn, mixed
from cpframe_background.resistant import centre_and_scale, moving_scale, regress
from cpframe_background.rows import Rows
from cpframe_background.score import Judge
from cpframe_background.season_choice import choose_seasons
from cpframe_background.stages import atoms, calendars, memory, readings, seasons, spread
from cpframe_background.stages.counts import Counts, fit_counts
from cpframe_background.stages.drift import fit_drift
from cpframe_background.stages.jitter import fit_jitter
from cpframe_background.stages.readings import Reading
from cpframe_background.stages.spikes import without_spikes
from cpframe_background.stages.tails import Tails, fit_tails
from cpframe_background.stages.wander import Wander

STEPS = np.arange(4000)
T = STEPS.astype(float)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(T))


def noisy_days(steps):
    return np.random.default_rng(0).normal(5 * np.sin(np.arange(steps) * np.pi / 12))


def rows(values):
    count = len(values)
    return Rows(np.asarray(values, float), STEPS[:count], T[:count], np.empty((count, 0)))


def column(x):
    return cp.create("background", "auto").fit(cp.Observations(x), cp.Purpose()).columns[0]


def test_the_score_is_a_log_probability_less_a_charge():
    x = noise().clip(-3, 3).round(1)
    judge = Judge.of(x, 0.1)
    exact = np.log(stats.norm.cdf(x + 0.05) - stats.norm.cdf(x - 0.05)).sum()
    assert judge.normal(x, 1.0, 0) == pytest.approx(exact, rel=1e-4)
    assert judge.normal(x, 1.0, 10) == pytest.approx(judge.normal(x, 1.0, 0) - 10 * judge.charge)
    assert judge.normal(x + 1e9 * (T == 5), 1.0, 0) > exact - 15  # A fault cannot buy a model.


def test_residuals_of_counts_are_normal_and_follow_the_position():
    k = np.random.default_rng(0).poisson(0.7, len(T))
    low, high = (stats.norm.ppf(stats.poisson.cdf(k - side, 0.7)) for side in (1, 0))
    z = drawn(low, high, STEPS, 0)
    assert stats.kstest(z, "norm").pvalue > 0.05
    assert ((low <= z) & (z <= high)).all()
    assert drawn(low[99:], high[99:], STEPS[99:], 0).tolist() == z[99:].tolist()


def test_the_quantile_under_a_mixture():
    x = np.linspace(-12, 12, 25)
    expected = stats.norm.ppf(0.8 * stats.norm.cdf(x) + 0.2 * stats.norm.cdf(x / 5))
    assert mixed(x, x / 5, np.full(25, 0.2)) == pytest.approx(expected)


@pytest.mark.parametrize("share", [0, 0.1, 0.4])
def test_centre_and_scale_ignore_anomalies(share):
    x = 50 + 2 * (noise() + 7 * (share * len(T) > T))
    assert centre_and_scale(x) == pytest.approx((50, 2), abs=0.15)


def test_a_regression_ignores_anomalies():
    design = np.column_stack([T**0, T, T**2, noise(1)])
    truth = design @ [5, 0.01, -2e-6, 3]
    y = truth + noise() + 6 * (abs(T - 1500) < 300)
    y[[5, 3000]] = 1e30
    assert abs(design @ regress(design, y)[0] - truth).max() < 0.25


def test_the_scale_of_moves_ignores_steps_and_slopes():
    assert moving_scale(2 * noise() + 5 * T + 40 * (T // 100 % 2), 0) == pytest.approx(2, rel=0.05)


def test_long_faults_are_set_aside():
    x = noise() + 5 * (abs(T - 1000) < 100)
    ((usable, _),) = likely_faults(x, Judge.of(x, 0))
    assert np.flatnonzero(~usable).tolist() == list(range(901, 1100))
    assert not list(likely_faults(noise(), Judge.of(noise(), 0)))


@pytest.mark.parametrize("curve", ["log", "sqrt"])
def test_a_reading_has_an_inverse_and_a_slope(curve):
    reading, x = Reading(curve=curve, shift=1, knee=0.5), np.linspace(-5, 50, 100)
    assert reading.backward(reading.forward(x)) == pytest.approx(x)
    slopes = (reading.forward(x + 1e-6) - reading.forward(x)) / 1e-6
    assert np.exp(reading.log_slopes(x)) == pytest.approx(slopes, rel=1e-4)


def test_a_counter_is_read_as_its_rate():
    found = readings.rates(rows([5, 8, np.nan, 18, 2, 6]))
    np.testing.assert_array_equal(found, [np.nan, 3, np.nan, 5, np.nan, 4])
    assert readings.resets(T % 1500) == 2
    assert readings.resets(noise().cumsum()) is None


@pytest.mark.parametrize("step", [1, 0.1, 0.25, 500])
def test_the_resolution_is_found(step):
    assert readings.resolution(7 + step * (4 * noise()).round()) == pytest.approx(step)
    assert readings.resolution(step * noise()) == 0


@pytest.mark.parametrize("level", [0 * T, T / 400, 3 * np.sin(T / 500), np.exp(T / 1500)])
@pytest.mark.parametrize("length", [0, 60, 600])
def test_drift_does_not_absorb_an_anomaly(level, length):
    drift, _ = fit_drift(T, level + noise() + 4 * ((T >= 2000) & (2000 + length > T)))
    assert abs(drift.at(T) - level).max() < 0.6


def test_a_flat_level_is_one_knot_and_a_line_goes_on():
    assert len(fit_drift(T, noise())[0].times) == 1
    assert fit_drift(T, T / 100 + noise())[0].at(np.array([6000.0])) == pytest.approx(60, abs=0.3)


def found_seasons(x):
    return choose_seasons(rows(x), Judge.of(x, 0), cp.Clock(), changes=False)


@pytest.mark.parametrize("period", [7, 24, 37.3, 288, 500])
@pytest.mark.parametrize("shape", [np.sin, signal.sawtooth])
def test_a_season_is_found(period, shape):
    wave = 3 * shape(2 * np.pi * T / period + 0.05)
    fits = found_seasons(wave + noise())
    assert fits[0].season.period == pytest.approx(period, rel=2e-3)
    assert np.std(sum(fit.values for fit in fits) - wave) < 0.45


@pytest.mark.parametrize("weight", [0, 0.8, 0.98])
def test_noise_has_no_season(weight):
    for seed in range(5):
        assert found_seasons(signal.lfilter([1], [1, -weight], noise(seed))) == []


def test_the_calendar_gives_days_weeks_and_a_nightly_job():
    times = pd.date_range("2024-01-01", periods=len(T), freq="h")
    wave = 3 * np.sin(T * np.pi / 12) - 2 * (times.day_of_week > 4) + 9 * (times.hour == 3)
    kept = np.random.default_rng(0).random(len(T)) > 0.1
    result = cp.detect(pd.Series(wave + noise(), times)[kept])
    assert np.std(result.details["expected"] - wave[kept]) < 0.25
    assert result.events.empty


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_calendars_agree_with_pandas(zone):
    times = pd.date_range("2024-01-01", periods=len(T), freq="5h", tz=zone)
    clock = cp.Clock.fit(cp.Observations(T, times))
    local = rows(T)._replace(local=calendars.local_seconds(T, clock, zone))
    hours, weekday, nth = times.hour + times.minute / 60, times.day_of_week, (times.day - 1) // 7
    for name, slots, expected in (
        ("day", 24, hours),
        ("week", 168, 24 * times.day_of_week + hours),
        ("month", 12, times.month - 1),
        ("month_day", 31, times.day - 1),
        ("month_edges", 3, times.is_month_start + 2 * times.is_month_end),
        ("quarter_edges", 3, times.is_quarter_start + 2 * times.is_quarter_end),
        ("month_countdown", 31, left := times.days_in_month - times.day),
        (
            "month_weekday",
            29,
            np.where(left < 7, 21 + weekday, np.where(nth < 3, 7 * nth + weekday, 28)),
        ),
        ("month_hour", 744, 24 * (times.day - 1) + times.hour),
        ("date", 372, 31 * (times.month - 1) + times.day - 1),
    ):
        assert calendars.places(name, local, slots) == pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.parametrize("weights", [[], [0.8], [-0.5], [0.5, 0.3]])
def test_autoregression_is_recovered_and_undone(weights):
    x = signal.lfilter([1], [1, *np.negative(weights)], noise())
    assert memory.fit_autoregression(x, T >= 0) == pytest.approx(weights, abs=0.04)
    ahead, _ = memory.predict(np.array(weights), x, rows(x), 1.0)
    assert (x - ahead)[2:] == pytest.approx(noise()[2:])


def test_a_level_under_noise_is_forecast_as_well_as_by_its_true_model():
    x = signal.lfilter([1, -0.85], [1, -0.995], noise())
    ahead, _ = memory.predict(memory.fit_autoregression(x, T >= 0), x, rows(x), 1.0)
    assert np.std(x - ahead - noise()) < 0.06


def test_a_forecast_across_a_gap_is_that_of_statsmodels():
    from statsmodels.tsa.arima.model import ARIMA

    x = signal.lfilter([1], [1, -0.5, -0.3], noise())[:60]
    x[50:55] = np.nan
    truth = ARIMA(x, order=(2, 0, 0), trend="n").filter([0.5, 0.3, 1]).get_prediction(55, 55)
    ahead, growth = memory.predict(np.array([0.5, 0.3]), x, rows(x), 9.0)
    assert (ahead[55], growth[55]) == pytest.approx((*truth.predicted_mean, *truth.se_mean))


@pytest.mark.parametrize("fade", [0, 0.85])
@pytest.mark.parametrize("length", [1, 20])
def test_a_fault_does_not_echo(fade, length):
    x = signal.lfilter([1, -fade], [1, -0.95], noise())
    x[2000 : 2000 + length] += 50
    z = column(x).forecast(rows(x)).z
    assert z[2000 : 2000 + length].min() > 8
    assert abs(z[2000 + length : 2100]).max() < 4


@pytest.mark.parametrize("degrees", [2, 4])
def test_student_tails_become_normal(degrees):
    x = stats.t(degrees).rvs(20_000, random_state=0)
    tails = fit_tails(x, Judge.of(x, 0))
    assert tails.degrees == pytest.approx([degrees] * 2, rel=0.25)
    assert stats.kstest(tails.normalise(x), "norm").statistic < 0.015
    assert tails.reach(3) == pytest.approx(stats.t(degrees).isf(stats.norm.sf(3)), rel=0.4)
    exact, grid = Tails(centre=0, scales=[1, 1], degrees=[degrees] * 2), np.linspace(-6, 6, 20)
    assert exact.log_density(grid) == pytest.approx(stats.t(degrees).logpdf(grid), abs=0.1)


def test_a_few_spikes_are_no_tail():
    assert column(noise() + 30 * (T % 500 == 7)).tails is None


@pytest.mark.parametrize(
    ("dispersion", "law"), [(0, stats.poisson(6)), (0.5, stats.nbinom(2, 0.25))]
)
def test_counts_agree_with_scipy(dispersion, law):
    counts, k, mean = Counts(dispersion=dispersion), np.arange(1.0, 20), np.full(19, 6.0)
    assert counts.log_probabilities(k, mean) == pytest.approx(law.logpmf(k))
    bounds = stats.norm.ppf([law.cdf(k - 1), law.cdf(k)])
    assert np.array(counts.bounds(k, mean)) == pytest.approx(bounds)
    x = law.rvs(len(T), random_state=0).astype(float)
    fits = fit_counts(x, 6 + 0 * T, Reading(), 1.0)
    assert min(abs(fit.dispersion - dispersion) for fit in fits) < 0.05


def test_an_atom_knows_when_it_is_closed():
    x = np.where((T % 24 < 8) | (np.random.default_rng(1).random(len(T)) < 0.2), 0, 9 + noise())
    assert (atoms.atom_of(x), atoms.atom_of(noise())) == (0, None)
    atom, _ = atoms.fit_atom(0.0, rows(x), seasons.blank(24, rows(x), cp.Clock()))
    assert atom.chance(rows(x)) == pytest.approx(np.where(T % 24 < 8, 1, 0.2), abs=0.03)


def test_the_spread_follows_the_level_the_time_or_the_recent_past():
    truth, judge = 2 + np.sin(T * np.pi / 12), Judge.of(noise(), 0)
    day, errors = seasons.blank(24, rows(T), cp.Clock()), truth * noise()
    for fit, _ in (
        spread.by_level(truth, errors, judge),
        spread.by_time(day, rows(T), errors, judge),
    ):
        assert fit.scheduled(rows(T), truth) == pytest.approx(truth, rel=0.2)
    smoothed = pd.Series(noise() ** 2).ewm(alpha=0.1).mean().shift()
    recent = spread.Spread(share=0.8, fade=0.9).recent(noise())
    assert recent[200:] == pytest.approx(np.sqrt(0.2 + 0.8 * smoothed[200:]), rel=1e-3)


def test_jitter_is_found_only_about_a_fixed_time():
    rng, cycle = np.random.default_rng(0), seasons.blank(200, rows(T), cp.Clock())
    job = noise() + 30 * np.isin(STEPS, 200 * np.arange(20) + rng.integers(48, 53, 20))
    busy = np.flatnonzero(fit_jitter(cycle, rows(job), job)[0].chance.profile)
    assert set(range(48, 53)) <= set(busy) <= set(range(40, 61))
    anywhere = noise() + 30 * np.isin(STEPS, rng.integers(0, 4000, 20))
    assert fit_jitter(cycle, rows(anywhere), anywhere) is None


def test_steadiness_allows_a_few_anomalies_but_no_habit():
    assert is_steady(noise() + 5 * (T % 1000 < 50))
    assert not is_steady(noise() * np.where(T % 300 < 100, 2, 0.5))


def test_a_model_is_in_doubt_only_if_it_leaves_a_pattern():
    lengths = np.random.default_rng(0).integers(20, 41, 200)
    assert column(noise() + 5 * (T % 1000 < 50)).doubt == 0
    assert column(20 * np.repeat(STEPS[:200] % 2, lengths)[:4000] + noise()).doubt == 1


def test_a_wandering_level_uses_only_earlier_blocks():
    wander, x = Wander(block=10, reach=1e9), noise()
    level = wander.level(STEPS, T, x)
    assert level[1234] == pytest.approx(x[1070:1230].mean())
    late = slice(1234 - wander.memory, None)
    assert wander.level(STEPS[late], T[late], x[late])[wander.memory :] == pytest.approx(
        level[1234:]
    )


def test_spikes_go_and_steps_stay():
    x = noise() + 30 * (T > 1000)
    spiked = x + 20 * np.isin(T, [0, 500, 2000, 2001, 3999])
    cleaned = without_spikes(spiked, 1.0)
    assert np.flatnonzero(cleaned != spiked).tolist() == [0, 500, 2000, 2001, 3999]
    assert abs(cleaned - x).max() < 4


def test_a_curved_trend_leaves_no_monthly_season():
    time = pd.date_range("2025-01-06", periods=4800, freq="h")
    for seed in range(3):
        x = np.random.default_rng(seed).normal(30 * np.sin(np.arange(4800) / 1400), 2)
        assert not column(pd.Series(x, time)).seasons


def test_a_week_shows_a_job_that_jitters():
    random, time = np.random.default_rng(0), pd.date_range("2025-01-06", periods=2016, freq="5min")
    x = random.normal(20, 1, 2016)
    x[288 * np.arange(7) + 36 + random.integers(-2, 3, 7)] += 60
    result = cp.detect(pd.Series(x, time))
    assert result.events.empty
    assert (x < result.details["upper"])[x > 50].all()


def test_a_value_far_below_the_knee_is_read_tamely():
    assert Reading(curve="log", knee=1e-6).forward(np.array([-1.0])) == pytest.approx(
        2 * np.log(1e-6), abs=1e-4
    )


def test_a_fault_of_one_day_buys_no_day_of_the_week():
    time = pd.date_range("2025-01-01", periods=500, freq="h")
    x = noisy_days(500) + 4 * (abs(np.arange(500) - 315) < 15)
    assert [season.calendar for season in column(pd.Series(x, time)).seasons] == ["day"]


def test_month_ends_do_not_hide_the_weekends():
    time = pd.date_range("2025-01-06", periods=4096, freq="h")
    x = noisy_days(4096) + 5 * np.sin(np.pi * time.hour / 12) * (time.day_of_week < 5)
    found = column(pd.Series(x + 25 * time.is_month_end, time))
    assert [season.calendar for season in found.seasons] == ["workweek", "month_edges"]
    assert found.scale == pytest.approx(1, abs=0.1)


def test_a_column_with_no_values_or_no_noise_is_said_to_be_so():
    fitted = cp.create("search", "capa").fit(np.c_[np.full(200, 5.0), np.full(200, np.nan)])
    constant, empty, *_ = fitted.assumptions()
    assert "No noise" in constant
    assert "no values" in empty
    assert fitted.detect(np.c_[np.full(200, 5.0), noise()[:200] + 100]).events.empty


def test_an_object_of_the_holidays_package_stands_for_its_country():
    holidays = pytest.importorskip("holidays")
    assert calendars.as_holidays(holidays.country_holidays("DE", "BY")) == "DE-BY"
