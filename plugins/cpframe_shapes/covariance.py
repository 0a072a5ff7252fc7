"""The multivariate Gaussian cost, one column at a time.

By the chain rule, the density of all columns is the product of each one's given those before it.
So the cost of column j is that of its regression on the earlier columns, and the costs add up to
N log det Σ + N p.
"""

import math
from typing import Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields
from cpframe_shapes.features import check_learned, usual_mean

MAX_COLUMNS = 20  # A step's statistics grow as the cube of the columns.
COUNT, FLOOR, COLUMN, MEANS = range(4)  # The lower triangle of co-moments follows the means.
_COLLINEAR = 1e-11  # A column with less of its sum of squares left than this adds nothing.
_DETERMINED = 1e-6  # share of its variance; with less left, a column is a sum of earlier ones


@attrs.frozen(kw_only=True)
class Covariance(cp.Cost):
    """A change in how columns move together, or in their means or variances.

    Parameters
    ----------
    matrix
        The usual covariance of the columns' standardised residuals. The default is the data's,
        without the stretches that are unlike most.
    floor
        The least variance of a column given the earlier ones, as a multiple of the usual; one a
        column. The default follows the data's resolution.
    """

    name = "covariance"
    subadditive = True
    matrix: cp.Array | None = fields.array(None)
    floor: cp.Array | float | None = fields.array(None, above=0)

    def __attrs_post_init__(self) -> None:
        if (matrix := self.matrix) is None:
            return
        square = np.ndim(matrix) == 2 and 0 < len(matrix) == matrix.shape[1]
        if not (square and np.allclose(matrix, matrix.T) and np.linalg.eigvalsh(matrix)[0] > 0):
            raise cp.SettingsError("covariance.matrix: must be symmetric and positive definite.")

    def fit(self, data: cp.Residuals) -> Self:
        if (columns := len(data.columns)) > MAX_COLUMNS:
            raise cp.DataError(
                f"The cost 'covariance' takes up to {MAX_COLUMNS} columns, but the data has "
                f"{columns}. Search a few at a time, or their principal components."
            )
        given = check_learned(self, columns, matrix=(None,))
        matrix, floor = np.asarray(self.matrix) if given else _usual_covariance(data.z), self.floor
        if floor is None:
            left = np.diag(np.linalg.cholesky(matrix)) ** 2
            floor = np.minimum(cp.create("cost", "variance").fit(data).floor / left, 1.0)
            floor[left < 3 * _DETERMINED * np.diag(matrix)] = 1.0
        elif np.shape(floor) not in ((), (1,), (columns,)):
            raise cp.DataError(f"floor has shape {np.shape(floor)}, for {columns} columns of data.")
        return attrs.evolve(self, matrix=matrix, floor=floor)

    def statistics(self, data: cp.Residuals) -> list[cp.Array | float]:
        rows, own = data.from_whole(self._whitened), data.column + np.arange(len(data.columns))
        size = rows.shape[2]
        counted = ~np.isnan(rows[:, own - data.column, own])
        floor = np.broadcast_to(np.asarray(self.floor), size)[own]
        means = np.moveaxis(np.nan_to_num(rows), 2, 0)
        return [counted, floor, own, *means, *[0.0] * (size * (size + 1) // 2)]

    def baseline(self, data: cp.Residuals) -> cp.Array:
        here = np.arange(len(data.columns))
        return np.nan_to_num(data.from_whole(self._whitened)[:, here, data.column + here]) ** 2

    def merge(self, totals: cp.Array, later: cp.Array) -> None:
        if later[COUNT] == 0:
            return
        share, cell = later[COUNT] / (totals[COUNT] + later[COUNT]), _first_moment(totals)
        for i in range(int(totals[COLUMN]) + 1):
            gap = (later[MEANS + i] - totals[MEANS + i]) * totals[COUNT] * share
            for k in range(i + 1):
                totals[cell] += later[cell] + gap * (later[MEANS + k] - totals[MEANS + k])
                cell += 1
        for i in range(MEANS, MEANS + int(totals[COLUMN]) + 1):
            totals[i] = totals[i] + (later[i] - totals[i]) * share if share < 1 else later[i]
        totals[COUNT] += later[COUNT]

    def evaluate(self, totals: cp.Array) -> float:
        if totals[COUNT] == 0:
            return 0.0
        squares = _unexplained(totals[_first_moment(totals) :], int(totals[COLUMN]) + 1)
        ratio = max(squares / totals[COUNT], totals[FLOOR])
        return totals[COUNT] * math.log(ratio) + squares / ratio

    def parameter_count(self, data: cp.Residuals) -> int:
        # The columns have from 2 to p + 1 each.
        return (len(data.columns) + 4) // 2

    def shortest(self, data: cp.Residuals) -> int:
        # With fewer, the last column's regression would often fit too well by chance.
        return 2 * len(data.columns) + 1

    def estimate(self, span: cp.Residuals) -> cp.Estimate:
        level = super().estimate(span)
        spread = float(np.std(span.values[:, 0] - level.fitted))
        found = {**level.parameters, "sd": spread}
        normal = {**level.expected, "sd": float(span.scale.mean())}
        if len(matrix := np.asarray(self.matrix)) > 1:
            rows = span.from_whole(_side_by_side)[:, 0]
            rows = rows[~np.isnan(rows).any(axis=1)]
            centred = rows - rows.sum(axis=0) / max(len(rows), 1)
            now, usual = (_correlations(one, span.column) for one in (centred.T @ centred, matrix))
            other = np.argmax(np.abs(now))
            found["correlation"], normal["correlation"] = float(now[other]), float(usual[other])
        return cp.Estimate(found, normal, level.fitted)

    def _whitened(self, data: cp.Residuals) -> cp.Array:
        """Give each column the whole whitened row, which is NaN from its first gap onward."""
        inverse = np.tril(np.linalg.inv(np.linalg.cholesky(np.asarray(self.matrix))))
        gaps = np.isnan(data.z)
        rows = np.nan_to_num(data.z) @ inverse.T
        rows[gaps | np.logical_or.accumulate(gaps & ~gaps.all(axis=0), axis=1)] = np.nan
        return np.broadcast_to(rows[:, None], (*rows.shape, rows.shape[1]))


def _side_by_side(data: cp.Residuals) -> cp.Array:
    return np.broadcast_to(data.z[:, None], (*data.z.shape, data.z.shape[1]))


def _correlations(moments: cp.Array, column: int) -> cp.Array:
    """Return one column's correlation with each of the others, and 0 with itself."""
    scales = np.sqrt(np.diag(moments)) * math.sqrt(moments[column, column])
    others = (np.arange(len(moments)) != column) & (scales > 0)
    return np.divide(moments[column], scales, out=np.zeros(len(scales)), where=others)


def _usual_covariance(z: cp.Array) -> cp.Array:
    whole = ~(np.isnan(z) & ~np.isnan(z).all(axis=0)).any(axis=1)
    rows, size = np.nan_to_num(z[whole]), z.shape[1]
    if len(rows) <= size:
        return np.eye(size)
    rows = rows[:: len(rows) * size**2 // 10**7 + 1]
    products = (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
    matrix = usual_mean(products).reshape(size, size)
    variances = np.diag(matrix)
    return matrix + np.diag(np.where(variances > 0, _DETERMINED * variances, 1.0))


def _first_moment(totals: cp.Array) -> int:
    """Return where the co-moments begin: p means and p (p + 1) / 2 of them fill the rest."""
    return MEANS + int((math.sqrt(9 + 8 * (len(totals) - MEANS)) - 2) / 2)


def _unexplained(moments: cp.Array, size: int) -> float:
    """Return the last column's residual sum of squares, by eliminating the others in turn."""
    left = np.empty(size * (size + 1) // 2)
    for cell in range(len(left)):
        left[cell] = moments[cell]
    for j in range(size - 1):
        pivot = j * (j + 3) // 2
        if left[pivot] > _COLLINEAR * moments[pivot]:
            for i in range(j + 1, size):
                row = i * (i + 1) // 2
                slope = left[row + j] / left[pivot]
                for k in range(j + 1, i + 1):
                    left[row + k] -= slope * left[k * (k + 1) // 2 + j]
    return max(left[-1], 0.0)
