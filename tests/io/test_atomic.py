import os
import stat

import pytest

from cpframe.io.atomic import replacing

pytestmark = pytest.mark.skipif(os.name != "posix", reason="It needs /dev/fd, and folders to sync.")


def test_the_file_is_synced_before_the_rename_and_the_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "state", []

    def record(descriptor):
        synced.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), path.exists()))

    monkeypatch.setattr(os, "fsync", record)
    with replacing(path) as file:
        file.write(b"new")
    assert synced == [(False, False), (True, True)]


@pytest.mark.parametrize("mode", ["ab", "wb"])
def test_an_open_stream_is_written_where_it_stands(tmp_path, mode):
    with open(tmp_path / "all", mode, buffering=0) as stream:
        stream.write(b"a")
        (link := tmp_path / "link").symlink_to(f"/dev/fd/{stream.fileno()}")
        for path in (link, link.readlink()):
            with replacing(path) as file:
                file.write(b"b")
        stream.write(b"c")
    assert (tmp_path / "all").read_bytes() == b"abbc"
