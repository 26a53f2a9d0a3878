"""Running the real command in real processes, each with a time limit."""

import io
import json
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil

from hpcws.runner.supervision.launcher import OPEN_MPI_SETTINGS, launcher_command

HPCWS = [sys.executable, "-m", "hpcws"]
TIME_LIMIT = 240
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
SMALL = """
seed = 7
replicates = 12
methods = ["WS-G", "WS-L", "FDR", "CV"]

[[grid]]
signal = ["Bumps", "Doppler"]
n = [64, 200]
snr = [0.2, 3]
noise = ["gaussian", "laplace"]
"""
# Sleeping makes a campaign last on any machine, and leaves the cores free.
SLOW_METHOD = """
import tempfile
import time

def slow(y, seconds=0.01):
    time.sleep(seconds)
    return y / 2
"""
GATED_METHOD = """
import itertools, os, time

calls = itertools.count()

def slow(y):
    if next(calls) >= 4:
        while os.path.exists({gate!r}):
            time.sleep(0.05)
    time.sleep(0.005)
    return y / 2
"""
SLOW = """
replicates = {replicates}
methods = ["CV", "slow"]
grid = [{{ signal = "Blocks", n = 64, snr = [1, 2] }}]
method.slow.function = "slow.py:slow"
"""


def slow_job(folder, replicates):
    (folder / "slow.py").write_text(SLOW_METHOD)
    return write_job(folder, SLOW.format(replicates=replicates))


def gated_job(folder, replicates=40):
    """Its fits wait while the file `gate` exists, but for a few on each rank: a test need not race the campaign."""
    (folder / "slow.py").write_text(GATED_METHOD.format(gate=str(folder / "gate")))
    (folder / "gate").touch()
    return write_job(folder, SLOW.format(replicates=replicates))


def uninterrupted(job):
    """The job's records from one process."""
    hpcws("run", job, "-o", job.parent / "calm", "-n", 1)
    return records(job.parent / "calm")


def runs(folder):
    from hpcws.store.reader import Store

    with Store(folder) as store:
        return store.runs()


def write_job(folder, text, name="job.toml"):
    (folder / name).write_text(text)
    return folder / name


def mpiexec(ranks):
    """The launcher of whichever MPI library is in use, on loopback."""
    return ["env", *(f"{key}={value}" for key, value in OPEN_MPI_SETTINGS.items()), *launcher_command(ranks)]


def family(pid):
    with suppress(psutil.NoSuchProcess):
        return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return []


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


@contextmanager
def suspended(pid):
    """The process and all below it stand still in the block. Some may come or go until then, as functions' do."""
    stopped = []
    while running := [member for member in family(pid) if member not in stopped]:
        for member in running:
            with suppress(psutil.NoSuchProcess):
                member.suspend()
        stopped += running
    yield
    for member in stopped:
        with suppress(psutil.NoSuchProcess):
            member.resume()


@contextmanager
def started(*words, via=(), **options):
    """The command in the background. It and all that it started are gone afterwards."""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*via, *HPCWS, *map(str, words)], **streams | options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill(family(process.pid))


def finish(process, code=0, seconds=TIME_LIMIT):
    out, err = process.communicate(timeout=seconds)
    assert code is None or process.returncode == code, f"{shlex.join(process.args)}\n{out}\n{err}"
    assert "Traceback" not in (err or ""), err
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def hpcws(*words, code=0, **options):
    with started(*words, **options) as process:
        return finish(process, code)


def status(folder):
    return json.loads(hpcws("status", folder, "--json").stdout)


def export(folder):
    return pd.read_csv(io.StringIO(hpcws("export", folder).stdout), float_precision="round_trip")


def records(folder, timings=False):
    """The bytes of every finished record, by cell and method."""
    from hpcws.store.reader import Store

    found = {}
    with Store(Path(folder)) as store:
        for method, spec in enumerate(store.plan.methods):
            names = [
                name for name in store.dtypes[method].names if timings or name not in ("seconds", "tries", "checksum")
            ]
            for index, cell in enumerate(store.plan.cells):
                for record in store.finished(method, index, names):
                    found[cell.key, spec.key, int(record["replicate"])] = record.tobytes()
    return found


def fits_done(folder):
    from hpcws.store.ledger import Ledger
    from hpcws.store.reader import Store

    if not (folder / "results.h5").exists():
        return 0
    with Store(folder) as store:
        return Ledger(store).counts().done


def wait_until(condition, seconds=TIME_LIMIT, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return result


def ranks_of(process):
    """The MPI ranks below a process, by their number."""
    ranks = {}
    for member in family(process.pid):
        with suppress(psutil.Error):
            environment, words = member.environ(), member.cmdline()
            numbers = [environment[name] for name in _RANK_VARIABLES if name in environment]
            if (
                numbers
                and words
                and "python" in words[0]
                and {"hpcws", "hpcws.runner.ranks.main"} & {Path(w).name for w in words}
            ):
                ranks.setdefault(int(numbers[0]), member)
    return ranks


class Writes(NamedTuple):
    """A run's writes to its store: while it computed, over `seconds`; and those of rank 0 as it closed the store."""

    computing: int
    seconds: float
    closing: int
    writers: int
    median_bytes: float


def count_writes(job, out, ranks):
    """Run the job, and count with strace. Rank 0 closes the store after all others have synced it."""
    with tempfile.TemporaryDirectory() as folder:
        calls = "--trace=pwrite64,pwritev,pwritev2,fsync,fdatasync"
        strace = ["strace", "-ff", "--seccomp-bpf", calls, "-ttt", "-y", "-s0", "-o", f"{folder}/trace"]
        hpcws("run", job, "-o", out, "-n", ranks, via=strace)
        found = [
            (float(moment), name, int(result), trace.name)
            for trace in Path(folder).iterdir()
            for moment, name, result in re.findall(
                r"^(\S+) (\w+)\(\d+<.*/results\.h5>.* = (\d+)$", trace.read_text(), re.M
            )
        ]
    # The first write is the provenance.
    writes = sorted((moment, size, thread) for moment, name, size, thread in found if name.startswith("pwrite"))[1:]
    syncs = sorted((moment, thread) for moment, name, _, thread in found if name.endswith("sync"))
    rank_0 = syncs[-1][1]
    others_synced = max(moment for moment, thread in syncs if thread != rank_0)
    computing = [moment for moment, _, _ in writes if moment < others_synced]
    writers = len({thread for _, _, thread in writes})
    median = statistics.median(size for _, size, _ in writes)
    return Writes(len(computing), others_synced - computing[0], len(writes) - len(computing), writers, median)
