"""The cases of test_centre.py's kind that take too long for CI. As root:

    pytest tests/long_centre_cases.py

The cases for Intel MPI install it, with hpcws, in an environment of its own, inside the one that runs them.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers.batches import BROKEN_MPI, SILENCE
from helpers.campaigns import runs, wait_until
from helpers.paths import CHECKOUT

pytest_plugins = ["helpers.batches"]

THREE = ("--nodes", 3, "--tasks", 1)
WITHOUT_NETWORK = {"UCX_TLS": "self,sm", "OMPI_MCA_btl": "self,vader", "OMPI_MCA_pml": "ob1"}


@pytest.fixture(scope="module")
def intel():
    """The hpcws command of an installation whose MPI is Intel's."""
    if "MPI4PY_MPIABI" in os.environ:
        pytest.skip("another MPI library is chosen")
    folder = Path(sys.prefix, "intel")
    if not (folder / "bin" / "hpcws").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True, timeout=120)
        install = ["install", "--quiet", "impi-rt", "--editable", CHECKOUT]
        subprocess.run([folder / "bin" / "pip", *install], check=True, timeout=500)
    return folder / "bin" / "hpcws"


@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
@pytest.mark.parametrize("is_killed", [False, True], ids=["clean", "a killed rank"])
def test_intel_mpi_puts_a_rank_on_each_node(batch, intel, launcher, is_killed):
    """The job has two tasks on each node, of which the run takes one."""
    words = f"{intel} run {batch.job} -o {batch.out} -n 3 --launcher {launcher} --report"
    batch.sbatch("--nodes=3", "--ntasks-per-node=2", "--gpus=3", "--no-kill", f"--wrap=exec {words}")
    if is_killed:
        batch.wait_for_fits()
        batch.rank("n2").kill()
        batch.wait_for_log("fits to do", times=2)
        assert "a rank was lost on n2" in batch.log
    batch.check()
    found = [(run["mpi"].rpartition(" ")[0], run["ranks"], run["hosts"]) for run in runs(batch.out)]
    assert found == [("Intel MPI", 3, "n1, n2, n3")] * (1 + is_killed)


def test_intel_mpi_under_a_submitted_script_with_the_bootstrap_that_slurm_sets(batch, intel):
    flags = ("--nodes", 3, "--launcher", "mpirun", "--setup", "export I_MPI_HYDRA_BOOTSTRAP=slurm")
    batch.number = re.search(r"job (\d+)", batch.run(intel, "submit", batch.job, "-o", batch.out, *flags))[1]
    batch.check()
    assert [(run["ranks"], run["hosts"]) for run in runs(batch.out)] == [(6, "n1, n2, n3")]


@pytest.mark.parametrize(("launcher", "node", "left"), [("mpirun", "n2", "n1, n3"), ("srun", "n1", "n2, n3")])
def test_mpi_that_cannot_start_on_a_node(batch, launcher, node, left):
    batch.cluster.set_for_tasks(node, **BROKEN_MPI)
    batch.submit(*THREE, "--launcher", launcher, "--sbatch=--gpus=3", *SILENCE)
    batch.check()
    assert [run["hosts"] for run in runs(batch.out)] == [left]


def test_a_job_with_most_nodes_bad_from_the_start_does_not_ask_for_them_again(batch):
    for node in ("n1", "n3"):
        batch.cluster.set_for_tasks(node, **BROKEN_MPI)
    batch.submit(*THREE, *SILENCE)
    batch.check(restarts=0)
    assert [run["hosts"] for run in runs(batch.out)] == ["n2"]


def test_a_job_whose_mpi_starts_nowhere_ends_and_blames_no_node(batch):
    setup = " ".join(f"{name}={value}" for name, value in BROKEN_MPI.items())
    batch.submit("--nodes", 2, "--tasks", 1, f"--setup=export {setup}")
    batch.let_finish()
    assert batch.cluster.job(batch.number)["ExitCode"] == "1:0"
    assert "several starts in a row finished no fit" in batch.log
    assert "leaving out" not in batch.log


def test_a_node_whose_mpi_works_alone_but_reaches_no_other_is_left_out(batch):
    batch.cluster.set_for_tasks("n1", **WITHOUT_NETWORK)
    batch.submit(*THREE, *SILENCE)
    batch.check()
    assert [run["hosts"] for run in runs(batch.out)] == ["n2, n3"]
    assert "leaving out n1 (ranks there form no world with those of other nodes)" in batch.log


def test_a_node_that_lacks_the_campaign_is_left_out(batch):
    batch.out = batch.folder / "scratch" / "out"
    batch.out.parent.mkdir()
    batch.cluster.hide("n2", batch.out.parent)
    batch.submit(*THREE, *SILENCE)
    batch.check()
    assert runs(batch.out)[-1]["hosts"] == "n1, n3"


def test_the_watchdog_outlives_a_node_and_cancels_a_job_that_may_not_requeue(batch):
    batch.start(*SILENCE, "--sbatch=--no-requeue", "--setup=export SCANCEL_PARTITION=debug")
    batch.cluster.crash("n2")
    batch.cluster.give_up("n2")
    batch.wait_for_log("fits to do", times=2)
    batch.cluster.crash("n1")
    batch.cluster.give_up("n1")
    batch.wait_for_log("may not be requeued, so n3 cancels it")
    batch.cluster.wait_for_jobs()
    batch.cluster.boot("n1")  # until it is back, the job is still completing
    wait_until(lambda: batch.cluster.job(batch.number)["JobState"] == "CANCELLED", pause=0.2)


def test_a_job_waits_for_a_controller_that_is_away(batch):
    batch.submit("--nodes", 2, "--tasks", 1, "--silence", "5s")
    batch.wait_for_fits()
    (controller,) = (each for each in batch.cluster.init("head").children() if each.name() == "slurmctld")
    controller.suspend()
    try:
        batch.rank("n2").kill()
        wait_until(lambda: "controller does not answer" in batch.log, 400, pause=0.2)
    finally:
        controller.resume()
    batch.check()
    assert "leaving out" not in batch.log
