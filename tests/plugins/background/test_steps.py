"""Each step of the automatic background, against what was put in."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import cpframe as cp
from cpframe_background.drift import fit_drift
from cpframe_background.noise import fit_autoregression, fit_tails, is_steady, whiten
from cpframe_background.resistant import centre_and_scale, moving_scale, regress
from cpframe_background.seasons import find_seasons
from cpframe_background.spikes import without_spikes
from cpframe_background.wander import Wander

T = np.arange(4000.0)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(T))


@pytest.mark.parametrize("share", [0, 0.1, 0.35])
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


@pytest.mark.parametrize("level", [0 * T, T / 400, 3 * np.sin(T / 500), np.exp(T / 1500)])
@pytest.mark.parametrize("length", [0, 60, 600])
def test_drift_does_not_absorb_an_anomaly(level, length):
    drift, _ = fit_drift(T, level + noise() + 4 * ((T >= 2000) & (2000 + length > T)))
    assert abs(drift.at(T) - level).max() < 0.6


def test_a_flat_level_is_one_knot_and_a_line_goes_on():
    assert len(fit_drift(T, noise())[0].times) == 1
    assert fit_drift(T, T / 100 + noise())[0].at(np.array([6000.0])) == pytest.approx(60, abs=0.3)


@pytest.mark.parametrize("period", [7, 24, 37.3, 288, 500])
@pytest.mark.parametrize("shape", [np.sin, signal.sawtooth])
def test_a_season_is_found(period, shape):
    wave = 3 * shape(2 * np.pi * T / period + 0.05)
    seasons = find_seasons(T, wave + noise(), cp.Clock(), None)
    assert seasons[0].period == pytest.approx(period, rel=2e-3)
    assert np.std(sum(season.at(T) for season in seasons) - wave) < 0.45


@pytest.mark.parametrize("weight", [0, 0.8, 0.98])
def test_noise_has_no_season(weight):
    for seed in range(5):
        assert (
            find_seasons(T, signal.lfilter([1], [1, -weight], noise(seed)), cp.Clock(), None) == ()
        )


def test_the_calendar_gives_days_weeks_and_a_nightly_job():
    times = pd.date_range("2024-01-01", periods=len(T), freq="h")
    wave = 3 * np.sin(T * np.pi / 12) - 2 * (times.day_of_week > 4) + 9 * (times.hour == 3)
    kept = np.random.default_rng(0).random(len(T)) > 0.1
    result = cp.detect(pd.Series(wave + noise(), times)[kept])
    assert "24 steps (1 day) and 168 steps (7 days)" in repr(result)
    assert np.std(result.details["expected"] - wave[kept]) < 0.25
    assert result.events.empty


@pytest.mark.parametrize("weights", [[], [0.8], [-0.5], [0.5, 0.3]])
def test_autoregression_is_recovered_and_undone(weights):
    x = signal.lfilter([1], [1, *np.negative(weights)], noise())
    assert fit_autoregression(x / x.std(), T >= 0) == pytest.approx(weights, abs=0.04)
    assert whiten(x / 3, np.array(weights), 1.0)[2:] == pytest.approx(noise()[2:] / 3)


def test_a_spike_does_not_echo():
    assert whiten(np.array([0, 0, 50.0, 0, 0]), np.array([0.8]), 0.6)[3:].tolist() == [0, 0]


@pytest.mark.parametrize("degrees", [2, 4])
def test_student_tails_become_normal(degrees):
    x = stats.t(degrees).rvs(20_000, random_state=0)
    tails = fit_tails(x)
    assert tails.degrees == pytest.approx([degrees] * 2, rel=0.25)
    assert stats.kstest(tails.normalise(x), "norm").statistic < 0.015
    assert tails.reach(3) == pytest.approx(stats.t(degrees).isf(stats.norm.sf(3)), rel=0.4)


def test_a_few_spikes_are_no_tail():
    assert fit_tails(noise() + 30 * (T % 500 == 7)) is None


def test_steadiness_allows_a_few_anomalies_but_no_habit():
    assert is_steady(noise() + 5 * (T % 1000 < 50))
    assert not is_steady(noise() * np.where(T % 300 < 100, 2, 0.5))
    assert not is_steady(noise() + 0.5 * np.sin(T / 60))
    assert not is_steady(np.repeat([-2, 2], 50) + 0.1 * noise()[:100])  # No stretch is usual.


def test_a_wandering_level_uses_only_earlier_blocks():
    wander, steps, x = Wander(block=10, reach=1e9), np.arange(len(T)), noise()
    level = wander.level(steps, T, x)
    assert level[1234] == pytest.approx(x[1070:1230].mean())
    late = slice(1234 - wander.memory, None)
    assert wander.level(steps[late], T[late], x[late])[wander.memory :] == pytest.approx(
        level[1234:]
    )


def test_spikes_go_and_steps_stay():
    x = noise() + 30 * (T > 1000)
    spiked = x + 20 * np.isin(T, [0, 500, 2000, 2001, 3999])
    cleaned = without_spikes(spiked, 1.0)
    assert np.flatnonzero(cleaned != spiked).tolist() == [0, 500, 2000, 2001, 3999]
    assert abs(cleaned - x).max() < 4
