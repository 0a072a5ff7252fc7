"""Putting a change or an outlier into words and numbers."""

import math

import numpy as np

import cpframe as cp
from cpframe_bocpd.filter import Segment
from cpframe_bocpd.model import Model

_LOG_ODDS = math.log(200)  # in favour of an outlier, before it is reported
_AFFECTED = 8.0  # the log likelihood ratio from which a column is named in a change
_MOST_SHOWN = 4  # parameters or columns in a description


class Findings:
    """Builds events. Their scores are twice a log likelihood ratio, as a cost's savings are."""

    def __init__(self, model: Model, outliers: float) -> None:
        self._model = model
        self._log_outlier = math.log(outliers / (1 - outliers)) if outliers else -math.inf

    def change(
        self, window: cp.Observations, before: Segment, after: Segment, time: int
    ) -> cp.Event:
        """Return the change between two segments, as it is known after `time` steps."""
        model = self._model
        adjustment = model.adjustment
        x = model.steps(adjustment.searched(window, after.start, after.stop))
        (new, reached), (old, expected) = (
            model.assess(after.state, x),
            model.assess(before.state, x),
        )
        if self._log_outlier > -math.inf:  # An outlier to both segments favours neither.
            new[new < self._log_outlier + model.assess(model.prior, x)[0]] = np.nan
        gains = np.where(np.isnan(gain := new - old), 0, np.minimum(gain, 1e200)).sum(axis=0)
        groups = (gains >= min(_AFFECTED, gains.max())).nonzero()[0].tolist()
        shown = sorted(groups, key=lambda g: -gains[g])[:_MOST_SHOWN]
        estimates = {
            g: [
                adjustment.estimate(window, after.start, g, model.estimate(one.state, g))
                for one in (after, before)
            ]
            for g in shown
        }
        level, moved = expected[:1], expected[:1] + _departure(reached - expected, before)
        level, moved = (
            adjustment.restored(window, after.start, a)[0].tolist() for a in (level, moved)
        )
        columns = model.columns(groups)
        words = {g: _compared(*pair) for g, pair in estimates.items()}
        lines = {g: pair for g, pair in estimates.items() if "slope" in pair[0]}
        if lines and len(gains) == len(level):  # A line's mean says little of where it stood.
            now = adjustment.restored(window, after.start, reached[:1])[0]
            for g, (newer, older) in lines.items():
                jump = now[g] - level[g]
                if abs(newer["mean"] - older["mean"] - jump) > abs(jump) / 2:
                    words[g] = _compared(_at_level(newer, now[g]), _at_level(older, level[g]))
        extras = {"probability": min(max(after.probability, 0.0), 1.0), "declared": time - 1}
        return cp.Event(
            "change",
            after.start,
            after.start,
            2 * float(gains.sum()),
            _labelled(words, window, len(groups)) if len(gains) > 1 else words[0],
            columns,
            extras if len(gains) > 1 else estimates[0][0] | extras,
            tuple((moved[j] - level[j], level[j]) for j in columns),
        )

    def point(
        self, window: cp.Observations, step: int, segment: Segment, time: int
    ) -> cp.Event | None:
        """Return a step as a point anomaly, if it is clearly one within its segment."""
        model = self._model
        data = model.adjustment.searched(window, step, step + 1)
        x = model.steps(data)
        (own,), means = model.assess(segment.state, x)
        gains = np.minimum(model.assess(model.prior, x)[0][0] - own, 1e200)
        # Among many columns, some look odd by chance.
        groups = np.flatnonzero(gains + self._log_outlier > _LOG_ODDS + math.log(len(gains)))
        if not len(groups):
            return None
        columns = model.columns(groups)
        values, expected = (
            model.adjustment.restored(window, step, a)[0].tolist() for a in (data.values, means)
        )
        words = {
            j: cp.describe({"value": values[j]}, {"value": expected[j]})
            for j in columns[:_MOST_SHOWN]
        }
        probability = 1 / (1 + math.exp(-gains[groups].max() - self._log_outlier))
        return cp.Event(
            "point",
            step,
            step + 1,
            2 * float(gains[groups].sum()),
            _labelled(words, window, len(columns)) if len(expected) > 1 else words[0],
            columns,
            {"probability": probability, "declared": time - 1},
            tuple((values[j] - expected[j], expected[j]) for j in columns),
        )


def _departure(apart: cp.Array, before: Segment) -> cp.Array:
    """Return each column's jump or, if the two fits mainly draw apart, their latest distance.

    That is judged no further ahead than the first is long: beyond, its slope is mostly noise.
    """
    ahead = apart[min(before.stop - before.start, len(apart)) - 1]
    return np.where(abs(ahead) > 2 * abs(apart[0]), apart[-1], apart[0])


def _at_level(estimate: dict[str, float], level: float) -> dict[str, float]:
    return {"level": level} | {name: one for name, one in estimate.items() if name != "mean"}


def _compared(new: dict[str, float], old: dict[str, float]) -> str:
    return cp.describe(dict(list(new.items())[:_MOST_SHOWN]), old, "was")


def _labelled(words: dict[int, str], window: cp.Observations, count: int) -> str:
    parts = [f"{window.columns[j]}: {text}" for j, text in words.items()]
    return " | ".join(parts + [f"and {count - len(words)} more"] * (count > len(words)))
