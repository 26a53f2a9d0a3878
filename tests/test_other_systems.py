"""hpcws where Linux's calls are missing, and where Python prints as it starts."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers.campaigns import HPCWS, TIME_LIMIT, hpcws, runs, write_job
from helpers.paths import CHECKOUT

import hpcws as api

pytestmark = pytest.mark.slow

JOB = """
replicates = 4
methods = ["Univ", "mine"]
grid = [{ signal = "Blocks", n = 64, snr = 3 }]
method.mine.function = "mine.py:half"
"""
ON_WINDOWS = """
import numpy as np, hpcws
y = hpcws.read("y.csv").values
np.savez("found.npz", y=y, c=hpcws.dwt(y), estimate=hpcws.denoise(y, "Univ").estimate, mse=hpcws.summary("out")["mse"])
assert len(hpcws.load("out")) == 8 and len(hpcws.paired("out")) == 1
assert hpcws.figure("out", "paired").axes
try:
    hpcws.run("job.toml")
except hpcws.InputError as error:
    print(error)
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "mine.py").write_text("def half(y):\n    return y / 2\n")
    return write_job(tmp_path, JOB)


def under(site_file, folder, **variables):
    """Gives a function that runs a command in `folder`, with this file as every Python's sitecustomize.py."""
    (folder / "site").mkdir()
    shutil.copy(site_file, folder / "site" / "sitecustomize.py")
    path = os.pathsep.join(filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")]))
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": path} | variables, "timeout": TIME_LIMIT}

    def run(*words, code=0):
        result = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
        assert result.returncode == code and "Traceback" not in result.stderr, result.stderr
        return result

    return run


def pretending(system, folder):
    return under(CHECKOUT / "tests" / "helpers" / "other_system.py", folder, PRETENDED_SYSTEM=system)


def test_windows_denoises_reads_and_reports_and_is_told_why_it_cannot_run(job, tmp_path):
    hpcws("run", job, "-o", tmp_path / "out", "-n", 1)
    hpcws("run", job, "-o", tmp_path / "shard", "-n", 1, "--shard", "1/2")
    y = api.signal("Blocks", 64) + np.random.default_rng(0).normal(size=64)
    np.savetxt(tmp_path / "y.csv", y)
    run = pretending("win32", tmp_path)

    assert "hpcws.run needs Unix's signals" in run(sys.executable, "-c", ON_WINDOWS).stdout
    found = np.load(tmp_path / "found.npz")
    assert np.array_equal(found["y"], y) and np.array_equal(found["mse"], api.summary(tmp_path / "out")["mse"])
    assert np.allclose(found["c"], api.dwt(y), rtol=0, atol=1e-12)
    assert np.allclose(found["estimate"], api.denoise(y, "Univ").estimate, rtol=0, atol=1e-12)

    run(*HPCWS, "denoise", "y.csv", "--method", "Univ", "-o", "clean.csv")
    assert np.allclose(pd.read_csv(tmp_path / "clean.csv").iloc[:, -1], found["estimate"])
    assert "complete, 4 of 4" in run(*HPCWS, "status", "shard").stdout
    assert len(run(*HPCWS, "export", "out").stdout.splitlines()) == 1 + 8
    assert "Univ" in run(*HPCWS, "list").stdout
    run(*HPCWS, "report", "out")
    assert "a function of your own needs Unix" in (tmp_path / "out" / "report" / "index.html").read_text()
    for words in (["run", job], ["resume", "out"], ["merge", "shard", "-o", "whole"], ["submit", job], ["paper"]):
        assert "on Windows, WSL" in run(*HPCWS, *words, code=2).stderr
    assert "not tested with this build of Python for win32" in run(*HPCWS, "doctor", code=2).stdout


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_local_run_needs_nothing_that_macos_lacks(job, tmp_path, ranks):
    hpcws("run", job, "-o", tmp_path / "linux", "-n", 1)
    run = pretending("darwin", tmp_path)
    run(*HPCWS, "run", job, "--dry-run")
    run(*HPCWS, "run", job, "-o", "out", "-n", ranks, "--report")
    assert np.allclose(api.load(tmp_path / "out")["mse"], api.load(tmp_path / "linux")["mse"], rtol=1e-12, atol=0)
    (provenance,) = runs(tmp_path / "out")
    assert "kernels: plain numba, as the native kernels are not tested" in provenance["versions"]


def test_what_python_prints_as_it_starts_and_ends_is_taken_for_no_answer(job, tmp_path):
    greeting = tmp_path / "greeting.py"
    greeting.write_text("import atexit\nprint('Welcome\\nto the site', end='')\natexit.register(print, 'Goodbye')")
    run = under(greeting, tmp_path, PYTHONUNBUFFERED="1", NUMBA_CACHE_DIR=str(tmp_path))
    said = run(*HPCWS, "run", job, "-o", "out", "-n", 2, "--set", "methods=Noisy,mine")
    assert "8 fits: 0 failed" in said.stdout
    assert "compiling the" in said.stderr and "warning" not in said.stderr
    script = "from hpcws.runner.mpi.library import *; assert library_of_ranks() == library_name()"
    run(sys.executable, "-c", script)
