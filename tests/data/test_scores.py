"""Every search ranks every step, and the ranking agrees with its events."""

import attrs
import numpy as np
import pandas as pd
import pytest

import cpframe as cp

TIME = pd.date_range("2025-01-06", periods=300, freq="37min")


def series(shift):
    x = pd.Series(np.random.default_rng(0).normal(shift), TIME)
    x.iloc[[20, 21]] = np.nan
    return x


@attrs.frozen(kw_only=True)
class Fixed(cp.Search):
    """A stranger's search, which gives no scores."""

    name, finds = "fixed", "anomalies"

    def run(self, data):
        return [cp.Event("collective", 50, 60, 1.0, "as told")], {}


@pytest.mark.parametrize("search", ["capa", "pelt", "bocpd", "brcp", "hybrid"])
def test_the_highest_score_is_in_the_event(search):
    stop = 170 if search == "capa" else 300
    result = cp.detect(series(6.0 * np.isin(np.arange(300), range(150, stop))), search)
    (event,), scores = result.events.itertuples(), result.scores
    assert scores.index.equals(TIME)
    assert np.flatnonzero(~np.isfinite(scores)).tolist() == [20, 21]
    assert event.start == 150 <= scores.argmax() < max(event.stop, 151)
    assert scores.iloc[:140].nunique() > 50


def test_a_strangers_events_come_first_and_then_the_furthest_values():
    scores = cp.detect(series(7.0 * (np.arange(300) == 200)), Fixed()).scores
    assert 50 <= scores.argmax() < 60
    outside = scores.drop(TIME[50:60])
    assert outside.idxmax() == TIME[200]
    assert scores.iloc[50:60].median() >= outside.quantile(0.95)
