"""Running a kernel as Python for as long as that is quicker than compiling it.

A first look at a small series should not wait for the compiler. The work done as Python is added
up, from run to run, and once it matches the time that compiling takes, the kernel is compiled. No
user then loses more than twice what foresight would have cost.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from cpframe.compiler import cache
from cpframe.compiler.kernels import compiled
from cpframe.registry.discovery import plugins
from cpframe.registry.part import Part

_allowed = True
_spent: dict[str, float] = {}  # by fingerprint, in units of its compile time


@contextmanager
def never() -> Iterator[None]:
    """Compile every kernel at once, inside the block."""
    global _allowed
    before, _allowed = _allowed, False
    try:
        yield
    finally:
        _allowed = before


class Deferred:
    """A kernel that creates no arrays. A stranger's is compiled at once, to say if it can be."""

    def __init__(self, kernel: Callable[..., Any], part: Part) -> None:
        self._kernel: Any = compiled(kernel, part, allocates=False)
        self._part = part

    def given(self, work: float) -> Callable[..., Any]:
        """Return the kernel for one call, which as Python takes `work` times its compile time."""
        return partial(self._kernel.unless, partial(self._is_postponed, work))

    def _is_postponed(self, work: float, key: str) -> bool:
        bundled = any(type(self._part) in p.parts for p in plugins() if p.distribution == "cpframe")
        if not (_allowed and bundled) or work >= 1 or cache.load(key):
            return False
        ledger = cache.entry(key, ".spent")
        if key not in _spent:
            _spent[key] = 0.0
            with suppress(OSError, ValueError):
                _spent[key] = float(ledger.read_text()) if ledger else 0.0
        _spent[key] += max(work, 0.002)  # Even the smallest call has its overhead.
        with suppress(OSError):
            if ledger:
                ledger.parent.mkdir(parents=True, exist_ok=True)
                ledger.write_text(str(_spent[key]))
        return _spent[key] < 1
