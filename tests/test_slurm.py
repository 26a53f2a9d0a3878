import os
import re
import subprocess
from pathlib import Path

import pytest
from campaigns import SMALL, fits_done, hpcws, records, slow_job, status, wait_until, write_job
from cluster import obstacle, running_cluster
from shipped_scripts import FOLDER, SCRIPTS

from hpcws.store.reader import Store

AWKWARD = """it's $(touch pwned) "50%j" `x`"""
TWO_RANKS = ("--parsable", "--nodes=1", "--ntasks-per-node=2")


@pytest.fixture(scope="module")
def cluster():
    if reason := obstacle():
        assert not os.environ.get("CI"), reason
        pytest.skip(reason)
    with running_cluster() as running:
        yield running


def logs(folder):
    return "".join(path.read_text() for path in folder.rglob("slurm-*.out"))


def uninterrupted(job):
    hpcws("run", job, "-o", job.parent / "calm", "-n", 4)
    return records(job.parent / "calm")


def test_the_shipped_scripts_are_those_of_the_template():
    assert {path.name: path.read_text() for path in FOLDER.iterdir()} == {
        name: script.render() for name, script in SCRIPTS.items()
    }


def test_a_dry_run_prints_valid_scripts_and_writes_nothing(cli):
    words = ("--nodes", 3, "--time", "90m", "--account", "lab", "--setup", "module load mpi", "--array", 4)
    script = cli("submit", "example", "-o", AWKWARD, *words, "--dry-run").out
    for line in (
        "#SBATCH --nodes=3",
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


@pytest.mark.parametrize("how", ["sbatch", "submit"])
def test_a_signalled_job_requeues_and_finishes(cluster, tmp_path, how):
    job, out = slow_job(tmp_path, 500), tmp_path / AWKWARD
    if how == "sbatch":
        number = cluster.run("sbatch", *TWO_RANKS, FOLDER / "run.sbatch", job, out, cwd=tmp_path)
    else:
        said = cluster.run("hpcws", "submit", job, "-o", out, "--tasks", 2, "--partition", "test", cwd=tmp_path)
        number = re.search(r"job (\d+)", said)[1]
    wait_until(lambda: fits_done(out))
    cluster.run("scancel", "--batch", "--signal=USR1", number)
    cluster.wait_until_idle()
    assert "stopped by" in logs(tmp_path)
    assert "Restarts=1" in cluster.run("scontrol", "show", "job", number)
    assert records(out) == uninterrupted(job)
    with Store(out) as store:
        assert [(run["slurm_job"], run["ranks"]) for run in store.runs()] == [(number, 2)] * 2
    assert (out / "report" / "index.html").exists()
    assert list(out.glob("slurm-*.out")) or how == "sbatch"
    assert not list(tmp_path.rglob("pwned"))


@pytest.mark.parametrize("how", ["sbatch", "submit"])
def test_an_array_merges(cluster, tmp_path, how):
    job, out = slow_job(tmp_path, 600), tmp_path / AWKWARD
    if how == "sbatch":
        number = cluster.run("sbatch", *TWO_RANKS, "--array=1-2", FOLDER / "array.sbatch", job, out, cwd=tmp_path)
        cluster.run("sbatch", f"--dependency=afterany:{number}", FOLDER / "merge.sbatch", out, cwd=tmp_path)
        wait_until(lambda: fits_done(out / "shard-2-of-2"))
        cluster.run("scancel", "--batch", "--signal=USR1", f"{number}_2")
    else:
        cluster.run("hpcws", "submit", job, "-o", out, "--tasks", 2, "--array", 3, cwd=tmp_path)
    cluster.wait_until_idle()
    assert logs(tmp_path).count("stopped by") == (how == "sbatch")
    assert records(out) == uninterrupted(job)
    assert (out / "report" / "index.html").exists()


def test_a_requeue_needs_progress(cluster, tmp_path):
    words = (slow_job(tmp_path, 10_000), "out", "--max-time", "0.01s")
    cluster.run("sbatch", *TWO_RANKS, FOLDER / "run.sbatch", *words, cwd=tmp_path)
    cluster.wait_until_idle()
    assert logs(tmp_path).count("stopped by --max-time") == 1
    assert "finished no fit" in logs(tmp_path)


def test_requeues_are_bounded(cluster, tmp_path):
    script = tmp_path / "once.sbatch"
    script.write_text((FOLDER / "run.sbatch").read_text().replace("-ge 20", "-ge 0"))
    number = cluster.run("sbatch", *TWO_RANKS, script, slow_job(tmp_path, 10_000), "out", cwd=tmp_path)
    wait_until(lambda: fits_done(tmp_path / "out"))
    cluster.run("scancel", "--batch", "--signal=USR1", number)
    cluster.wait_until_idle()
    assert logs(tmp_path).count("stopped by") == 1
    assert "requeues are used up" in logs(tmp_path)


def test_a_job_without_an_mpi_library_ends_with_the_remedy(cluster, tmp_path):
    without = ("env", f"MPI4PY_LIBMPI={tmp_path / 'absent.so'}", "MPI4PY_MPIABI=")
    number = cluster.run(*without, "sbatch", *TWO_RANKS, FOLDER / "run.sbatch", "example", cwd=tmp_path)
    cluster.wait_until_idle()
    assert "ExitCode=2:0" in cluster.run("scontrol", "show", "job", number)
    assert "Load the site's MPI module" in logs(tmp_path).splitlines()[-1]


def test_the_paper_script(cluster, tmp_path):
    cluster.run("sbatch", *TWO_RANKS, FOLDER / "paper.sbatch", "out", "--replicates", 1, cwd=tmp_path)
    cluster.wait_until_idle()
    assert (tmp_path / "out" / "index.html").exists(), logs(tmp_path)
    assert status(tmp_path / "out")["done"] == 1416
    assert "cannot be judged" in logs(tmp_path)


def test_srun_without_mpi_is_refused(cluster, tmp_path):
    job = write_job(tmp_path, SMALL)
    result = hpcws(
        "run", job, "-o", tmp_path / "out", via=[*cluster.prefix, "srun", "-n", "2", "--mpi=none"], code=None
    )
    assert result.returncode == 2
    assert "srun --mpi=pmi" in result.stderr
    assert not (tmp_path / "out").exists()
