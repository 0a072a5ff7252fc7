"""The penalty that is chosen from the data."""

import math

import attrs

import cpframe as cp
from cpframe import fields
from cpframe_background.change_penalty import change_penalty
from cpframe_background.empirical_null import anomaly_penalties, rises


@attrs.frozen
class AutoPenalty(cp.Penalty):
    """The classical penalty, raised as far as the series' ordinary behaviour needs.

    Parameters
    ----------
    sensitivity
        Divides the penalty: above 1 finds more events, and below 1 fewer.
    """

    name = "auto"
    sensitivity: float = fields.number(1.0, above=0)

    def choose(self, trial: cp.Trial) -> tuple[cp.Array | float, float]:
        if trial.purpose.changes:
            return change_penalty(trial) / self.sensitivity, math.inf
        event, point = anomaly_penalties(trial)
        return event / self.sensitivity, point / self.sensitivity

    def weight(self, column: cp.Trial) -> float:
        # Among several columns that are in doubt, one or another often has a lone high score.
        return 1 / max(rises(column)) / (1 + float(column.doubt))
