"""The state file of watch: a stream's checkpoint, with a bookmark inside."""

import glob
import json
import zipfile
from pathlib import Path

import attrs
import numpy as np

from cpframe.io.atomic import publish
from cpframe.messages.errors import DataError
from cpframe.streaming.bookmark import Bookmark
from cpframe.streaming.checkpoint import damage_reported
from cpframe.streaming.loading import load_stream
from cpframe.streaming.stream import Stream

_ENTRY = "bookmark.npy"


def save_state(stream: Stream, bookmark: Bookmark, path: Path) -> None:
    """Replace the file in one step, so that the stream and the bookmark always agree."""
    draft = draft_of(path)
    stream.save(draft)
    text = json.dumps(attrs.asdict(bookmark, recurse=False)).encode()
    with zipfile.ZipFile(draft, "a") as archive, archive.open(_ENTRY, "w") as entry:
        np.save(entry, np.frombuffer(text, np.uint8))
    publish(draft, path.resolve())


def load_state(path: Path) -> tuple[Stream, Bookmark]:
    """Return what `save_state` wrote."""
    stream = load_stream(path)
    with damage_reported(path), zipfile.ZipFile(path) as archive:
        if _ENTRY not in archive.namelist():
            raise DataError(f"{path} was saved from Python, and does not say which rows it saw.")
        bookmark = Bookmark(**json.loads(np.load(archive.open(_ENTRY)).tobytes()))
    return stream, bookmark


def clear_drafts(path: Path) -> None:
    """Remove what a kill left half written, which may be before any state was saved."""
    draft = draft_of(path)
    for litter in [draft, *draft.parent.glob(f".{glob.escape(draft.name)}.*.tmp")]:
        litter.unlink(missing_ok=True)


def draft_of(path: Path) -> Path:
    """Return where a state is written before it is published."""
    target = path.resolve()
    return target.with_name(f".{target.name}.draft")
