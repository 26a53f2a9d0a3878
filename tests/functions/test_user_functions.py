from pathlib import Path

import numpy as np
import pytest
from helpers.campaigns import records, write_job

import hpcws

pytestmark = pytest.mark.slow

JOB = """
replicates = 4
methods = ["mine", "Noisy"]
grid = [{ signal = "Bumps", n = 32, snr = [1, 2] }]
method.mine.function = "mine.py:fit"
"""


@pytest.fixture
def run(cli, tmp_path):
    def run(source, *words, job=JOB, code=0):
        Path("mine.py").write_text(f"import numpy as np\n{source}\n")
        return cli("run", write_job(tmp_path, job), "-o", "out", *words, code=code)

    return run


def own(column):
    return hpcws.load("out").query("method == 'mine'")[column]


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("raise KeyError('lost')", "failed", "KeyError: 'lost'"),
        ("raise SystemExit(4)", "failed", "SystemExit: 4"),
        ("return y[1:]", "failed", "shape (31,), not (32,)"),
        ("return None", "failed", "returned None"),
        ("return y * 1j", "failed", "complex"),
        ("return y * np.nan", "failed", "NaN"),
        ("return y * 1e300", "failed", "too large"),
        ("import warnings; warnings.warn('shaky'); return y", "warning", "UserWarning: shaky"),
        ("y[:] = 0; return y", "warning", "wrote into its input"),
        ("print('hello'); return list(y)", "ok", "printed: hello"),
        ("import ctypes; ctypes.CDLL(None).puts(b'from C'); return y", "ok", "printed: from C"),
    ],
)
def test_misbehaviour_is_recorded_and_harms_no_other_fit(cli, run, body, status, message):
    output = run(f"def fit(y): {body}")
    assert set(own("status")) == {status}
    assert own("message").str.contains(message, regex=False).all()
    assert "hello" not in output.out + output.err
    cli("run", "job.toml", "-o", "clean", "--set", "methods=Noisy")
    assert records("clean").items() <= records("out").items()


def test_random_numbers_belong_to_cell_replicate_and_method(cli, run):
    source = "def fit(y, rng): return 0 * y + 1e6 * (rng.random() + np.random.random())"
    run(source, "--set", "method.twin.function=mine.py:fit", "--set", "methods=twin,mine")
    assert hpcws.load("out")["mse"].round().nunique() == 16
    cli("run", "job.toml", "-o", "part", "--shard", "2/2")
    assert {key: value for key, value in records("part").items() if key[1] == "mine"}.items() <= records("out").items()


def test_options_arrive_and_misspelt_ones_are_named(run):
    source = "def fit(y, factor): return factor * y"
    assert "Did you mean 'factor'?" in run(source, "--set", "method.mine.facter=1", code=2).err
    assert "missing a required argument" in run(source, code=2).err
    run(source, "--set", "method.mine.factor=1")
    assert own("mse").tolist() == hpcws.load("out").query("method == 'Noisy'")["mse"].tolist()


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("def fit(y:", "SyntaxError"),
        ("import absent", "No module named 'absent' (mine.py, line 2)"),
        ("def fits(y): pass", "Did you mean 'fits'?"),
        ("def fit(y):\n    import absent\n    return y", "needs the Python package 'absent'"),
        ("def fit(y):\n    from absent import a\n    def inner(): 'Later.'", "needs the Python package 'absent'"),
        ("fit = 3", "not a function"),
        ("import os; os._exit(1)", "ended its process"),
    ],
)
def test_a_module_that_cannot_serve_is_refused_up_front(run, source, named):
    assert named in run(source, code=2).err
    assert not Path("out").exists()


def test_changed_source_is_noticed_and_can_be_redone_alone(cli, run):
    Path("helper.py").write_text("FACTOR = 0.5")
    source = "import helper\ndef fit(y): return scaled(y)\ndef scaled(y): return helper.FACTOR * y"
    run(source)
    before = records("out", timings=True)
    assert "to do" not in run(f"{source}\n\ndef unrelated(y): return y").err
    assert "--redo mine" in run(source.replace("* y", "* y + 1"), code=2).err
    run(source)
    Path("helper.py").write_text("FACTOR = 0.7")
    assert "source of mine.py:fit has changed" in cli("resume", "out", code=2).err
    cli("resume", "out", "--redo", "mine")
    assert {key[1] for key, value in records("out", timings=True).items() if value != before[key]} == {"mine"}


def test_the_store_alone_is_enough_to_resume_and_replay(cli, run):
    Path("tools").mkdir()
    Path("tools/__init__.py").write_text("")
    Path("tools/inner.py").write_text("def fit(y):\n    assert y[0] > 0, 'negative start'\n    return y")
    run("", "--set", "method.mine.function=tools.inner:fit")
    before = records("out")
    for path in ("tools/inner.py", "tools/__init__.py", "job.toml"):
        Path(path).unlink()
    assert "fits to do" in cli("resume", "out", "--redo-failed").err
    assert records("out") == before
    shown = cli("replay", "out", "--failed").out
    assert "Traceback" in shown
    assert "assert y[0] > 0" in shown


def test_failed_fits_are_redone_only_on_request(cli, run):
    run("def fit(y): return y + float(open('offset').read())")
    cli("merge", "out", "-o", "merged")
    Path("offset").write_text("1")
    cli("resume", "out")
    assert set(own("status")) == {"failed"}
    cli("resume", "out", "--redo-failed")
    assert set(own("status")) == {"ok"}
    cli("merge", "out", "-o", "merged")
    assert records("merged") == records("out")


def test_a_method_can_end_processes_of_its_own(run):
    source = """
import multiprocessing, time
def fit(y):
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(100,))
    child.start(), child.terminate(), child.join()
    return y"""
    run(source, "--set", "fit_time_limit=3")
    assert "failed" not in set(own("status"))


def test_a_signal_may_be_a_function(run):
    job = JOB.replace("Bumps", "ramp") + 'signal.ramp = { function = "mine.py:ramp", slope = 3 }'
    run("def fit(y): return 0 * y\ndef ramp(x, slope): return slope * x", job=job)
    assert own("mse").tolist() == pytest.approx([np.mean(np.linspace(0, 3, 32) ** 2)] * 8)
    assert "is constant" in run("def fit(y): return y\ndef ramp(x, slope): return 0 * x", job=job, code=2).err


def test_replay_matches_the_store_and_plots(cli):
    cli("run", "example", "-o", "out")
    shown = cli("replay", "out", "--signal", "heavisine", "--snr", "3", "--replicate", "7", "--plot").out
    stored = hpcws.load("out").query("signal == 'HeaviSine' and snr == 3 and replicate == 7")["mse"]
    assert [shown.count(f"{mse:#.8g}") for mse in stored] == [2, 2, 2]
    assert Path("replay.png").read_bytes().startswith(b"\x89PNG")
    assert "Choose from: 1.0, 3.0" in cli("replay", "out", "--snr", "2", code=2).err
