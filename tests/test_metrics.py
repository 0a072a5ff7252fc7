import runpy
from pathlib import Path

import numpy as np
import pytest

import cpframe as cp
from cpframe import metrics


def test_change_f1_by_hand():
    # With position 0: 3 of 4 found are right, and the labellers' recalls are 3/3 and 2/3.
    assert metrics.change_f1([[10, 50], [12, 90]], [11, 48, 70]) == pytest.approx(15 / 19)
    assert metrics.change_f1([10], [9, 11]) == pytest.approx(0.8)
    assert metrics.change_f1([10], [16]) == 0.5 < metrics.change_f1([10], [16], margin=6)


def test_covering_against_sets():
    rng = np.random.default_rng(0)
    for _ in range(30):
        truth, found = (np.unique(rng.integers(1, 60, rng.integers(6))) for _ in range(2))
        theirs, ours = ([set(s) for s in np.split(np.arange(60), cuts)] for cuts in (truth, found))
        expected = sum(len(a) * max(len(a & b) / len(a | b) for b in ours) for a in theirs) / 60
        assert metrics.covering(truth, found, 60) == pytest.approx(expected)


def test_event_scores_by_hand():
    windows, found = (
        [(10, 20), (40, 50), (70, 80)],
        [(12, 13), (19, 25), (20, 40), (45, 45), (55, 99)],
    )
    assert metrics.event_recall(windows, found) == 1
    assert metrics.event_precision(windows, found) == 3 / 4
    assert metrics.event_recall(windows, found, longest=30) == 2 / 3
    assert metrics.event_f1(windows, found, longest=30) == pytest.approx(4 / 7)


def test_empty_inputs():
    assert (
        metrics.change_f1([], []) == metrics.covering([[]], [], 9) == metrics.event_f1([], []) == 1
    )
    assert metrics.event_f1([(1, 2)], []) == metrics.event_precision([], [(1, 2)]) == 0


def test_results_and_tables_are_taken():
    result = cp.detect(np.repeat([0, 9], 40), "pelt", cost="mean")
    assert metrics.change_f1([40], result) == metrics.event_f1([(38, 42)], result.events) == 1


def test_bad_labels_are_refused():
    with pytest.raises(cp.DataError, match="from 0 to 9"):
        metrics.covering([12], [], 9)
    with pytest.raises(cp.DataError, match="pairs"):
        metrics.event_f1([3, 4], [])


def test_a_label_outside_the_series_is_given_in_the_error():
    result = cp.detect(np.repeat([0, 9], 40), "pelt", cost="mean")
    for score, labels, found, position in [
        (metrics.change_f1, [40, -3], [40], -3),
        (metrics.change_f1, [[40], [80]], result, 80),
        (metrics.change_f1, [40], [-1], -1),
        (metrics.event_f1, [(-2, 5)], [(0, 5)], -2),
        (metrics.event_f1, [(70, 81)], result, 81),
        (metrics.event_recall, [(80, 80)], result, 80),
        (metrics.vus_pr, [(70, 99)], result, 99),
    ]:
        with pytest.raises(cp.DataError, match=f"position {position} is outside"):
            score(labels, found)
    assert metrics.event_recall([(70, 80)], result) == 0


def ranking(seed, steps):
    """Return windows, some close together or at an end, and scores that have ties."""
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.choice(steps + 1, 2 * rng.integers(1, 6), replace=False))
    windows, scores = edges.reshape(-1, 2).tolist(), rng.normal(size=steps)
    for start, stop in windows[::2]:
        scores[start + 2 : stop + 2] += 2
    return windows, scores.round(seed % 3)


def vus_by_definition(windows, scores, tolerance):
    """Follow the definition a step at a time, with every score as a threshold."""
    steps, areas = range(len(scores)), []
    inside = {t for start, stop in windows for t in range(start, stop)}
    for buffer in range(tolerance + 1):
        worth, regions = dict.fromkeys(steps, 0.0), []
        for start, stop in windows:
            region = set(range(start - buffer // 2, stop + buffer // 2))
            for t in region.intersection(steps):
                away = max(start - t, t - stop + 1, 0)
                worth[t] = min(1, worth[t] + (1 - away / max(buffer, 1)) ** 0.5)
            regions.append(region | regions.pop() if regions and regions[-1] & region else region)
        area = before = 0
        for threshold in sorted(set(scores), reverse=True):
            flagged = {t for t in steps if scores[t] >= threshold}
            right = sum(worth[t] for t in flagged)
            positives = (len(inside) + sum(worth[t] for t in flagged | inside)) / 2
            recall = min(right / positives, 1) * np.mean([bool(r & flagged) for r in regions])
            area, before = area + (recall - before) * right / len(flagged), recall
        areas.append(area)
    return np.mean(areas)


@pytest.mark.parametrize("seed", range(12))
def test_vus_pr_against_its_definition(seed):
    windows, scores = ranking(seed, 60)
    expected = vus_by_definition(windows, scores, 2 * seed)
    assert metrics.vus_pr(windows, scores, 2 * seed) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
def test_vus_pr_against_an_outside_scorer(seed):
    path = Path(__file__).resolve().parents[2] / "shared" / "tools" / "scoring.py"
    if not path.exists():
        pytest.skip("The outside scorer is not beside this checkout.")
    windows, scores = ranking(seed, 3000)
    expected = runpy.run_path(str(path))["vus_pr"](windows, scores, 100)
    assert metrics.vus_pr(windows, scores) == pytest.approx(expected)


def test_vus_pr_takes_results_gaps_and_a_label_for_each_step():
    values = np.random.default_rng(0).normal(size=300)
    values[100:120] += 9
    values[5] = np.nan
    labels = (np.arange(300) >= 100) & (np.arange(300) < 120)
    assert metrics.vus_pr(labels, np.where(np.isnan(values), np.nan, labels), 0) == 1
    result = cp.detect(values, cost="mean", background="robust")
    assert metrics.vus_pr([(100, 120)], result) == metrics.vus_pr(labels, result.scores) > 0.9
    with pytest.raises(cp.DataError, match="at least one"):
        metrics.vus_pr([], values)
    with pytest.raises(cp.DataError, match="each of 300 steps"):
        metrics.vus_pr(labels[1:], values)
