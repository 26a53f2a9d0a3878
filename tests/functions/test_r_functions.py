"""Functions in R, with the real R and wavethresh."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import campaigns
from helpers.cluster import obstacle, running_cluster
from helpers.functions import N, SingleCaller, attempts, firsts, inspected, keys, needs_r, rows, value_of, write

import hpcws
from hpcws.functions.comparison import difference

pytestmark = [pytest.mark.slow, needs_r]
RIVALS = """
library(wavethresh)
rule <- function(y, policy) {
  coefficients <- wd(y, filter.number = 10, family = "DaubExPhase")
  wr(threshold(coefficients, levels = 0:6, policy = policy, type = "soft", dev = madmad))
}
random <- function(y) y * runif(1) + rnorm(length(y))
"""
JOB = """
replicates = 6
methods = ["Univ", "CV", "r-Univ", "r-CV", "random"]
grid = [{ signal = ["Bumps", "Doppler"], n = 128, snr = [1, 3] }]
method.r-Univ = { function = "rivals.R:rule", policy = "universal" }
method.r-CV = { function = "rivals.R:rule", policy = "cv" }
method.random.function = "rivals.R:random"
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def defined(source, kind="method"):
    write({"mine.R": source})
    return inspected("mine.R:fit", kind)


def check_against_built_in_methods_and_one_process(cli):
    mse = hpcws.load("out").groupby("method", observed=True)["mse"].agg(list)
    for name in ("Univ", "CV"):
        assert mse[f"r-{name}"] == pytest.approx(mse[name], rel=1e-6)
    assert len(set(mse["random"])) == 24
    cli("run", "job.toml", "-o", "alone")
    assert campaigns.records("alone") == campaigns.records("out")


def test_wavethreshs_rules_equal_the_built_in_ones_on_three_ranks(cli):
    write({"rivals.R": RIVALS, "job.toml": JOB})
    campaigns.hpcws("run", "job.toml", "-o", "out", via=campaigns.mpiexec(3))
    check_against_built_in_methods_and_one_process(cli)
    assert "wavethresh 4." in str(campaigns.runs(Path("out")))


@pytest.mark.cluster
def test_and_under_slurm(cli, tmp_path):
    if reason := obstacle():
        assert not os.environ.get("CI"), reason
        pytest.skip(reason)
    write({"rivals.R": RIVALS, "job.toml": JOB})
    with running_cluster() as cluster:
        cluster.run("hpcws", "submit", "job.toml", "-o", "out", "--nodes", 3, "--tasks", 1, cwd=tmp_path)
        cluster.wait_for_jobs()
    check_against_built_in_methods_and_one_process(cli)


def test_the_bundled_example(cli):
    cli("run", "rivals", "-o", "out", "--set", "replicates=3", "--set", "grid.signal=Doppler")
    fits = hpcws.load("out").query("method == 'BayesThresh'")
    assert set(fits["status"]) == {"ok"}
    assert (fits["nmse"] < 0.5 / fits["snr"] ** 2).all()


def test_misbehaviour_is_recorded_with_its_cause_and_harms_no_other_call(monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    cases = {
        'inner <- function() stop("no \\"luck\\""); inner()': 'Error in inner(): no "luck"',
        "quit(status = 3)": "the function called quit(status = 3). Return a value, or stop().",
        "repeat {}": "ran past the time limit of 1 s in 2 tries",
        "tools::pskill(Sys.getpid(), 9)": "ended its process with signal 9 (Killed) in 2 tries",
        "NA": "the function returned NA at sample 1, not real numbers.",
        "replace(y, 3, NA)": "the function returned NA at sample 3, not real numbers.",
        "y[-1]": f"the function returned shape ({N - 1},), not ({N},).",
        "NULL": "the function returned NULL, not real numbers.",
        "as.character(y)": "the function returned text, not real numbers.",
        "list(fitted = y)": "the function returned no estimate, but the items ['fitted']. Return one array, or",
        'sink(tempfile()); stop("inside")': "Error in fit(): inside",
        'cat("σ is", 1); y': "printed: σ is 1",
        'message("note"); system("echo child"); y': "printed: note child",
        "closeAllConnections(); plot(y); matrix(y)": "",
        'warning("shaky"); as.integer(y)': "",
    }
    branches = "\n".join(f"  if (y[1] == {5 * row + 5}) return({{{code}}})" for row, code in enumerate(cases))
    found = attempts(defined(f"fit <- function(y) {{\n{branches}\n  y\n}}"), 5 * len(cases) + 3, time_limit=1)
    for attempt, message in zip(found[5::5], cases.values(), strict=True):
        assert attempt.message.startswith(message)
        assert bool(attempt.fit) == (message[:7] in ("printed", ""))
    others = {row: (each.fit.estimate[0], each.message, each.fit.warnings) for row, each in enumerate(found) if row % 5}
    assert others == {row: (row, "", ()) for row in others}
    assert found[5 * len(cases)].fit.warnings == ("Warning in fit(): shaky",)
    assert "mine.R#2: inner()" in found[5].detail
    assert os.listdir() == ["mine.R"]


def test_options_and_a_rich_result():
    source = """
fit <- function(y, alpha, rule, levels, prior, flag = FALSE, spare) {
  stopifnot(missing(spare), identical(list(rule, levels, prior, flag), list('a"σ', c(1, 2.5), list(k = 3), TRUE)))
  list(steps = y[1], upper = y + 2, estimate = y + alpha, lower = y - 1, sigma = 2, grid = matrix(1:6, 2), name = NULL)
}"""
    function = defined(source)
    assert function.required == ["alpha", "rule", "levels", "prior"]
    options = {"alpha": 0.1 + 0.2, "rule": 'a"σ', "levels": [1, 2.5], "prior": {"k": 3}, "flag": True}
    for row, attempt in enumerate(attempts(function, 6, options)):
        fit = attempt.fit
        assert (fit.estimate[0], fit.sigma, fit.lower[0], fit.upper[0]) == (row + (0.1 + 0.2), 2, row - 1, row + 2)
        assert fit.diagnostics["steps"] == row
        assert fit.diagnostics["grid"].tolist() == [[1, 3, 5], [2, 4, 6]]


def test_results_that_change_their_form_are_not_confused():
    source = "fit <- function(y) list(estimate = y, a = y[1], b = 0)[if (y[1] %% 9 < 4) 1:3 else c(3, 1, 2)]"
    found = attempts(defined(source), 40)
    assert [(each.fit.estimate[0], each.fit.diagnostics) for each in found] == [
        (k, {"a": k, "b": 0}) for k in range(40)
    ]


def test_a_metric_is_given_the_fit():
    source = (
        "fit <- function(estimate, truth, fit, t) c(sum = estimate[1] + truth[1] + t, part = fit$diagnostics$m[1, 2])"
    )
    fits = [hpcws.Fit(row, diagnostics={"m": np.array([[0, row[0]], [7, 7]])}) for row in rows(3)]
    with SingleCaller(defined(source, "metric"), "metric") as metric:
        found = metric.call([rows(3), np.broadcast_to(np.full(N, 10.0), (3, N))], {"t": 100}, keys(3), {"fit": fits})
        assert [each.fit.diagnostics for each in found] == [{"sum": 110 + row, "part": row} for row in range(3)]


def test_all_four_kinds_in_a_campaign_and_a_replay(cli):
    source = """
curve <- function(x) sin(6 * x) + runif(1)
steady <- function(truth, sigma, sign) rep(sign * sigma, length(truth))
offset <- function(estimate, truth) mean(estimate - truth)
fit <- function(y, true_sigma) { stopifnot(true_sigma < 3); y - true_sigma / 2 }"""
    job = """
replicates = 3
methods = ["mine"]
metrics = ["offset"]
grid = [{ signal = "curve", n = 32, sigma = [2, 4], noise = "steady" }]
signal.curve = { function = "mine.R:curve", redraw = true }
noise.steady = { function = "mine.R:steady", sign = -1 }
metric.offset.function = "mine.R:offset"
method.mine.function = "mine.R:fit"
"""
    write({"mine.R": source, "job.toml": job})
    cli("run", "job.toml", "-o", "out")
    assert hpcws.load("out")["offset"].dropna().tolist() == pytest.approx([-3] * 3)
    assert "mine.R#5: stopifnot(true_sigma < 3)" in cli("replay", "out", "--failed").out
    write({"mine.R": source.replace("/ 2", "/ 3")})
    refusal = cli("resume", "out", code=2).err
    assert "mine.R was edited" in refusal
    assert "add --redo mine to" in refusal


def test_what_a_file_draws_as_it_is_loaded_is_the_same_in_every_process():
    function = defined("shift <- runif(1)\nfit <- function(y) y + shift")
    assert 0 < value_of(function) == value_of(function)


@pytest.mark.parametrize("frame", ["sys.frame(1)", "Find(function(each) !is.null(each$ofile), rev(sys.frames()))"])
def test_a_file_finds_its_own_folder(frame):
    write(
        {"R/mine.R": f'gain <- scan(file.path(dirname({frame}$ofile), "g"))\nfit <- function(y) y + gain', "R/g": "3"}
    )
    assert value_of(inspected("R/mine.R:fit")) == 3


def test_a_pasted_text_is_no_computed_name():
    source = "fit <- function(y) { message(paste(1)); sapply(y, function(v) nchar(paste(v))) }"
    assert difference(defined(source), defined(source + "\nother <- function(y) y")) is None


def test_sourced_files_are_stored_and_watched():
    main = 'source("early.R")\nfit <- function(y) { source("R/late.R", local = TRUE); y + early() + late }'
    write({"mine.R": main, "early.R": "early <- function() 1", "late.R": "late <- 10"}, "job/R")
    stored = inspected("R/mine.R:fit", folder="job")
    write({"early.R": "# why\nearly <- function()\n  1\nfit.other <- function(y) absent::thing(y)"}, "job/R")
    assert difference(stored, inspected("R/mine.R:fit", folder="job")) is None
    write({"early.R": "early <- function() 1.0000000000000002", "late.R": "late <- 20"}, "job/R")
    told = difference(stored, inspected("R/mine.R:fit", folder="job"))
    assert "early.R was edited" in told
    assert "late.R was edited" in told
    shutil.rmtree("job")
    assert value_of(stored) == 11


@pytest.mark.parametrize(
    "source",
    [
        "fit <- function(y, rule) get(rule)(y)\nsoft <- function(y) VALUE",
        "fit <- function(y, rule) do.call(rule, list(y))\nsoft <- function(y) VALUE",
        'fit <- function(y) mean(structure(y, class = "odd"))\nmean.odd <- function(x) VALUE',
    ],
)
def test_what_is_reached_indirectly_counts(source):
    assert difference(defined(source.replace("VALUE", "1")), defined(source.replace("VALUE", "2")))


def test_a_constant_that_only_a_formula_names_counts():
    source = 'SHARE <- VALUE\nfit <- function(y) fitted(lm(as.formula("I(y * SHARE) ~ 1")))'
    assert difference(defined(source.replace("VALUE", "1")), defined(source.replace("VALUE", "2")))


def test_the_profile_of_the_jobs_project_is_read_from_any_working_folder_and_watched():
    write({".Rprofile": "options(gain = 1)\n", "jobs/mine.R": 'fit <- function(y) y + getOption("gain")'}, "project")
    write({".Rprofile": "options(gain = 5)\n"})
    stored = inspected("mine.R:fit", folder="project/jobs")
    assert value_of(stored) == 1
    write({"project/.Rprofile": "options(gain = 2)\n"})
    assert ".Rprofile was edited" in difference(stored, inspected("mine.R:fit", folder="project/jobs"))


def test_another_version_of_a_library_is_warned_of(cli, monkeypatch):
    job = 'replicates = 2\nmethods = ["mine"]\ngrid = [{ signal = "Bumps", n = 32, snr = 1 }]\n'
    write({"job.toml": job + 'method.mine.function = "mine.R:fit"', "mine.R": "fit <- function(y) y * lab::gain()"})
    library = Path("library").absolute()
    library.mkdir()
    for version in "12":
        description = f"Package: lab\nVersion: {version}.0\n"
        write({"DESCRIPTION": description, "NAMESPACE": "export(gain)\n", "R/a.R": "gain <- function() 1\n"}, "lab")
        subprocess.run(["R", "CMD", "INSTALL", "-l", ".", os.path.abspath("lab")], cwd=library, timeout=200, check=True)
        monkeypatch.setenv("R_LIBS", str(library))
        said = cli("run", "job.toml", "-o", "out").err
    assert "were made with lab 1.0, and this is 2.0" in said


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_compiled_library_is_watched():
    found = []
    for gain in "12":
        write({"gain.c": f"void gain(double *value) {{ *value = {gain}; }}"})
        subprocess.run(["cc", "-shared", "-fPIC", "gain.c", "-o", "gain.so"], timeout=200, check=True)
        found.append(defined('dyn.load(paste0("gain", ".so"))\nfit <- function(y) y + .C("gain", 0)[[1]]'))
    assert value_of(found[1]) == 2
    assert "gain.so was edited" in difference(*found)


def test_a_function_of_a_package(cli):
    job = 'replicates = 2\nkeep_estimates = 1\nmethods = ["median", "Noisy"]\n'
    job += 'grid = [{ signal = "Bumps", n = 32, snr = 1 }]\n'
    write({"job.toml": job + 'method.median = { function = "stats::runmed", k = 5 }'})
    cli("run", "job.toml", "-o", "out")
    y, estimate = (hpcws.estimates("out", method=name)[0] for name in ("Noisy", "median"))
    assert estimate[2:-2].tolist() == np.median(np.lib.stride_tricks.sliding_window_view(y, 5), axis=1).tolist()
    assert "to do" not in cli("resume", "out").err
    for reference, named in {"absent::rule": "needs the R package 'absent'", "stats::absent": "there is no"}.items():
        assert named in cli("run", "job.toml", f"--set=method.median.function={reference}", code=2).err
    assert any(path.endswith("wavethresh.rdb") for path, _ in inspected("wavethresh::wd").files.values())


def test_a_function_that_changes_the_generator_still_repeats_itself():
    function = defined('fit <- function(y) { RNGkind("L\'Ecuyer-CMRG"); y * 0 + runif(1) }')
    found = attempts(function, 5)
    with SingleCaller(function, "method") as caller:
        assert firsts(caller.call([rows(1)], {}, keys(5)[4:])) == firsts(found[4:])
    assert not found[4].fit.warnings


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("library(absent)", r'install\.packages\("absent"\)'),
        ("fit <- function(y) absent::rule(y)", "needs the R package 'absent'"),
        ("fit <- function(y {", r"mine\.R:1:19: unexpected"),
        ("fits <- function(y) y", "there is no 'fit'.*Did you mean 'fits'"),
        ("quit()", "quit"),
        ("f\0i\0t\0", "Save it as UTF-8"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_up_front(source, named):
    with pytest.raises(hpcws.InputError, match=named):
        defined(source)


def test_a_missing_r_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(hpcws.InputError, match="needs Rscript"):
        defined("fit <- function(y) y")


def test_r_does_not_outlive_a_killed_rank():
    source = 'fit <- function(y) { cat(Sys.getpid(), file = "new"); file.rename("new", "pid"); repeat Sys.sleep(1) }'
    job = 'methods = ["mine"]\ngrid = [{ signal = "Bumps", n = 32, snr = 1 }]\nmethod.mine.function = "mine.R:fit"'
    write({"mine.R": source, "job.toml": job})
    with campaigns.started("run", "job.toml", "-n", 1, env=os.environ | {"TMPDIR": os.getcwd()}):
        campaigns.wait_until(Path("pid").exists)
        process = psutil.Process(int(Path("pid").read_text()))
        process.parent().kill()
        campaigns.wait_until(lambda: not process.is_running() or process.status() == psutil.STATUS_ZOMBIE, 30)
