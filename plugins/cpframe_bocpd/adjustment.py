"""Taking seasons and readings out of the data that is searched, and putting them back."""

import attrs
import numpy as np

import cpframe as cp


def choose_background(
    given: cp.Background | None, data: cp.Observations, automatic: bool
) -> cp.Background | None:
    """Return the given background fitted, or else `auto` if it may be tried and has any effect."""
    if given is None and (not automatic or data.covariate_names):
        return None
    fitted = cp.create("background", given or "auto").fit(data, cp.Purpose(changes=True))
    idle = not given and np.array_equal(fitted.adjusted(data).values, data.values, equal_nan=True)
    return None if idle else fitted


@attrs.frozen
class Adjustment:
    """A background, or none, applied to parts of a window. Positions are the stream's."""

    background: cp.Background | None = None
    memory: int = attrs.field(init=False)

    @memory.default
    def _memory(self) -> int:
        return self.background.memory if self.background else 0

    def searched(self, window: cp.Observations, start: int, stop: int) -> cp.Observations:
        """Return some steps as the model sees them."""
        part = self._with_memory(window, start, stop)
        return self.background.adjusted(part)[start - part.start :] if self.background else part

    def restored(self, window: cp.Observations, start: int, curve: cp.Array) -> cp.Array:
        """Return searched values, steps × columns from `start`, in the data's own units."""
        if self.background is None:
            return curve
        part = self._with_memory(window, start, start + len(curve))
        padded = np.pad(curve, ((start - part.start, 0), (0, 0)), "edge")
        with np.errstate(over="ignore", invalid="ignore"):  # A forecast can be infinitely wide.
            return self.background.restored(part, padded)[start - part.start :]

    def estimate(
        self, window: cp.Observations, step: int, column: int, found: dict[str, float]
    ) -> dict[str, float]:
        """Return a column's mean, and its slope and sd about that, in own units at a step."""
        if self.background is None or "mean" not in found:
            return found

        def own(value: float) -> float:
            level = np.full((1, len(window.columns)), value)
            return float(self.restored(window, step, level)[0, column])

        mean = own(found["mean"])
        spreads = (name for name in ("slope", "sd") if name in found)
        return found | {"mean": mean} | {k: own(found["mean"] + found[k]) - mean for k in spreads}

    def _with_memory(self, window: cp.Observations, start: int, stop: int) -> cp.Observations:
        return window[max(start - self.memory - window.start, 0) : stop - window.start]
