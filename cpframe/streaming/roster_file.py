"""The state file of the command monitor: an npz archive of every series' arrays, and a header."""

import io
import json
import time
import zipfile
from collections import defaultdict
from pathlib import Path

import attrs
import numpy as np

from cpframe.data.arrays import Array
from cpframe.io.atomic import publish
from cpframe.messages.errors import DataError
from cpframe.streaming.bookmark import Bookmark
from cpframe.streaming.checkpoint import damage_reported
from cpframe.streaming.monitor.stream import Monitor
from cpframe.streaming.roster import Member, Roster
from cpframe.streaming.state import draft_of

FORMAT, VERSION = "cpframe monitor state", 1

# Saving takes at most a tenth of the time. Unless it is urgent, it also writes no more than this
# many bytes a second on average, which spares the disk.
_SHARE, _BYTES_A_SECOND = 0.1, 1e6

Mark = tuple[str, int, int] | None


@attrs.define
class RosterFile:
    """A state file, and how soon it may be written again."""

    path: Path
    _rested: float = 0.0
    _due: float = 0.0

    def is_due(self, urgent: bool = False) -> bool:
        return time.monotonic() >= (self._rested if urgent else self._due)

    def write(self, roster: Roster, bookmark: Bookmark, mark: Mark) -> None:
        """Replace the file in one step, so that the monitors and the bookmark always agree."""
        begun, draft = time.monotonic(), draft_of(self.path)
        header = {
            "format": FORMAT,
            "version": VERSION,
            "bookmark": attrs.asdict(bookmark, recurse=False),
            "mark": mark,
            "series": [(key, sorted(one.announced)) for key, one in roster.members.items()],
        }
        try:
            with zipfile.ZipFile(draft, "w") as archive:
                _put(archive, "header", np.frombuffer(json.dumps(header).encode(), np.uint8))
                for number, member in enumerate(roster.members.values()):
                    for name, array in member.monitor._arrays().items():
                        _put(archive, f"{number}/{name}", array)
            publish(draft, self.path.resolve())
        finally:
            draft.unlink(missing_ok=True)
        self._rested = begun + (time.monotonic() - begun) / _SHARE
        self._pace(begun)

    def read(self) -> tuple[Roster, Bookmark, Mark]:
        """Return what `write` was given."""
        path, names = self.path, defaultdict(list)
        with path.open("rb") as file, damage_reported(path), zipfile.ZipFile(file) as archive:
            header = json.loads(_get(archive, "header").tobytes())
            if header["format"] != FORMAT:
                raise DataError(f"{path} was not written by 'cpframe monitor'. Name another file.")
            if header["version"] > VERSION:
                raise DataError(
                    f"{path} is a version {header['version']} state, from a newer cpframe; "
                    f"this one reads up to version {VERSION}. Upgrade cpframe."
                )
            for entry in archive.namelist():
                number, _, name = entry.removesuffix(".npy").partition("/")
                names[number].append(name)
            bookmark = Bookmark(**header["bookmark"])
            roster = Roster({k: v for k, v in bookmark.recipe.items() if k != "name"})
            for i, (key, announced) in enumerate(header["series"]):
                arrays = {name: _get(archive, f"{i}/{name}") for name in names[str(i)]}
                roster.members[tuple(key)] = Member(Monitor._from_arrays(arrays), set(announced))
        self._pace(time.monotonic())
        return roster, bookmark, header["mark"] and tuple(header["mark"])

    def _pace(self, since: float) -> None:
        self._due = max(self._rested, since + self.path.stat().st_size / _BYTES_A_SECOND)


def _put(archive: zipfile.ZipFile, name: str, array: Array) -> None:
    with archive.open(f"{name}.npy", "w") as entry:
        np.lib.format.write_array(entry, array, allow_pickle=False)


def _get(archive: zipfile.ZipFile, name: str) -> Array:
    # The entry is read whole, so that its checksum is tested before numpy acts on it.
    return np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")))
