"""The text of batch scripts, and how launchers are told apart. No Slurm is needed."""

import subprocess
from pathlib import Path

import pytest
from shipped_scripts import FOLDER, SCRIPTS

from hpcws.runner.mpi import library as mpi
from hpcws.runner.mpi.transport import transport_settings
from hpcws.runner.supervision.launcher import Launcher

AWKWARD = """it's $(touch pwned) "50%j" `x`"""


def test_the_shipped_scripts_are_those_of_the_template():
    assert {path.name: path.read_text() for path in FOLDER.iterdir()} == {
        name: script.render() for name, script in SCRIPTS.items()
    }


def test_a_dry_run_prints_valid_scripts_and_writes_nothing(cli):
    words = ("--nodes", 3, "--time", "90m", "--account", "lab", "--setup", "module load mpi", "--array", 4)
    script = cli("submit", "example", "-o", AWKWARD, *words, "--dry-run").out
    for line in (
        "#SBATCH --nodes=3",
        "#SBATCH --exclusive",
        "#SBATCH --time=1:30:00",
        "#SBATCH --account=lab",
        "module load mpi",
        "#SBATCH --array=1-4",
    ):
        assert line in script.splitlines()
    subprocess.run(["bash", "-n"], input=script, text=True, check=True, timeout=30)
    assert not list(Path().iterdir())
    assert "line break" in cli("submit", "example", "--partition", "a\nrm x", "--dry-run", code=2).err
    assert "Did you mean" in cli("submit", "example", "--set", "methods=SUER", "--dry-run", code=2).err


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        ({}, 1),
        ({"PMI_SIZE": "8", "SLURM_STEP_NUM_TASKS": "2"}, 8),  # Intel MPI's or MPICH's mpiexec, which uses srun
        ({"FLUX_JOB_SIZE": "5"}, 5),
        ({"PALS_RANKID": "0"}, None),
        ({"SLURM_STEP_NUM_TASKS": "4", "PMIX_RANK": "0", "SLURM_PTY_PORT": "1"}, 1),  # srun --pty bash
    ],
)
def test_launchers_are_recognised(monkeypatch, variables, size):
    monkeypatch.setattr(mpi.os, "environ", variables)
    assert mpi.launched_size()[1] == size


def test_the_merge_of_an_array_asks_for_no_gpus(cli):
    flags = ("--gpus=3", "--gres=gpu:1", "--mem-per-gpu=2G", "--qos=long")
    scripts = cli("submit", "example", "--array", 2, *(f"--sbatch={flag}" for flag in flags), "--dry-run").out
    assert [scripts.count(f"#SBATCH {flag}\n") for flag in flags] == [1, 1, 1, 2]


def test_ranks_get_the_settings_of_mpi_but_no_place_in_another_world(monkeypatch):
    settings = ("PMIX_MCA_psec", "PMI_MMAP_SYNC_WAIT_TIME", "PMI_FANOUT", "SLURM_STEP_GRES", "PMILLER_HOME")
    places = ("PMI_RANK", "PMI_FD", "PMIX_NAMESPACE", "PMIX_SERVER_URI4", "OMPI_COMM_WORLD_RANK", "SLURM_STEP_ID")
    for name in (*settings, *places):
        monkeypatch.setenv(name, "1")
    assert {*settings, *places} & Launcher("any", []).environment().keys() == set(settings)


WHEEL = "MPICH Version:      5.0.2\nMPICH ABI:          18:2:6\nMPICH Device:       ch4:ucx ofi\n"
UNDER_SRUN = {"PMI_JOBID": "7.0", "SLURM_STEP_NUM_TASKS": "3"}


@pytest.mark.parametrize(
    ("library", "environment", "layer"),
    [
        (WHEEL, UNDER_SRUN, "ofi"),
        (WHEEL, {"PMI_HOSTNAME": "n1", "SLURM_STEP_NUM_TASKS": "3"}, None),  # its own mpiexec, within a job
        (WHEEL, UNDER_SRUN | {"UCX_TLS": "rc"}, None),
        (WHEEL, UNDER_SRUN | {"MPIR_CVAR_CH4_NETMOD": "ucx"}, None),
        (WHEEL.replace("5.0.2", "4.3.1"), UNDER_SRUN, None),
        (WHEEL.replace(" ofi", ""), UNDER_SRUN, None),
        ("Open MPI v5.0.3", UNDER_SRUN, None),
    ],
)
def test_only_the_mpich_whose_ucx_addresses_overflow_slurms_pmi_is_steered_to_ofi(library, environment, layer):
    assert transport_settings(library, environment).get("MPIR_CVAR_CH4_NETMOD") == layer
