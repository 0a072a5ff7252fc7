"""BOCPD's speed against fast-bocpd, and a stream's memory."""

import tracemalloc

import fast_bocpd
import numpy as np
from measure import best_time, report

import cpframe as cp

N, SPACING = 100_000, 250
MODEL = {
    "upm": {"name": "normal", "mean": 0, "kappa": 1, "alpha": 1, "beta": 1},
    "hazard": {"name": "constant", "mean_length": SPACING},
}


def steps(n, seed=0):
    """Return noise with a 3σ change every 250 values."""
    return np.random.default_rng(seed).normal(3.0 * (np.arange(n) // SPACING % 2))


def peer(x, longest):
    model, hazard = fast_bocpd.GaussianNIG(0, 1, 1, 1), fast_bocpd.ConstantHazard(SPACING)
    detector = fast_bocpd.BOCPD(model, hazard, max_run_length=longest)
    detector.batch_update(x)
    return detector.get_posterior()


def against_peer(work, floor, **fields):
    # The series ends within the cap of a change, where both must give the same run length.
    x, longest = steps(N)[:-100], fields["max_run_length"]
    ours, result = best_time(lambda: cp.detect(x, "bocpd", **MODEL, **fields), repeats=3)
    theirs, posterior = best_time(lambda: peer(x, longest), 3 if longest < 500 else 1, warm=False)
    assert abs(result.details["run_length"].argmax() - posterior.argmax()) <= 1
    note = f"{ours:.2f} s against {theirs:.2f} s; {len(result.events)} changes found, 399 made"
    report(f"BOCPD, {work}: against fast-bocpd", theirs / ours, "×", at_least=floor, note=note)


def memory():
    stream, peaks = cp.create("search", "bocpd", **MODEL, max_run_length=100).stream(), []
    stream.update(steps(1000))
    tracemalloc.start()
    for half in range(2):
        tracemalloc.reset_peak()
        for k in range(2500):  # Stretches with changes alternate with long quiet ones.
            rng = np.random.default_rng([half, k])
            stream.update(steps(2000, k) if k % 500 < 25 else rng.normal(size=2000))
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    work = "BOCPD, 10⁷ streamed points: peak memory, second half over first"
    report(work, peaks[1] / peaks[0], "×", at_most=1.1, note=f"{peaks[1] / 1e6:.1f} MB")


def main():
    against_peer("200 run lengths, no pruning", 10, max_run_length=200, prune=0)
    against_peer("1,000 run lengths, pruning", 20, max_run_length=1000)
    seconds, _ = best_time(lambda: cp.detect(steps(N), "bocpd"), repeats=1)
    report("BOCPD, defaults: a step", seconds / N * 1e6, " µs")
    memory()


if __name__ == "__main__":
    main()
