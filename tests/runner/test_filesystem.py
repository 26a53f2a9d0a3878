"""The way of writing that is chosen for each file system."""

from types import SimpleNamespace

import pytest

from hpcws.runner.writing import filesystem


@pytest.mark.parametrize(
    ("kind", "hosts", "asked", "parallel"),
    [
        ("nfs4", "aab", "auto", False),
        ("nfs", "aaa", "auto", True),
        ("lustre", "abc", "auto", True),
        ("fuse.unheard-of", "ab", "auto", False),
        ("nfs", "ab", "parallel", True),
        ("gpfs", "ab", "one", False),
        ("ext4", "a", "parallel", False),
    ],
)
def test_the_way_of_writing_follows_the_innermost_mount(monkeypatch, tmp_path, kind, hosts, asked, parallel):
    points = {"/": "ext4", str(tmp_path / "home"): kind, str(tmp_path / "ho"): "tmpfs"}
    mounts = [SimpleNamespace(mountpoint=point, fstype=name) for point, name in points.items()]
    monkeypatch.setattr(filesystem.psutil, "disk_partitions", lambda all: mounts)
    (tmp_path / "link").symlink_to(tmp_path / "home")
    writing = filesystem.choose_writing(tmp_path / "link" / "new", list(hosts), asked)
    assert (writing.file_system, writing.parallel) == (kind, parallel)
