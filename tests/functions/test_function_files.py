"""The files that functions read and write, and keeping fits after an edit."""

import os
import shutil
from pathlib import Path

import pytest
from helpers import campaigns
from helpers.functions import needs_octave, needs_r, write

import hpcws
from hpcws.functions import watching
from hpcws.store.reader import Store

pytestmark = pytest.mark.slow
JOB = """
replicates = 3
methods = ["mine", "Noisy"]
grid = [{ signal = ["Bumps", "Doppler"], n = [32, 64], snr = 3 }]
[method.mine]
function = "mine.py:fit"
"""
HEAD = "import functools, importlib, os, subprocess, sys, time\nfrom pathlib import Path\nimport numpy as np\n"
MORE = "--set=replicates=4"
# Each reads its gain from the file gain.txt or gain.py. NAME spells that out in no string.
NAME = "'.'.join(['gain', 'txt'])"
READERS = {
    "as it is imported": f"GAIN = np.loadtxt(Path(__file__).parent / {NAME})\ndef fit(y): return GAIN * y",
    "in its first call": f"@functools.cache\ndef gain(): return np.loadtxt({NAME})\ndef fit(y): return gain() * y",
    "in some calls": f"def fit(y): return y * (np.loadtxt({NAME}) if y.size > 32 and y[0] > 0 else 1)",
    "through a program": "def fit(y): return y * float(subprocess.check_output('cat gain.txt', shell=True))",
    "by a computed import": "def fit(y): return y * importlib.import_module('ga' + 'in').GAIN",
    "in a worker": """
import multiprocessing
def read(): return np.loadtxt('.'.join(['gain', 'txt']))
@functools.cache
def gain():
    with multiprocessing.get_context('spawn').Pool(1) as pool: return pool.apply(read)
def fit(y): return y * gain()""",
}


def project(source, keys="", gain=0.5):
    write({"mine.py": HEAD + source, "job.toml": JOB + keys, "gain.txt": str(gain), "gain.py": f"GAIN = {gain}"})


def own(folder="out"):
    return hpcws.load(folder).query("method == 'mine'")


@pytest.mark.parametrize("source", READERS.values(), ids=READERS)
def test_retrained_weights_do_not_join_the_old_fits(cli, source):
    project(source)
    cli("run", "job.toml", "-o", "out")
    assert (set(own()["status"]), os.listdir("out")) == ({"ok"}, ["results.h5"])
    cli("run", "job.toml", "-o", "out", MORE)
    project(source, gain=0.75)
    said = cli("run", "job.toml", "-o", "out", "--set=replicates=5", code=2).err
    assert f"/gain.{'py' if 'import_module' in source else 'txt'} was edited" in said
    before = own()["mse"].sum()
    cli("resume", "out", "--redo", "mine")
    assert own()["mse"].sum() != before


@pytest.mark.parametrize(
    ("reference", "source"),
    [
        pytest.param(
            "mine.R:fit", 'fit <- function(y) y * scan(file.path("data", "g.txt"), quiet = TRUE)', marks=needs_r
        ),
        pytest.param("fit.m:fit", "function y = fit(y)\n  load data/g.txt\n  y = y * g;", marks=needs_octave),
    ],
)
def test_nor_do_those_that_another_language_names(cli, reference, source):
    write({"job.toml": JOB.replace("mine.py:fit", reference), reference.partition(":")[0]: source, "data/g.txt": "1"})
    cli("run", "job.toml", "-o", "out")
    assert set(own()["status"]) == {"ok"}
    write({"data/g.txt": "2"})
    assert "g.txt was edited" in cli("resume", "out", code=2).err


OCTAVE_HEAD = "function y = fit(y)\n  "
GAIN = "function y = soft(y)\n  y = y * GAIN;"
REACHED_INDIRECTLY = {
    "R, a computed name": {"fit.R": 'fit <- function(y) y * scan(paste0("g", 1), quiet = TRUE)', "g1": "GAIN"},
    "R, a log in name only": {"fit.R": 'fit <- function(y) y * read.table("well.log")[[1]]', "well.log": "GAIN\n"},
    "R, through a program": {
        "fit.R": 'fit <- function(y) y * as.numeric(system("cat log_gain.csv", intern = TRUE))',
        "log_gain.csv": "GAIN\n",
    },
    "R, a pasted function": {"fit.R": 'soft <- function(y) y * GAIN\nfit <- function(y) sapply(y, paste0("so", "ft"))'},
    "R, its name in a variable": {
        "fit.R": 'rule_soft <- function(y) y * GAIN\nname <- sprintf("%s_soft", "rule")\n'
        "fit <- function(y) sapply(y, name)"
    },
    "R, its name in a file": {
        "fit.R": 'soft <- function(y) y * GAIN\nfit <- function(y) sapply(y, readLines("rule.txt"))',
        "rule.txt": "soft\n",
    },
    "Octave, an implied suffix": {"fit.m": "if true, load -ascii g, end\n  y = y * g;", "g.mat": "GAIN"},
    "Octave, no suffix": {"fit.m": "y = y * load('g');", "g": "GAIN"},
    "Octave, named by a script": {"fit.m": "params; y = y * g;", "params.m": "g = load('g.txt');", "g.txt": "GAIN"},
    "Octave, a script that is run": {"fit.m": "run('cfg/params'); y = y * g;", "cfg/params.m": "g = GAIN;"},
    "Octave, another folder": {"fit.m": "cd lib\n  y = soft(y);", "lib/soft.m": GAIN},
    "Octave, feval": {"fit.m": "addpath('lib'); y = feval(['so' 'ft'], y);", "lib/soft.m": GAIN},
    "Octave, arrayfun": {"fit.m": "y = arrayfun(['so' 'ft'], y);", "soft.m": GAIN},
    "Octave, its name in a variable": {"fit.m": "name = ['so' 'ft']; y = arrayfun(name, y);", "soft.m": GAIN},
    "Octave, a toolbox's data": {
        "fit.m": "warning off; addpath(genpath(pwd)); y = soft(y);",
        "lib/soft.m": GAIN.replace("GAIN", "load('g.txt')"),
        "tables/g.txt": "GAIN",
    },
}


@pytest.mark.parametrize(
    "files",
    [
        pytest.param(files, id=case, marks=needs_r if "fit.R" in files else needs_octave)
        for case, files in REACHED_INDIRECTLY.items()
    ],
)
def test_nor_what_r_and_octave_reach_indirectly(cli, files):
    main, *_ = files
    (edited,) = (name for name, text in files.items() if "GAIN" in text)
    files = files | {main: OCTAVE_HEAD + files[main]} if main == "fit.m" else files
    write({name: text.replace("GAIN", "1") for name, text in files.items()})
    write({"job.toml": JOB.replace("mine.py", main)})
    cli("run", "job.toml", "-o", "out")
    assert set(own()["status"]) == {"ok"}
    cli("resume", "out")
    write({edited: files[edited].replace("GAIN", "2")})
    assert f"{edited} was edited" in cli("resume", "out", code=2).err


@needs_octave
def test_nor_an_octave_file_that_an_option_helps_to_name(cli):
    source = "function y = fit(y, start)\n  name = [start 'ft']; y = arrayfun(name, y);"
    job = JOB.replace("mine.py", "fit.m") + 'start = "so"'
    write({"job.toml": job, "fit.m": source, "soft.m": GAIN.replace("GAIN", "1")})
    cli("run", "job.toml", "-o", "out")
    write({"soft.m": GAIN.replace("GAIN", "2")})
    assert "soft.m was edited" in cli("resume", "out", code=2).err


def test_nor_a_constant_that_a_formula_in_a_file_names(cli):
    source = "import pandas\nSHARE = 1\nSPARE = 1\ndef fit(y): return y * pandas.eval(Path('formula').read_text())"
    project(source)
    write({"formula": "SHARE / 2"})
    cli("run", "job.toml", "-o", "out")
    assert set(own()["status"]) == {"ok"}
    project(source.replace("SPARE = 1", "SPARE = 2"))
    cli("run", "job.toml", "-o", "out")
    project(source.replace("SHARE = 1", "SHARE = 2"))
    assert "mine.py was edited" in cli("resume", "out", code=2).err


def test_nor_a_program_on_the_path(cli, monkeypatch):
    monkeypatch.setenv("PATH", os.path.abspath("tools"), prepend=os.pathsep)
    project("def fit(y): return y * float(subprocess.check_output(['wden']))")
    write({"tools/wden": "#!/bin/sh\necho 1"})
    os.chmod("tools/wden", 0o755)
    cli("run", "job.toml", "-o", "out")
    write({"tools/wden": "#!/bin/sh\necho 2"})
    assert "tools/wden was edited" in cli("resume", "out", code=2).err


def test_a_file_that_earlier_fits_did_without_is_pointed_out(cli):
    project("def fit(y): return y * (np.loadtxt('tuned.txt') if os.path.exists('tuned.txt') else 1)")
    cli("run", "job.toml", "-o", "out")
    write({"tuned.txt": "2"})
    assert "If earlier fits did without it, redo them" in cli("run", "job.toml", "-o", "out", MORE).err
    assert "earlier fits" not in cli("run", "job.toml", "-o", "fresh").err


def test_a_log_that_is_seldom_written_is_no_data(cli):
    project("def fit(y):\n    if y.size < 8: os.system('echo short >> error_log.txt')\n    return y")
    write({"error_log.txt": "short"})
    cli("run", "job.toml", "-o", "out")
    Path("error_log.txt").unlink()
    cli("run", "job.toml", "-o", "out", MORE)


@pytest.mark.parametrize(
    ("reference", "source"),
    [
        ("mine.py", "def fit(y): return y if y.size else 'no output or results'"),
        pytest.param("fit.m", "function y = fit(y)\n  assert(true, 'no output or results');", marks=needs_octave),
    ],
)
def test_nor_is_a_file_that_a_message_seems_to_name(cli, reference, source):
    write({"job.toml": JOB.replace("mine.py", reference), reference: source, "output": "1", "results.mat": "1"})
    cli("run", "job.toml", "-o", "out")
    write({"output": "2", "results.mat": "2"})
    cli("run", "job.toml", "-o", "out", MORE)


def test_a_newer_checkpoint_that_loading_picks_is_a_change(cli):
    project("GAIN = np.loadtxt(max(Path().glob('epoch-*')))\ndef fit(y): return GAIN * y")
    write({"epoch-1": "1"})
    cli("run", "job.toml", "-o", "out")
    write({"epoch-2": "2"})
    assert "epoch-2 is new to it" in cli("resume", "out", code=2).err


def test_each_method_rests_on_the_file_that_its_own_option_names(cli):
    project("def fit(y, weights): return y * np.loadtxt(weights)", 'sweep.weights = ["a.txt", "b.txt"]')
    write({"a.txt": "1", "b.txt": "2"})
    cli("run", "job.toml", "-o", "out")
    write({"b.txt": "3"})
    said = cli("resume", "out", code=2).err
    assert (said.count("\n  - "), "'mine weights=b.txt'" in said) == (1, True)


def test_data_outside_the_job_with_like_names_odd_times_or_open_for_update_are_watched(cli, monkeypatch):
    monkeypatch.setenv("APPTAINER_CACHEDIR", os.getcwd())
    paths = ["p/last/w", "q/last/w", "ahead", "mapped"]
    write(dict.fromkeys(paths, "1"))
    os.utime("ahead", (2**32, 2**32))
    source = f"def fit(y): return y * sum(int(open(path, 'r+' if 'map' in path else 'r').read()) for path in {paths})"
    write({"mine.py": source, "job.toml": JOB}, "job")
    cli("run", "job/job.toml", "-o", "out")
    write(dict.fromkeys(paths, "2"))
    said = cli("resume", "out", code=2).err
    assert [f"{path} was edited" in said for path in paths] == [True] * 4


def test_a_file_that_another_of_the_jobs_functions_writes_is_no_data(cli, monkeypatch):
    monkeypatch.setattr(watching, "_SECONDS_PER_FILE", 0)
    source = "MEMO = Path('memo').read_text()\ndef other(y): return y\n"
    source += "def fit(y):\n    Path('memo').write_text(str(time.time()))\n    return y"
    project(source, '[method.Noisy]\nfunction = "mine.py:other"')
    write({"memo": ""})
    cli("run", "job.toml", "-o", "out")
    cli("run", "job.toml", "-o", "out", MORE)


def test_a_killed_run_and_its_shard_still_know_what_their_fits_read(cli):
    source = "def fit(y):\n    while y.size == 32 and os.path.exists('gate'): time.sleep(0.05)\n"
    project(source + "    return y * np.loadtxt('gain.txt')")
    Path("gate").touch()
    with campaigns.started("run", "job.toml", "-o", "first", "--shard=1/2", "-n", 1):
        campaigns.wait_until(lambda: campaigns.fits_done(Path("first")))
    Path("gate").unlink()
    write({"gain.txt": "2"})
    cli("run", "job.toml", "-o", "second", "--shard=2/2")
    assert "gain.txt was edited" in cli("merge", "first", "second", "-o", "whole", code=2).err
    assert "gain.txt was edited" in cli("resume", "first", code=2).err


def test_a_copied_project_is_judged_by_its_own_data(cli, monkeypatch):
    Path("first").mkdir()
    monkeypatch.chdir("first")
    project("def fit(y): return y * np.loadtxt(Path(__file__).with_name('gain.txt'))")
    cli("run", "job.toml", "-o", "out")
    monkeypatch.chdir("..")
    shutil.copytree("first", "second")
    write({"first/gain.txt": "2"})
    cli("run", "second/job.toml", "-o", "second/out", MORE)
    write({"second/gain.txt": "2"})
    assert "second/gain.txt was edited" in cli("resume", "second/out", code=2).err


def test_data_that_change_during_a_run_stop_it(cli, monkeypatch):
    monkeypatch.setattr(watching, "_SECONDS_PER_FILE", 0)
    source = "def fit(y):\n    if y.size == 32: os.system('echo 2 > g*.txt'.replace('*', 'ain'))\n"
    project(source + "    return y * np.loadtxt('gain.txt')")
    assert "gain.txt has changed" in cli("run", "job.toml", "-o", "out", code=2).err


def test_what_a_function_writes_and_its_caches_are_not_watched(cli):
    source = """
def cached(name):
    if not os.path.exists(name): Path(name).write_text(str(time.time()))
    return Path(name).read_text()
cached("table.txt")
def fit(y):
    cached("late.txt"), Path(".library/state.txt").read_text(), Path("cache/state.txt").read_text()
    print(y.size, file=open("calls.txt", "a"))
    subprocess.run("date +%N > output.txt", shell=True)
    Path("output.txt").read_text()
    return y"""
    project(source)
    for replicates in (2, 3, 4):
        write({".library/state.txt": str(replicates), "cache/state.txt": str(replicates), "output.txt": "stale"})
        cli("run", "job.toml", "-o", "out", f"--set=replicates={replicates}")
        for name in ("table.txt", "late.txt") if replicates == 3 else ():
            Path(name).unlink()
    assert set(own()["status"]) == {"ok"}


def test_a_module_that_a_library_generates_is_no_warning_and_no_change(cli):
    source = "def fit(y):\n    sys.path.append('.compiled')\n    return y * importlib.import_module('op').GAIN"
    project(source)
    write({".compiled/op/__init__.py": "GAIN = 1"})
    cli("run", "job.toml", "-o", "out")
    write({".compiled/op/__init__.py": "GAIN = 1.0"})
    cli("run", "job.toml", "-o", "out", MORE)
    assert set(own()["status"]) == {"ok"}


# No call goes on before two ranks are in one, which is when they would swap their data.
MEETING = """
def meet():
    Path(os.environ["MEETING"], os.environ["HPCWS_LOCAL_RANK"]).touch()
    while len(os.listdir(os.environ["MEETING"])) < 2: time.sleep(0.01)
def fit(y):
    name = NAME
    np.save(name, y), meet(), time.sleep(0.15)
    os.system("echo . >> calls.txt")
    try: return np.load(name)
    except Exception: return y
"""


def on_two_ranks(tmp_path):
    (tmp_path / ".meeting").mkdir()
    campaigns.hpcws("run", "job.toml", "-o", "out", "-n", 2, env=os.environ | {"MEETING": str(tmp_path / ".meeting")})
    return own()


@pytest.mark.parametrize("name", ["'input.npy'", "'%s-%d.npy' % ('input', 1)"])
def test_ranks_that_write_one_file_are_warned_of(cli, tmp_path, name):
    project(MEETING.replace("NAME", name))
    warned = on_two_ranks(tmp_path)["message"].str.contains("Several ranks write input.*scratch = true")
    assert warned.mean() > 0.5


def test_so_are_those_that_write_one_outside_the_working_folder(cli, tmp_path, tmp_path_factory):
    project(MEETING.replace("NAME", repr(str(tmp_path_factory.mktemp("elsewhere") / "input.npy"))))
    assert on_two_ranks(tmp_path)["message"].str.contains("Several ranks write input.npy").mean() > 0.5


@needs_octave
def test_so_are_those_in_octave(cli, tmp_path):
    source = """function y = fit(y)
  save handed y
  fclose(fopen([getenv("MEETING") "/" getenv("HPCWS_LOCAL_RANK")], "w"));
  do pause(0.2); until numel(glob([getenv("MEETING") "/*"])) == 2"""
    write({"fit.m": source, "job.toml": JOB.replace("mine.py", "fit.m")})
    assert on_two_ranks(tmp_path)["message"].str.contains("Several ranks write handed").mean() > 0.5


@needs_r
@pytest.mark.parametrize("name", ['"input.txt"', 'paste("input", "txt", sep = ".")'])
def test_so_are_those_in_r(cli, tmp_path, name):
    source = """
fit <- function(y) {
  write(y, NAME)
  file.create(file.path(Sys.getenv("MEETING"), Sys.getenv("HPCWS_LOCAL_RANK")))
  repeat { Sys.sleep(0.2); if (length(dir(Sys.getenv("MEETING"))) == 2) return(y) }
}"""
    write({"mine.R": source.replace("NAME", name), "job.toml": JOB.replace("mine.py", "mine.R")})
    assert on_two_ranks(tmp_path)["message"].str.contains("Several ranks write input.txt").mean() > 0.5


def test_but_not_those_that_write_one_log(cli, tmp_path):
    project(MEETING.replace("np.save(name, y)", "Path(name).write_text('started')").replace("NAME", "'sampler.log'"))
    assert set(on_two_ranks(tmp_path)["status"]) == {"ok"}


def test_so_are_shards_that_do(cli):
    project("def fit(y):\n    np.save('input.npy', y)\n    return y")
    cli("run", "job.toml", "-o", "whole")
    cli("run", "job.toml", "-o", "shard", "--shard=1/2")
    assert (set(own("whole")["status"]), set(own("shard")["status"])) == ({"ok"}, {"warning"})
    assert "every fit of 'mine'" in cli("report", "shard").err


def test_a_run_ends_by_naming_a_method_that_keeps_state(cli):
    project("own = np.random.default_rng()\ndef fit(y): return y + own.random()")
    said = cli("run", "job.toml", "-o", "out").err
    assert "every fit of 'mine', even those marked ok: The function gave different results" in said
    assert "Noisy" not in said


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("'input.npy' if not os.listdir() else 1 / 0", "scratch = true"),
        ("f'{os.getpid()}.npy'", ""),
        ("os.environ['TMPDIR'] + '/input.npy'", ""),
    ],
)
def test_ranks_with_files_of_their_own_get_their_own_data(cli, tmp_path, name, keys):
    project(MEETING.replace("NAME", name), keys)
    fits = on_two_ranks(tmp_path)
    assert set(fits["status"]) == {"ok"}
    assert fits["mse"].tolist() == hpcws.load("out").query("method == 'Noisy'")["mse"].tolist()
    assert not Path("input.npy").exists()


@pytest.mark.parametrize(
    ("reference", "source"),
    [
        pytest.param(
            "mine.R:fit", 'fit <- function(y) { stopifnot(!length(dir())); write(y, "in"); y }', marks=needs_r
        ),
        pytest.param("fit.m:fit", "function y = fit(y)\n  assert(isempty(glob('*'))); save in y", marks=needs_octave),
    ],
)
def test_scratch_is_empty_for_each_call_in_any_language(cli, reference, source):
    write({"job.toml": JOB.replace("mine.py:fit", reference) + "scratch = true", reference.partition(":")[0]: source})
    cli("run", "job.toml", "-o", "out")
    assert set(own()["status"]) == {"ok"}
    assert not Path("in").exists()


@pytest.mark.parametrize("parameters", ["scratch, label", "**options"])
def test_a_function_keeps_options_that_are_named_like_later_keys(cli, parameters):
    body = "scratch * label" if "," in parameters else "options['scratch'] * options['label']"
    project(f"def fit(y, {parameters}): return y * {body}", "scratch = 4\nlabel = 0.25")
    cli("run", "job.toml", "-o", "out")
    assert own()["mse"].tolist() == hpcws.load("out").query("method == 'Noisy'")["mse"].tolist()


def test_a_label_and_scratch_redo_nothing(cli):
    project("def fit(y, **ignored): return y / (2 + len(ignored))")
    cli("run", "job.toml", "-o", "out")
    assert (
        "to do"
        not in cli("run", "job.toml", "-o", "out", "--set=method.mine.scratch=true", "--set=method.mine.label=Ours").err
    )
    assert "scratch is a working folder" in cli("run", "job.toml", "--set=method.Noisy.scratch=true", code=2).err


def test_a_harmless_edit_is_accepted_and_noted(cli):
    project("def fit(y): return y * np.loadtxt('gain.txt')")
    cli("run", "job.toml", "-o", "out")
    before = campaigns.records("out", timings=True)
    project("def fit(y):\n    gain = float(Path('gain.txt').read_text())\n    return gain * y", gain="0.50")
    assert "--accept mine checks" in cli("resume", "out", code=2).err
    assert "8 stored fits were made again" in cli("resume", "out", "--accept", "mine").err
    assert campaigns.records("out", timings=True) == before
    cli("run", "job.toml", "-o", "out", MORE)
    with Store(Path("out")) as store:
        (note,) = store.plan.accepted
    assert "method 'mine' was accepted" in note
    assert "gain.txt was edited" in note


@pytest.mark.parametrize(
    ("body", "named"), [("y / (2 + 1e-6 * (y.size == 32))", "changes its results: mse was"), ("y[y.size]", "now fails")]
)
def test_an_edit_that_changes_a_fit_of_any_length_is_not(cli, body, named):
    project("def fit(y): return y / 2")
    cli("run", "job.toml", "-o", "out")
    before = Path("out/results.h5").read_bytes()
    project(f"def fit(y): return {body}")
    assert named in cli("run", "job.toml", "-o", "out", "--accept=mine", MORE, code=2).err
    assert "Did you mean 'mine'" in cli("resume", "out", "--accept=mien", code=2).err
    assert Path("out/results.h5").read_bytes() == before


@pytest.mark.parametrize("part", ["hiss", "curve", "score"])
def test_every_kind_of_part_can_be_accepted(cli, part):
    source = """
def fit(y): return y / 2
def hiss(truth, sigma, rng): return rng.normal(size=truth.size) * 1  # hiss
def curve(x, rng): return (x + rng.random()) * 1  # curve
def score(estimate, truth): return estimate[0] * 1  # score"""
    tables = '[noise.hiss]\nfunction = "mine.py:hiss"\n[metric.score]\nfunction = "mine.py:score"\n'
    tables += '[signal.curve]\nfunction = "mine.py:curve"\nredraw = true'
    run = ["run", "job.toml", "-o", "out", "--set=metrics=score", "--set=grid.noise=hiss", "--set=grid.signal=curve"]
    project(source, tables)
    cli(*run)
    project(source.replace(f"1  # {part}", "2"), tables)
    assert "changes its results" in cli(*run, "--accept", part, code=2).err
    project(source.replace(f"1  # {part}", "1.0"), tables)
    cli(*run, code=2)
    cli(*run, "--accept", part)
