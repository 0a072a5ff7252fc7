"""The run-length recursion of Adams and MacKay (2007), as plain Python to be compiled.

A run is a candidate for the current segment. The live runs are those from `low` up to `high`,
oldest first. ``runs[:, i]`` describes run i, and ``states[g, :, i]`` is its posterior for group g:
one column, or all of them together. Runs lie along the last axis so that the compiler can take
several at once. The same pass, with maxima for sums, gives the most probable segmentation.
"""

import math

import numpy as np

import cpframe as cp
from cpframe import UPM
from cpframe_bocpd.elementary import exp_negative, from_rank, log_sum, rank

(
    START,
    PREVIOUS,  # the start of the segment before, on the run's best path
    P,  # the posterior probability
    LOG_P,
    LOG_PATH,  # the log probability of the run's best path, less that of the best of all
    WORK,  # its weight in the forecast, and then the gain from the value
    LOG_ENDING,  # the log path of a run that opens now, if this one is its parent
    RUN_FIELDS,
) = range(8)
# What the run that opens at a step knows of the segment that it follows on its best path.
LINK = np.dtype([("start", "i8"), ("probability", "f8"), ("suspect", "i8")])
STATUS = np.dtype(
    [
        ("time", "i8"),  # the next step
        ("low", "i8"),
        ("high", "i8"),
        ("base", "i8"),  # the step of the first link
        ("declared", "i8"),  # the start of the last segment that was declared
        ("first", "i8"),  # the first step that has a value, or NEVER
        ("doubted", "i8"),  # the step since when the best path has had a later one, or NEVER
        ("log_evidence", "f8"),
    ]
)
SETTINGS = np.dtype(
    [
        ("longest", "i8"),
        ("lag", "i8"),
        ("log_prune", "f8"),
        ("outliers", "f8"),
        ("tabulated", "i8"),  # lengths from here on stand `skipped` places earlier in the hazards
        ("skipped", "i8"),
        ("flat", "i8"),  # whether the hazard is the same for every length
    ]
)
RATE, LOG_END, LOG_STAY = range(3)  # the rows of the hazards: H, log H and log(1 − H)

NEVER = 2**61
SWEEP = 32  # steps between prunings
STUB = 4  # steps at the very start, too few to show which of them is an outlier
_LEAST = -1e200  # for a log density of −inf or NaN, which would spread to every run
_IN_GAP = 1e-6  # breaks the tie between the steps of a gap, in favour of the value after it
_PLAUSIBLE = -15.0  # the log path below which a run's outliers need no second look


def advance(
    upm: UPM,
    x: cp.Array,
    opening: cp.Array,
    prior: cp.Array,
    hazards: cp.Array,
    settings: cp.Array,
    status: cp.Array,
    runs: cp.Array,
    states: cp.Array,
    links: cp.Array,
    ended: cp.Array,
    forecasts: cp.Array,
    posterior: cp.Array,
    renewal: cp.Array,
) -> int:
    """Take in steps until a decision falls due, and return how many were taken.

    `opening` is each value's log density under the prior, and NaN if it is missing. The last
    three arguments receive a row a step, unless they are empty.
    """
    now, rules = status[0], settings[0]
    for k in range(len(x)):
        t, low, high, outliers = now["time"], now["low"], now["high"] + 1, rules["outliers"]
        link, new = links[t - now["base"]], high - 1
        parent = _branch(runs, low, new, t, hazards, rules)
        link["start"], link["probability"] = runs[PREVIOUS, new], _change_chance(runs, low, parent)
        for group in range(len(prior)):
            for cell in range(prior.shape[1]):
                ended[t - now["base"], group, cell] = states[group, cell, parent]
                states[group, cell, new] = prior[group, cell]
        if len(forecasts):
            renewal[k] = runs[WORK, new]
            _forecast(upm, runs, states, low, new, x[k], outliers, forecasts[k])
        seen, suspect = False, False
        for group in range(len(prior)):
            if not math.isnan(opening[k, group]):
                own, row = states[group], x[k, group]
                _weigh(upm, runs, own, low, high, row, opening[k, group], outliers)
                suspect |= _learn(upm, runs, own, low, new, row, outliers)
                now["log_evidence"] += opening[k, group]
                seen = True
        if not seen:
            runs[LOG_PATH, new] -= _IN_GAP
        elif t < now["first"] + STUB:
            now["first"], suspect = min(now["first"], t), True
        link["suspect"] = suspect and outliers > 0
        log_total, best = _normalise(runs, low, high)
        now["log_evidence"] += log_total
        if len(posterior):
            _tabulate(runs, low, high, t, posterior[k])
        if new > low and t + 1 - runs[START, low + 1] >= rules["longest"]:
            _merge_oldest(runs, states, low)
            low += 1
        if t % SWEEP == 0:
            low, high = 0, _prune(runs, states, low, high, rules["log_prune"])
        now["time"], now["low"], now["high"] = t + 1, low, high
        now["doubted"] = NEVER if best == now["declared"] else min(now["doubted"], t)
        due = t - rules["lag"]
        if now["doubted"] <= due or (due >= now["base"] and links[due - now["base"]]["suspect"]):
            return k + 1
    return len(x)


def _span(low: int, high: int) -> range:
    """Return a range of unsigned indices, which need no check for counting from the end."""
    return range(np.uint64(low), np.uint64(high))


def _branch(runs: cp.Array, low: int, new: int, t: int, hazards: cp.Array, rules: np.void) -> int:
    """Let each run grow with chance 1 − H, and give the rest to a new run. Return its parent."""
    tabulated, skipped, renewal = rules["tabulated"], rules["skipped"], 0.0 if t else 1.0
    if rules["flat"]:  # With nothing to look up, several runs are taken at once.
        rate, log_end, log_stay = hazards[RATE, 0], hazards[LOG_END, 0], hazards[LOG_STAY, 0]
        for i in _span(low, new):
            renewal += _grow(runs, i, rate, log_end, log_stay)
    else:
        for i in _span(low, new):
            length = t - int(runs[START, i])
            row = np.uint64(length if length < tabulated else length - skipped)
            renewal += _grow(
                runs, i, hazards[RATE, row], hazards[LOG_END, row], hazards[LOG_STAY, row]
            )
    log_path = _largest(runs[LOG_ENDING], low, new) if t else 0.0
    parent = _first_at(runs[LOG_ENDING], low, new, log_path) if log_path > -math.inf else new
    runs[START, new], runs[PREVIOUS, new] = t, runs[START, parent] if parent < new else -1.0
    runs[WORK, new], runs[LOG_P, new], runs[LOG_PATH, new] = renewal, np.log(renewal), log_path
    return parent


def _grow(runs: cp.Array, i: int, rate: float, log_end: float, log_stay: float) -> float:
    """Let one run grow, and return the probability that it ends instead."""
    ends, log_path = runs[P, i] * rate, runs[LOG_PATH, i]
    runs[WORK, i], runs[LOG_ENDING, i] = runs[P, i] - ends, log_path + log_end
    runs[LOG_P, i] += log_stay
    runs[LOG_PATH, i] = log_path + log_stay
    return ends


def _largest(row: cp.Array, low: int, high: int) -> float:
    """Return the largest entry. As integers, several can be compared at once."""
    top = rank(-math.inf)
    for i in _span(low, high):
        top = max(top, rank(row[i]))
    return from_rank(top)


def _first_at(row: cp.Array, low: int, high: int, value: float) -> int:
    """Return where a value first stands, or `high`. Stopping there would take runs one by one."""
    first = high
    for i in _span(low, high):
        first = min(first, np.int64(i) if row[i] == value else high)  # type: ignore[assignment]
    return first


def _change_chance(runs: cp.Array, low: int, run: int) -> float:
    """Return the probability of any change since the middle of the segment before a run."""
    middle, unchanged = (runs[PREVIOUS, run] + runs[START, run]) / 2, 0.0
    for i in _span(low, run):
        unchanged += runs[P, i] if runs[START, i] <= middle else 0.0
    return 1 - unchanged


def _forecast(
    upm: UPM,
    runs: cp.Array,
    states: cp.Array,
    low: int,
    new: int,
    x: cp.Array,
    outliers: float,
    out: cp.Array,
) -> None:
    """Write each column's mean and variance, mixed over the runs; the new run is the prior."""
    together = len(out) // len(x)
    fresh = outliers + (1 - outliers) * runs[WORK, new]
    for column in range(len(out)):
        own, row, member = states[column // together], x[column // together], column % together
        # Sums are taken about the prior's mean, so that a large offset costs no digits.
        centre, variance = UPM.moments(upm, own[:, new], row, member)
        origin, first, second = centre if math.isfinite(centre) else 0.0, 0.0, 0.0
        for i in _span(low, new):
            mean, spread = UPM.moments(upm, own[:, i], row, member)
            share, offset = runs[WORK, i], mean - origin
            first += share * (offset if share > 0 else 0.0)  # Moments may be infinite.
            second += share * (spread + offset * offset if share > 0 else 0.0)
        first, second = (1 - outliers) * first, (1 - outliers) * second
        if fresh > 0:
            first, second = first + fresh * (centre - origin), second + fresh * variance
        out[column, 0] = origin + first
        out[column, 1] = max(second - first * first, 0.0) if second < math.inf else math.inf


def _weigh(
    upm: UPM,
    runs: cp.Array,
    states: cp.Array,
    low: int,
    high: int,
    x: cp.Array,
    log_opening: float,
    outliers: float,
) -> None:
    """Multiply each run by its predictive, taken over the prior's so that a wild value cancels.

    With chance `outliers`, the value is drawn from the prior instead.
    """
    log_outlier, log_inlier = np.log(outliers), math.log1p(-outliers)
    for i in _span(low, high - 1):
        gain = UPM.log_predictive(upm, states[:, i], x) - log_opening
        runs[WORK, i] = (gain if gain > _LEAST else _LEAST) + log_inlier
    if outliers:
        for i in _span(low, high - 1):
            gain = log_sum(runs[WORK, i], log_outlier)
            runs[LOG_P, i] += gain
            runs[LOG_PATH, i] += gain
    else:  # In one loop, the compiler would work out both cases.
        for i in _span(low, high - 1):
            runs[LOG_P, i] += runs[WORK, i]
            runs[LOG_PATH, i] += runs[WORK, i]


def _learn(
    upm: UPM, runs: cp.Array, states: cp.Array, low: int, new: int, x: cp.Array, outliers: float
) -> bool:
    """Update each run but those to which an outlier is the likelier account of the value.

    Return whether any of those is a plausible run.
    """
    log_outlier, refusals, suspect = np.log(outliers), 0, False
    for i in _span(low, new if outliers else low):
        refusals += runs[WORK, i] < log_outlier
    if not refusals:  # The usual case, and with no branch it takes several runs at once.
        for i in _span(low, new + 1):
            UPM.update(upm, states[:, i], x)
        return False
    for i in range(low, new + 1):
        if i == new or runs[WORK, i] >= log_outlier:
            UPM.update(upm, states[:, i], x)
        else:
            suspect |= runs[LOG_PATH, i] > _PLAUSIBLE
    return suspect


def _normalise(runs: cp.Array, low: int, high: int) -> tuple[float, float]:
    """Make the probabilities sum to 1. Return their log sum, and the start of the best run."""
    top, top_path = _largest(runs[LOG_P], low, high), _largest(runs[LOG_PATH], low, high)
    best, total = runs[START, min(_first_at(runs[LOG_PATH], low, high, top_path), high - 1)], 0.0
    for i in _span(low, high):
        runs[LOG_P, i] -= top
        runs[P, i] = exp_negative(runs[LOG_P, i])
        total += runs[P, i]
    log_total, share = math.log(total), 1 / total
    for i in _span(low, high):
        runs[P, i] *= share
        runs[LOG_P, i] -= log_total
        runs[LOG_PATH, i] -= top_path
    return top + log_total, best


def _merge_oldest(runs: cp.Array, states: cp.Array, low: int) -> None:
    """Leave the better of the two oldest runs in the second place, with the probability of both."""
    old, young = low, low + 1
    p, log_p = runs[P, old] + runs[P, young], log_sum(runs[LOG_P, old], runs[LOG_P, young])
    by = LOG_P if runs[LOG_PATH, old] == runs[LOG_PATH, young] else LOG_PATH
    if runs[by, old] >= runs[by, young]:
        _move(runs, states, old, young)
    runs[P, young], runs[LOG_P, young] = p, log_p


def _prune(runs: cp.Array, states: cp.Array, low: int, high: int, log_prune: float) -> int:
    """Move the runs that still matter to the front, and return their number."""
    kept = 0
    for i in range(low, high):
        if runs[LOG_P, i] > log_prune or runs[LOG_PATH, i] > log_prune:
            if kept < i:
                _move(runs, states, i, kept)
            kept += 1
    return kept


def _move(runs: cp.Array, states: cp.Array, source: int, target: int) -> None:
    for field in range(RUN_FIELDS):
        runs[field, target] = runs[field, source]
    for group in range(states.shape[0]):
        for cell in range(states.shape[1]):
            states[group, cell, target] = states[group, cell, source]


def _tabulate(runs: cp.Array, low: int, high: int, t: int, out: cp.Array) -> None:
    """Write the probability of each length; the last cell takes all the longer ones."""
    rest, last = 1.0, len(out) - 1
    for i in range(high - 1, low - 1, -1):
        age = t - int(runs[START, i])
        if age >= last:
            out[last] = max(rest, 0.0)
            break
        out[age] = runs[P, i]
        rest -= runs[P, i]
