"""A user's plain Python is compiled, cached, and still runs if it cannot be."""

import os
import signal
import subprocess
import sys

import attrs
import numpy as np
import pytest

import cpframe as cp

X = np.random.default_rng(0).normal(size=300) + 3 * (abs(np.arange(300) - 150) < 20)
SCRIPT = """
import logging, numpy as np, cpframe as cp
from numba.core import event
logging.basicConfig(level=logging.INFO)

def doubled(x):
    return 2 * x

def kernel(x):
    return doubled(x) + 1

with event.install_recorder("numba:compile") as compiles:
    print(cp.compiled(kernel)(20), bool(compiles.buffer))
"""


def run(code, **environment):
    command, environment = [sys.executable, "-c", code], os.environ | environment
    done = subprocess.run(command, env=environment, text=True, capture_output=True, check=True)
    return done.stdout.split(), done.stderr


@attrs.frozen
class Level(cp.Cost):
    subadditive = True

    def statistics(self, data):
        return [1.0, data.z, data.z**2]

    def evaluate(self, totals):
        count, total, squares = totals
        return squares - total**2 / count


@pytest.mark.parametrize("search", ["capa", "pelt"])
def test_a_users_cost_gives_the_built_in_answer(search):
    # A SlowWarning would fail this test.
    ours, theirs = (cp.detect(X, search, cost=cost).events for cost in ("mean", Level()))
    assert len(ours)
    np.testing.assert_allclose(*(one[["start", "stop", "score"]] for one in (ours, theirs)))


@attrs.frozen
class Uncompilable(Level):
    def evaluate(self, totals):
        return super().evaluate(totals)


def test_what_cannot_be_compiled_runs_with_one_warning():
    fields = {"background": "known", "penalty": 20}
    with pytest.warns(cp.SlowWarning, match="'Uncompilable', so it runs as slow Python") as caught:
        slow = [cp.detect(X, search, cost=Uncompilable(), **fields) for search in ("capa", "pelt")]
    assert len(caught) == 1
    assert slow[1].events.start.equals(cp.detect(X, "pelt", cost="mean", **fields).events.start)


def test_a_second_process_compiles_nothing(tmp_path):
    first, second = (run(SCRIPT, CPFRAME_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first[0] == ["41", "True"]
    assert "Compiling kernel" in first[1]
    assert second == (["41", "False"], "")
    edited = SCRIPT.replace("2 * x", "3 * x")
    assert run(edited, CPFRAME_CACHE_DIR=str(tmp_path))[0] == ["61", "True"]


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert run(SCRIPT, CPFRAME_CACHE_DIR=str(tmp_path / "file" / "cache"))[0] == ["41", "True"]


def test_redefining_a_global_is_noticed():
    notebook = {"__name__": "__main__", "STEP": 1}
    exec("def kernel(x):\n    return x + STEP", notebook)
    assert cp.compiled(notebook["kernel"])(1) == 2
    notebook["STEP"] = 5
    assert cp.compiled(notebook["kernel"])(1) == 6


def test_a_cost_that_gives_nan_is_named():
    @attrs.frozen
    class Broken(Level):
        def evaluate(self, totals):
            return float(str("nan"))  # noqa: UP018

    with pytest.warns(cp.SlowWarning), pytest.raises(cp.DataError, match="'Broken' gave NaN"):
        cp.detect(X, cost=Broken())


def test_a_quadratic_search_beyond_the_limit_is_refused():
    with pytest.raises(cp.DataError, match=r"not declared subadditive.*max_length"):
        cp.detect(np.arange(3e5), cost=_exhaustive()(), background="known", penalty=9)


def _exhaustive():
    return attrs.frozen(type("Exhaustive", (Level,), {"subadditive": False}))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_stops_a_long_run():
    code = """
import signal, attrs, numpy as np, cpframe as cp
from cpframe_costs import Mean
signal.signal(signal.SIGINT, signal.default_int_handler)

@attrs.frozen
class Exhaustive(Mean):
    subadditive = False

x = np.random.default_rng(0).normal(size=190_000)
search = cp.create("search", "capa", cost=Exhaustive(), background="known", penalty=40)
search.detect(x[:99])
signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
signal.setitimer(signal.ITIMER_REAL, 0.5)
search.detect(x)  # minutes of work
"""
    done = subprocess.run([sys.executable, "-c", code], text=True, capture_output=True, timeout=120)
    assert done.returncode == -signal.SIGINT
    assert "solver.py" in done.stderr


def typed(source):
    """Return the compiled `kernel` of some source, as if it had been typed in a notebook."""
    exec(f"import numba, numba.extending\n{source}", notebook := {"__name__": "notebook"})
    return cp.compiled(notebook["kernel"])


OVERLOAD = """
def helper(x): raise NotImplementedError
@numba.extending.overload(helper)
def _(x): return lambda x: x + {}
def kernel(x): return helper(x)
"""
VECTORISED = "@numba.vectorize\ndef helper(x): return x + {}\ndef kernel(x): return helper(x)"
SIGNED = '@numba.njit("{}(float64)")\ndef aid(x): return x\ndef kernel(x): return aid(x / 2)'


@pytest.mark.parametrize(
    ("source", "edits"),
    [
        ("def kernel(x): return {}", {"2 * x + 10": 16, "21 * x + 0": 63}),
        ("{}\ndef kernel(x): return A * x + B", {"A, B = 1, 23": 26, "A, B = 12, 3": 39}),
        (OVERLOAD, {"1": 4, "2": 5}),
        (VECTORISED, {"1": 4, "2": 5}),
        (SIGNED, {"int64": 1, "float64": 1.5}),
    ],
)
def test_each_version_of_a_kernel_means_what_it_says(source, edits):
    assert {edit: typed(source.format(edit))(3) for edit in edits} == edits


def test_a_helper_keeps_its_own_options():
    with pytest.raises(ZeroDivisionError):
        typed("@numba.njit\ndef helper(x): return 1 / x\ndef kernel(x): return helper(x)")(0.0)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-100])


def flipped(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def foreign(path):
    if getattr(os, "getuid", lambda: 1)():
        pytest.skip("only root can give a file away")
    os.chown(path, 12345, 12345)


@pytest.mark.parametrize("spoil", [cut_short, flipped, foreign])
def test_a_spoilt_cache_file_is_compiled_afresh(tmp_path, spoil):
    run(SCRIPT, CPFRAME_CACHE_DIR=str(tmp_path))
    spoil(*tmp_path.glob("*.zip"))
    output, errors = run(SCRIPT, CPFRAME_CACHE_DIR=str(tmp_path))
    assert output == ["41", "True"]
    assert "SlowWarning" not in errors


@pytest.mark.skipif(os.name != "posix", reason="needs permissions")
def test_a_read_only_cache_is_used(tmp_path):
    run(SCRIPT, CPFRAME_CACHE_DIR=str(tmp_path))
    # Root may write anywhere, so the attempt itself is made to fail.
    guard = "import cpframe.compiler.cache as c; c._store = None\n"
    tmp_path.chmod(0o555)
    assert run(guard + SCRIPT, CPFRAME_CACHE_DIR=str(tmp_path)) == (["41", "False"], "")


SMALL = """
import logging, numpy as np, cpframe as cp
logging.basicConfig(level=logging.INFO)
x = np.random.default_rng(0).normal(size=7000) + 3 * (abs(np.arange(7000) - 150) < 20)
fields = {"cost": "mean", "background": "known", "penalty": 30}
print(*cp.detect(x, **fields).events[["start", "stop", "score"]].to_numpy().round(6).ravel())
"""


def test_small_work_runs_as_python_until_it_has_paid_for_compiling(tmp_path):
    runs = [run(SMALL, CPFRAME_CACHE_DIR=str(tmp_path)) for _ in range(3)]
    assert ["Compiling" in errors for _, errors in runs] == [False, False, True]
    assert runs[0][0] == runs[2][0] != []
