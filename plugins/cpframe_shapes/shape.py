"""The cost of shapes."""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_shapes.contrasts import Contrasts, any_change, contrasts
from cpframe_shapes.features import FEATURES, FeatureCost, check_learned, usual_mean
from cpframe_shapes.waveform import is_waveform, suitable_width
from cpframe_shapes.words import POINTS, VIEWS, WORDS, Windows

_MARGIN = 2.2  # times the usual saving of a cut; about the most that the best of many saves
# One odd cycle is an anomaly, and not two changes. So a proposed segment is as long as one of this
# many in the series, up to this many widths.
_SEGMENTS, _WIDTHS = 25, 8
_ROWS_A_WORD = 8  # at the least


@attrs.frozen(kw_only=True)
class Shape(FeatureCost):
    """A change in form: in how often each shape of window occurs, whatever its level and size.

    Parameters
    ----------
    width
        The steps in the widest window; those of a half and a quarter of it count too. The default
        is 40, or more for a signal that moves slowly.
    span
        The fewest steps in which shapes are counted, which is the default `min_length`. The default
        is 1.25 widths, or more if PELT chose the cost itself.
    seed
        Decides which windows are drawn as examples.
    words, scores
        What was learned for each column: the example windows, and 12 scores for each.
    """

    name = "shape"
    family = "shapes"
    windowed = True
    width: int | None = fields.integer(None, minimum=POINTS, maximum=10**5)
    span: int | None = fields.integer(None, minimum=2, maximum=2**30)
    seed: int = fields.integer(0)
    words: cp.Array | None = fields.array(None)
    scores: cp.Array | None = fields.array(None)

    def fit(self, data: cp.Residuals) -> Self:
        cost = attrs.evolve(self, width=self.width or suitable_width(data.values))
        shapes = {"words": (None, VIEWS, POINTS), "scores": (None, VIEWS, FEATURES)}
        return cost if check_learned(self, len(data.columns), **shapes) else cost._learn(data)[0]

    def propose(self, data: cp.Residuals) -> Self | None:
        width = self.width or suitable_width(data.values)
        if data.offsets is not None or not is_waveform(data.values, width):
            return None
        span = min(max(len(data) // _SEGMENTS, 5 * width // 4), _WIDTHS * width)
        cost, found = attrs.evolve(self, width=width, span=self.span or span)._learn(data)
        return cost if any_change(found, _MARGIN * len(found), 2 * cost.shortest(data)) else None

    def baseline(self, data: cp.Residuals) -> cp.Array:
        # A word's own square cancels in every comparison of spans. It would only make a rare word
        # pass for a point anomaly.
        return np.ones(data.z.shape)

    def shortest(self, data: cp.Residuals) -> int:
        # One odd value alters a whole width of windows, so a span must be longer than that.
        return (self.span or 5 * self._width // 4) // 2

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        level = super().estimate(span)
        swings = span.values[:, 0] - span.values.mean()
        steps = float(np.sqrt(np.mean(np.diff(swings) ** 2))) if len(swings) > 1 else 0.0
        spread = float(swings.std())
        # A sine of this period would take steps of the same size, for its spread.
        period = math.pi / math.asin(min(steps / spread / 2, 1.0)) if steps else math.nan
        return cp.Estimate({"swing_period": period, "sd": spread}, {}, level.fitted)

    @property
    def _width(self) -> int:
        return self.width or 4 * POINTS

    def _learn(self, data: cp.Residuals) -> tuple[Self, list[Contrasts]]:
        rng, count = np.random.default_rng(self.seed), len(data.z) // _ROWS_A_WORD
        count = min(max(count, 1), WORDS)
        # In these units, the margin over chance is the classical penalty.
        unit = math.sqrt((self.parameter_count(data) + 2) * math.log(max(len(data), 3)) / _MARGIN)
        examples, scores, found = [], [], []
        for values in data.values.T:
            windows = Windows(values, self._width)
            examples.append(windows.examples(count, rng))
            words = windows.words(examples[-1])[windows.usable]
            found.append(contrasts(words, VIEWS * count, self._width))
            table = unit * found[-1].scores
            if len(words):
                table -= usual_mean(_summed(table, words)) / VIEWS
            scores.append(_rounded(table).reshape(VIEWS, count, FEATURES))
        by_word = np.swapaxes(examples, 1, 2), np.swapaxes(scores, 1, 2)
        return attrs.evolve(self, words=by_word[0], scores=by_word[1]), found

    def _features(self, data: cp.Residuals) -> cp.Array:
        examples, scores = (np.asarray(one).swapaxes(1, 2) for one in (self.words, self.scores))
        features = np.empty((*data.z.shape, FEATURES))
        for j, values in enumerate(data.values.T):
            windows = Windows(values, self._width)
            features[:, j] = _summed(scores[j].reshape(-1, FEATURES), windows.words(examples[j]))
            features[~windows.usable, j] = np.nan
        return features


def _summed(scores: cp.Array, words: cp.Array) -> cp.Array:
    features = scores[words[:, 0]]
    for view in words.T[1:]:
        features += scores[view]
    return features


def _rounded(scores: cp.Array) -> cp.Array:
    """Keep a spec short: four digits of the typical score."""
    typical = np.abs(scores).mean()
    return np.round(scores, 3 - math.floor(math.log10(typical))) if typical else scores
