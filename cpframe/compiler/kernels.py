"""Compiling plain Python kernels together with the parts that they call."""

import logging
import re
import sys
import warnings
from collections.abc import Callable, Hashable
from contextlib import nullcontext, suppress
from functools import lru_cache
from types import FunctionType
from typing import Any

import numpy as np

from cpframe.compiler import cache
from cpframe.compiler.linking import Linker
from cpframe.messages.errors import SlowWarning
from cpframe.registry.part import Part

_log = logging.getLogger("cpframe")
_built: dict[str, Any] = {}  # by fingerprint; None for a kernel that does not compile
_warned: set[str] = set()  # so that the several kernels of one part warn once
_announced: set[str] = set()  # and say once that they are being compiled
_linked: dict[Hashable, tuple[Linker, Any, dict[Hashable, Any]]] = {}  # by kernel and part classes


def compiled(
    kernel: Callable[..., Any], *parts: Part, allocates: bool = True, fastmath: bool = False
) -> Callable[..., Any]:
    """Return `kernel` as machine code, with `parts` bound as its first arguments.

    The kernel and the functions that it calls are plain Python. It calls a part's method through
    the interface, as in ``Cost.evaluate(cost, totals)``. The code is compiled at its first call
    and kept on disk, under a fingerprint of every function and constant in it. If it cannot be
    compiled it runs as Python, with one `SlowWarning` that gives the reason.

    Parameters
    ----------
    allocates
        False promises that the functions in the kernel's own package create no arrays, which
        spares them reference counting.
    fastmath
        True lets the compiler reorder arithmetic. Infinities and NaN keep their meaning.
    """
    return _Kernel(getattr(kernel, "py_func", kernel), parts, allocates, fastmath)


def forget_failures() -> None:
    """Let the kernels that did not compile be tried, and warned of, again."""
    for key in [key for key, built in _built.items() if built is None]:
        del _built[key]
        _linked.clear()
    _warned.clear()


class _Kernel:
    def __init__(self, kernel: Any, parts: tuple[Part, ...], allocates: bool, fastmath: bool):
        self._recipe = (kernel, parts, allocates, fastmath)
        self._bound: tuple[Any, ...] = ()
        self._run: Callable[..., Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kernel, self._recipe

    def __call__(self, *args: Any) -> Any:
        if self._run is None:
            self._run, self._bound = self._prepare(args)
        return self._run(*self._bound, *args)

    def unless(self, postponed: Callable[[str], bool], *args: Any) -> Any:
        """Call the kernel; as Python, if it has to be compiled first and that is `postponed`."""
        if self._run is None and (ready := self._prepare(args, postponed))[0] is None:
            kernel, parts, *options = self._recipe
            with np.errstate(all="ignore"):
                return _linked[kernel, *map(type, parts), *options][1](*parts, *args)
        if self._run is None:
            self._run, self._bound = ready
        return self(*args)

    def _prepare(self, args: tuple[Any, ...], postponed: Any = None) -> tuple[Any, tuple[Any, ...]]:
        import numba

        kernel, parts, *options = self._recipe
        graph = kernel, *map(type, parts), *options
        if graph not in _linked or not _linked[graph][0].current:
            linker = Linker(parts)
            _linked[graph] = linker, linker.link(kernel), {}
        linker, plain, machine_code = _linked[graph]
        records = tuple(_record(part, linker.names) for part in parts)
        if (form := _form((*records, *args))) not in machine_code:
            signature, digest = tuple(map(numba.typeof, (*records, *args))), linker.digest.copy()
            setting = (signature, options, sys.version, numba.__version__, np.__version__)
            digest.update(repr(setting).encode())
            key = digest.hexdigest()[:32]
            if key not in _built and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
                if postponed and postponed(key):
                    return None, ()
                _built[key] = self._compile(key, signature, linker.cacheable)
            machine_code[form] = _built.get(key)
        if machine_code[form] is None:
            return np.errstate(all="ignore")(plain), parts
        return machine_code[form], records

    def _compile(self, key: str, signature: tuple[Any, ...], cacheable: bool) -> Any:
        kernel, parts, *_ = self._recipe
        titles = [f"the {part.kind} {part.name!r}" for part in parts]
        title = " and ".join(titles) or kernel.__name__.strip("_")
        if cacheable and (files := cache.load(key)):
            with suppress(Exception):  # Whatever is wrong with them, compiling afresh mends it.
                return self._build(key, signature, files)
        if title not in _announced:
            _log.info("Compiling %s. This takes a few seconds, the first time only.", title)
            _announced.add(title)
        try:
            return self._build(key, signature, {} if cacheable else None)
        except Exception as error:  # numba raises all kinds
            message = f"Could not compile {title}, so it runs as slow Python: {_reason(error)}"
            if message not in _warned:
                warnings.warn(message, SlowWarning, stacklevel=4)
                _warned.add(message)
            return None

    def _build(self, key: str, signature: tuple[Any, ...], files: dict[str, bytes] | None) -> Any:
        """Return the kernel's dispatcher, by way of the cache unless `files` is None."""
        import numba

        kernel, parts, allocates, fastmath = self._recipe
        package = kernel.__module__.rpartition(".")[0]

        def finish(function: FunctionType, declared: Any) -> Any:
            original = function.__wrapped_from__  # type: ignore[attr-defined]
            # Machine code is linked by name, so no two versions of a function may share one.
            function.__qualname__ = f"{function.__name__}_{key}"
            if declared is not None:
                options = {"error_model": "python", "fastmath": False, **declared.targetoptions}
                return numba.jit(locals=declared.locals, **options)(function)
            stored = original is kernel and source is not None
            if stored:
                function.__code__ = function.__code__.replace(
                    co_filename=str(source), co_firstlineno=1
                )
            ours = original.__module__.rpartition(".")[0] == package
            return numba.njit(  # type: ignore[call-overload]
                cache=stored,
                nogil=True,
                error_model="numpy",
                fastmath={"reassoc", "contract", "arcp", "nsz"} if fastmath else False,
                forceinline=original is not kernel,
                no_cpython_wrapper=original is not kernel,
                no_cfunc_wrapper=True,
                _nrt=allocates or not ours,
            )(function)

        with nullcontext() if files is None else cache.source_file(key) as source:
            dispatcher = Linker(parts, finish).link(kernel)
            if source is None:
                dispatcher.compile(signature)
            else:
                cache.compile_with(dispatcher, signature, key, files or {})
        return dispatcher


def _record(part: Part, names: set[str]) -> Any:
    """Return what compiled code sees as `self`: the part's numbers and arrays that it names."""
    values = {"_": np.asarray(0)}
    for name in sorted(names.intersection(dir(part))):
        value = getattr(part, name, None)
        if isinstance(value, bool | int | float | np.number | np.ndarray | tuple):
            with suppress(ValueError):
                if (array := np.asarray(value)).dtype.kind in "biuf" and array.size:
                    values[name] = array
    dtype = _record_dtype(*((name, v.dtype, v.shape) for name, v in values.items()))
    return np.array([tuple(values.values())], dtype=dtype)[0]


@lru_cache(None)  # numba knows a record's dtype by its identity, and is slow to meet a new one.
def _record_dtype(*fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields), align=True)


def _form(value: Any) -> Any:
    """Return all that decides an argument's type in compiled code; numba is slow to say."""
    if isinstance(value, tuple):
        return type(value), *map(_form, value)
    if isinstance(value, np.ndarray | np.void):
        return type(value), value.dtype, value.ndim, value.flags.num
    return (list, _form(value[0])) if isinstance(value, list) and value else type(value)


def _reason(error: Exception) -> str:
    """Return the gist of a numba error, and the line that caused it."""
    if isinstance(error, KeyError):
        return f"self.{error.args[0]} is not a number or an array. Make it a plain function."
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    gist = [line for line in lines if not line.startswith("Failed in ")][:3]
    place = next((line.rstrip(":") for line in lines if line.startswith("File ")), "")
    cause = " ".join(line for line in gist if not line.startswith(("File ", "During", "def ")))
    return f"{cause[:300]} {place}".strip()
