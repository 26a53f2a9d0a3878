"""Bad nodes and the settings of real centres, on three real Slurm nodes with mock GPUs.

The cases that need long waits, and Intel MPI, are in long_centre_cases.py.
"""

import shutil
import sys
from pathlib import Path

import h5py
import pytest
from helpers.batches import BROKEN_MPI, SILENCE
from helpers.campaigns import runs, wait_until
from helpers.cluster import NODES

pytest_plugins = ["helpers.batches"]
pytestmark = [pytest.mark.slow, pytest.mark.cluster]

THREE = ("--nodes", 3, "--tasks", 1)


def hosts_of_runs(batch):
    return [run["hosts"] for run in runs(batch.out)]


def test_the_node_where_mpi_cannot_start_is_the_one_left_out(batch):
    batch.cluster.set_for_tasks("n2", **BROKEN_MPI)
    batch.submit(*THREE, "--sbatch=--gpus=3", *SILENCE)
    batch.check()
    assert hosts_of_runs(batch) == ["n1, n3"]
    assert batch.log.count("leaving out") == batch.log.count("leaving out n2 (no rank starts there") == 1


@pytest.mark.parametrize("missing", [sys.prefix, Path(h5py.__file__).parent], ids=["installation", "one package"])
def test_a_node_without_the_installation_is_left_out(batch, missing):
    batch.cluster.hide("n3", missing)
    batch.submit(*THREE, *SILENCE)
    batch.check()
    assert hosts_of_runs(batch)[-1] == "n1, n2"
    assert batch.log.count("leaving out") == batch.log.count("leaving out n3") == 1


@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
def test_the_environment_reaches_every_rank_under_export_none(batch, launcher):
    settings = {"FROM_A_MODULE": "1", "PMIX_MCA_psec": "native", "PMI_MMAP_SYNC_WAIT_TIME": "600"}
    inherited = {name: value for name, value in batch.cluster.environment.items() if name.startswith(("OMPI", "MPI4"))}
    profile = {"SLURM_STDOUTMODE": "none", "SLURM_LABELIO": "1"} if launcher == "srun" else {}
    setup = " ".join(f"{name}={value}" for name, value in (settings | inherited | profile).items())
    flags = ("--sbatch=--export=NONE", "--sbatch=--cpus-per-task=2", f"--setup=export {setup}")
    batch.submit(*THREE, "--launcher", launcher, *flags)
    batch.wait_for_fits()
    environments = [batch.rank(node).environ() for node in NODES]
    steps = batch.run("scontrol", "--oneliner", "show", "step", batch.number)
    batch.check()
    for seen in environments:
        assert settings.items() <= seen.items()
        assert seen["SLURM_CPUS_PER_TASK"] == "2"
        assert {"PATH", "OPENBLAS_NUM_THREADS"} <= seen.keys()
    assert "Nodes=3 CPUs=6" in steps


def test_a_healthy_job_is_left_alone_whatever_squeue_answers(batch):
    """The supervisor is paused, which makes the watchdog ask. The answers are true, then empty, then failures."""
    asked, mode, squeue = batch.folder / "asked", batch.folder / "mode", batch.folder / "bin" / "squeue"
    squeue.parent.mkdir()
    squeue.write_text(
        f'#!/bin/sh\nmode=$(cat {mode})\n[ $mode = true ] && answer=$({shutil.which("squeue")} "$@")\n'
        f'echo "$mode $answer" >>{asked}\necho "$answer"\n[ $mode != failed ]\n'
    )
    squeue.chmod(0o755)
    mode.write_text("true")
    setup = f"export PATH={squeue.parent}:$PATH SQUEUE_PARTITION=debug SQUEUE_NAMES=other"
    batch.submit("--nodes", 2, "--tasks", 1, "--silence", "5s", "--setup", setup)
    batch.wait_for_fits()
    assert not asked.exists()
    supervisor = batch.supervisor()
    supervisor.suspend()
    for answer in ("true RUNNING", "empty", "failed"):
        mode.write_text(answer.split()[0])
        wait_until(lambda: asked.exists() and answer in asked.read_text())  # noqa: B023
    supervisor.resume()
    batch.check()
    assert "given up" not in batch.log


def test_a_job_with_gpus_has_a_watchdog_and_goes_on_without_a_node(batch):
    batch.start("--sbatch=--gpus=4", *SILENCE)
    steps = batch.run("scontrol", "--oneliner", "show", "step", batch.number).splitlines()
    (watchdog,) = (step for step in steps if "Name=hpcws-watchdog" in step)
    assert "NodeList=n[2-3]" in watchdog
    assert "gpu" not in watchdog
    batch.cluster.crash("n2")
    batch.cluster.give_up("n2")
    batch.wait_for_log("fits to do", times=2)
    assert batch.rank("n3").environ()["CUDA_VISIBLE_DEVICES"]
    batch.check()
    assert hosts_of_runs(batch) == ["n1, n2, n3", "n1, n3"]


def test_the_job_is_requeued_if_the_batch_node_dies_in_the_report_with_a_watchdog_node(batch):
    batch.start("--sbatch=--gpus=3", *SILENCE, "--setup=export PYTHONUNBUFFERED=1")
    supervisor = batch.supervisor()
    (batch.folder / "gate").unlink()
    wait_until(lambda: "Results are in" in batch.log, pause=0.005)
    supervisor.suspend()
    assert not (batch.out / "report" / "index.html").exists()
    for node in ("n1", "n3"):
        batch.cluster.crash(node)
    batch.cluster.give_up("n1", "n3")
    batch.wait_for_log("Slurm has given up the batch node, n1, so n2 requeues job")
    wait_until(lambda: batch.cluster.job(batch.number)["Restarts"] == "1", pause=0.2)
    for node in ("n1", "n3"):
        batch.cluster.boot(node)
    batch.check(restarts=1)
