"""Letting a step finish before Ctrl-C, or a service manager, stops the command."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Terminated(KeyboardInterrupt):
    """The process was asked to end."""


class Stopping:
    """Turns SIGINT and SIGTERM into exceptions, and holds the first back during a `step`.

    Attributes
    ----------
    in_step
        Whether a step has begun and not finished, so that its work is half done.
    """

    def __init__(self) -> None:
        self.in_step = False
        self._asked: type[KeyboardInterrupt] | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        is_main = threading.current_thread() is threading.main_thread()
        numbers = [signal.SIGINT, signal.SIGTERM] if is_main else []
        # A signal that the parent has switched off, as for a background job, stays off.
        wanted = [n for n in numbers if signal.getsignal(n) not in (signal.SIG_IGN, None)]
        earlier = {number: signal.signal(number, self._receive) for number in wanted}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    @contextmanager
    def step(self) -> Iterator[None]:
        self.in_step = True
        yield
        self.in_step = False
        if self._asked is not None:
            raise self._asked

    def _receive(self, number: int, _: Any) -> None:
        is_first = self._asked is None
        self._asked = Terminated if number == signal.SIGTERM else KeyboardInterrupt
        if not (is_first and self.in_step):
            raise self._asked
