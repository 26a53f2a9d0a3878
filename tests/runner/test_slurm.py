"""Batch jobs on three real Slurm nodes, under whichever MPI library mpi4py loads."""

import os
import shutil

import pytest
from helpers.batches import SILENCE
from helpers.campaigns import fits_done, hpcws, runs, status, wait_until
from helpers.cluster import NODES
from helpers.paths import FILES
from shipped_scripts import FOLDER

pytest_plugins = ["helpers.batches"]
pytestmark = [pytest.mark.slow, pytest.mark.cluster]
# What does not depend on the library, or needs a long wait, runs under the default one alone.
once = pytest.mark.skipif("MPI4PY_MPIABI" in os.environ, reason="runs under the default MPI library")

AWKWARD = """it's $(touch pwned) "50%j" `x`: """ + "long" * 50
RELEASED_SCRIPT = FILES / "submitted-by-0.1.0.sbatch"


@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
def test_a_clean_run_fills_whole_nodes(batch, launcher):
    batch.out = batch.folder / AWKWARD
    writing = {"srun": "auto", "mpirun": "parallel"}[launcher]
    batch.submit("--nodes", 3, "--partition", "test", "--launcher", launcher, "--writing", writing)
    batch.check()
    (run,) = runs(batch.out)
    assert (run["slurm_job"], run["ranks"], run["hosts"]) == (batch.number, 6, "n1, n2, n3")
    assert run["writing"].startswith("one writer" if writing == "auto" else "parallel")
    assert list(batch.out.glob("slurm-*.out"))
    assert not list(batch.folder.rglob("pwned"))


def test_the_shipped_script_requeues_at_the_time_limit(batch):
    batch.sbatch(FOLDER / "run.sbatch", batch.job, batch.out)
    batch.wait_for_fits()
    batch.run("scancel", "--batch", "--signal=USR1", batch.number)
    batch.wait_for_log("stopped by SIGUSR1")
    batch.check(restarts=1)
    assert [run["ranks"] for run in runs(batch.out)] == [4, 4]


def test_the_shipped_array_merges(batch):
    batch.sbatch("--array=1-2", FOLDER / "array.sbatch", batch.job, batch.out)
    array = batch.number
    batch.sbatch(f"--dependency=afterany:{array}", FOLDER / "merge.sbatch", batch.out)
    if "MPI4PY_MPIABI" not in os.environ:  # the last task's requeue must not touch the others
        wait_until(lambda: fits_done(batch.out / "shard-2-of-2"), pause=0.1)
        batch.run("scancel", "--batch", "--signal=USR1", f"{array}_2")
        batch.wait_for_log("stopped by")
    batch.check()
    assert len(runs(batch.out / "shard-1-of-2")) == 1


@once
def test_a_submitted_array_merges(batch):
    batch.out = batch.folder / AWKWARD
    batch.submit("--array", 3, "--tasks", 1)
    batch.check()


def test_the_shipped_paper_script(batch):
    batch.sbatch(FOLDER / "paper.sbatch", "out", "--replicates", 1)
    batch.let_finish()
    assert (batch.out / "index.html").exists()
    assert status(batch.out)["done"] == 1416


def test_a_node_that_loses_ranks_twice_is_left_out(batch):
    batch.start()
    batch.rank("n2").kill()
    batch.wait_for_log("fits to do", times=2)
    batch.rank("n2").kill()
    batch.wait_for_log("leaving out n2")
    batch.check()
    assert batch.log.count("a rank was lost on n2") == 2
    assert runs(batch.out)[-1]["hosts"] == "n1, n3"


@pytest.mark.parametrize(("node", "rank"), [("n3", 2), ("n1", 0)])
def test_a_frozen_rank_is_replaced(batch, node, rank):
    batch.start(*SILENCE)
    frozen = batch.rank(node)
    frozen.suspend()
    batch.wait_for_log(f"rank {rank} on {node} fell silent")
    batch.check()
    assert not frozen.is_running()


@pytest.mark.parametrize("fault", ["crash", pytest.param("cut_off", marks=once)])
def test_the_job_goes_on_without_a_lost_node(batch, fault):
    batch.start(*SILENCE)
    getattr(batch.cluster, fault)("n2")
    batch.wait_for_log("leaving out n2")
    batch.check()
    assert runs(batch.out)[-1]["hosts"] == "n1, n3"


@once
def test_a_restart_takes_over_from_a_batch_node_that_is_cut_off(batch):
    batch.submit("--nodes", 2, "--tasks", 1, *SILENCE)
    batch.wait_for_fits()
    batch.cluster.cut_off("n1")
    batch.cluster.give_up("n1")
    batch.wait_for_log("over from an earlier start")
    batch.check(restarts=1)
    assert runs(batch.out)[-1]["hosts"] == "n2, n3"
    assert "Slurm has given up the batch node, n1, so n2 requeues job" in batch.log


@once
def test_a_job_with_too_little_left_requeues(batch):
    batch.start(*SILENCE)
    for node in NODES[1:]:
        batch.cluster.crash(node)
        batch.cluster.give_up(node)
    batch.wait_for_log("is requeued")
    for node in NODES[1:]:
        batch.cluster.boot(node)
    batch.check(restarts=1)


@once
@pytest.mark.parametrize(
    ("sbatch_flags", "flags", "said"),
    [
        ((), ("--max-requeues", 0), "0 requeues are used up"),
        (("--no-requeue",), (), "--dependency=singleton"),
        ((), ("--max-time", "0.01s"), "this start finished no fit"),
    ],
)
def test_a_job_that_is_not_requeued_says_what_to_do(batch, sbatch_flags, flags, said):
    batch.sbatch("--nodes=1", "--ntasks=1", *sbatch_flags, FOLDER / "run.sbatch", batch.job, batch.out, *flags)
    if "--max-time" not in flags:
        batch.wait_for_fits()
        batch.run("scancel", "--batch", "--signal=USR1", batch.number)
    batch.cluster.wait_for_jobs()
    assert said in batch.log
    assert batch.cluster.job(batch.number)["ExitCode"] == "75:0"


@once
def test_a_cancelled_job_stays_cancelled(batch):
    batch.start()
    batch.run("scancel", batch.number)
    batch.cluster.wait_for_nodes()
    assert batch.cluster.job(batch.number)["JobState"] == "CANCELLED"
    assert "requeued" not in batch.log


def test_a_released_script_survives_a_frozen_rank(batch):
    script = batch.folder / "old.sbatch"
    script.write_text(RELEASED_SCRIPT.read_text().replace("run job.toml", f"run job.toml {' '.join(SILENCE)}"))
    batch.sbatch(script)
    batch.wait_for_fits()
    batch.rank("n2").suspend()
    batch.wait_for_log("rank 1 on n2 fell silent; the others take over")
    (batch.folder / "gate").unlink()
    batch.wait_for_log("All fits are done and kept")
    batch.check(restarts=1)


def test_srun_passes_on_the_code_of_bad_input(batch):
    for _ in range(3):
        via = [*batch.cluster.command(), "srun", "-N3", "--kill-on-bad-exit=1", f"--mpi={plugin(batch)}"]
        assert hpcws("run", "absent.toml", via=via, code=2).stderr.count("hpcws: error") == 1


def plugin(batch):
    return batch.run("hpcws", "doctor", "--srun-plugin")


@once
def test_a_folder_that_is_not_shared_is_named(batch):
    via = [*batch.cluster.command(), "srun", "-N3", f"--mpi={plugin(batch)}"]
    said = hpcws("doctor", "-o", batch.out, via=via).stdout
    assert "all 3 hosts see" in said
    assert "one writer" in said
    assert not batch.out.exists()
    assert "n2, n3 cannot see" in hpcws("doctor", "-o", "/run/tmp/out", via=via, code=1).stdout
    batch.sbatch(FOLDER / "run.sbatch", batch.job, "/run/tmp/out", *SILENCE)
    batch.let_finish()
    assert "is not the folder that rank 0 sees (n2 has tmpfs there)" in batch.log
    assert batch.cluster.job(batch.number)["ExitCode"] == "2:0"


def test_a_site_default_that_does_not_fit_is_passed_over(batch):
    wrong = "pmi2" if plugin(batch) == "pmix" else "pmix"
    site = batch.folder / "bin" / "scontrol"
    site.parent.mkdir()
    site.write_text(f'#!/bin/sh\n{shutil.which("scontrol")} "$@" | sed "s/^MpiDefault.*/MpiDefault = {wrong}/"\n')
    site.chmod(0o755)
    batch.submit("--nodes", 2, "--tasks", 1, "--setup", f"PATH={site.parent}:$PATH")
    batch.check()
    assert f"srun --mpi={wrong} formed no world" in batch.log


@once
def test_a_job_without_an_mpi_library_ends_with_the_remedy(batch):
    without = f"--export=ALL,MPI4PY_LIBMPI={batch.folder / 'absent.so'}"
    batch.sbatch(without, FOLDER / "run.sbatch", "example")
    batch.let_finish()
    assert batch.cluster.job(batch.number)["ExitCode"] == "2:0"
    assert "Load the site's MPI module" in batch.log.splitlines()[-1]


def test_srun_without_mpi_is_refused(batch):
    via = [*batch.cluster.command(), "srun", "-n", "2", "--mpi=none"]
    assert "srun --mpi=pmi" in hpcws("run", batch.job, "-o", batch.out, via=via, code=2).stderr
    assert not batch.out.exists()
