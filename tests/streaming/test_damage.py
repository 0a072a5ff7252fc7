import zipfile

import numpy as np
import pytest

import cpframe as cp


@pytest.mark.parametrize("mended_checksum", [False, True])
@pytest.mark.parametrize(
    ("old", "new"),
    [(b"}", b" "), (b"'descr'", b"'descr "), (b"False", b"Fals("), (b"'<f8'", b"'<08'")],
)
def test_a_damaged_array_header_is_a_data_error(tmp_path, old, new, mended_checksum):
    path, stream = tmp_path / "state", cp.create("search", "bocpd").stream()
    stream.update(np.arange(5.0))
    stream.save(path)
    if mended_checksum:
        with zipfile.ZipFile(path) as archive:
            entries = {name: archive.read(name) for name in archive.namelist()}
        entries["values.npy"] = entries["values.npy"].replace(old, new, 1)
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in entries.items():
                archive.writestr(name, content)
    else:
        path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(cp.DataError, match="damaged"):
        cp.load_stream(path)
