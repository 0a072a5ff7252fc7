"""Running the tracker over a whole series, and keeping what a stream lets go."""

from typing import Any

import numpy as np
import pandas as pd

import cpframe as cp
from cpframe_bocpd.adjustment import Adjustment
from cpframe_bocpd.filter import Rules, Segment, Trace, hazard_rates
from cpframe_bocpd.model import Model
from cpframe_bocpd.smoothing import Smoother
from cpframe_bocpd.tracker import Tracker

_HISTORY_STEPS, _HISTORY_LENGTHS = 2000, 1000
_MOST_CELLS = 2**26  # of run-length posteriors held for smoothing: half a gigabyte


def run_batch(
    model: Model, hazard: cp.Hazard, rules: Rules, data: cp.Observations, history: bool
) -> tuple[list[cp.Event], dict[str, Any]]:
    """Return the events and the details of a series."""
    n, longest = len(data), max(min(len(data), rules.longest), 2)
    lengths = max(min(longest, rules.lag + 3), min(longest, _HISTORY_LENGTHS) * history)
    if (cells := min(n, rules.lag) * lengths) > _MOST_CELLS:
        raise cp.DataError(
            f"Smoothing these {n:,} steps would hold {cells:,} probabilities, and the limit is "
            f"{_MOST_CELLS:,}. Set a shorter lag or max_run_length."
        )
    x, opening = model.admit(model.adjustment.searched(data, data.start, data.start + n))
    tracker = Tracker(model, hazard, rules)
    smoother = Smoother(n, rules.lag, hazard_rates(hazard, np.arange(1, lengths + 1)))
    sampled = np.arange(n - 1, -1, -1 - (n - 1) // _HISTORY_STEPS)[::-1]
    forecasts = np.empty((n, len(data.columns), 2))
    events, segments, rows, size = [], [], [], tracker.filter.piece(n)
    for k in cp.tracked(range(0, n, size), "Following the runs"):
        piece = slice(k, min(k + size, n))
        trace = Trace.blank(piece.stop - k, len(data.columns), lengths)
        declared, closed = tracker.take(data, x[piece], opening[piece], trace)
        events += declared
        segments += closed
        forecasts[piece] = trace.forecasts
        smoother.add(trace.posterior, trace.renewal)
        if history:
            rows.append(
                _capped(trace.posterior[sampled[(sampled >= k) & (sampled < piece.stop)] - k])
            )
    segments += tracker.open_segments()
    segments[0] = segments[0]._replace(start=0)
    smoother.probability[0] = 0  # The first segment's start is certain, and is no change.
    assessed = (model.assess(s.state, x[s.start : s.stop]) for s in segments)
    density, fitted = map(np.concatenate, zip(*assessed, strict=True))
    mean, variance = _own_forecasts(model.adjustment, data, forecasts)
    shape = (n,) if len(data.columns) == 1 else data.values.shape
    details = {
        "run_length": tracker.filter.run_lengths(),
        "log_evidence": tracker.filter.log_evidence,
        "change_probability": smoother.probability,
        "predicted_mean": mean.reshape(shape),
        "predicted_variance": variance.reshape(shape),
        "fitted": model.adjustment.restored(data, data.start, fitted).reshape(shape),
        "scores": _scores(smoother.probability, opening - density),
        "segments": pd.DataFrame([_parameters(model, segment) for segment in segments]),
    }
    if history:
        details |= {"history": np.concatenate(rows), "history_steps": sampled}
    return events + tracker.pending(data), details


def _scores(change_probability: cp.Array, surprise: cp.Array) -> cp.Array:
    """Return for each step the log chance of a change, or the log odds of an outlier if higher.

    `surprise` is each group's log density under the prior, less that under its own segment. One
    outlier is expected a series.
    """
    outlier = np.fmax.reduce(surprise, axis=1).clip(-1e200, 1e200) - np.log(len(surprise))
    return np.fmax(np.log(change_probability + 1e-300), outlier)


def _own_forecasts(
    adjustment: Adjustment, data: cp.Observations, forecasts: cp.Array
) -> tuple[cp.Array, cp.Array]:
    """Return means and variances in the data's units, by way of the points one deviation out."""
    mean, variance = forecasts[:, :, 0], forecasts[:, :, 1]
    if adjustment.background is None:
        return mean, variance
    with np.errstate(over="ignore", invalid="ignore"):
        curves = (mean + side * np.sqrt(variance) if side else mean for side in (-1, 0, 1))
        low, middle, high = (adjustment.restored(data, data.start, curve) for curve in curves)
        return middle, np.where(np.isinf(variance), np.inf, ((high - low) / 2) ** 2)


def _capped(posterior: cp.Array) -> cp.Array:
    """Return posteriors with the lengths past the history's last added into it."""
    return np.add.reduceat(posterior, np.arange(min(posterior.shape[1], _HISTORY_LENGTHS)), axis=1)


def _parameters(model: Model, segment: Segment) -> dict[str, float]:
    found: dict[str, float] = {"start": segment.start, "stop": segment.stop}
    for group in range(len(segment.state)):
        suffix = f"_{group}" if len(segment.state) > 1 else ""
        found |= {name + suffix: one for name, one in model.estimate(segment.state, group).items()}
    return found
