"""Which threads call MPI, and what a killed world leaves in shared memory, with real ranks."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers.campaigns import (
    finish,
    fits_done,
    gated_job,
    mpiexec,
    ranks_of,
    runs,
    started,
    status,
    wait_until,
    write_job,
)

from hpcws.runner.mpi import shared_memory

# Python's profile hook sees no call of Cython's, so the rank gets a view of mpi4py.MPI that notes each call's thread.
RANK = """
import os, sys, threading, time
job, out, most, starts_mpi = sys.argv[1:]
os.environ["MPI4PY_RC_INITIALIZE"] = "0"
from mpi4py import MPI

# The standard lets any thread make these calls at any level. get_vendor is mpi4py's own.
ANY_THREAD = {"Is_initialized", "Is_finalized", "Query_thread", "Is_thread_main", "Get_library_version", "get_vendor"}
HANDLES = (MPI.Comm, MPI.Request, MPI.Message, MPI.File, MPI.Status)
callers = set()

def plain(item):
    if isinstance(item, list):
        return [plain(each) for each in item]
    return item.target if isinstance(item, Watched) else item

def watched(item):
    if type(item) is tuple:
        return tuple(map(watched, item))
    return Watched(item) if isinstance(item, HANDLES) or item is MPI.File or item is MPI.Request else item

class Watched:
    def __init__(self, target):
        self.target = target

    def __bool__(self):
        return bool(self.target)

    def __getattr__(self, name):
        found = getattr(self.target, name)
        if name in ("rank", "size"):
            callers.add(threading.get_ident())
        if not callable(found) or isinstance(found, type) or name in ANY_THREAD:
            return watched(found)

        def call(*words, **options):
            callers.add(threading.get_ident())
            if name == "Init_thread":
                words = [min(words[0], getattr(MPI, most))]
            return watched(found(*map(plain, words), **{key: plain(value) for key, value in options.items()}))

        return call

import mpi4py
mpi4py.MPI = Watched(MPI)
from hpcws.runner.ranks.task import Task

def long_fit(*words, fit=Task.fit):
    # As in a compiled kernel, the rank itself attends to nothing for longer than a silence.
    if not hasattr(Task, "slept"):
        Task.slept = time.sleep(5)
    return fit(*words)

Task.fit = long_fit
if starts_mpi == "the program":
    import hpcws
    mpi4py.MPI.Init_thread(MPI.THREAD_MULTIPLE)
    hpcws.run(job, out)
    MPI.Finalize()
else:
    from hpcws.cli.main import main
    assert main(["run", job, "-o", out, "--silence=3s", "--writing=parallel"]) == 0
os.write(1, f"threads that called MPI: {len(callers)}\\n".encode())
"""
JOB = 'replicates = 50\nmethods = ["Noisy"]\ngrid = [{ signal = "Bumps", n = 16, snr = [1, 2] }]'


@pytest.mark.trial
@pytest.mark.parametrize(
    ("most", "starts_mpi", "threads"),
    [
        ("THREAD_SERIALIZED", "hpcws", 1),
        ("THREAD_SERIALIZED", "the program", 1),
        ("THREAD_MULTIPLE", "the program", 2),  # which shows that a second thread is seen
    ],
)
def test_one_thread_calls_mpi_unless_more_may_and_a_long_fit_is_no_hang(tmp_path, most, starts_mpi, threads):
    command = [*mpiexec(2), sys.executable, "-c", RANK, write_job(tmp_path, JOB), tmp_path / "out", most, starts_mpi]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=240)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count(f"threads that called MPI: {threads}\n") == 2, result.stdout
    assert "fell silent" not in result.stderr
    assert status(tmp_path / "out")["complete"]


@pytest.mark.trial
def test_a_restart_clears_the_shared_memory_of_the_killed_world(tmp_path):
    with started("run", gated_job(tmp_path), "-o", tmp_path, "-n", 2) as process:
        wait_until(lambda: fits_done(tmp_path))
        ranks = ranks_of(process).values()
        mapped = {Path(each.path) for rank in ranks for each in rank.memory_maps()}
        files = [path for path in mapped if path.parent == shared_memory.FOLDER and path.exists()]
        assert files
        for rank in ranks:
            rank.suspend()  # so that neither can tidy up after the other
        for rank in ranks:
            rank.kill()
        wait_until(lambda: len(runs(tmp_path)) == 2)
        assert [path for path in files if path.exists()] == []
        (tmp_path / "gate").unlink()
        finish(process)


def test_shared_memory_that_a_live_rank_uses_or_that_none_listed_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(shared_memory, "FOLDER", tmp_path)
    for name in ("dead", "both", "unlisted"):
        (tmp_path / name).touch()
    shared_memory.list_own({"both"})
    if not (child := os.fork()):
        shared_memory.list_own({"dead", "both"})
        os._exit(0)
    os.waitpid(child, 0)
    shared_memory.remove_leftovers()
    shared_memory.forget_own()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["both", "unlisted"]
