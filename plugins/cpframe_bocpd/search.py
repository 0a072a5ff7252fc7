"""The search: its fields, and what is chosen for those left open."""

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_bocpd.adjustment import Adjustment, choose_background
from cpframe_bocpd.batch import run_batch
from cpframe_bocpd.default import default_upms, each_column
from cpframe_bocpd.filter import Rules
from cpframe_bocpd.model import Model, check_size
from cpframe_bocpd.recursion import NEVER
from cpframe_bocpd.tracker import Tracker

_WARMUP = 100
_OUTLIERS = 0.01


def _upms(value: Any) -> cp.UPM | tuple[cp.UPM, ...]:
    if not isinstance(value, list | tuple):
        return cp.create("upm", value)
    upms = tuple(cp.create("upm", one) for one in value)
    if len({type(upm) for upm in upms}) != 1:
        raise ValueError("a list must hold one model for each column, all with the same name.")
    return upms


def _limit(default: int, minimum: int) -> Any:
    """Return a field for a number of steps, or None for no limit."""

    def convert(value: Any) -> int:
        if isinstance(value, bool | str) or not minimum <= value <= 10**12 or value % 1:
            raise ValueError(f"must be a whole number from {minimum} up, or None, not {value!r}.")
        return int(value)

    return fields.converted(convert, default, optional=True)


@attrs.frozen(kw_only=True)
class BOCPD(cp.SizedSearch):
    """Bayesian online change point detection, for whole series and for streams.

    Parameters
    ----------
    upm
        The model of a segment; with `independent`, also a list with one for each column.
        The default is a straight line, with its noise chosen from the data.
    hazard
        How long segments last.
    max_run_length
        Runs of this length or more are merged into the best of them, which lives on. It bounds
        the time and memory of a step. None keeps them apart.
    prune
        Runs whose probability falls below this are dropped.
    lag
        How many steps an event must stand before it is declared. None waits for the end of the
        data, which is full smoothing.
    outliers
        The chance that a value is an outlier: it leaves its segment as it was, and may be a point
        anomaly. The default is 0.01 if `upm` is left open, and otherwise 0.
    independent
        Whether to give each column its own copy of a model for one column. The columns still
        change together. The default is True if `upm` is left open or is a list.
    history
        Whether ``details["history"]`` keeps the run-length posteriors, for plots.
    background
        What to take out first: seasons, and a reading such as a logarithm or a counter's rate.
        The default is ``"auto"`` if `upm` is left open and there are no covariates.
    direction, min_size
        Report only rises or falls, or only those of some size, such as 5 or ``"10%"``.
    """

    name = "bocpd"
    multivariate = True
    upm: cp.UPM | tuple[cp.UPM, ...] | None = fields.converted(_upms, None)
    hazard: cp.Hazard = fields.part("hazard", "constant")
    max_run_length: int | None = _limit(250, minimum=2)
    prune: float = fields.number(1e-20, minimum=0, below=1)
    lag: int | None = _limit(20, minimum=0)
    outliers: float | None = fields.number(None, minimum=0, maximum=0.5)
    independent: bool | None = fields.flag(None)
    history: bool = fields.flag(False)
    background: cp.Background | None = fields.part("background", None)

    def __attrs_post_init__(self) -> None:
        joint = any(upm.multivariate for upm in self._upms)
        if joint and self._by_column:
            raise cp.SettingsError(
                f"The upm {self._upms[0].name!r} takes the columns together, so they cannot be "
                "independent."
            )
        if isinstance(self.upm, tuple) and not self._by_column:
            raise cp.SettingsError("A list of upms is for independent columns.")

    @property
    def _upms(self) -> tuple[cp.UPM, ...]:
        return self.upm if isinstance(self.upm, tuple) else (self.upm,) if self.upm else ()

    @property
    def _by_column(self) -> bool:
        return not isinstance(self.upm, cp.UPM) if self.independent is None else self.independent

    def learn(self, data: cp.Observations) -> Self:
        self._check_form(data)
        outliers = _OUTLIERS * (self.upm is None) if self.outliers is None else self.outliers
        background = choose_background(self.background, data, automatic=self.upm is None)
        hazard, data = self.hazard.fit(data), background.adjusted(data) if background else data
        search = attrs.evolve(self, hazard=hazard, outliers=outliers, background=background)
        upms: tuple[cp.UPM, ...]
        if self.upm is None:
            usual = BOCPD(hazard=search.hazard, outliers=_OUTLIERS)  # whose cost is bounded
            upms = default_upms(data, lambda tried, sample: usual._with(tried).run(sample)[1])
        else:
            upms = self._fitted_upms(data)
        if len(upms) > 1:
            Model(upms, len(data.columns)).check_shared(data)
        return search._with(upms)

    def _with(self, upms: tuple[cp.UPM, ...]) -> Self:
        return attrs.evolve(self, upm=upms if len(upms) > 1 else upms[0], independent=len(upms) > 1)

    def _fitted_upms(self, data: cp.Observations) -> tuple[cp.UPM, ...]:
        groups = each_column(data) if self._by_column else [data]
        given = self._upms if isinstance(self.upm, tuple) else self._upms * len(groups)
        return tuple(upm.fit(group) for upm, group in zip(given, groups, strict=True))

    def check(self, data: cp.Observations) -> None:
        self._check_form(data)
        if self.upm is None or self.background or np.isnan(data.values).all(axis=0).any():
            return
        try:
            upms = self._fitted_upms(data)
        except cp.CpframeError:
            return  # So few values may not settle a prior, though the whole warm-up will.
        Model(upms, len(data.columns)).admit(data)

    def _check_form(self, data: cp.Observations) -> None:
        data.require(self)
        check_size(data)
        width = len(data.columns)
        if isinstance(self.upm, tuple) and len(self.upm) != width:
            raise cp.DataError(f"bocpd has {len(self.upm)} upms, but the data has {width} columns.")
        if width > 1 and not self._by_column and not any(upm.multivariate for upm in self._upms):
            name = self._upms[0].name if self._upms else "linear"
            raise cp.DataError(
                f"The upm {name!r} takes one column, but the data has {width}. "
                "Set independent=True, or use 'multivariate_normal'."
            )

    def run(self, data: cp.Observations) -> tuple[list[cp.Event], Mapping[str, Any]]:
        return run_batch(self._model(data), self.hazard, self._rules(), data, self.history)

    def extras(self, data: cp.Observations) -> Mapping[str, type]:
        names = [] if len(self._upms) != 1 else self._upms[0].estimate(self._upms[0].prior())
        return {"probability": float, "declared": int, **dict.fromkeys(names, float)}

    def assumptions(self) -> list[str]:
        parts = (self.background, *self._upms[:1])
        lines = [line for part in parts if part for line in part.assumptions()]
        if len(self._upms) > 1:
            lines.append(f"The {len(self._upms)} columns are independent, and change together.")
        if self.outliers:
            lines.append(f"One value in {1 / self.outliers:,.4g} may be an outlier.")
        wait = "at the end of the data" if self.lag is None else f"after {self.lag:,} steps"
        return [*lines, *self.hazard.assumptions(), f"Events are declared {wait}."]

    def warmup(self) -> int:
        parts = (*self._upms, self.hazard)
        is_open = any(value is None for part in parts for value in part.to_mapping().values())
        is_open |= self.background is not None and not self.background.ready
        return _WARMUP if is_open or self.upm is None else 1

    def track(self, window: cp.Observations, state: Mapping[str, cp.Array] | None) -> cp.Tracker:
        tracker = Tracker(self._model(window), self.hazard, self._rules())
        if state is not None:
            tracker.restore(window, state)
        return tracker

    def _model(self, data: cp.Observations) -> Model:
        data.require(self)
        return Model(self._upms, len(data.columns), Adjustment(self.background))

    def _rules(self) -> Rules:
        lag = NEVER if self.lag is None else self.lag
        return Rules(self.max_run_length or NEVER, lag, self.prune, self.outliers or 0.0)
