"""The series and searches from which `write.py` made the frozen files. Never change one."""

import numpy as np
import pandas as pd

HISTORY, STEPS, CUT = 600, 900, 710  # Fitting sees the history; streams are saved at the cut.
_TIME = pd.date_range("2024-01-01", periods=STEPS, freq="h", name="time")
_T = np.arange(STEPS)


def _noise(seed, memory=0.0):
    values = np.random.RandomState(seed).normal(size=STEPS)  # RandomState's stream is fixed.
    for t in range(1, STEPS):
        values[t] += memory * values[t - 1]
    return values


def series(name):
    """Return a series that is raised from 700 to 730, with a spike at 820."""
    bursts = np.repeat(np.exp(_noise(7)[:60]), 15)
    columns = {
        "plain": _noise(0),
        "seasonal": 6 * np.sin(2 * np.pi * _T / 24) + _noise(1),
        "drifting": 0.02 * _T + _noise(2),
        "correlated": _noise(3, 0.7),
        "heavy": np.random.RandomState(4).standard_t(2.5, STEPS),
        "unsteady": 0.3 * bursts * _noise(5) + 0.2 * _noise(6, 0.95),
        "counts": np.random.RandomState(8).poisson(5, STEPS),
    }
    frame = pd.DataFrame(columns, _TIME).round(3)
    frame += (12 * ((_T >= 700) & (_T < 730)) + 60 * (_T == 820))[:, None]
    return frame[["seasonal", "drifting", "correlated"]] if name == "columns" else frame[[name]]


_KNOWN = {"name": "known", "mean": 0, "variance": 1}
_NORMAL = {"name": "normal", "mean": 0, "kappa": 0.01, "alpha": 3, "beta": 3}
_FOURIER = {"name": "robust", "basis": {"name": "fourier", "period": "1D"}}
_BY_HAND = {"name": "auto", "periods": ["1D"], "window": 96, "autocorrelation": 0.2, "tails": True}
_KINDS = ("seasonal", "drifting", "correlated", "heavy", "unsteady", "columns")

# Each is a series and a search. The unfitted ones leave nothing to a choice that may improve.
FITTED = {
    **{f"capa_{kind}": (kind, {"name": "capa"}) for kind in _KINDS},
    "capa_counts": ("counts", {"name": "capa", "cost": "poisson"}),
    "capa_by_hand": ("seasonal", {"name": "capa", "background": _BY_HAND}),
    "capa_robust": ("seasonal", {"name": "capa", "background": _FOURIER}),
    "pelt_seasonal": ("seasonal", {"name": "pelt"}),
    "pelt_columns": ("columns", {"name": "pelt"}),
    **{name: ("plain", {"name": name}) for name in ("bocpd", "brcp", "hybrid")},
}
UNFITTED = {
    "capa": {"name": "capa", "cost": "mean", "background": _KNOWN, "penalty": 25},
    "pelt": {"name": "pelt", "cost": "mean", "background": _KNOWN, "penalty": "bic"},
    "bocpd": {"name": "bocpd", "upm": _NORMAL, "hazard": {"name": "constant", "mean_length": 200}},
    "brcp": {"name": "brcp", "noise": "gaussian", "correlation": 0, "inference": "exact"},
    "hybrid": {"name": "hybrid", "smoothness": 1e6, "sparsity": 6, "autocorrelation": 0},
}
STREAMS = {
    "capa_columns": ("columns", {"name": "capa", "max_length": 60}),
    "capa_unsteady": ("unsteady", {"name": "capa", "max_length": 60}),
    "bocpd": ("plain", {"name": "bocpd"}),
}
WATCHES = {"capa": ["--search", "capa", "--set", "max_length=60"], "bocpd": []}
ADAPTERS = ("CAPADetector", "PELTDetector", "BOCPDDetector", "BRCPDetector", "HybridDetector")


def digest(events):
    """Return what must stay the same about some events, as JSON data."""
    table = pd.DataFrame(events, columns=["kind", "start", "stop", "score"])
    return [[kind, int(a), int(b), float(score)] for kind, a, b, score in table.to_numpy()]
