"""The kernel cost, by Nyström features."""

from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_shapes.features import FEATURES, FeatureCost, check_learned, observed, usual_mean

_LANDMARKS = 32
_SAMPLE = 10_000  # values from which the main axes are found
_BLOCK = 2**14  # values set against the landmarks at a time
_NEGLIGIBLE = 1e-8  # an eigenvalue's share of the largest


@attrs.frozen(kw_only=True)
class Kernel(FeatureCost):
    """Any change in a column's distribution: level, spread, skew or modes.

    Parameters
    ----------
    bandwidth
        The width h of the kernel exp(−d² / 2h²), in units of the background's scale; one, or one a
        column. The default is the median distance between values, over √2.
    landmarks, weights, centre
        What was learned for each column: 32 residuals, the map from a value's likeness to them
        onto 12 features, and the features' usual mean.
    """

    name = "kernel"
    bandwidth: cp.Array | float | None = fields.array(None, above=0)
    landmarks: cp.Array | None = fields.array(None)
    weights: cp.Array | None = fields.array(None)
    centre: cp.Array | None = fields.array(None)

    def fit(self, data: cp.Residuals) -> Self:
        columns, cost = [observed(z) for z in data.z.T], self
        if self.bandwidth is None:
            cost = attrs.evolve(self, bandwidth=np.array(list(map(_bandwidth, columns))))
        elif np.shape(self.bandwidth) not in ((), (1,), (len(columns),)):
            raise cp.DataError(
                f"kernel.bandwidth has shape {np.shape(self.bandwidth)}, "
                f"for {len(columns)} columns of data."
            )
        shapes = {"landmarks": (None,), "weights": (None, FEATURES), "centre": (FEATURES,)}
        if check_learned(self, len(columns), **shapes):
            return cost
        learned = zip(*map(_nystrom, columns, cost._bandwidths(len(columns))), strict=True)
        landmarks, weights, centre = map(np.array, learned)
        return attrs.evolve(cost, landmarks=landmarks, weights=weights, centre=centre)

    def parameter_count(self, data: cp.Residuals) -> int:
        # The main feature has variance 1, and the others add up to about 1 more.
        return 2

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        level = super().estimate(span)
        spread = float(np.std(span.values[:, 0] - level.fitted))
        normal = {**level.expected, "sd": float(span.scale.mean())}
        return cp.Estimate({**level.parameters, "sd": spread}, normal, level.fitted)

    def _bandwidths(self, columns: int) -> cp.Array:
        return np.broadcast_to(np.asarray(self.bandwidth), columns)

    def _features(self, data: cp.Residuals) -> cp.Array:
        landmarks, weights = np.asarray(self.landmarks), np.asarray(self.weights)
        features = np.empty((*data.z.shape, FEATURES))
        for j, bandwidth in enumerate(self._bandwidths(len(landmarks))):
            features[:, j] = _mapped(data.z[:, j], landmarks[j], bandwidth, weights[j])
        features -= np.asarray(self.centre)
        return features


def _likeness(z: cp.Array, landmarks: cp.Array, bandwidth: float) -> cp.Array:
    return np.exp(-0.5 * ((z[:, None] - landmarks) / bandwidth) ** 2)


def _mapped(z: cp.Array, landmarks: cp.Array, bandwidth: float, weights: cp.Array) -> cp.Array:
    features = np.empty((len(z), FEATURES))
    for i in range(0, len(z), _BLOCK):
        features[i : i + _BLOCK] = _likeness(z[i : i + _BLOCK], landmarks, bandwidth) @ weights
    return features


def _bandwidth(z: cp.Array) -> float:
    """Return the median heuristic, on the pairs of values that differ."""
    spaced = np.quantile(z, np.linspace(0, 1, min(len(z), 200)), method="nearest")
    distances = (spaced[:, None] - spaced).ravel()
    return float(np.median(distances[distances > 0]) / 2**0.5) if distances.any() else 1.0


def _nystrom(z: cp.Array, bandwidth: float) -> tuple[cp.Array, cp.Array, cp.Array]:
    """Return landmarks, the weights of the main axes, and the usual mean along those."""
    # Chebyshev spacing puts landmarks in the tails, where values are few and far apart.
    levels = (1 - np.cos(np.linspace(0, np.pi, _LANDMARKS))) / 2
    landmarks = np.quantile(z, levels, method="nearest")
    sizes, axes = np.linalg.eigh(_likeness(landmarks, landmarks, bandwidth))
    root = axes / np.sqrt(np.where(sizes > _NEGLIGIBLE * sizes[-1], sizes, np.inf))
    sample = np.sort(z)[:: len(z) // _SAMPLE + 1]
    features = _likeness(sample, landmarks, bandwidth) @ root
    variances, axes = np.linalg.eigh(np.cov(features.T, bias=True))
    weights = root @ axes[:, : -FEATURES - 1 : -1]
    if variances[-1] > _NEGLIGIBLE:
        weights /= np.sqrt(variances[-1])
    return landmarks, weights, usual_mean(_mapped(z, landmarks, bandwidth, weights))
