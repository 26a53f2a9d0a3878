"""Frozen ranks, lost leases and the ways of writing, with real ranks on this machine."""

import os
import shlex
import shutil
import signal
import subprocess
import threading
from contextlib import suppress

import psutil
import pytest
from helpers.campaigns import (
    HPCWS,
    finish,
    fits_done,
    gated_job,
    hpcws,
    kill,
    mpiexec,
    ranks_of,
    records,
    runs,
    slow_job,
    started,
    suspended,
    uninterrupted,
    wait_until,
    write_job,
)

import hpcws as library
from hpcws.core import lease
from hpcws.store.reader import Store

pytestmark = pytest.mark.trial
SILENCE = ("--silence", "6s")


def is_replaced(rank, out):
    """Each look freezes the rank anew, as Open MPI's launcher passes its own SIGCONT on to the ranks at any time."""
    with suppress(psutil.NoSuchProcess):
        rank.suspend()
    return len(runs(out)) == 2


def test_a_frozen_rank_is_replaced_and_a_slow_fit_or_a_suspension_is_no_hang(tmp_path):
    job, out = gated_job(tmp_path), tmp_path / "out"
    with started("run", job, "-o", out, "-n", 2, *SILENCE) as process:
        wait_until(lambda: fits_done(out))
        with pytest.raises(subprocess.TimeoutExpired):  # both ranks are in a fit all the while
            process.wait(8)
        with suspended(process.pid), pytest.raises(subprocess.TimeoutExpired):
            process.wait(8)
        frozen = ranks_of(process)[1]
        wait_until(lambda: is_replaced(frozen, out))
        (tmp_path / "gate").unlink()
        said = finish(process).stderr
    assert said.count("fell silent") == said.count("rank 1 on") == 1
    assert not frozen.is_running() or frozen.status() == "zombie"
    assert records(out) == uninterrupted(job)


def test_without_a_supervisor_a_frozen_rank_0_ends_the_job(tmp_path):
    with started("run", gated_job(tmp_path), "-o", tmp_path, *SILENCE, via=mpiexec(2)) as process:
        wait_until(lambda: fits_done(tmp_path))
        frozen = ranks_of(process)[0]
        frozen.suspend()
        try:
            result = finish(process, None)
        finally:
            kill([frozen])
    assert result.returncode
    assert "error: rank 0 on" in result.stderr


def test_a_stop_does_not_wait_for_a_frozen_rank(tmp_path):
    with started("run", gated_job(tmp_path), "-o", tmp_path, "--silence", "1h", via=mpiexec(2)) as process:
        wait_until(lambda: fits_done(tmp_path))
        ranks = ranks_of(process)
        ranks[1].suspend()
        ranks[0].send_signal(signal.SIGUSR1)
        try:
            assert "rank 1 on" in finish(process, 75).stderr
        finally:
            kill([ranks[1]])


@pytest.mark.parametrize("supervised", [True, False])
def test_a_start_that_hangs_has_an_end(tmp_path, supervised):
    hang = ["sh", "-c", '[ "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" = 1 ] && exec sleep 300; exec "$@"', "sh"]
    words = ("run", "example", "-o", tmp_path, "--silence", "2s")
    if supervised:
        launcher = shlex.join([*mpiexec(2), *hang])
        limited = ["sh", "-c", 'ulimit -v 8000000; exec "$@"', "sh"]
        said = hpcws(*words, "--launcher", launcher, via=limited, code=1).stderr
        assert "formed no world" in said
        assert "`ulimit -v` allows 7,812 MB" in said
    else:
        assert "MPI has been starting for 4 s" in hpcws(*words, via=[*mpiexec(2), *hang], code=None).stderr


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_that_has_lost_its_lease_writes_no_more(tmp_path, ranks):
    with started("run", slow_job(tmp_path, 100_000), "-o", tmp_path, "-n", ranks) as process:
        wait_until(lambda: fits_done(tmp_path))
        with suspended(process.pid):
            with pytest.raises(subprocess.TimeoutExpired):  # a new holder waits longer than this
                process.wait(lease._TRUST)
            next(tmp_path.glob(".lease-*")).unlink()
            before = fits_done(tmp_path)
        assert "has lost its claim" in finish(process, 2).stderr
    assert fits_done(tmp_path) == before


def test_both_ways_of_writing_take_any_path_and_rows_of_any_size(tmp_path):
    text = 'replicates = 4\nkeep_estimates = 4\nmethods = "Univ"\ngrid = [{ signal = "Bumps", n = 1048576, snr = 1 }]'
    job, kept = write_job(tmp_path, text), []
    for way, noted in (("auto", "parallel (MPI-IO) on "), ("one", "one writer on ")):
        out = tmp_path / ("a:" + "long" * 50) / ("b" * 200) / way
        hpcws("run", job, "-o", out, "--writing", way, via=mpiexec(3))
        assert [run["writing"].startswith(noted) for run in runs(out)] == [True]
        assert [path.name for path in out.iterdir()] == ["results.h5"]
        kept.append((records(out), library.estimates(out).tobytes()))
    assert kept[0] == kept[1]
    assert len(kept[0][1]) == 4 * 8 * 2**20


def test_ranks_share_the_reading_of_a_large_store(tmp_path):
    text = 'replicates = 70000\nmethods = "Noisy"\ngrid = [{ signal = "Bumps", n = 16, snr = [1, 2] }]'
    job = write_job(tmp_path, text)
    assert "140,000 fits: 0 failed" in hpcws("run", job, "-o", tmp_path, "-n", 2).stdout
    with Store(tmp_path) as store, store.path.open("r+b") as file:
        for place in ((0, 0, 5), (0, 1, 69_999)):  # one in each rank's share
            file.seek(store.offset(*place) + 8)
            file.write(b"damaged!")
    assert "2 of 140,000 fits to do" in hpcws("resume", tmp_path, "-n", 2).stderr


def test_a_study_runs_from_a_thread(tmp_path):
    job, found = {"replicates": 3, "methods": ["Univ"], "grid": [{"signal": "Bumps", "n": 64, "snr": 1}]}, []
    thread = threading.Thread(target=lambda: found.append(library.run(job, tmp_path, ranks=1)))
    thread.start()
    thread.join(240)
    assert found[0]["replicates"].tolist() == [3]


@pytest.mark.skipif(not shutil.which("unshare") or os.geteuid() != 0, reason="mounting ramfs needs root")
def test_a_file_system_without_fallocate(tmp_path):
    """As NFS before 4.2."""
    script = """
        set -e; mount -t ramfs none disk
        "$@" run example --set methods=CV -o disk/out -n 2
        "$@" merge disk/out -o disk/merged
        "$@" doctor -o disk
    """
    (tmp_path / "disk").mkdir()
    command = ["unshare", "--mount", "bash", "-c", script, "bash", *HPCWS]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240)
    assert result.returncode == 0, result.stderr
    assert "Merged 400 of 400" in result.stdout
    assert "from several: one writer on ramfs" in result.stdout
