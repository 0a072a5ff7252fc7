"""The background that is a user's own model."""

from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_background import estimators
from cpframe_background.auto import Auto
from cpframe_background.resistant import ordinary
from cpframe_background.score import deviation

_WORSE = 1.2  # Forecasts from afar that err this many times as much need a background of their own.
_CURVES = ("expected", "lower", "upper")


@attrs.frozen(kw_only=True)
class Model(cp.Background):
    """Your own scikit-learn regressor or sktime forecaster says what is expected.

    A copy is fitted to each column, with the data's covariates. A regressor judges the fitted
    rows by blocked cross-validation. A forecaster forecasts new data from the end of those.

    Parameters
    ----------
    model
        The estimator, which is left as it is. A regressor without covariates is given the time.
        With None, `leftover` models the data itself.
    leftover
        The background of what the model does not explain.
    fits, onward, clock
        What was learned: the fitted copies, a background for a forecaster's errors on new data if
        they are larger, and the time axis.
    """

    name = "model"
    model: Any = fields.converted(estimators.as_estimator, None)
    leftover: cp.Background = fields.part("background", "auto")
    fits: Any = attrs.field(default=None, eq=False, repr=False)
    onward: cp.Background | None = fields.part("background", None)
    clock: cp.Clock | None = fields.record(cp.Clock)

    @property
    def ready(self) -> bool:
        return (self.model is None or self.fits is not None) and self.leftover.ready

    @property
    def memory(self) -> int:
        return max(self.leftover.memory, self.onward.memory if self.onward else 0)

    @property
    def steady(self) -> bool:
        return self.leftover.steady and self.onward is None

    @property
    def doubt(self) -> cp.Array | float:
        return self.leftover.doubt

    def fit(self, data: cp.Observations, purpose: cp.Purpose) -> Self:
        if self.ready:
            return self
        if self.model is None:
            return attrs.evolve(self, leftover=self.leftover.fit(data, purpose))
        data.require(self)
        if purpose.family != "real":
            raise cp.SettingsError(
                f"What a model leaves is real-valued, and suits no cost for {purpose.family}."
            )
        fitted = attrs.evolve(self, clock=cp.Clock.fit(data))._trained(data, data.values)
        if not purpose.changes and (mended := fitted._without_faults(data)) is not None:
            fitted = fitted._trained(data, mended)
        left = data.with_values(data.values - fitted._predicted(data))
        fitted = attrs.evolve(fitted, leftover=self.leftover.fit(left, purpose))
        if purpose.changes or not estimators.is_forecaster(self.model):
            return fitted
        return attrs.evolve(fitted, onward=fitted._from_afar(self.leftover, data, left.values))

    def standardise(self, data: cp.Observations) -> cp.Residuals:
        if self.model is not None and self.fits is None:
            return self.fit(data, cp.Purpose()).standardise(data)
        predicted = self._predicted(data)
        left = data.with_values(data.values - predicted)
        found = self.leftover.standardise(left)
        if self.onward is not None and self.clock is not None:
            later = (self.clock.read(data) > self.clock.end - 0.5)[:, None]
            if later.any():
                other = self.onward.standardise(
                    left.with_values(np.where(later, left.values, np.nan))
                )
                found = _merged(later, other, found)
        # Adding the prediction back would round the values, and hide those that repeat.
        values = np.where(found.values == left.values, data.values, found.values + predicted)
        values = np.where(np.isnan(predicted), data.values, values)
        curves: dict[str, Any] = {key: getattr(found, key) for key in _CURVES}
        curves = {key: curve + predicted for key, curve in curves.items() if curve is not None}
        return attrs.evolve(found, values=values, **curves)

    def adjusted(self, data: cp.Observations) -> cp.Observations:
        return self.leftover.adjusted(data.with_values(data.values - self._predicted(data)))

    def restored(self, data: cp.Observations, curve: cp.Array) -> cp.Array:
        predicted = self._predicted(data)
        return predicted + self.leftover.restored(data.with_values(data.values - predicted), curve)

    def assumptions(self) -> list[str]:
        own = f"Expected values come from {type(self.model).__name__}. Of what it leaves:"
        return [own] * (self.model is not None) + self.leftover.assumptions()

    def to_mapping(self) -> dict[str, Any]:
        if self.model is not None:
            raise cp.SettingsError(
                f"A spec or a checkpoint holds only data, and {type(self.model).__name__} is code. "
                "Keep the detector or the stream with joblib.dump instead."
            )
        return super().to_mapping()

    def _trained(self, data: cp.Observations, values: cp.Array) -> Self:
        assert self.clock is not None
        forecasts, time = estimators.is_forecaster(self.model), self.clock.read(data)
        fit = estimators.fit_forecaster if forecasts else estimators.fit_regressor
        return attrs.evolve(self, fits=tuple(fit(self.model, data, time, y) for y in values.T))

    def _predicted(self, data: cp.Observations) -> cp.Array:
        if self.model is None or self.clock is None:
            return np.zeros(data.values.shape)
        if len(self.fits) != len(data.columns):
            raise cp.DataError(
                f"The background was fitted to {len(self.fits)} columns, "
                f"but the data has {len(data.columns)}."
            )
        forecasts, time = estimators.is_forecaster(self.model), self.clock.read(data)
        predict = estimators.predict_forecaster if forecasts else estimators.predict_regressor
        if not len(time):
            return np.zeros(data.values.shape)
        return np.column_stack([predict(fit, data, time) for fit in self.fits])

    def _without_faults(self, data: cp.Observations) -> cp.Array | None:
        """Return the values to learn from, so that a fault has no echo; None if they all are."""
        errors = data.values - self._predicted(data)
        odd = np.zeros(errors.shape, dtype=bool)
        for flags, column in zip(odd.T, errors.T, strict=True):
            if (seen := ~np.isnan(column)).any():
                flags[seen] = ~ordinary(column[seen])
        if not odd.any():
            return None
        if not estimators.is_forecaster(self.model):
            return np.where(odd, np.nan, data.values)
        # A forecaster errs at a fault and at its echo. Only the fault is odd to `auto` as well.
        usual = Auto().standardise(data)
        far = (usual.values < usual.lower) | (usual.values > usual.upper)
        for flags, column in zip(odd.T, far.T, strict=True):
            runs = np.cumsum(~column)
            flags[:] = column & np.isin(runs, runs[flags & column])
        return np.where(odd, usual.expected + data.values - usual.values, data.values)

    def _from_afar(
        self, recipe: cp.Background, data: cp.Observations, errors: cp.Array
    ) -> cp.Background | None:
        """Return a background for forecasts many steps ahead, if they err more than the others."""
        assert self.clock is not None
        steps, count = np.rint(self.clock.read(data)).astype(int), len(self.fits[0]["y"])
        start = count // 2
        try:
            curves = np.column_stack([estimators.backtest(f, start, count) for f in self.fits])
        except ValueError:  # Half of the history is too little for it.
            return None
        afar = data.values - np.r_[np.full((start, len(self.fits)), np.nan), curves][steps]
        pairs = zip(afar.T, errors.T, strict=True)
        if all(_size(far) <= _WORSE * _size(near) for far, near in pairs):
            return None
        if isinstance(recipe, Auto) and isinstance(self.leftover, Auto):
            # The drift and the seasons of one forecast's errors say nothing of another's.
            seasonal = any(column.seasons for column in self.leftover.columns or ())
            recipe = attrs.evolve(recipe, drift=False, periods=recipe.periods if seasonal else ())
        return recipe.fit(data.with_values(afar), cp.Purpose())


def _merged(chosen: cp.Array, one: cp.Residuals, other: cp.Residuals) -> cp.Residuals:
    """Return the first residuals in the chosen rows, and the second elsewhere."""
    names = [name for name in (*_CURVES, "values", "z", "scale") if getattr(one, name) is not None]
    arrays: dict[str, Any] = {
        k: np.where(chosen, getattr(one, k), getattr(other, k)) for k in names
    }
    return attrs.evolve(other, **arrays)


def _size(errors: cp.Array) -> float:
    return deviation(errors[~np.isnan(errors)])
