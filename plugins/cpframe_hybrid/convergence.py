"""Whether chains agree, and how much they say (Vehtari and others, 2021)."""

import math

import numpy as np

import cpframe as cp


def diagnose(chains: cp.Array) -> tuple[float, float]:
    """Return the rank-normalised split R-hat and effective sample size of chains × draws."""
    from scipy.special import ndtri

    length = chains.shape[1] // 2
    halves = np.vstack([chains[:, :length], chains[:, -length:]])
    ranked = np.sort(halves, axis=None)
    ranks = (np.searchsorted(ranked, halves) + np.searchsorted(ranked, halves, "right") + 1) / 2
    scores = ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))
    means = scores.mean(axis=1, keepdims=True)
    power = abs(np.fft.rfft(scores - means, 2 * length)) ** 2
    covariance = np.fft.irfft(power)[:, :length].mean(axis=0) / length
    within, total = covariance[0] * length / (length - 1), covariance[0] + means.var(ddof=1)
    if within < 1e-20:
        return math.inf, 1.0
    correlation = 1 - (within - covariance) / total
    # Sums of neighbouring lags are positive and fall; where they stop, noise has taken over.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return math.sqrt(total / within), halves.size / max(float(time), 1.0)
