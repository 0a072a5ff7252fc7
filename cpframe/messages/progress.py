"""Progress bars for long work, shown only where they were asked for."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_PATIENCE = 0.5  # seconds of work before a bar appears
_wanted = ContextVar("progress", default=False)


@contextmanager
def progress() -> Iterator[None]:
    """Show a bar on standard error, if that is a terminal, for long work inside the block."""
    token = _wanted.set(True)
    try:
        yield
    finally:
        _wanted.reset(token)


def tracked(items: Sequence[T], label: str) -> Iterator[T]:
    """Iterate over the pieces of a long job, and move the bar if `progress` asked for one.

    Calling compiled code one piece at a time also lets Ctrl-C through.
    """
    if not _wanted.get() or len(items) < 2:
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    console, begun = Console(stderr=True), time.monotonic()
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=len(items))
    _wanted.set(False)  # Jobs inside this one get no bar of their own.
    try:
        for item in items:
            yield item
            bar.advance(task)
            if console.is_terminal and time.monotonic() - begun > _PATIENCE:
                bar.start()
    finally:
        _wanted.set(True)
        if bar.live.is_started:
            bar.stop()
