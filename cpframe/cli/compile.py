"""cpframe compile."""

import numpy as np

import cpframe as cp
from cpframe.cli.terminal import show
from cpframe.compiler import cache, deferring

# What the defaults can choose, as a search, its fields, and the number of columns.
_WORK = (
    *(
        ("capa", {"cost": cost}, columns)
        for cost in ("mean", "mean_variance")
        for columns in (1, 2)
    ),
    ("pelt", {"cost": {"name": "regression", "basis": "polynomial"}}, 1),
    ("pelt", {"cost": "shape"}, 1),
    *((search, {}, 1) for search in ("hybrid", "brcp", "bocpd", "monitor")),
)


def compile() -> None:
    """Compile what the defaults use, so that no later run has to wait for it.

    Run it while building an image. The cache may then be read-only; CPFRAME_CACHE_DIR says where
    it is. Other costs are still compiled at their first use.
    """
    import joblib

    joblib.Parallel(-1)(joblib.delayed(_exercise)(*work) for work in _WORK)
    if (anything := cache.entry("")) is None or not any(anything.parent.glob("*.zip")):
        raise cp.SettingsError("The cache cannot be written. Name a folder in CPFRAME_CACHE_DIR.")
    show(f"The compiled code is in {anything.parent}.")


def _exercise(search: str, fields: dict[str, object], columns: int) -> None:
    values = np.random.default_rng(0).normal(size=(600, columns))
    values[300:330] += 6
    with deferring.never():
        if search == "monitor":
            cp.monitor().update(values)
        else:
            cp.detect(values, search, **fields)
