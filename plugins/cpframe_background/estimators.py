"""A user's regressor or forecaster, fitted so that its errors on the fitted rows are honest."""

import copy
from typing import Any

import numpy as np
import pandas as pd

import cpframe as cp

_FOLDS = 5
# Blocks are dealt to the folds in turn. With few, a drift would set the folds' fits apart.
_BLOCKS = 40
_SPARSEST = 20  # A forecaster's even grid may have this many steps for each row.


def as_estimator(model: Any) -> Any:
    """Validate a model. Text is never taken for one, so a file cannot name code to run."""
    if isinstance(model, type) or not all(hasattr(model, m) for m in ("fit", "predict")):
        raise ValueError(
            f"must be a scikit-learn regressor or a sktime forecaster, such as Ridge(), "
            f"not {model!r}."
        )
    return model


def is_forecaster(model: Any) -> bool:
    return hasattr(model, "get_tag") and hasattr(model, "update_predict")


def fit_regressor(model: Any, data: cp.Observations, time: cp.Array, y: cp.Array) -> dict[str, Any]:
    """Fit a copy without each fold of blocks, for that fold; and one to all, for other times."""
    seen = ~np.isnan(y)
    if (count := np.count_nonzero(seen)) < 2 * _FOLDS:
        raise cp.DataError(f"A model needs {2 * _FOLDS} values in each column, not {count}.")
    edges = np.r_[time.min(), np.quantile(time[seen], np.arange(1, _BLOCKS) / _BLOCKS), time.max()]
    edges[-1] += 0.5
    features, folds = _features(data, time), _folds(edges, time)
    rows = (seen & (folds != fold) for fold in range(_FOLDS + 1))
    return {"edges": edges, "fits": [_fresh(model).fit(features[r], y[r]) for r in rows]}


def predict_regressor(fitted: dict[str, Any], data: cp.Observations, time: cp.Array) -> cp.Array:
    features, folds = _features(data, time), _folds(fitted["edges"], time)
    predicted = np.empty(len(time))
    for fold in np.unique(folds):
        rows = folds == fold
        predicted[rows] = np.ravel(fitted["fits"][fold].predict(features[rows]))
    return predicted


def fit_forecaster(
    model: Any, data: cp.Observations, time: cp.Array, y: cp.Array
) -> dict[str, Any]:
    """Fit a copy to the values on an even grid, and keep its forecasts of those values."""
    seen, steps = np.flatnonzero(~np.isnan(y)), round(time.max()) + 1
    if len(seen) < 2 * _FOLDS or not 2 * _FOLDS <= steps <= _SPARSEST * len(y):
        raise cp.DataError(
            f"A forecaster needs {2 * _FOLDS} values at about even times, but a column has "
            f"{len(seen)} in {steps} steps."
        )
    index = _even_index(data.index, steps)
    series = pd.Series(_on_grid(np.arange(steps), time[seen], y[seen]), index)
    known = _covariates(data, time, np.arange(steps), index)
    fitted = {"model": model, "y": series, "X": known, "fit": None}
    if not model.get_tag("requires-fh-in-fit", False, raise_error=False):
        fitted["fit"] = _fresh(model).fit(series, X=known)
    if fitted["fit"] is not None and model.get_tag("capability:insample", True, raise_error=False):
        try:
            past = fitted["fit"].predict(fh=np.arange(1 - steps, 1), X=known)
            return fitted | {"past": np.ravel(past).astype(float)}
        except NotImplementedError:  # Not every forecaster's tag says that it cannot.
            pass
    # Each block is forecast from those before it, and the first from the others, run backwards.
    edges = np.linspace(0, steps, _FOLDS + 1).astype(int)
    backwards = {k: fitted[k].iloc[::-1].set_axis(index) for k in "yX" if fitted[k] is not None}
    first = backtest(fitted | backwards, steps - edges[1], steps)[::-1]
    later = [backtest(fitted, edges[k], edges[k + 1]) for k in range(1, _FOLDS)]
    return fitted | {"past": np.concatenate([first, *later])}


def backtest(fitted: dict[str, Any], start: int, stop: int) -> cp.Array:
    """Return the forecast of some fitted steps that is made from the steps before them alone."""
    y, known = fitted["y"], fitted["X"]
    before, during = (None, None) if known is None else (known.iloc[:start], known.iloc[start:stop])
    fit = _fresh(fitted["model"]).fit(y.iloc[:start], X=before, fh=np.arange(stop - start) + 1)
    return np.ravel(fit.predict(X=during)).astype(float)


def predict_forecaster(fitted: dict[str, Any], data: cp.Observations, time: cp.Array) -> cp.Array:
    """Return the kept forecasts for the fitted times, and for later ones that from their end."""
    steps, curve, y = np.rint(time).astype(int), fitted["past"], fitted["y"]
    if steps.min() < 0:
        raise cp.DataError(
            "A forecaster cannot judge data from before that which it was fitted to."
        )
    if (ahead := steps.max() + 1 - len(y)) > 0:
        index, horizon = _even_index(y.index, len(y), ahead)[len(y) :], np.arange(ahead) + 1
        known = _covariates(data, time, len(y) + np.arange(ahead), index)
        # A forecaster remembers its horizon, and a part never changes.
        fit = copy.deepcopy(fitted["fit"])
        if fit is None:
            fit = _fresh(fitted["model"]).fit(y, X=fitted["X"], fh=horizon)
        curve = np.r_[curve, np.ravel(fit.predict(fh=horizon, X=known))]
    return curve[steps]


def _fresh(model: Any) -> Any:
    if is_forecaster(model):
        return model.clone()
    if not hasattr(model, "get_params"):
        return copy.deepcopy(model)
    from sklearn.base import clone

    return clone(model)


def _features(data: cp.Observations, time: cp.Array) -> Any:
    """Return the covariates, under their names if they have any; or else the time."""
    if not (names := data.covariate_names):
        return time[:, None]
    named = all(isinstance(name, str) for name in names)
    return pd.DataFrame(data.covariates, columns=list(names)) if named else data.covariates


def _folds(edges: cp.Array, time: cp.Array) -> cp.Array:
    """Return each time's fold, or _FOLDS if it is outside the fitted times."""
    inside = (time >= edges[0]) & (time < edges[-1])
    return np.where(inside, np.searchsorted(edges, time, "right") % _FOLDS, _FOLDS)


def _even_index(labels: pd.Index, steps: int, more: int = 0) -> pd.Index:
    """Return labels for an even grid: the data's own dates if those are even, or else positions."""
    if len(labels) == steps and isinstance(labels, pd.PeriodIndex):
        return pd.period_range(labels[0], periods=steps + more)
    dated = len(labels) == steps and isinstance(labels, pd.DatetimeIndex)
    if not dated or not (frequency := labels.freq or labels.inferred_freq):
        return pd.RangeIndex(steps + more)
    dates = pd.date_range(labels[0], periods=steps + more, freq=frequency)
    monthly = dates[1] - dates[0] >= pd.Timedelta(days=28)  # sktime counts those in periods.
    return dates.tz_localize(None).to_period() if monthly else dates


def _on_grid(grid: cp.Array, time: cp.Array, values: cp.Array) -> cp.Array:
    order = np.argsort(time, kind="stable")
    return np.interp(grid, np.rint(time[order]), values[order])


def _covariates(data: cp.Observations, time: cp.Array, grid: cp.Array, index: pd.Index) -> Any:
    if not data.covariate_names:
        return None
    columns = zip(data.covariate_names, data.covariates.T, strict=True)
    return pd.DataFrame({name: _on_grid(grid, time, values) for name, values in columns}, index)
