"""What `direction` and `min_size` go by, where a mean would mislead."""

import re

import numpy as np
import pytest

import cpframe as cp

T = np.arange(400.0)
NOISE = np.random.default_rng(0).normal(size=400)


def starts(x, *search, **fields):
    return cp.detect(x, *search, **fields).events["start"].tolist()


@pytest.mark.parametrize("search", ["pelt", "bocpd", "brcp", "hybrid"])
def test_a_drop_on_a_rising_trend_is_a_fall_of_its_own_size(search):
    x = T + 3 * NOISE - 40 * (T >= 200)
    assert starts(x, search, direction="down", min_size=35) == [200]
    assert starts(x, search, direction="up") == starts(x, search, min_size=45) == []


@pytest.mark.parametrize("search", ["pelt", "bocpd"])
def test_its_description_gives_the_levels_on_each_side(search):
    (text,) = cp.detect(T + 3 * NOISE - 40 * (T >= 200), search).events["description"]
    levels = re.match(r"level (\S+), was (\S+);", text).groups()
    assert list(map(float, levels)) == pytest.approx([160, 200], abs=2)


def test_growth_that_stops_is_a_fall():
    x = np.minimum(T, 250) + 3 * NOISE
    assert starts(x, "pelt", direction="down") == pytest.approx([250], abs=10)


def test_noise_that_grows_is_a_rise_for_pelt():
    x = NOISE * np.where(T < 200, 1, 5)
    assert starts(x, "pelt", cost="variance", direction="up", min_size=3) == pytest.approx(
        [200], abs=3
    )
    assert starts(x, "pelt", cost="variance", direction="down") == []


@pytest.mark.parametrize("direction", ["up", "down"])
def test_departures_that_cancel_still_count(direction):
    wave = 100 + 20 * np.sin(T * np.pi / 12) + NOISE
    stuck = np.where((T >= 300) & (T < 348), wave[300], wave)
    assert starts(stuck, direction=direction, min_size=5) == [300]
    burst = wave + 7 * NOISE * (abs(T - 300) < 30)
    assert len(starts(burst, direction=direction, min_size=5)) == 1
    assert starts(burst, min_size=12) == []
