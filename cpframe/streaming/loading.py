"""Resuming a stream or a monitor from its checkpoint."""

import json
import os

from cpframe.interfaces.search import Search
from cpframe.streaming.checkpoint import MONITOR, Checkpoint, damage_reported, read_arrays
from cpframe.streaming.monitor import Monitor
from cpframe.streaming.stream import Stream


def load_stream(path: str | os.PathLike[str], search: Search | None = None) -> Stream:
    """Resume a stream from a checkpoint.

    Parameters
    ----------
    path
        A file written by `Stream.save`.
    search
        Needed only if the stream has parts that no plugin registers: a search built from the
        same classes. Their settings still come from the file.
    """
    arrays = read_arrays(path)
    with damage_reported(path):
        if json.loads(arrays["header"].tobytes())["format"] == MONITOR:
            return Monitor._from_arrays(arrays)
        saved = Checkpoint.of(arrays, path, search)
    stream = Stream(saved.search)
    stream._window, stream._ended = saved.window, saved.ended
    if saved.window is not None and saved.state is not None:
        with damage_reported(path):
            tracker = saved.search.track(saved.window, saved.state)
        stream._begin(saved.search, tracker, saved.window)
    return stream
