import numba
import pytest

import cpframe.compiler.kernels


@pytest.fixture
def interpreted(monkeypatch):
    """Run kernels as plain Python: on a few values that is far quicker than compiling them."""
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    monkeypatch.setattr(cpframe.compiler.kernels, "_built", {})
