"""What keeps a store whole when the machine, and not only the process, goes down or a disk lies."""

import errno
import os
from contextlib import closing
from pathlib import Path
from unittest.mock import MagicMock

import pytest
from helpers.studies import write

from hpcws.runner.ranks import worker
from hpcws.runner.writing.sinks import MpiSink
from hpcws.store.reader import Store

JOB = 'replicates = 3\nmethods = ["Noisy"]\ngrid = [{ signal = "Bumps", n = 32, snr = 1 }]'


def test_a_store_is_synced_before_it_takes_its_name_and_after_its_last_record(cli, monkeypatch):
    events = []

    def watch(name, describe):
        real = getattr(os, name)
        monkeypatch.setattr(os, name, lambda *words: (events.append((name, describe(*words))), real(*words))[1])

    for name in ("fsync", "pwrite"):
        watch(name, lambda descriptor, *_: os.fstat(descriptor).st_ino)
    watch("replace", lambda source, target: os.stat(source).st_ino)
    cli("run", write(JOB), "-o", "out")
    own = [name for name, inode in events if inode == os.stat("out/results.h5").st_ino]
    assert own[:3] == ["fsync", "replace", "pwrite"]
    assert own[-1] == "fsync"


def test_a_long_run_is_synced_on_its_way(cli, monkeypatch):
    events = []
    monkeypatch.setattr(worker, "_SYNC_SECONDS", 0)
    monkeypatch.setattr(os, "fsync", lambda descriptor: events.append("s"))
    monkeypatch.setattr(os, "pwrite", lambda *words, real=os.pwrite: events.append("w") or real(*words))
    cli("run", write(JOB), "--set=grid.snr=1,2")
    assert "wsw" in "".join(events)


def test_a_sync_reaches_the_mpi_library(tmp_path):
    world, path = MagicMock(), tmp_path / "results.h5"
    world.thread.call = lambda function, *words: function(*words)
    path.touch()
    with closing(MpiSink(world, path, MagicMock(one_host=False))) as sink:
        sink.sync()
        world.mpi.File.Open.return_value.Sync.assert_called_once()


def test_a_damaged_signal_is_never_fitted(cli):
    cli("run", write(JOB), "-o", "out")
    with Store(Path("out")) as store:
        truth, content = store.truth(0).tobytes(), store.path.read_bytes()
    Path("out/results.h5").write_bytes(content.replace(truth, truth[:-8] + bytes(8)))
    assert "signal 'Bumps' does not match its checksum" in cli("resume", "out", "--redo", "Noisy", code=2).err


@pytest.mark.parametrize(("code", "exit_code"), [(errno.EOPNOTSUPP, 0), (errno.EINVAL, 0), (errno.ENOSPC, 2)])
def test_a_file_system_that_cannot_reserve_space_serves_and_a_full_one_is_named(cli, monkeypatch, code, exit_code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "posix_fallocate", refuse)
    said = cli("run", write(JOB), "-o", "out", code=exit_code).err
    assert ("out/results.h5: No space left" in said) == bool(exit_code)
    assert [path.name for path in Path("out").iterdir()] == ([] if exit_code else ["results.h5"])


def test_a_campaign_takes_its_blocks_at_once_and_a_shard_only_what_it_fills(cli, monkeypatch):
    reserved = []
    monkeypatch.setattr(os, "posix_fallocate", lambda descriptor, start, size: reserved.append(start + size))
    for words in (["-o", "whole"], ["-o", "shard", "--shard=1/9999"]):
        cli("run", write(JOB), "--set=replicates=9999", *words)
    front, whole, shard = reserved
    assert whole == Path("whole/results.h5").stat().st_size > 4 * max(front, shard)
