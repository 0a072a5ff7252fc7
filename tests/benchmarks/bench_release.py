"""The hybrid smoother and BRCP on 10⁶ points, against the first release. It needs git."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import report

RELEASE = "7e43538"
MEASURED = """
import sys, time, numpy as np, cpframe as cp
search, n = sys.argv[1], 10**6
rng, t = np.random.default_rng(n), np.arange(n)
jumps = (t % 1000 == 500) * rng.choice([-3, 3], n)
level = 5 * np.sin(t / 500) + jumps.cumsum() if search == "hybrid" else t / 1e3 + 3 * (t >= 0.6 * n)
y = rng.normal(level)
cp.detect(y[:30_000], search)
begun = time.process_time()
events = cp.detect(y, search).events
print(time.process_time() - begun, len(events), cp.__file__)
"""


def measure(search, root, **more):
    env = os.environ | {"PYTHONPATH": f"{root}{os.pathsep}{root}/plugins", **more}
    command = [sys.executable, "-c", MEASURED, search]
    seconds, events, where = subprocess.check_output(command, env=env, cwd=root, text=True).split()
    assert Path(where).is_relative_to(root)
    return float(seconds), events


def main():
    root = Path(__file__).resolve().parents[2]
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=root)
        subprocess.run(["tar", "x", "-C", old := Path(name).resolve()], input=archive, check=True)
        apart = {"CPFRAME_CACHE_DIR": f"{old}/cache", "CPFRAME_DISABLE_PLUGINS": "shapes"}
        for search in ("hybrid", "brcp"):
            (now, found), (then, earlier) = measure(search, root), measure(search, old, **apart)
            note = f"{now:.1f} s against {then:.1f} s; {found} and {earlier} events"
            work = f"{search} on 10⁶ points, over {RELEASE}"
            report(work, now / then, "×", at_most=0.5, note=note)


if __name__ == "__main__":
    main()
