"""Files: tables of data, and detectors as TOML."""

from cpframe.io.reading import read
from cpframe.io.spec import load_spec, save_spec

__all__ = ["load_spec", "read", "save_spec"]
