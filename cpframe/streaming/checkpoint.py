"""The checkpoint file: an uncompressed npz archive of numeric arrays and one JSON header."""

import datetime
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from cpframe.data.arrays import Array
from cpframe.data.observations import Observations
from cpframe.interfaces.search import Search
from cpframe.io.atomic import replacing
from cpframe.messages.errors import CpframeError, DataError
from cpframe.registry.creation import create, rebuild, unregistered

FORMAT, VERSION = "cpframe stream", 1
MONITOR = "cpframe monitor"  # the other format that the archive can hold
MAX_BYTES = 2**31

Path = str | os.PathLike[str]


class Checkpoint(NamedTuple):
    """All that a stream needs to carry on."""

    search: Search
    window: Observations | None
    state: Mapping[str, Array] | None  # None during the warm-up
    ended: bool

    def write(self, path: Path) -> None:
        arrays = {f"state.{name}": np.asarray(a) for name, a in (self.state or {}).items()}
        if any(array.dtype.hasobject for array in arrays.values()):
            raise TypeError(f"The tracker of {self.search.name!r} must save numeric arrays.")
        header = {
            "format": FORMAT,
            "version": VERSION,
            "search": self.search.to_mapping(),
            "unregistered": sorted(unregistered(self.search)),
            "fitted_to": encode(self.search._columns),
            "started": self.state is not None,
            "ended": self.ended,
            "window": None if self.window is None else _pack(self.window, arrays),
        }
        write_arrays(arrays | {"header": packed(header)}, path)

    @classmethod
    def of(cls, arrays: dict[str, Array], path: Path, template: Search | None) -> Self:
        """Return the checkpoint that a file's arrays hold."""
        header = json.loads(arrays["header"].tobytes())
        if header["format"] != FORMAT:
            raise ValueError("it holds another format")
        check_version(header, VERSION, path)
        if header["unregistered"] and template is None:
            raise DataError(
                f"{path} uses parts that no plugin registers: {header['unregistered']}. "
                "Pass a search that has them: load_stream(path, search)."
            )
        search = create("search", rebuild(header["search"], template))
        if header["fitted_to"] is not None:
            object.__setattr__(search, "_recipe", create("search", search))
            object.__setattr__(search, "_columns", decode(header["fitted_to"]))
        state = {k.removeprefix("state."): a for k, a in arrays.items() if "state." in k}
        window = header["window"] and _unpack(header["window"], arrays)
        return cls(search, window, state if header["started"] else None, header["ended"])


def packed(header: Mapping[str, Any]) -> Array:
    """Return a header as an array of bytes."""
    try:
        return np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    except TypeError as error:
        raise DataError(f"The stream's settings cannot be saved: {error}.") from None


def write_arrays(arrays: Mapping[str, Array], path: Path) -> None:
    _check_size(sum(array.nbytes for array in arrays.values()), path)
    with replacing(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def read_arrays(path: Path) -> dict[str, Array]:
    with open(path, "rb") as file, damage_reported(path), zipfile.ZipFile(file) as archive:
        _check_size(sum(entry.file_size for entry in archive.infolist()), path)
        if archive.testzip():  # First, so that numpy never acts on a damaged header.
            raise ValueError("its checksum is wrong")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
            for name in archive.namelist()
        }


def check_version(header: Mapping[str, Any], newest: int, path: Path) -> None:
    if header["version"] > newest:
        raise DataError(
            f"{path} is a version {header['version']} checkpoint, from a newer cpframe; "
            f"this one reads up to version {newest}. Upgrade cpframe."
        )


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading a checkpoint's content into a `DataError`."""
    try:
        yield
    except CpframeError:
        raise
    except Exception as error:  # Neither zipfile nor numpy has one class for a damaged file.
        raise DataError(
            f"{path} is not a cpframe checkpoint, or is truncated or damaged "
            f"({type(error).__name__}: {error})."
        ) from error


def _check_size(size: int, path: Path) -> None:
    if size > MAX_BYTES:
        raise DataError(f"The checkpoint {path} takes {size:,} bytes; the limit is {MAX_BYTES:,}.")


def _pack(window: Observations, arrays: dict[str, Array]) -> dict[str, Any]:
    arrays.update(values=window.values, covariates=window.covariates, opening=window._opening)
    if window.offsets is not None:
        arrays["offsets"] = window.offsets
    labels, time = window._labels, None
    if isinstance(labels, pd.PeriodIndex):
        arrays["time"], time = labels.asi8, {"frequency": labels.freqstr}
    elif isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        arrays["time"], time = labels.tz_convert(None).to_numpy(), {"zone": zone_name(labels.tz)}
    elif labels is not None and labels.to_numpy().dtype.kind in "biufmM":
        arrays["time"], time = labels.to_numpy(), {}
    elif labels is not None:
        time = {"labels": encode(tuple(labels)), "dtype": str(labels.dtype)}
    names = encode((window.columns, window.covariate_names))
    return {"start": window.start, "names": names, "time": time}


def _unpack(saved: dict[str, Any], arrays: dict[str, Array]) -> Observations:
    time, labels = saved["time"], None
    if time is not None and "labels" in time:
        labels = pd.Index(list(decode(time["labels"])), dtype=time["dtype"], tupleize_cols=False)
    elif time is not None and "frequency" in time:
        labels = pd.PeriodIndex.from_ordinals(arrays["time"], freq=time["frequency"])
    elif time is not None:
        labels = pd.Index(arrays["time"])
        if "zone" in time:
            labels = labels.tz_localize("UTC").tz_convert(time["zone"])
    window = Observations.__new__(Observations)
    values, covariates = arrays["values"].astype(float), arrays["covariates"].astype(float)
    columns, names = decode(saved["names"])
    if values.shape != (len(covariates), len(columns)):
        raise ValueError("its arrays do not match")
    window._fill(values, covariates, columns, names, arrays.get("offsets"), labels)
    return window._with(start=int(saved["start"]), whole=False, _opening=arrays["opening"])


def zone_name(zone: Any) -> str:
    """Return a name from which pandas finds the time zone again."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name or zone.utcoffset(None) is None:
        return name or f"dateutil/{zone._filename}"
    return datetime.timezone(zone.utcoffset(None)).tzname(None)


def encode(label: Any) -> Any:
    """Return a label as JSON data: tuples become lists, and dates tagged text."""
    if isinstance(label, tuple):
        return list(map(encode, label))
    if isinstance(label, datetime.date):
        return {"time" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    label = label.item() if isinstance(label, np.generic) else label
    if not isinstance(label, str | int | float | None):
        raise DataError(f"The label {label!r} cannot be saved. Use text, numbers or times.")
    return label


def decode(saved: Any) -> Any:
    if isinstance(saved, dict):
        is_date = "date" in saved
        return (
            datetime.date.fromisoformat(saved["date"]) if is_date else pd.Timestamp(saved["time"])
        )
    return tuple(map(decode, saved)) if isinstance(saved, list) else saved
