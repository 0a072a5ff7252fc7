"""Copying a function with all that it refers to, ready to compile, and fingerprinting the copy.

numba compiles only functions that are decorated, freezes the globals that they read, and checks
its cache against one source file. Copying the whole call graph lifts the first limit, and a
digest of the graph makes a cache key that any edit changes.
"""

import hashlib
import inspect
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cpframe.registry.part import Part

_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}  # numba knows these, or never will
_PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...), np.generic, np.dtype)
_CODE = ("code", "names", "varnames", "freevars", "argcount", "kwonlyargcount", "exceptiontable")


class Linker:
    """Walks a call graph, and passes a copy of each plain function in it through `finish`.

    A reference to a method of an interface, such as ``Cost.evaluate``, leads to the method of
    whichever of `parts` implements that interface. `finish` also gets the function's dispatcher,
    if its author compiled it. Without `finish`, the copies stay plain Python.
    """

    def __init__(
        self, parts: tuple[Part, ...], finish: Callable[[FunctionType, Any], Any] | None = None
    ) -> None:
        self.digest = hashlib.sha256()
        self.names: set[str] = set()  # every global and attribute name in the graph
        self.cacheable = True
        self._reads: list[tuple[Callable[[Any, str], Any], Any, str, Any]] | None = []
        self._parts, self._finish = parts, finish
        self._done: dict[Any, Any] = {}
        self._overloads = _overloads()

    @property
    def current(self) -> bool:
        """Whether all that was linked is still as it was, which is much quicker than linking."""
        try:
            reads = self._reads
            return reads is not None and all(get(on, key) is was for get, on, key, was in reads)
        except (LookupError, AttributeError):
            return False

    def link(self, given: Any) -> Any:
        """Return the finished copy of a function, or of one under numba's `jit`."""
        if given in self._done:
            self._note(("again", list(self._done).index(given)))
            return self._done[given]
        function, declared = (
            (given, None) if isinstance(given, FunctionType) else (given.py_func, given)
        )
        source, names = function.__globals__, tuple(dict.fromkeys(_names(function.__code__)))
        self.names.update(names)
        scope: dict[str, Any] = {"__name__": __name__}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        twin = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
        twin.__kwdefaults__, twin.__wrapped_from__ = function.__kwdefaults__, function  # type: ignore[attr-defined]
        self._done[given] = finished = self._finish(twin, declared) if self._finish else twin
        for attribute in ("__code__", "__defaults__"):
            self._resolve(self._read(getattr, function, attribute), ())
        self._resolve(tuple((function.__kwdefaults__ or {}).items()), ())
        for name in names:
            if (value := self._read(dict.get, source, name)) is not None or name in source:
                self._note(name)
                scope[name] = self._resolve(value, names)
        for i, name in enumerate(function.__code__.co_freevars):
            value = self._read(getattr, (function.__closure__ or ())[i], "cell_contents")
            # super() needs the class itself, and runs only as Python.
            cells[i].cell_contents = value if name == "__class__" else self._resolve(value, names)
        return finished if declared is None else self._as_declared(finished, declared)

    def _as_declared(self, finished: Any, declared: Any) -> Any:
        """Hold a copy to the signatures that its author gave, which convert its arguments."""
        signatures = [] if declared._can_compile else declared.nopython_signatures
        self._note((signatures, sorted(declared.targetoptions.items()), declared.locals))
        if not signatures:
            return finished
        if self._finish is None:
            self._done[declared] = declared
            return declared
        for signature in signatures:
            finished.compile(signature)
        finished.disable_compile()
        return finished

    def _resolve(self, value: Any, names: tuple[str, ...]) -> Any:
        """Add a value to the digest, and return what the copy should see in its place."""
        if overloads := self._overloads.get(id(value)):
            for overload in overloads:  # numba knows the function by its identity, so it stays.
                self._note(Linker(self._parts)._digest_of(overload, self))
        elif isinstance(value, _PLAIN):
            self._note(value)
        elif isinstance(value, np.ndarray):
            self._reads = None  # An array can change in place.
            self._note((value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()))
        elif isinstance(value, tuple | frozenset):
            self._note((len(value), getattr(value, "_fields", None)))
            for item in value if isinstance(value, tuple) else sorted(value, key=repr):
                self._resolve(item, ())
                self.cacheable &= not callable(item)
        elif isinstance(value, CodeType):
            self._note([getattr(value, f"co_{name}") for name in _CODE])
            self._resolve(value.co_consts, ())
        elif _is_library(value):
            self._note((getattr(value, "__module__", None), getattr(value, "__name__", None)))
        elif isinstance(value, FunctionType) or isinstance(
            getattr(value, "py_func", 0), FunctionType
        ):
            return self.link(value)
        elif isinstance(value, ModuleType):
            return self._namespace(value, value, names)
        elif isinstance(value, type) and issubclass(value, Part):
            owner = next((type(part) for part in self._parts if isinstance(part, value)), value)
            return self._namespace(value, owner if inspect.isabstract(value) else value, names)
        elif isinstance(value, type) and issubclass(value, tuple):
            self._note((value.__module__, value.__name__, getattr(value, "_fields", None)))
            self._resolve(tuple(getattr(value, "_field_defaults", {}).items()), ())
        else:
            self.cacheable = False
            self._note(id(value))
        return value

    def _namespace(self, original: Any, owner: Any, names: tuple[str, ...]) -> ModuleType:
        """Return a stand-in for a module or an interface, with the attributes that are named."""
        space = ModuleType(original.__name__)
        for name in names:
            if hasattr(original, name) and not isinstance(getattr(original, name), property):
                rest = tuple(other for other in names if other != name)
                self._note(name)
                setattr(space, name, self._resolve(self._read(getattr, owner, name), rest))
        return space

    def _digest_of(self, function: FunctionType, outer: "Linker") -> bytes:
        """Fingerprint an overload, which numba will compile itself, on behalf of `outer`."""
        self._overloads = {}
        self.link(function)
        outer.cacheable &= self.cacheable
        outer._reads = None
        return self.digest.digest()

    def _read(self, get: Callable[[Any, str], Any], owner: Any, key: str) -> Any:
        value = get(owner, key)
        if self._reads is not None:
            self._reads.append((get, owner, key, value))
        return value

    def _note(self, value: object) -> None:
        # With its length in front, no run of values reads as another: 2, 10 is not 21, 0.
        text = f"{type(value).__name__} {value!r}".encode(errors="backslashreplace")
        self.digest.update(len(text).to_bytes(8) + text)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(value: Any) -> bool:
    if isinstance(value, BuiltinFunctionType | np.ufunc):
        return True
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if not (isinstance(home, str) and home.partition(".")[0] in _LIBRARIES):
        return False
    # An instance of a library's class, such as a vectorised function, may hold anyone's code.
    named = getattr(sys.modules.get(home), str(getattr(value, "__name__", "")), None)
    return isinstance(value, ModuleType | type) or named is value or "numba.core.types" in home


def _overloads() -> dict[int, list[FunctionType]]:
    """Return the `@overload`s from outside numba, by the identity of the function they are for."""
    templates, found = sys.modules.get("numba.core.typing.templates"), defaultdict(list)
    for target, kind in templates.builtin_registry.globals if templates else ():
        for template in getattr(kind, "templates", ()):
            overload = getattr(template, "_overload_func", None)
            if overload and not str(overload.__module__).startswith("numba"):
                found[id(target)].append(overload)
    return found
