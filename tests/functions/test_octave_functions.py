"""Functions in Octave, with the real Octave."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import campaigns
from helpers.functions import N, SingleCaller, attempts, firsts, inspected, keys, needs_octave, rows, value_of, write

import hpcws
from hpcws.functions.comparison import difference

pytestmark = [pytest.mark.slow, needs_octave]
TWINS = {
    "rule.m": """
function fit = rule(y, width, true_sigma)
  % A running mean, with the residuals thresholded.
  smooth = conv(y', ones(1, width) / width, 'same')';
  fit.estimate = smooth + soft(y - smooth, 2 * true_sigma);
  fit.kept = sum(fit.estimate ~= smooth);
end""",
    "soft.m": "function x = soft(x, t)\n  x = sign(x) .* max(abs(x) - t, 0);\n",
    "random.m": "function y = random(y)\n  y = y * rand() + randn(size(y));\n",
    "twin.py": """
import numpy as np, hpcws
def rule(y, width, true_sigma):
    smooth = np.convolve(y, np.ones(width) / width, "same")
    estimate = smooth + np.sign(y - smooth) * np.maximum(np.abs(y - smooth) - 2 * true_sigma, 0)
    return hpcws.Fit(estimate, diagnostics={"kept": np.sum(estimate != smooth)})""",
    "job.toml": """
replicates = 6
methods = ["old", "twin", "random"]
grid = [{ signal = ["Bumps", "Doppler"], n = [64, 100], snr = 3 }]
method.old = { function = "rule.m:rule", width = 5 }
method.twin = { function = "twin.py:rule", width = 5 }
method.random.function = "random.m:random"
""",
}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def defined(source, kind="method"):
    write({"fit.m": source})
    return inspected("fit.m:fit", kind)


def test_a_method_equals_its_python_twin_on_one_and_three_ranks(cli):
    write(TWINS)
    campaigns.hpcws("run", "job.toml", "-o", "three", via=campaigns.mpiexec(3))
    cli("run", "job.toml", "-o", "one")
    assert campaigns.records("one") == campaigns.records("three")
    fits = hpcws.load("three")
    old, twin, random = (fits[fits["method"] == name] for name in ("old", "twin", "random"))
    assert set(fits["status"]) == {"ok"}
    assert old["mse"].tolist() == pytest.approx(twin["mse"].tolist(), rel=1e-12)
    assert old["kept_diagnostic"].tolist() == twin["kept_diagnostic"].tolist()
    assert random["mse"].nunique() == 24
    assert "Octave " in str(campaigns.runs(Path("one")))

    write({"soft.m": TWINS["soft.m"].replace("0)", "0.1)")})
    assert "soft.m was edited" in cli("resume", "one", code=2).err


def test_misbehaviour_is_recorded_with_its_cause_and_harms_no_other_call():
    cases = {
        "y = inner(y)": "Error in fit>inner: no luck",
        "exit(3)": "the function called exit. Return a value, or raise an error.",
        "quit": "the function called exit.",
        "while true, end": "ran past the time limit of 1 s in 2 tries",
        "kill(getpid(), 9)": "ended its process with signal 9 (Killed) in 2 tries",
        "y = y(2:end)": f"the function returned shape ({N - 1},), not ({N},).",
        "y = reshape(y, 2, [])": f"the function returned shape (2, {N // 2}), not ({N},).",
        "y = {y}": "the function returned a cell, not real numbers.",
        "y = y + 1i": "the function returned complex values, not real numbers.",
        "y = struct('fitted', y)": "the function returned no estimate, but the items ['fitted'].",
        "disp('σ is'); system('echo child');": "printed: σ is child",
        "fclose('all'); close all; y = single(y');": "",
        "clear all; y = ones(8, 1)": "",
        "warning('shaky')": "",
    }
    branches = "\n".join(f"  if y(1) == {5 * row + 5}, {code}; return; end" for row, code in enumerate(cases))
    source = f"function y = fit(y)\n{branches}\nend\nfunction y = inner(y)\n  error('no luck');\nend"
    found = attempts(defined(source), 5 * len(cases) + 3, time_limit=1)
    for attempt, message in zip(found[5::5], cases.values(), strict=True):
        assert attempt.message.startswith(message)
        assert bool(attempt.fit) == (message[:7] in ("printed", ""))
    others = {row: (each.fit.estimate[0], each.message, each.fit.warnings) for row, each in enumerate(found) if row % 5}
    assert others == {row: (row, "", ()) for row in others}
    assert found[5 * len(cases)].fit.warnings == ("Warning: shaky",)
    assert f"fit at {Path('fit.m').absolute()}, line 2" in found[5].detail
    assert os.listdir() == ["fit.m"]


def test_options_go_by_name_and_a_struct_is_a_rich_result():
    source = """
function out = fit(y, alpha, skipped, rule, levels, prior, varargin)
  assert(iscolumn(y) && isempty(skipped));
  assert({rule, levels, prior, varargin}, {'a"σ', [1, 2.5], struct('k', 3), {'flag', true}});
  out = struct('estimate', y + alpha, 'sigma', 2, 'lower', y - 1, 'upper', y + 2, 'grid', [1 2 3; 4 5 6]);
  out.name = 'soft';
  out.warnings = {'did not converge'};
end"""
    options = {"flag": True, "prior": {"k": 3}, "alpha": 0.1 + 0.2, "rule": 'a"σ', "levels": [1, 2.5]}
    for row, attempt in enumerate(attempts(defined(source), 4, options)):
        fit = attempt.fit
        assert fit, attempt.message
        assert (fit.estimate[0], fit.sigma, fit.lower[0], fit.upper[0]) == (row + (0.1 + 0.2), 2, row - 1, row + 2)
        assert (fit.diagnostics["grid"].tolist(), fit.diagnostics["name"]) == ([[1, 2, 3], [4, 5, 6]], "soft")
        assert fit.warnings == ("did not converge",)


def test_a_metric_is_given_the_fit():
    source = (
        "function s = fit(estimate, truth, fit)\n s.sum = estimate(1) + truth(1); s.part = fit.diagnostics.m(1, 2);"
    )
    fits = [hpcws.Fit(row, diagnostics={"m": np.array([[0, row[0]], [7, 7]])}) for row in rows(3)]
    with SingleCaller(defined(source, "metric"), "metric") as metric:
        found = metric.call([rows(3), np.broadcast_to(np.full(N, 10.0), (3, N))], {}, keys(3), {"fit": fits})
        assert [each.fit.diagnostics for each in found] == [{"sum": 10 + row, "part": row} for row in range(3)]


def test_all_four_kinds_from_one_script_file(cli):
    source = """
1;
function v = curve(x), v = sin(6 * x) + rand(); end
function e = steady(truth, sigma, sign), e = sign * sigma * ones(size(truth)); end
function d = offset(estimate, truth), d = mean(estimate - truth); end
function y = half(y, true_sigma)
  if true_sigma > 3, error('too noisy'); end
  y = y - true_sigma / 2;
end"""
    job = """
replicates = 3
methods = ["mine"]
metrics = ["offset"]
grid = [{ signal = "curve", n = 32, sigma = [2, 4], noise = "steady" }]
signal.curve = { function = "mine.m:curve", redraw = true }
noise.steady = { function = "mine.m:steady", sign = -1 }
metric.offset.function = "mine.m:offset"
method.mine.function = "mine.m:half"
"""
    write({"mine.m": source, "job.toml": job})
    cli("run", "job.toml", "-o", "out")
    assert hpcws.load("out")["offset"].dropna().tolist() == pytest.approx([-3] * 3)
    assert "too noisy" in cli("replay", "out", "--failed").out
    write({"mine.m": source.replace("/ 2", "/ 3")})
    assert "add --redo mine to" in cli("resume", "out", code=2).err


def test_helper_files_are_stored_and_the_stored_version_runs():
    main = "function y = fit(y)\n  y += near() + hidden() + far() + load([fileparts(mfilename('fullpath')) '/w']);"
    helpers = {"m/near.m": 1, "m/private/hidden.m": 10, "lib/far.m": 100, "m/unused.m": 0}
    texts = {name: f"function v = {Path(name).stem}()\n  v = {value};\nend" for name, value in helpers.items()}
    write(texts | {"m/fit.m": main, "m/w": "1000", ".octaverc": "addpath('lib')"}, "job")
    stored = inspected("m/fit.m:fit", folder="job")
    write({"m/near.m": "% why\nfunction v = near( )\n\n    v=1 % it's so\nend", "m/unused.m": ""}, "job")
    assert difference(stored, inspected("m/fit.m:fit", folder="job")) is None
    write(texts, "job")
    with SingleCaller(stored, "method") as running:
        assert firsts(running.call([rows(1)], {}, keys(1))) == [1111]
        write({name: text.replace("1", "2") for name, text in texts.items()}, "job")
        assert firsts(running.call([rows(1)], {}, keys(1))) == [1111]
    told = difference(stored, inspected("m/fit.m:fit", folder="job"))
    assert [f"{name} was edited" in told for name in helpers] == [True, True, True, False]
    assert value_of(stored) == 1111


def test_a_function_that_is_called_by_a_computed_name_counts():
    write({"rule_soft.m": "function y = rule_soft(y)\n  y = y + 1;", "plots.m": "plot(1)"})
    stored = defined("function y = fit(y, kind)\n  y = feval(['rule_' kind], y);")
    write({"plots.m": "plot(2)"})
    assert difference(stored, inspected("fit.m:fit")) is None
    write({"rule_soft.m": "function y = rule_soft(y)\n  y = y + 2;"})
    assert "rule_soft.m was edited" in difference(stored, inspected("fit.m:fit"))
    assert value_of(stored, kind="soft") == 1


def test_a_handle_is_no_computed_name():
    stored = defined("function y = fit(y)\n  twice = @(v) 2 * v;\n  y = feval(@(v) v, arrayfun(twice, y));")
    write({"rival.m": "function y = rival(y)\n  y = 0 * y;"})
    assert difference(stored, inspected("fit.m:fit")) is None


def test_old_code_may_wait_for_a_key_and_take_the_names_of_octaves_own_functions():
    write({f"{name}.m": "t = 1;" for name in ("time", "stat", "randg")})
    found = attempts(defined("function y = fit(y)\n  pause; pause(0.01);\n  if y(1) == 1, keyboard; end"), 3, None, 20)
    assert firsts(found) == [0, None, 2]
    assert "called keyboard" in found[1].message


def test_what_a_file_draws_as_it_is_loaded_is_the_same_in_every_process():
    function = defined("1;\nglobal shift\nshift = rand();\nfunction y = fit(y)\n  global shift\n  y += shift;\nend")
    assert 0 < value_of(function) == value_of(function)


def test_the_store_alone_is_enough_to_run_it():
    write({"fit.m": "function y = fit(y)\n  y = y + near();", "near.m": "function v = near()\n  v = 1;"}, "job")
    stored = inspected("fit.m:fit", folder="job")
    shutil.rmtree("job")
    assert value_of(stored) == 1


def test_a_folder_that_a_call_adds_to_the_path_is_watched(cli):
    job = 'replicates = 2\nmethods = ["mine"]\ngrid = [{ signal = "Bumps", n = 32, snr = 1 }]\n'
    write({"job.toml": job + 'method.mine.function = "fit.m:fit"', "lib/other.m": "1;"})
    write(
        {"fit.m": "function y = fit(y)\n addpath('lib'); y = y * gain();", "lib/gain.m": "function g = gain()\n g = 1;"}
    )
    cli("run", "job.toml", "-o", "out")
    write({"lib/other.m": "2;"})
    cli("resume", "out")
    write({"lib/gain.m": "function g = gain()\n g = 2;"})
    assert "gain.m was edited" in cli("resume", "out", code=2).err


def test_each_generator_is_seeded_by_the_call_and_apart_from_the_others():
    function = defined(
        "function y = fit(y)\n  y = [rand(); randn(); rande(); randg(2); randp(1e6); randi(1e9); y(7:8)];"
    )
    found = attempts(function, 4)
    with SingleCaller(function, "method") as caller:
        (last,) = caller.call([rows(4)[3:]], {}, keys(4)[3:])
    assert last.fit.estimate.tolist() == found[3].fit.estimate.tolist()
    assert len({value for each in found for value in each.fit.estimate[:6]}) == 24
    assert firsts(found) == firsts(attempts(function, 4))


@pytest.mark.parametrize(
    ("files", "reference", "named"),
    [
        ({}, "fit.m:fit", "No such file"),
        ({"fit.m": "function y = fit(y)\n  y = (;"}, "fit.m:fit", "parse error"),
        ({"fit.m": "function y = fit(y)\nend\nfunction y = inner(y)\nend"}, "fit.m:inner", "there is no 'inner'"),
        ({"fit.m": "function y = fit(y)\n  pkg load absent\nend"}, "fit.m:fit", "needs the Octave package 'absent'"),
        ({"fit.m": "function y = fit()\nend"}, "fit.m:fit", "but a method is called as"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_up_front(files, reference, named):
    write(files)
    with pytest.raises(hpcws.InputError, match=named):
        inspected(reference)


@pytest.mark.parametrize("name", ["c", "reply", "item", "table"])
def test_a_function_may_have_any_name(name):
    source = f"function y = {name}(y)\n  y += GAIN;\nend"
    write({f"{name}.m": source.replace("GAIN", "1"), "several.m": "1;\n" + source.replace("GAIN", "2")})
    assert [value_of(inspected(f"{file}.m:{name}")) for file in (name, "several")] == [1, 2]


@pytest.mark.parametrize("twin", ["fit.m", "gain.m"])
def test_a_file_in_the_jobs_folder_never_runs_in_place_of_another_version(twin):
    for version in "12":
        helper = f"function v = gain()\n  v = {version};"
        write({"fit.m": "function y = fit(y)\n  y += gain();", "gain.m": helper}, f"v{version}")
    assert [value_of(inspected(f"v{version}/fit.m:fit")) for version in "12"] == [1, 2]
    shutil.copy(f"v2/{twin}", twin)
    with pytest.raises(hpcws.InputError, match=f"would run in place of .*v1/{twin}"):
        inspected("v1/fit.m:fit")


def test_a_missing_octave_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(hpcws.InputError, match="needs octave-cli"):
        defined("function y = fit(y)\nend")
