"""CAPA and PELT beside skchange and ruptures, on the same data and with the same answers."""

import math
from functools import partial

import attrs
import numpy as np
import ruptures
from measure import best_time, report
from skchange import detectors, interval_scorers
from workloads import KNOWN, nine_changes, short_anomalies

import cpframe as cp

N = 100_000
LOG_N = math.log(N)


@attrs.frozen
class OwnMean(cp.Cost):
    """The mean cost, as a user would write it."""

    subadditive = True

    def statistics(self, data):
        return [1.0, data.z, data.z**2]

    def evaluate(self, totals):
        count, total, squares = totals
        return squares - total * total / count


def compare(work, ours, theirs, floor, repeats=1):
    """Time two calls that return the same positions. The peer has already been compiled."""
    own, found = best_time(ours, repeats=15)
    other, expected = best_time(theirs, repeats, warm=False)
    assert found == expected, (work, found, expected)
    assert found
    report(work, other / own, "×", at_least=floor, note=f"{own * 1e3:.1f} ms against {other:.3g} s")


def our_capa(data, **fields):
    fields = {"point_cost": "mean", "background": KNOWN, "min_length": 10} | fields
    events = cp.detect(data, "capa", point_penalty=3 * LOG_N, **fields).events
    return list(zip(events["start"], events["stop"], strict=True))


def their_capa(x, saving, penalty, longest, point_penalty=3 * LOG_N):
    detector = detectors.CAPA(
        saving,
        interval_scorers.L2Saving(0),
        segment_penalty=penalty,
        point_penalty=point_penalty,
        min_segment_length=10,
        max_segment_length=longest or len(x),
        include_point_anomalies=True,
    )
    return sorted(map(tuple, detector.fit(x).predict_segment_anomalies(x).tolist()))


def capa():
    x = short_anomalies(N)[:, None]
    for cost, saving, penalty in (
        ("mean", interval_scorers.L2Saving(0), 3 * LOG_N),
        ("mean_variance", interval_scorers.GaussianSaving(0, 1), 4 * LOG_N),
    ):
        their_capa(x[:500], saving, penalty, 100)
        for longest, floor in ((1000, 60), (None, 200)):
            compare(
                f"CAPA, {cost}, max_length {longest}: against skchange",
                partial(our_capa, x, cost=cost, penalty=penalty, max_length=longest),
                partial(their_capa, x, saving, penalty, longest),
                floor,
            )


def columns():
    x, k = np.random.default_rng(1).normal(size=(N, 10)), np.arange(1, 11)
    x[:, :3] = np.column_stack([short_anomalies(N, seed) for seed in range(3)])
    # With a linear penalty, its fastest case, skchange charges the intercept for every column.
    theirs = interval_scorers.L2Saving(0), 4 * LOG_N / 10 + 10 * k, 1000, 3 * LOG_N * k
    their_capa(x[:500], *theirs)
    compare(
        "CAPA, 10 columns, max_length 1000: against skchange",
        partial(our_capa, x, cost="mean", penalty=4 * LOG_N + 10 * k, max_length=1000),
        partial(their_capa, x, *theirs),
        floor=100,
    )


def regression(n=5000):
    y, covariates = short_anomalies(n), np.random.default_rng(1).normal(size=(n, 3))
    data, table = cp.Observations(y, covariates=covariates), np.c_[y, np.ones(n), covariates]
    theirs = interval_scorers.LinearRegressionSaving(0, 0.0), 6 * LOG_N, 1000, 1e9
    their_capa(table[:50], *theirs)
    fields = {"cost": "regression", "point_cost": None, "penalty": 6 * LOG_N, "max_length": 1000}
    compare(
        f"CAPA, 3 covariates, max_length 1000, n = {n:,}: against skchange",
        partial(our_capa, data, **fields),
        partial(their_capa, table, *theirs),
        floor=50,
    )


def pelt():
    x, penalty = nine_changes(N)[:, None], 3 * LOG_N

    def ours():
        fields = {"cost": "mean", "background": KNOWN, "penalty": penalty, "min_length": 1}
        return cp.detect(x, "pelt", **fields).events["start"].tolist()

    def skchange(detector):
        return lambda x: detector.fit(x).predict(x).tolist()

    l2 = interval_scorers.L2Cost()

    def kernel(x):
        return ruptures.KernelCPD("linear", min_size=1).fit(x).predict(pen=penalty)[:-1]

    for title, peer, floor in (
        ("skchange", skchange(detectors.PELT(l2, penalty=penalty, min_segment_length=1)), 100),
        ("ruptures' KernelCPD", kernel, 40),
        ("skchange's FPOP", skchange(detectors.FPOP(penalty=penalty)), 1),
    ):
        peer(x[:500])
        repeats = 15 if floor == 1 else 1
        compare(f"PELT, mean: against {title}", ours, partial(peer, x), floor, repeats)


def own_cost():
    x = short_anomalies(N)
    builtin, expected = best_time(lambda: our_capa(x, cost="mean", penalty=3 * LOG_N), 25)
    own, found = best_time(lambda: our_capa(x, cost=OwnMean(), penalty=3 * LOG_N), 25)
    assert found == expected
    report("CAPA: time with a user's copy of the mean cost", own / builtin, "×", at_most=1.3)


def main():
    capa()
    columns()
    regression()
    pelt()
    own_cost()


if __name__ == "__main__":
    main()
