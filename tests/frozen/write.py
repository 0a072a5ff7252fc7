"""Freeze a release: `python tests/frozen/write.py COMMIT`, with that commit checked out.

It writes what users store, and the events that the release finds with each, to a new folder.
"""

import contextlib
import io
import json
import pickle
import re
import sys
import tempfile
import zipfile
from pathlib import Path

import cases
import joblib
import pandas as pd
from sktime.transformations.detrend import Detrender

import cpframe as cp
import cpframe.sktime
from cpframe.cli import main

ROOT, FOLDER = Path(__file__).parents[2], Path(__file__).parent / sys.argv[1]
BLOCK = re.compile(r"^```(python|console|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
expected, fitted = {}, {}
FOLDER.mkdir(exist_ok=True)

for name, (kind, mapping) in cases.FITTED.items():
    data = cases.series(kind)
    fitted[name] = search = cp.create("search", mapping).fit(data[: cases.HISTORY])
    cp.save_spec(search, FOLDER / f"fitted_{name}.toml")
    expected[f"fitted_{name}"] = cases.digest(search.detect(data[cases.HISTORY :]).events)
for name, mapping in cases.UNFITTED.items():
    cp.save_spec(mapping, FOLDER / f"unfitted_{name}.toml")
    expected[f"unfitted_{name}"] = cases.digest(cp.detect(cases.series("plain"), mapping).events)
    cp.save_spec(name, FOLDER / f"default_{name}.toml")

for name, (kind, mapping) in cases.STREAMS.items():
    data, stream = cases.series(kind), cp.create("search", mapping).stream()
    stream.update(data[: cases.CUT])
    assert len(stream.pending)
    stream.save(FOLDER / f"stream_{name}.npz")
    events = pd.concat([stream.update(data[cases.CUT :]), stream.flush()])
    expected[f"stream_{name}"] = cases.digest(events)

for name, options in cases.WATCHES.items():
    with tempfile.TemporaryDirectory() as scratch:
        log, state = Path(scratch, "log.csv"), Path(scratch, "state")
        cases.series("plain")[: cases.CUT].to_csv(log)
        main(["watch", str(log), "--state", str(state), *options])
        (FOLDER / f"watch_{name}.npz").write_bytes(state.read_bytes())
        cases.series("plain").to_csv(log)
        with contextlib.redirect_stdout(io.StringIO()) as out:
            main(["watch", str(log), "--state", str(state), "--flush"])
    expected[f"watch_{name}"] = cases.digest(list(map(json.loads, out.getvalue().splitlines())))

parts = {}
for kind, name in cp.parts().query("plugin != 'cpframe_example'")[["kind", "name"]].to_numpy():
    plugin = sys.modules[cp.parts().set_index(["kind", "name"])["plugin"][kind, name]]
    (cls,) = (c for c in plugin.cpframe_parts() if (c.kind, c.name) == (kind, name))
    parts[f"{kind} {name}"] = cls(**(cls.examples or [{}])[0])
expected["parts"] = {key: part.to_mapping() for key, part in parts.items()}
(FOLDER / "parts.pickle").write_bytes(pickle.dumps(parts))
joblib.dump(fitted, FOLDER / "fitted.joblib", compress=3)

data = cases.series("plain")[400:]
history, later = data[:200], data[200:]
adapters = {name: getattr(cpframe.sktime, name)() for name in cases.ADAPTERS}
adapters["any"] = cpframe.sktime.as_detector("capa", max_length=60)
adapters["pipeline"] = Detrender() * cpframe.sktime.CAPADetector()
for name, adapter in adapters.items():
    adapter.fit(history).save(FOLDER / f"sktime_{name}")
    expected[f"sktime_{name}"] = adapter.predict(later)["ilocs"].tolist()

with zipfile.ZipFile(FOLDER / "programs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
    for path in sorted((ROOT / "plugins/example").rglob("*.py")):
        archive.write(path, path.relative_to(ROOT / "plugins"))
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    blocks = {p.stem: BLOCK.findall(p.read_text()) for p in pages if p.name != "plugins.md"}
    archive.writestr("manual.json", json.dumps({k: v for k, v in blocks.items() if v}))
(FOLDER / "expected.json").write_text(json.dumps(expected) + "\n")
