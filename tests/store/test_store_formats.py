"""Stores of every released format. tests/files/README.md says how each was made."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import pandas as pd
import pytest
from helpers.campaigns import records
from helpers.functions import needs_r
from helpers.functions import write as write_files
from helpers.paths import FILES
from helpers.studies import exported, kept_estimates, unpack, write

from hpcws.store import builder
from hpcws.store.layout import VERSION
from hpcws.store.reader import Store

pytestmark = pytest.mark.slow

FORMAT_1 = (FILES / "format-1.toml").read_text()
SOURCE_1 = 'def fit(y):\n    assert y[0] > 0, "negative start"\n    return y / 2\n'


def version(folder):
    with h5py.File(Path(folder, "results.h5")) as file:
        return file.attrs["format_version"]


def assert_same_but_for_rounding(cli, folder, other):
    """The stores that are kept here were computed on some other machine."""
    found, expected = (exported(cli, each).drop(columns="seconds") for each in (folder, other))
    columns = ["signal", "n", "snr", "noise", "replicate", "method", "status", "mse", "sigma", "peak_error"]
    assert list(found) == list(expected)
    assert found.isna().equals(expected.isna())
    pd.testing.assert_frame_equal(found[columns], expected[columns], rtol=1e-5)


@pytest.fixture
def old(cli):
    unpack("format-1", "old")
    Path("mine.py").write_text(SOURCE_1)
    write(FORMAT_1, name="format-1.toml")


@pytest.mark.parametrize("name", [f"format-{number}" for number in range(1, VERSION + 1)])
def test_a_released_store_opens_whole_and_is_left_as_it_is(cli, name):
    unpack(name, "old")
    before = Path("old/results.h5").read_bytes()
    expected = pd.read_csv(FILES / f"{name}.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(exported(cli, "old")[list(expected)], expected, check_exact=True)
    assert json.loads(cli("status", "old", "--json").out)["complete"]
    assert "differs" not in cli("replay", "old", "--method", "WS-G,mine").err
    cli("report", "old")
    assert Path("old/results.h5").read_bytes() == before


def test_format_1_keeps_every_value_through_its_migration(cli, old):
    before = exported(cli, "old")
    assert "to do" not in cli("resume", "old").err
    assert version("old") == VERSION
    pd.testing.assert_frame_equal(exported(cli, "old"), before, check_exact=True)


def test_format_1_after_extension_equals_a_fresh_run(cli, old):
    larger = ("--set=replicates=5", "--set=grid.noise=gaussian,laplace,ar1", "--set=grid.n=20,64,100")
    assert "198 of 270 fits to do" in cli("run", "format-1.toml", "-o", "old", *larger).err
    cli("run", "format-1.toml", "-o", "fresh", *larger)
    assert_same_but_for_rounding(cli, "old", "fresh")


def test_format_1_notices_an_edit_and_redoes_a_method(cli, old):
    Path("mine.py").write_text("def fit(y): return y")
    assert "--redo mine" in cli("resume", "old", code=2).err
    assert version("old") == 1
    cli("resume", "old", "--redo", "WS-G", "--redo", "mine")
    cli("run", "format-1.toml", "-o", "fresh")
    assert_same_but_for_rounding(cli, "old", "fresh")


@pytest.mark.parametrize("order", [("early", "late"), ("late", "early")])
def test_a_shard_of_format_1_merges_with_a_new_one(cli, old, order):
    unpack("format-1-shard", "early")
    cli("run", "format-1.toml", "--shard", "2/2", "-o", "late")
    cli("merge", *order, "-o", "whole")
    assert_same_but_for_rounding(cli, "whole", "old")


@pytest.mark.parametrize("step", ["_allocate", "_write_records"])
def test_a_kill_during_the_migration_leaves_format_1_whole(cli, old, step):
    before = Path("old/results.h5").read_bytes()
    if not (child := os.fork()):
        try:
            setattr(builder, step, lambda *_: os.kill(os.getpid(), 9))
            cli("resume", "old")
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -9
    assert Path("old/results.h5").read_bytes() == before
    cli("resume", "old")
    assert ([path.name for path in Path("old").iterdir()], version("old")) == (["results.h5"], VERSION)


def test_format_2_is_extended_from_the_store_alone(cli):
    unpack("format-2", "old")
    before, estimates = records("old", timings=True), kept_estimates("old")
    assert all(parts[0] for parts in estimates.values())
    cli("resume", "old", "--redo", "WS-G")
    after = records("old", timings=True)
    assert {key[1] for key in before if after[key] != before[key]} == {"ws-g", "told"}  # which is compared with it
    assert {key: parts for key, parts in kept_estimates("old").items() if key[1] == "mine"}.items() <= estimates.items()
    expected = pd.read_csv(FILES / "format-2.csv")
    assert exported(cli, "old")["mse"].tolist() == pytest.approx(expected["mse"].tolist(), rel=1e-5)


def stored_functions(folder):
    with Store(Path(folder)) as store:
        return [spec.function for spec in store.plan.methods]


@needs_r
def test_functions_of_format_2_are_extended_from_their_files_and_then_watch_their_data(cli):
    unpack("format-2-files", "old")
    for function in stored_functions("old"):
        write_files({os.path.relpath(path, function.folder): text for path, text in function.sources.values()})
    job = """
replicates = 4
methods = ["python", "r"]
grid = [{ signal = "Bumps", n = 20, snr = 3 }]
method.python = { function = "mine.py:fit", watch = ["watched.txt"] }
method.r.function = "mine.R:fit"
"""
    files = {"job.toml": job, "late.py": "GAIN = 0.95\n", "weights.txt": "0.25 0.5 0.25", "watched.txt": "1\n"}
    write_files(files)
    for name in ("watched.txt", "late.py", "early.R"):
        before = Path(name).read_text()
        Path(name).write_text(before + "\nprint(2)")
        assert f"{name} was edited" in cli("run", "job.toml", "-o", "old", code=2).err
        Path(name).write_text(before)
    assert "4 of 8 fits to do" in cli("run", "job.toml", "-o", "old").err
    cli("run", "job.toml", "-o", "fresh")
    assert exported(cli, "old")["mse"].tolist() == pytest.approx(exported(cli, "fresh")["mse"].tolist(), rel=1e-9)
    write_files({"weights.txt": "1 0 0"})
    assert "weights.txt was edited" in cli("resume", "old", code=2).err


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a script's functions are stored for one version of Python")
@pytest.mark.parametrize("is_resumed_first", [False, True])
def test_callables_of_format_2_are_extended_from_their_script(cli, is_resumed_first):
    unpack("format-2-script", "old")
    if is_resumed_first:
        cli("resume", "old")
    (script,) = stored_functions("old")[0].packed["texts"].values()
    for text, said in [(script.replace("0.99", "0.9"), "has changed"), (script, "4 of 8 fits to do")]:
        Path("study.py").write_text(text)
        done = subprocess.run([sys.executable, "study.py", "old", "4"], capture_output=True, text=True, timeout=300)
        assert (said in done.stderr, "'smooth'" in done.stderr) == (True, False), done.stderr
