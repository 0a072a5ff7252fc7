"""Run the benchmarks one after another, each in a process of its own."""

import argparse
import subprocess
import sys
from pathlib import Path

SCRIPTS = {path.stem.removeprefix("bench_"): path for path in Path(__file__).parent.glob("bench_*")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {sorted(SCRIPTS)}; the default is all")
    parser.add_argument("--data", help="the folder of labelled series, for accuracy")
    options = parser.parse_args()
    if unknown := set(options.names) - set(SCRIPTS):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    failed = False
    for name in options.names or sorted(SCRIPTS):
        print(f"\n{name}", flush=True)
        arguments = (
            [options.data] if name in ("accuracy", "live", "shapes") and options.data else []
        )
        failed |= subprocess.run([sys.executable, SCRIPTS[name], *arguments]).returncode != 0
    sys.exit(failed)


if __name__ == "__main__":
    main()
