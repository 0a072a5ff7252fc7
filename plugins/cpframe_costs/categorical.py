"""The cost of classes."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields

MAX_CLASSES = 256
_UNSEEN = 1e-12  # the probability of a class that the background does not have


@attrs.frozen(kw_only=True)
class Categorical(cp.Cost):
    """Classes, given as numeric codes, whose probabilities change.

    Parameters
    ----------
    classes
        The codes. The default is 0, 1, … if `probabilities` is given, or else those in the data.
        Any other code counts as one further class, which is very improbable.
    probabilities
        The background's probability of each class, or a row of them for each column. The default
        is their shares of the data.
    """

    name = "categorical"
    subadditive = True
    family = "classes"
    classes: cp.Array | None = fields.array(None)
    probabilities: cp.Array | None = fields.array(None, minimum=0)

    def __attrs_post_init__(self) -> None:
        classes, given = self.classes, self.probabilities
        if classes is not None and np.shape(classes) != np.unique(classes).shape:
            raise cp.SettingsError("categorical.classes: must be a flat list of distinct codes.")
        if given is None:
            return
        if np.ndim(given) not in (1, 2) or not np.allclose(given.sum(axis=-1), 1, atol=1e-6):
            raise cp.SettingsError("categorical.probabilities: must be a list that sums to 1.")
        if classes is not None and len(classes) != given.shape[-1]:
            raise cp.SettingsError("categorical needs one probability for each of its classes.")

    def fit(self, data: cp.Residuals) -> Self:
        classes, given = self.classes, self.probabilities
        if classes is None:
            observed = data.values[~np.isnan(data.values)]
            classes = np.unique(observed) if given is None else np.arange(given.shape[-1])
        if len(classes) > MAX_CLASSES:
            raise cp.DataError(
                f"The cost 'categorical' takes up to {MAX_CLASSES} classes, but the data has "
                f"{len(classes):,} distinct values. Is it continuous?"
            )
        if given is None:
            counts = np.stack([(data.values == code).sum(axis=0) for code in classes], axis=1)
            counts[counts.sum(axis=1) == 0] = 1
            given = counts / counts.sum(axis=1, keepdims=True)
        if given.ndim == 2 and len(given) != len(data.columns):
            raise cp.DataError(
                f"categorical has probabilities for {len(given)} columns, "
                f"but the data has {len(data.columns)}."
            )
        return attrs.evolve(self, classes=classes, probabilities=given)

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        members = [data.values == code for code in np.asarray(self.classes)]
        return [*members, ~np.any(members, axis=0)]

    def evaluate(self, totals: cp.Array) -> float:
        size = cost = 0.0
        for count in totals:
            size += count
        for count in totals:
            if count > 0:
                cost -= 2 * count * math.log(count / size)
        return cost

    def baseline(self, data: cp.Residuals) -> cp.Array:
        chance = np.zeros(data.values.shape)
        for code, share in zip(
            np.asarray(self.classes), np.asarray(self.probabilities).T, strict=True
        ):
            chance += (data.values == code) * share
        return -2 * np.log(np.maximum(chance, _UNSEEN))

    def parameter_count(self, data: cp.Residuals) -> int:
        return max(np.asarray(self.classes).size - 1, 1)

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        classes, normal = np.asarray(self.classes), np.atleast_2d(np.asarray(self.probabilities))
        shares = (span.values == classes).mean(axis=0)
        names = [f"share_{code:.15g}" for code in classes]
        expected = normal[span.column if len(normal) > 1 else 0]
        return cp.Estimate(
            dict(zip(names, shares, strict=True)),
            dict(zip(names, expected, strict=True)),
            classes[shares.argmax()],
        )
