"""Other libraries' frames and arrays, as pandas objects."""

from typing import Any

import numpy as np
import pandas as pd

from cpframe.messages.errors import DataError

_FAMILIAR = (pd.DataFrame, pd.Series, pd.Index, np.ndarray, np.generic, list, tuple, int, float)


def as_series(given: Any) -> Any:
    """Return a foreign frame or array as pandas, indexed by its times; anything else as it is.

    Such a frame has no index, so its one column of times takes that place.
    """
    if given is None or isinstance(given, _FAMILIAR):
        return given
    if _library(given) == "xarray":
        return _wide(given)
    frame = as_table(given)
    if not isinstance(frame, pd.DataFrame) or is_time(frame.index.dtype):
        return frame
    kinds = {name: dtype.kind for name, dtype in frame.dtypes.items() if is_time(dtype)}
    times = [name for name in kinds if kinds[name] == "M"] or list(kinds)
    if times[1:]:
        raise DataError(f"The columns {times} all hold times. Keep the one that orders the rows.")
    return frame.set_index(times[0]) if times else frame


def as_table(given: Any) -> Any:
    """Return a foreign frame or array as pandas, with times as a column; anything else as it is."""
    if given is None or isinstance(given, _FAMILIAR):
        return given
    if _library(given) == "xarray":
        data = _dataset(given)
        frame = data.to_dataframe().reset_index()
        # A dimension without labels only numbers the rows, unless it tells series apart.
        return frame.drop(columns=[d for d in [_time_dimension(data)] if d not in data.coords])
    if _library(given) == "pyarrow" and hasattr(given, "to_pandas"):
        return given.to_pandas(date_as_object=False)  # It restores an index that came from pandas.
    import narwhals.stable.v2 as nw

    frame = nw.from_native(given, pass_through=True, allow_series=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.Series):
        return _column(frame)
    if not isinstance(frame, nw.DataFrame):
        return given
    if isinstance(native := frame.to_native(), pd.DataFrame):
        return native
    return pd.DataFrame({column.name: _column(column) for column in frame.iter_columns()})


def is_time(dtype: Any) -> bool:
    """Say whether a pandas type holds dates, durations or periods."""
    return dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)


def numpy_times(labels: pd.Index) -> pd.Index:
    """Return Arrow-backed times as pandas' own, which know the calendar; others as they are."""
    if not isinstance(labels.dtype, pd.ArrowDtype) or labels.dtype.kind not in "mM":
        return labels
    times = labels.array.__arrow_array__().to_pandas(date_as_object=False)
    return pd.Index(times).rename(labels.name)


def _library(given: Any) -> str:
    return type(given).__module__.partition(".")[0]


def _column(column: Any) -> pd.Series:
    """Convert a narwhals Series by way of numpy, since `to_pandas` would need pyarrow."""
    zone = getattr(column.dtype, "time_zone", None)
    if zone:
        column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    cells = column.to_numpy()
    series = pd.Series(cells if cells.ndim == 1 else list(cells), name=column.name or None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


def _dataset(given: Any) -> Any:
    if hasattr(given, "data_vars"):
        return given
    return given.to_dataset(name="value" if given.name is None else given.name)


def _time_dimension(data: Any) -> Any:
    """Return the dimension along which dates run; else the one called time, or the first."""
    dated = [c.dims[0] for c in data.coords.values() if c.ndim == 1 and c.dtype.kind in "mM"]
    return next(iter([*dated, *(d for d in data.dims if d == "time"), *data.dims]), None)


def _wide(given: Any) -> Any:
    """Return an xarray object with a row for each time."""
    if not any(c.dtype.kind in "mM" and c.ndim for c in given.coords.values()):
        moments = [name for name, c in given.coords.items() if c.dtype.kind == "M"]
        if moments and "time" not in given.dims:  # one step, as iterating over an array gives
            given = given.expand_dims(moments[0])
    is_set, along = hasattr(given, "data_vars"), _time_dimension(given)
    if along is None and not is_set:
        return given.to_numpy()
    if len(given.dims) not in ((1,) if is_set else (1, 2)):
        raise DataError(
            f"The xarray data has the dimensions {list(given.dims)}, but a series has time and at "
            "most one more, for its columns. Select from the others, or use detect_many."
        )
    if is_set:
        frame = given.reset_coords(drop=True).to_pandas()
    else:
        frame = given.transpose(along, ...).to_pandas()
    dates = [c for c in given.coords.values() if c.dims == (along,) and c.dtype.kind in "mM"]
    if dates and not is_time(frame.index.dtype):
        frame = frame.set_axis(pd.Index(dates[0].to_numpy(), name=dates[0].name))
    return frame
