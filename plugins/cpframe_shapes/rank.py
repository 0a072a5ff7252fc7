"""The cost of ranks."""

from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_shapes.features import FeatureCost, check_learned, observed, usual_mean

_KNOTS = 256


@attrs.frozen(kw_only=True)
class Rank(FeatureCost):
    """A change in level, judged by ranks, so that no outlier or skew has a say.

    Parameters
    ----------
    knots, scores
        What was learned: for each column, up to 256 residuals in order, and their standardised
        ranks. The ranks of other values are interpolated.
    """

    name = "rank"
    knots: cp.Array | None = fields.array(None)
    scores: cp.Array | None = fields.array(None)

    def fit(self, data: cp.Residuals) -> Self:
        if check_learned(self, len(data.columns), knots=(None,), scores=(None,)):
            return self
        size = max(min(len(data.z), _KNOTS), 1)
        knots, scores = zip(*(_ranked(observed(z), size) for z in data.z.T), strict=True)
        return attrs.evolve(self, knots=np.array(knots), scores=np.array(scores))

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        expected = span.expected[:, 0]
        shift, normal = np.median(span.values[:, 0] - expected), float(np.median(expected))
        return cp.Estimate({"median": float(normal + shift)}, {"median": normal}, expected + shift)

    def _features(self, data: cp.Residuals) -> cp.Array:
        tables = zip(data.z.T, np.asarray(self.knots), np.asarray(self.scores), strict=False)
        return np.stack([np.interp(*table) for table in tables], axis=1)[..., None]


def _ranked(z: cp.Array, size: int) -> tuple[cp.Array, cp.Array]:
    """Return evenly spaced order statistics, and their scores. Ties share their mean rank."""
    ordered = np.sort(z)
    knots = ordered[np.linspace(0, len(z) - 1, size).round().astype(int)]
    ranks = (ordered.searchsorted(knots, "left") + ordered.searchsorted(knots, "right")) / 2
    own = np.interp(z, knots, ranks)
    return knots, (ranks - usual_mean(own[:, None])) / (own.std() or 1.0)
