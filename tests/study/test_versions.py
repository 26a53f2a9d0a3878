"""One name never covers two versions of a signal, a noise, a method or a metric."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers.campaigns import records
from helpers.studies import write

import hpcws
from hpcws.study import seeds
from hpcws.study.kinds import CATALOGUES

pytestmark = pytest.mark.slow

JOB = """
replicates = 3
methods = ["CV", "Noisy"]
metrics = ["peak"]
grid = [{ signal = ["Bumps", "Wave"], n = 32, snr = 1, noise = ["gaussian", "t"] }]
"""
OWN = """
replicates = 3
methods = ["CV", "mine"]
metrics = ["score"]
grid = [{ signal = ["Bumps", "curve"], n = 32, snr = 1, noise = ["gaussian", "hiss", "site"] }]
method.mine.function = "mine.py:fit"
metric.score.function = "mine.py:score"
noise.hiss.function = "mine.py:hiss"
noise.site.file = "site.txt"
signal.curve = { function = "mine.py:curve", redraw = true }
"""
SOURCE = """
def fit(y): return 0.51 * y
def score(estimate, truth): return 0.52 * estimate[0]
def hiss(truth, sigma, rng): return 0.53 * rng.normal(size=truth.size)
def curve(x, rng): return 0.54 * x + rng.random()
"""
MORE = "--set=replicates=4"


@pytest.fixture
def revise(monkeypatch):
    """As a later release would."""

    def raise_revision(kind, name):
        part = CATALOGUES[kind][name]
        monkeypatch.setitem(CATALOGUES[kind]._parts, name, replace(part, revision=part.revision + 1))

    return raise_revision


def recomputed(before, folder="out"):
    """The signals, noises and methods of the records that are new or have another timing."""
    keys = [key for key, value in records(folder, timings=True).items() if value != before.get(key)]
    return [{cell[0] for cell, _, _ in keys}, {cell[3] for cell, _, _ in keys}, {method for _, method, _ in keys}]


def counts(cli, folder):
    return json.loads(cli("status", folder, "--json").out)


ALL = [{"bumps", "curve"}, {"gaussian", "hiss", "site"}, {"cv", "mine"}]


@pytest.mark.parametrize(
    ("edited", "part", "affected"),
    [
        ("0.51", "method 'mine'", [*ALL[:2], {"mine"}]),
        ("0.52", "metric 'score'", ALL),
        ("0.53", "noise 'hiss'", [ALL[0], {"hiss"}, ALL[2]]),
        ("0.54", "signal 'curve'", [{"curve"}, *ALL[1:]]),
        ("record", "noise 'site'", [ALL[0], {"site"}, ALL[2]]),
    ],
)
def test_an_edit_to_any_kind_of_part_is_refused_and_then_redone_alone(cli, edited, part, affected):
    np.savetxt("site.txt", np.sin(np.arange(99) ** 2))
    cli("run", write(OWN, SOURCE), "-o", "out")
    before, name = records("out", timings=True), part.split("'")[1]
    write(OWN, SOURCE.replace(edited, "0.9"))
    np.savetxt("site.txt", np.sin(np.arange(99) ** 2 + (edited == "record")))
    said = cli("run", "job.toml", "-o", "out", MORE, code=2).err
    assert (said.count("\n  - "), f"\n  - {part}: " in said, f"--redo {name} to" in said) == (1, True, True)
    if edited != "record":
        assert part in cli("resume", "out", code=2).err
    if part.startswith(("signal", "noise 'site'")):
        assert "only its job file" in cli("resume", "out", "--redo", name, code=2).err
        cli("run", "job.toml", "-o", "out", "--redo", name)
    else:
        cli("resume", "out", "--redo", name)
    assert recomputed(before) == affected
    cli("run", "job.toml", "-o", "fresh")
    assert records("out") == records("fresh")


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("noise.t.df=4", "noise 't': df was the default and is 4.0"),
        ("noise.t.base=ar1", "noise 't': it was t and is ar1"),
        ("noise.t.file=site.txt", "noise 't': it was t and is a record"),
        ("signal_sd=7", "signal 'Bumps': signal_sd was unset and is 7.0"),
        ("signal.Wave.base=Step", "signal 'Wave': its content has changed"),
        ("method.CV.compare_with=Noisy", "were not compared with 'Noisy'"),
        ("metrics=peak,bands", "lack the metric 'bands'"),
    ],
)
def test_a_changed_setting_is_refused(cli, setting, named):
    np.savetxt("site.txt", np.arange(40))
    cli("run", write(JOB), "-o", "out")
    assert named in cli("run", "job.toml", "-o", "out", "--set", setting, code=2).err


def test_redrawing_a_signal_is_a_change_and_so_is_rescaling_it_then(cli):
    job = JOB + 'signal.Wave.function = "mine.py:curve"'
    cli("run", write(job, SOURCE), "-o", "fixed")
    cli("run", "job.toml", "-o", "random", "--set=signal.Wave.redraw=true")
    assert (
        "redraw was false and is true"
        in cli("run", "job.toml", "-o", "fixed", "--set=signal.Wave.redraw=true", code=2).err
    )
    assert "redraw was true and is false" in cli("run", "job.toml", "-o", "random", code=2).err
    rescaled = ("--set=signal.Wave.redraw=true", "--set=signal_sd=2", "--redo=Bumps")
    assert "signal 'Wave': signal_sd was unset" in cli("run", "job.toml", "-o", "random", *rescaled, code=2).err


def test_a_sweep_is_redone_by_its_name(cli):
    cli("run", write(JOB + "method.CV.sweep.j0 = [1, 2]"), "-o", "out")
    before = records("out", timings=True)
    cli("resume", "out", "--redo", "cv")
    assert recomputed(before)[2] == {"cv j0=1", "cv j0=2"}
    assert "Did you mean 'Noisy'" in cli("resume", "out", "--redo", "Noisey", code=2).err


def test_a_signal_function_that_was_edited_cannot_come_in_at_a_new_length(cli):
    job = JOB + 'signal.Wave.function = "mine.py:wave"'
    cli("run", write(job, "def wave(x): return np.sin(9 * x)"), "-o", "out")
    write(job, "def wave(x): return np.sin(8 * x)")
    assert (
        "signal 'Wave': its content has changed" in cli("run", "job.toml", "-o", "out", "--set=grid.n=64", code=2).err
    )
    write(job, "def wave(x):\n assert x.size > 32\n return np.sin(9 * x)")
    assert "its content has changed" in cli("run", "job.toml", "-o", "out", "--set=grid.n=64", code=2).err
    write(job, "def wave(x): return np.sin(x * 9)  # the same samples")
    cli("run", "job.toml", "-o", "out", "--set=grid.n=64")
    cli("run", "job.toml", "-o", "fresh", "--set=grid.n=32,64")
    assert records("out") == records("fresh")


def test_a_signal_that_differs_by_rounding_keeps_its_stored_samples(cli):
    job = JOB + 'signal.Wave.function = "mine.py:wave"'
    cli("run", write(job, "def wave(x): return 1e6 * np.sin(9 * x)"), "-o", "out")
    cli("run", "job.toml", "-o", "fresh", MORE)
    cli("run", write(job, "def wave(x): return 1e6 * np.sin(9 * x) + 1e-7"), "-o", "out", MORE)
    assert records("out") == records("fresh")
    cli("run", write(job, "def wave(x): return 1e6 * np.sin(9 * x) + 1e-5"), "-o", "out", code=2)


def test_a_record_with_another_step_is_another_signal(cli):
    for step, code in ((1, 0), (2, 2)):
        np.savetxt("mine.csv", np.c_[step * np.arange(40), np.sin(np.arange(40))], header="time y", comments="")
        cli("run", write(JOB), "--record", "mine.csv", code=code)


@pytest.mark.parametrize(
    ("kind", "name", "harmless"),
    [
        ("method", "CV", ["--set=methods=CV,Noisy,Univ"]),
        ("method", "CV", ["--set=methods=Noisy", MORE]),
        ("noise", "t", ["--set=grid.noise=gaussian,t,laplace"]),
        ("metric", "peak", ["--set=methods=CV,Noisy,Univ", "--set=metrics=mse"]),
    ],
)
def test_a_revised_part_keeps_its_fits_and_takes_no_more(cli, revise, kind, name, harmless):
    cli("run", write(JOB), "-o", "out")
    before = records("out", timings=True)
    revise(kind, name)
    cli("resume", "out")
    for words in (["run", "job.toml", "-o", "out", MORE], ["run", "job.toml", "-o", "out", MORE, "--dry-run"]):
        said = cli(*words, code=2).err
        assert f"{kind} '{name}': it had revision 1 and has 2" in said
        assert f"--redo {name} " in said
    assert "fits to do" in cli("run", "job.toml", "-o", "out", *harmless).err
    assert before.items() <= records("out", timings=True).items()
    cli("run", "job.toml", "-o", "out", MORE, code=2)
    cli("run", "job.toml", "-o", "out", "--redo", name)
    cli("run", "job.toml", "-o", "out", "--set=replicates=5")


def test_no_new_fit_is_compared_with_a_revised_method_and_shards_of_two_revisions_do_not_merge(cli, revise):
    cli("run", write(JOB), "-o", "out")
    cli("run", "job.toml", "--shard=1/2", "-o", "a")
    revise("method", "CV")
    added = ("--set=methods=CV,Noisy,Univ", "--set=method.Univ.compare_with=CV")
    assert "revision 1" in cli("run", "job.toml", "-o", "out", *added, code=2).err
    cli("run", "job.toml", "--shard=2/2", "-o", "b")
    assert "revision 1 and has 2" in cli("merge", "a", "b", "-o", "whole", code=2).err


def test_a_cell_that_goes_on_for_precision_cannot_take_a_revised_method_along(cli, revise):
    job = (
        JOB.replace("= 3", "= 50")
        + "precision = { target = 0.5, min_replicates = 10 }\nmethod.mine.function = 'mine.py:fit'"
    )
    cli("run", write(job, "def fit(y, rng): return y + 99 * (rng.random() < 0.15)"), "-o", "out")
    before = len(hpcws.load("out").query("method == 'CV'"))
    revise("method", "CV")
    assert "--redo 'CV'" in cli("run", "job.toml", "-o", "out", "--set=methods=CV,mine", code=2).err
    assert len(hpcws.load("out").query("method == 'CV'")) == before


@pytest.mark.parametrize(
    ("law", "named"), [("gaussian", "\n  - the version of NumPy"), ("t", "noise 't': the version of")]
)
def test_a_numpy_that_draws_other_numbers_adds_no_fit(cli, monkeypatch, law, named):
    cli("run", write(JOB), "-o", "out")
    probe = seeds._probe
    monkeypatch.setattr(
        seeds, "_probe", lambda name, *rest, **options: probe(name, *rest, **options) + 1e-4 * (name == law)
    )
    assert named in cli("run", "job.toml", "-o", "out", MORE, code=2).err
    assert named in cli("resume", "out", code=2).err


def test_a_method_outside_the_job_loses_its_distance_from_one_that_has_changed(cli):
    cli("run", write(JOB + 'method.Noisy.compare_with = "CV"'), "-o", "out")
    before = hpcws.load("out").query("method == 'Noisy'")
    changed = ("--set=method.CV.j0=2", "-o", "out")
    cli("run", "job.toml", *changed, "--set=methods=CV", "--redo=CV")
    after = hpcws.load("out")
    assert "reconstruction_nrmse" not in after
    assert after.query("method == 'Noisy'")["seconds"].tolist() == before["seconds"].tolist()
    assert "--redo Noisy" in cli("run", "job.toml", *changed, code=2).err


@pytest.mark.parametrize("renamed", [False, True])
def test_a_method_outside_the_job_loses_the_values_of_a_metric_that_has_changed(cli, renamed):
    job = JOB.replace("peak", "own") + 'metric.own.function = "mine.py:own"\nmetric.new.function = "mine.py:own"'
    source = "def own(estimate, truth, fit): return {'loss': 1} | ({} if fit.lower is not None else {'late': 1})"
    cli("run", write(job, source), "-o", "out")
    words = ["--set=metrics=new", "--redo=CV"] if renamed else ["--redo=own"]
    cli("run", write(job, source.replace("1", "2")), "-o", "out", "--set=methods=CV", *words)
    means = hpcws.load("out").groupby("method")[["loss", "late"]].mean().fillna(0)
    assert means.to_dict("index") == {"CV": {"loss": 2, "late": 2}, "Noisy": {"loss": 0, "late": 0}}


def test_a_metric_taken_out_of_the_job_keeps_its_values_and_is_measured_on(cli):
    cli("run", write(JOB), "-o", "out")
    cli("run", "job.toml", "-o", "out", MORE, "--set=metrics=mse")
    cli("run", "job.toml", "-o", "fresh", MORE)
    assert records("out") == records("fresh")


@pytest.mark.parametrize(
    ("extension", "total"),
    [([MORE], 32), (["--set=grid.n=32,16"], 48), (["--set=methods=CV,Noisy,Univ"], 36), (["--set=methods=CV"], 12)],
)
def test_a_late_shard_does_not_undo_a_change_of_the_job(cli, extension, total):
    for part in (1, 2):
        cli("run", write(JOB), "--shard", f"{part}/2", "-o", f"s{part}")
    cli("merge", "s1", "-o", "out", code=75)
    cli("run", "job.toml", "-o", "out", *extension)
    cli("merge", "s2", "-o", "out")
    assert (counts(cli, "out")["total"], counts(cli, "out")["complete"]) == (total, True)


@pytest.mark.parametrize("other", [["--set=grid.n=16"], ["--set=methods=Univ"], ["--set=replicates=5"]])
def test_shards_of_one_extension_and_a_campaign_with_another_give_both(cli, other):
    cli("run", write(JOB), "-o", "out", "--set=grid.n=32,8", "--set=methods=CV,Noisy,FDR", MORE)
    cli("run", "job.toml", "--shard=1/1", "-o", "shard", *other)
    cli("merge", "shard", "-o", "out", code=75)
    expected = {"grid.n": 12 * 3 * 4, "methods": 8 * 4 * 4, "replicates": 8 * 3 * 5}[other[0].split("=")[1]]
    assert (counts(cli, "out")["total"], counts(cli, "out")["kept"]) == (expected, 0)


def test_a_merged_campaign_finds_its_files_in_a_copied_project(cli, monkeypatch):
    Path("first").mkdir()
    monkeypatch.chdir("first")
    job = JOB + 'method.CV.function = "mine.py:fit"'
    cli("run", write(job, "def fit(y): return 0 * y"), "--shard=1/1", "-o", "deep/down/shard")
    cli("merge", "deep/down/shard", "-o", "out")
    shutil.copytree("../first", "../second")
    monkeypatch.chdir("../second")
    write(job, "def fit(y): return y")
    monkeypatch.chdir("..")
    assert "differs" not in cli("replay", "second/out").err
    cli("resume", "second/out", "--redo", "CV")
    mse = hpcws.load("second/out").groupby("method")["mse"].sum()
    assert mse["CV"] == mse["Noisy"]
