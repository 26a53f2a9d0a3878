"""Studies from Python: in this process, in scripts, under mpirun and in a real notebook."""

import doctest
import inspect
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers.campaigns import TIME_LIMIT, family, fits_done, kill, mpiexec, records, wait_until
from helpers.campaigns import hpcws as command
from helpers.paths import CHECKOUT
from nbclient import NotebookClient

import hpcws

PUBLIC = {name: getattr(hpcws, name) for name in hpcws.__all__} | {
    f"theory.{name}": getattr(hpcws.theory, name) for name in hpcws.theory.__all__
}
GRID = {"signal": "Blocks", "n": 64, "snr": [1, 2]}
SCRIPT = """
import os, signal, sys, time
import hpcws

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
FACTOR = {factor}

def mine(y):
    time.sleep({seconds})
    return FACTOR * y

def state():
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGCHLD)
    return dict(os.environ), [signal.getsignal(number) for number in numbers], os.getcwd()

job = dict(replicates={replicates}, methods=["CV", mine], grid=dict(signal="Blocks", n=64, snr=[1, 2]))
before = state()
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def start_script(ending, factor=0.5, seconds=0, replicates=6, via=()):
    Path("study.py").write_text(SCRIPT.format(factor=factor, seconds=seconds, replicates=replicates) + ending)
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*via, sys.executable, "study.py"], text=True, **streams)


def ended(process, code=0):
    with process:
        try:
            out, err = process.communicate(timeout=TIME_LIMIT)
        finally:
            kill(family(process.pid) if process.poll() is None else [])
    assert process.returncode == code, err
    return out, err


def test_the_public_names_are_those_of_the_docs_and_show_in_dir():
    table = [line for line in (CHECKOUT / "docs" / "python.md").read_text().splitlines() if line.startswith("| `")]
    documented = {word.partition("(")[0] for line in table for word in line.split(" | ")[0].split("`")[1::2]}
    assert documented == set(hpcws.__all__) == {name for name in dir(hpcws) if not name.startswith("_")}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PUBLIC if not inspect.ismodule(PUBLIC[name])])
def test_each_public_name_has_an_example_that_runs(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.slow
def test_a_dict_a_file_and_the_command_line_give_the_same_study(cli):
    job = {"replicates": np.int64(3), "methods": ("CV", "Univ"), "grid": GRID | {"snr": np.arange(1, 3)}}
    summary = hpcws.run(job, ranks=1)
    Path("job.toml").write_text(
        'replicates = 3\nmethods = ["CV", "Univ"]\ngrid = { signal = "Blocks", n = 64, snr = [1, 2] }'
    )
    hpcws.run(Path("job.toml"), Path("file"), 1)
    cli("run", "job.toml", "-o", "command")
    assert records("results/study") == records("file") == records("command")
    pd.testing.assert_frame_equal(summary, hpcws.summary("results/study"))
    assert job["methods"] == ("CV", "Univ")


@pytest.mark.parametrize(
    ("job", "settings", "named"),
    [
        ({"methods": ["CVV"], "grid": GRID}, {}, "Did you mean 'CV'"),
        ({"methods": [lambda y: y], "grid": GRID}, {}, "no name of its own"),
        ({"methods": "CV", "grid": GRID}, {"ranks": 0}, "ranks = 0"),
        (["CV"], {}, "cannot be a list"),
        ("absent.toml", {}, "no job file"),
    ],
)
def test_bad_input_raises_before_any_work(job, settings, named):
    with pytest.raises(hpcws.InputError, match=named):
        hpcws.run(job, **{"ranks": 1} | settings)
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_script_needs_no_guard_is_left_as_it_was_and_has_its_edits_noticed():
    ending = "print(len(hpcws.run(job, ranks=2)))\nassert state() == before and 'mpi4py' not in sys.modules"
    assert ended(start_script(ending))[0] == "4\n"
    before = records("results/study", timings=True)
    assert "to do" not in ended(start_script(f"\n\n# a comment\n{ending}"))[1]
    assert 'redo=["NAME"]' in ended(start_script(ending, factor=1), code=1)[1]
    assert records("results/study", timings=True) == before
    ended(start_script(ending.replace("ranks=2", "ranks=2, redo=[mine]"), factor=1))
    assert {key[1] for key, value in records("results/study", timings=True).items() if value != before[key]} == {"mine"}


@pytest.mark.slow
def test_an_interrupt_stops_the_ranks_and_the_command_line_finishes_the_campaign():
    ending = "try:\n    hpcws.run(job, ranks=2)\nexcept KeyboardInterrupt:\n    print(state() == before)"
    folder = Path("results/study")
    process = start_script(
        ending, seconds="float(os.environ.get('PAUSE', 0))", replicates=300, via=["env", "PAUSE=0.2"]
    )
    try:
        wait_until(lambda: fits_done(folder) or process.poll() is not None)
        others = family(process.pid)[1:]
        process.send_signal(signal.SIGINT)
    finally:
        assert ended(process)[0] == "True\n"
    wait_until(lambda: not any(each.is_running() and each.status() != "zombie" for each in others), 60)
    assert 0 < fits_done(folder) < 1200
    os.remove("study.py")
    assert "1,200 fits: 0 failed" in command("resume", folder, "-n", 1).stdout


@pytest.mark.slow
@pytest.mark.parametrize("own_mpi", [False, True])
def test_a_script_under_mpirun(own_mpi):
    ending = "from mpi4py import MPI\nbefore = state()\n" * own_mpi
    ending += "hpcws.run(job)\nsummary = hpcws.run(job | {'replicates': 8})\nassert state()[1:] == before[1:]\n"
    ending += "assert MPI.COMM_WORLD.allreduce(1) == 3\n" * own_mpi
    ending += "sys.stdout.write(f\"{summary['replicates'].sum()}\\n\")"
    out, err = ended(start_script(ending, via=mpiexec(3)))
    assert out.split() == ["32"] * 3
    assert err.count("on 3 ranks") == 2


@pytest.mark.slow
def test_the_script_in_the_docs():
    Path("study.py").write_text((CHECKOUT / "docs" / "python.md").read_text().split("```python")[1].split("```")[0])
    process = subprocess.Popen([sys.executable, "study.py"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert "garrote factor=0.6" in ended(process)[0]
    assert set(hpcws.load("results/garrote")["status"]) == {"ok"}


@pytest.mark.slow
def test_the_notebook_runs_and_a_fresh_kernel_finds_nothing_to_do(monkeypatch, tmp_path):
    kernel = tmp_path / "kernels" / "python3"
    kernel.mkdir(parents=True)
    words = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": words, "display_name": "Python", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    shutil.copy(CHECKOUT / "examples" / "study.ipynb", ".")

    def execute():
        notebook = nbformat.read("study.ipynb", 4)
        NotebookClient(notebook, timeout=TIME_LIMIT, kernel_name="python3").execute()
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        assert any("image/png" in output.get("data", ()) for output in outputs)
        return "".join(output.get("text", "") for output in outputs)

    said = execute()
    assert said.count("on 2 ranks") == 2
    assert "100%" in said
    mse = hpcws.load("results/notebook").pivot(index=["signal", "snr", "replicate"], columns="method", values="mse")
    assert len(mse) == 2 * 4 * 100
    np.testing.assert_allclose(mse["universal"], mse["Univ"], rtol=1e-10)
    assert "to do" not in execute()
