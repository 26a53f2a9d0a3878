"""Real ranks, real signals and real kills, under whichever MPI library mpi4py loads."""

import os
import pty
import signal
import time
from contextlib import suppress

import pytest
from faults import Faults
from helpers.campaigns import (
    SMALL,
    export,
    finish,
    fits_done,
    hpcws,
    mpiexec,
    ranks_of,
    records,
    slow_job,
    started,
    status,
    wait_until,
    write_job,
)

from hpcws.store.reader import Store

pytestmark = pytest.mark.trial

EVERY_KIND = SMALL.replace('"CV"]', '"CV", "Univ", "SURE", "BAMS", "NLP", "TI-EB"]\nmetrics = ["peak", "support"]')
UNRELIABLE = """
import ctypes, os, time

def fit(y, rng):
    draw = rng.random()
    if draw < 0.1:
        raise RuntimeError("out of luck")
    if draw < 0.13:
        ctypes.string_at(0)
    if draw < 0.16:
        os._exit(3)
    if draw < 0.18:
        time.sleep(1000)
    return y * draw
"""


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """A job, and its results from one process with a kernel cache that was empty."""
    folder = tmp_path_factory.mktemp("alone")
    job = write_job(folder, EVERY_KIND)
    cold = hpcws("run", job, "-o", folder / "out", "-n", 1, env=os.environ | {"NUMBA_CACHE_DIR": str(folder)})
    assert "compiling" in cold.stderr
    return job, records(folder / "out")


@pytest.mark.parametrize(("ranks", "launched"), [(2, True), (5, True), (3, False), (32, True)])
def test_results_are_the_same_on_any_number_of_ranks(alone, tmp_path, ranks, launched):
    job, expected = alone
    result = hpcws("run", job, "-o", tmp_path, "-n", ranks, via=mpiexec(ranks) if launched else ())
    assert len(expected) == 16 * 12 * 9
    assert records(tmp_path) == expected
    assert result.stdout.count("Averages over 16 cells") == 1
    with Store(tmp_path) as store:
        assert [run["ranks"] for run in store.runs()] == [ranks]


def test_ten_kills_and_more_lose_nothing(tmp_path):
    faults = Faults(tmp_path, replicates=250)
    while faults.kills.total() < 11:
        faults.round(kills_per_stage=5)
    assert all(faults.kills[victim] for victim in ("a worker", "rank 0", "the launcher", "everything"))


def test_only_one_rank_compiles(tmp_path):
    job = write_job(tmp_path, 'methods = "BAMS"\ngrid = [{ signal = "Bumps", n = 64, snr = 1 }]')
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    bound = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]  # rank 0 then asks the others for help
    said = hpcws("run", job, "-o", tmp_path / "out", via=[*bound, *mpiexec(4)], env=cold).stderr
    assert said.count("compiling the bams") == 1


@pytest.mark.parametrize("rank", [0, 1])
def test_the_local_launcher_carries_on_after_a_lost_rank(tmp_path, rank):
    with started("run", slow_job(tmp_path, 250), "-o", tmp_path, "-n", 2) as process:
        wait_until(lambda: fits_done(tmp_path))
        ranks_of(process)[rank].kill()
        assert "a rank was lost" in finish(process).stderr
    assert status(tmp_path)["done"] == 1000


@pytest.mark.parametrize(
    ("number", "ranks", "launched"),
    [(signal.SIGUSR1, 2, True), (signal.SIGTERM, 2, False), (signal.SIGINT, 2, False), (signal.SIGUSR1, 1, False)],
)
def test_a_signal_stops_the_run_resumably(tmp_path, number, ranks, launched):
    job = slow_job(tmp_path, 100_000)
    with started("run", job, "-o", tmp_path, "-n", ranks, via=mpiexec(ranks) if launched else ()) as process:
        done = wait_until(lambda: fits_done(tmp_path))
        process.send_signal(number)
        assert f"hpcws resume {tmp_path}" in finish(process, 75).stderr
    assert done <= status(tmp_path)["done"] < 400_000


def test_max_time_also_abandons_a_fit_that_never_ends(tmp_path):
    words = ("--set", "method.slow.seconds=10000", "--max-time", "6s")
    assert "--max-time" in hpcws("run", slow_job(tmp_path, 9), "-o", tmp_path, "-n", 2, *words, code=75).stderr
    assert set(export(tmp_path)["method"]) <= {"CV"}


def test_max_time_is_the_stated_cause_when_rank_0_starts_last(tmp_path):
    late = ["sh", "-c", '[ "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" = 0 ] && sleep 2; exec "$@"', "sh"]
    words = ("run", slow_job(tmp_path, 100_000), "-o", tmp_path, "--max-time", "6s")
    assert "stopped by --max-time" in hpcws(*words, via=[*mpiexec(2), *late], code=75).stderr


def test_a_live_campaign_can_be_read_but_not_run(tmp_path):
    job, out = slow_job(tmp_path, 100_000), tmp_path / "out"
    with started("run", job, "-o", out, "-n", 3) as process:
        wait_until(lambda: fits_done(out))
        assert "in use by process" in hpcws("run", job, "-o", out, via=mpiexec(2), code=2).stderr
        assert 0 < status(out)["done"] <= len(export(out))
        hpcws("report", out)
        assert "Unfinished" in (out / "report" / "index.html").read_text()
        assert process.poll() is None


def test_a_waiting_rank_sleeps(tmp_path):
    job = slow_job(tmp_path, 1)
    with started("run", job, "-o", tmp_path, "--set", "method.slow.seconds=10000", via=mpiexec(4)) as process:
        wait_until(lambda: fits_done(tmp_path) == 2)
        ranks = ranks_of(process).values()
        before = [sum(rank.cpu_times()[:2]) for rank in ranks]
        time.sleep(2)
        assert max(sum(rank.cpu_times()[:2]) - then for rank, then in zip(ranks, before, strict=True)) < 0.5
        assert {rank.environ()["OPENBLAS_NUM_THREADS"] for member in ranks for rank in member.children()} == {"1"}


def test_a_method_that_raises_crashes_and_hangs_harms_no_other(alone, tmp_path):
    (tmp_path / "mine.py").write_text(UNRELIABLE)
    text = 'fit_time_limit = 0.5\nmethod.mine.function = "mine.py:fit"' + SMALL.replace('"WS-L",', '"mine",')
    job = write_job(tmp_path, text.replace("[[grid]]", 'metrics = ["peak", "support"]\n[[grid]]'))
    result = hpcws("run", job, "-o", tmp_path, via=mpiexec(3))
    fits = export(tmp_path)
    failed = fits[fits["status"] == "failed"]
    assert set(failed["method"]) == {"mine"}
    assert f"{len(failed)} fits failed" in result.stderr
    assert status(tmp_path)["failed"] == len(failed) < 16 * 12 / 2
    for cause in ("RuntimeError: out of luck", "signal 11", "exit code 3", "time limit of 0.5 s in 2 tries"):
        assert failed["message"].str.contains(cause).any()
    assert {key: value for key, value in records(tmp_path).items() if key[1] != "mine"}.items() <= alone[1].items()
    assert "fits to do" not in hpcws("resume", tmp_path, via=mpiexec(2)).stderr


def test_stopping_by_precision_does_not_depend_on_ranks_or_shards(tmp_path):
    job = write_job(tmp_path, "precision = { target = 0.03, min_replicates = 8 }" + SMALL.replace("= 12", "= 150"))
    hpcws("run", job, "-o", tmp_path / "one", "-n", 1)
    hpcws("run", job, "-o", tmp_path / "four", via=mpiexec(4))
    for part in (1, 2):
        hpcws("run", job, "-o", tmp_path / f"part{part}", "-n", 2, "--shard", f"{part}/2")
    hpcws("merge", tmp_path / "part1", tmp_path / "part2", "-o", tmp_path / "merged")
    assert records(tmp_path / "one") == records(tmp_path / "four") == records(tmp_path / "merged")

    def worst_error(fits, count):
        mse = fits[fits["replicate"] <= count].groupby("method")["mse"]
        return (mse.sem() / mse.mean()).max()

    checkpoints, stops = [8, 12, 18, 27, 40, 60, 90, 135, 150], set()
    for _, fits in export(tmp_path / "one").groupby(["signal", "n", "snr", "noise"]):
        expected = next((count for count in checkpoints if worst_error(fits, count) <= 0.03), 150)
        assert len(fits) == 4 * expected
        stops.add(expected)
    assert len(stops) > 2


def test_bad_input_under_a_launcher_is_reported_once(tmp_path):
    job = write_job(tmp_path, SMALL.replace("FDR", "FRD"))
    assert hpcws("run", job, "-o", tmp_path / "out", via=mpiexec(3), code=2).stderr.count("Did you mean 'FDR'") == 1
    assert not (tmp_path / "out").exists()


def test_a_fault_on_a_worker_ends_the_run_and_names_the_rank(tmp_path):
    job = slow_job(tmp_path, 500)
    # The module notes who imports it; it loads on rank 0 and on no other.
    (tmp_path / "slow.py").write_text(
        "import os, pathlib\nfirst = pathlib.Path(__file__).with_name('first')\n"
        "first.exists() or first.write_text(str(os.getppid()))\nassert first.read_text() == str(os.getppid())\n"
        + (tmp_path / "slow.py").read_text()
    )
    assert "rank 1 on" in hpcws("run", job, "-o", tmp_path / "out", via=mpiexec(2), code=2).stderr


def test_lone_processes_of_a_mismatched_launcher_are_refused(tmp_path):
    result = hpcws("run", "example", "-o", tmp_path / "out", env=os.environ | {"SLURM_STEP_NUM_TASKS": "4"}, code=2)
    assert "alone in its MPI world" in result.stderr
    assert not (tmp_path / "out").exists()


def test_without_mpi_one_process_does_the_work(tmp_path):
    without = os.environ | {"MPI4PY_LIBMPI": str(tmp_path / "absent.so"), "MPI4PY_MPIABI": ""}
    assert "in one process" in hpcws("run", "example", "-o", tmp_path, "-n", 2, env=without).stderr
    assert status(tmp_path)["complete"]


def test_doctor_makes_a_real_trial(tmp_path):
    assert "ok: two ranks" in hpcws("doctor").stdout
    assert "ok: 3 ranks" in hpcws("doctor", via=mpiexec(3)).stdout
    lone = tmp_path / "lone"
    lone.write_text('#!/bin/sh\nshift 2\nexec "$@"\n')
    lone.chmod(0o755)
    assert "size 1" in hpcws("doctor", env=os.environ | {"HPCWS_MPIEXEC": str(lone)}, code=1).stdout


def test_a_launcher_that_never_works_is_given_up(tmp_path):
    result = hpcws("run", "example", "-o", tmp_path, "-n", 2, env=os.environ | {"HPCWS_MPIEXEC": "false"}, code=1)
    assert "hpcws doctor" in result.stderr


def test_a_terminal_gets_a_bar(tmp_path):
    ours, theirs = pty.openpty()
    with started("run", slow_job(tmp_path, 60), "-o", tmp_path, "-n", 2, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
        finish(process)
    os.close(ours)
    assert b"ETA" in shown
    assert b"240/240 fits" in shown
