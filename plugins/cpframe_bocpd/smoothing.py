"""The probability of a change at each step, given later values too."""

import numpy as np

import cpframe as cp


class Smoother:
    """Looks back over the run-length posteriors, which arrive in pieces, from `lag` steps on.

    `rates` holds the hazard for each of their columns.
    """

    def __init__(self, steps: int, lag: int, rates: cp.Array) -> None:
        self.probability = np.empty(steps)
        self._lag, self._rates = min(lag, steps - 1), np.array(rates)
        self._pieces: list[tuple[cp.Array, cp.Array]] = []
        self._done, self._seen = 0, 0
        self._smooth = cp.compiled(_smooth, allocates=False, fastmath=True)

    def add(self, posterior: cp.Array, renewal: cp.Array) -> None:
        """Take in the next piece, and fill in every step that it completes."""
        self._pieces.append((posterior, renewal))
        self._seen += len(renewal)
        is_last = self._seen == len(self.probability)
        if self._seen - self._done <= self._lag and not is_last:
            return
        posterior, renewal = (np.concatenate(arrays) for arrays in zip(*self._pieces, strict=True))
        out, room = self.probability[self._done : self._seen], np.empty(len(self._rates))
        self._smooth(posterior, renewal, self._rates, self._lag, room, out)
        complete = max(len(out) - self._lag, 0)
        self._pieces = [(posterior[complete:], renewal[complete:])]
        self._done += complete


def _smooth(
    posterior: cp.Array,
    renewal: cp.Array,
    rates: cp.Array,
    lag: int,
    smoothed: cp.Array,
    out: cp.Array,
) -> None:
    """Pass backward from each step over the `lag` before it.

    Given a change at t, what came before is independent of what follows. So a run at t − 1 either
    grew into the next longer run, or ended, with the share that the filter gave it.
    """
    last = len(smoothed) - 1
    for end in range(min(lag, len(out) - 1), len(out)):
        first = max(end - lag, 0)
        for r in range(min(last, lag) + 1):
            smoothed[r] = posterior[end, r]
        for t in range(end, first, -1):
            out[t], before = min(smoothed[0], 1.0), posterior[t - 1]
            ends = smoothed[0] / renewal[t] if renewal[t] > 1e-300 else 0.0
            for r in range(min(t - first, last)):
                smoothed[r] = smoothed[r + 1] + ends * before[r] * rates[r]
            if t - first >= last:  # The last column came from two: itself and the one before.
                grown = before[last - 1] * (1 - rates[last - 1])
                stayed = before[last] * (1 - rates[last])
                moved = smoothed[last] * stayed / (grown + stayed) if stayed > 0 else 0.0
                smoothed[last - 1] -= moved
                smoothed[last] = moved + ends * before[last] * rates[last]
        out[first] = min(max(smoothed[0], 0.0), 1.0)
