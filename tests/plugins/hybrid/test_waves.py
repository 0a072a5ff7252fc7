"""A wave in the trend: when it is chosen, and what it brings to light."""

import numpy as np
import pandas as pd
import pytest

import cpframe as cp

T = np.arange(300)


def noise(seed):
    return np.random.default_rng(seed).normal(size=len(T))


@pytest.mark.parametrize("seed", range(4))
def test_a_kink_and_a_step_stand_out_from_a_wave_that_grows(seed):
    wave = (4 + T / 150) * np.sin(2 * np.pi * T / 85 + seed)
    y = wave + 4 * (T >= 90) - 0.5 * np.maximum(T - 199, 0) + noise(seed)
    result = cp.detect(y, "hybrid", autocorrelation=0)
    assert result.search.period == pytest.approx(85, rel=0.05)
    assert result.events["basis"].tolist() == ["step", "slope"]
    assert (abs(result.events["start"] - [90, 200]) <= [1, 5]).all()
    assert np.std(result.details["trend"] - wave) < 0.7
    assert any("a wave of period 8" in note for note in result.notes)


def test_a_line_has_no_wave():
    periods = [cp.detect(T / 30 + noise(s), "hybrid").search.period for s in range(10)]
    assert periods.count(0) >= 9


def test_a_period_is_kept_as_given_and_is_in_the_units_of_the_labels():
    y = pd.Series(5 * np.sin(2 * np.pi * T / 60) + noise(0), T / 4)
    assert cp.detect(y, "hybrid", autocorrelation=0).search.period == pytest.approx(15, rel=0.02)
    given, none = (cp.detect(y, "hybrid", period=period).search for period in (15, 0))
    assert (given.period, none.period) == (15, 0)
    assert given.smoothness > 100 * none.smoothness
    assert cp.detect(y, "hybrid", sparsity=5).search.period == 0
    with pytest.raises(cp.SettingsError, match=r"period: 0\.5 is 2 steps"):
        cp.detect(y, "hybrid", period=0.5)


@pytest.mark.filterwarnings("ignore:The hybrid_bayes chains")
def test_the_sampler_follows_a_wave_too():
    y = 5 * np.sin(2 * np.pi * T / 40) + 4 * (T >= 150) + noise(1)
    result = cp.detect(y, "hybrid_bayes", autocorrelation=0, chains=1, draws=100)
    assert result.search.period == pytest.approx(40, rel=0.02)
    assert result.events["start"].tolist() == [150]
