"""Compiled code on disk: one zip file for each fingerprint, holding numba's own cache files.

numba needs a folder that it can write to, and trusts whatever it finds there. So it is given a
private folder, filled from the zip file if that is whole. A cache that is damaged, foreign or
read-only then costs at most one compilation.
"""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any


def entry(key: str, suffix: str = ".zip") -> Path | None:
    """Return the file for a fingerprint, or None if there is no place for a cache."""
    chosen = os.environ.get("CPFRAME_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    try:
        folder = Path(chosen) if chosen else Path(shared or Path.home() / ".cache") / "cpframe"
    except RuntimeError:  # no home
        return None
    return folder / f"{key}{suffix}"


def load(key: str) -> dict[str, bytes]:
    """Return numba's files for a fingerprint; none if they are missing, damaged or not ours."""
    with suppress(Exception):  # Damage takes many forms.
        if (path := entry(key)) and _trusted(path):
            with zipfile.ZipFile(path) as archive:
                return {Path(name).name: archive.read(name) for name in archive.namelist()}
    return {}


@contextmanager
def source_file(key: str) -> Iterator[Path | None]:
    """Provide an empty file for numba to hang its cache on, if one can be made."""
    try:
        scratch = tempfile.TemporaryDirectory(prefix="cpframe-", ignore_cleanup_errors=True)
    except OSError:
        yield None
        return
    with scratch as folder:
        (path := Path(folder, f"{key}.py")).touch()
        os.utime(path, (1e9, 1e9))  # Older versions of numba know a source by its date.
        yield path


def compile_with(dispatcher: Any, signature: Any, key: str, files: dict[str, bytes]) -> None:
    """Compile a dispatcher with the help of `files`, and store what it adds to them."""
    folder = Path(dispatcher.stats.cache_path)
    try:
        for name, content in files.items():
            (folder / name).write_bytes(content)
        dispatcher.compile(signature)
        if dispatcher.stats.cache_misses and (path := entry(key)):
            with suppress(OSError):
                _store(folder, path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _store(folder: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.urandom(4).hex()}.tmp")
    try:
        with zipfile.ZipFile(draft, "x") as archive:
            for file in folder.iterdir():
                archive.writestr(file.name, file.read_bytes())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _trusted(path: Path) -> bool:
    """Say whether the file is ours, root's or the folder's owner's: loading it runs its code."""
    if not hasattr(os, "getuid"):
        return True
    return path.stat().st_uid in (0, os.getuid(), path.parent.stat().st_uid)
