"""The predictive models of all the columns, as the recursion sees them."""

import math
from collections.abc import Iterable

import numpy as np

import cpframe as cp
from cpframe import UPM
from cpframe_bocpd.adjustment import Adjustment

_LARGEST = 1e100  # Sums of squares stay finite.
_AS_IS = Adjustment()


class Model:
    """One fitted UPM for each group: a column, or all the columns if the UPM is multivariate.

    Attributes
    ----------
    upm
        The first. Compiled code sees only this one, and the states tell the groups apart.
    prior
        Groups × the size of a state.
    together
        How many columns a group has.
    adjustment
        What turns the data into that which the methods here take.
    """

    def __init__(
        self, upms: tuple[UPM, ...], columns: int, adjustment: Adjustment = _AS_IS
    ) -> None:
        self.adjustment = adjustment
        self.upm, self._upms, self.together = upms[0], upms, columns // len(upms)
        priors = [np.asarray(upm.prior(), dtype=float) for upm in upms]
        if any(prior.shape != (priors[0].size,) for prior in priors):
            raise cp.SettingsError(f"The upm {self.upm.name!r} needs flat states of one size.")
        self.prior = np.array(priors)
        self._assess = cp.compiled(_assess, self.upm, allocates=False)

    def steps(self, data: cp.Observations) -> cp.Array:
        """Return steps × groups × (values, then regressors). A group with a gap is all missing."""
        regressors = self.upm.regressors(data)
        if len(self._upms) == self.together == 1:  # for the sake of a stream's single values
            return np.concatenate((data.values, regressors), 1, dtype=float)[:, None].copy()
        values = data.values.reshape(len(data), len(self._upms), self.together)
        x = np.empty((*values.shape[:2], self.together + regressors.shape[1]))
        x[:, :, : self.together], x[:, :, self.together :] = values, regressors[:, None]
        for group, upm in enumerate(self._upms[1:] if regressors.size else (), 1):
            x[:, group, self.together :] = upm.regressors(data)
        if self.together > 1:
            x[np.isnan(values).any(axis=2), : self.together] = np.nan
        return x

    def admit(self, data: cp.Observations) -> tuple[cp.Array, cp.Array]:
        """Return the steps and their log densities under the prior, or refuse a value."""
        x = self.steps(data)
        opening, mean = np.empty(x.shape[:2]), np.empty(data.values.shape)
        usual = self._assess(self.prior, x, opening, mean)
        if not usual or self.together > 1:  # A gap hides the rest of its group from `_assess`.
            check_size(data)
        if not usual and (impossible := np.isinf(opening)).any():
            summary = (type(self.upm).__doc__ or "").strip().partition("\n")[0]
            raise cp.DataError(
                f"The upm {self.upm.name!r} cannot produce {_first(impossible, data)}. {summary}"
            )
        return x, opening

    def assess(self, state: cp.Array, x: cp.Array) -> tuple[cp.Array, cp.Array]:
        """Return each group's log density and each column's mean, from states held fixed."""
        density, mean = np.empty(x.shape[:2]), np.empty((len(x), x.shape[1] * self.together))
        self._assess(state, x, density, mean)
        return density, mean

    def estimate(self, state: cp.Array, group: int) -> dict[str, float]:
        """Return the parameters of one group."""
        return {k: float(v) for k, v in self._upms[group].estimate(state[group]).items()}

    def columns(self, groups: Iterable[int]) -> tuple[int, ...]:
        """Return the positions of the columns in some groups."""
        return tuple(int(g) * self.together + j for g in groups for j in range(self.together))

    def check_shared(self, data: cp.Observations) -> None:
        """Refuse models that differ in more than their states, as a first value shows."""
        x, _ = self.admit(data)
        for group, upm in enumerate(self._upms[1:], 1):
            for row in x[~np.isnan(x[:, group, 0]), group][:1]:
                shared, own = (_probe(u, self.prior[group].copy(), row) for u in (self.upm, upm))
                if not np.array_equal(shared, own, equal_nan=True):
                    raise cp.SettingsError(
                        f"The upm {upm.name!r} of column {data.columns[group]!r} differs from the "
                        "first column's in a field that is not in its state. Give that field one "
                        "value for all the columns."
                    )


def check_size(data: cp.Observations) -> None:
    """Refuse values whose squares would overflow."""
    if (huge := np.abs(data.values) > _LARGEST).any():
        raise cp.DataError(
            f"BOCPD takes values up to {_LARGEST:g} in size, so not {_first(huge, data)}. "
            "Rescale the data, or use NaN if the value is missing."
        )


def _first(mask: cp.Array, data: cp.Observations) -> str:
    row, column = np.argwhere(mask)[0]
    value, label = data.values[row, column], data.columns[column]
    return f"the value {value:g} at position {data.start + row}, column {label!r}"


def _probe(upm: UPM, state: cp.Array, x: cp.Array) -> cp.Array:
    upm.update(state, x)
    return np.r_[state, upm.log_predictive(state, x), upm.moments(state, x, 0)]


def _assess(upm: UPM, state: cp.Array, x: cp.Array, density: cp.Array, mean: cp.Array) -> bool:
    """Write the log densities, NaN only for missing values, and the means.

    Return False if a value is impossible or huge.
    """
    together, usual = mean.shape[1] // len(state), True
    for t in range(len(x)):
        for group in range(len(state)):
            row, found = x[t, group], math.nan
            if not math.isnan(row[0]):
                found = UPM.log_predictive(upm, state[group], row)
                found = -math.inf if math.isnan(found) else found
                usual &= abs(found) < math.inf and abs(row[0]) <= _LARGEST
            density[t, group] = found
            for member in range(together):
                mean[t, group * together + member] = UPM.moments(upm, state[group], row, member)[0]
    return usual
