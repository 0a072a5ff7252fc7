import pytest

from cpframe.compiler import deferring


@pytest.fixture(autouse=True, scope="session")
def compile_at_once():
    """Test the compiled kernels, though Python would be quicker on such small series."""
    with deferring.never():
        yield
