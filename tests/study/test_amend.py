"""The rules for laying one plan over another, a case for each."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers.plans import PROBE, function, method, metric, noise, signal, study

from hpcws import InputError
from hpcws.study import refreshing
from hpcws.study.amend import amend, keys_named, refusal
from hpcws.study.changes import changes
from hpcws.study.plan import Cell, Draft
from hpcws.study.seeds import probed

OWN, PEAK = metric(), metric("peak", ["peak_error"], base="peak")
STEP_4 = Draft(study().plan, [np.array([0.2, 0.2, 0.8, 0.2])])  # what the built-in Step really gives


def random(**more):
    return signal(**{"base": None, "function": function(), "redraw": True} | more)


def names(parts):
    return [part.name for part in parts]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (study(), study(seed=1), ["the seed was 0 and is 1"]),
        (study(), study(noise_probe=[PROBE[0] * (1 + 1e-10), PROBE[1]]), []),
        (study(), study(noise_probe=[PROBE[0] * (1 + 1e-8), PROBE[1]]), ["the version of NumPy"]),
        (study(), study([method("B", base="CV"), method(base="CV")]), ["method 'A': it was Noisy and is CV"]),
        (study(), study([method(function=function())]), ["it was Noisy and is a function"]),
        (study([method(function=function())]), study(), ["it was a function and is Noisy"]),
        (study([method(function=function())]), study([method(function=function("2"))]), ["mine.py:f has changed"]),
        (study([method(function=function())]), study([method(function=function(folder="/moved"))]), []),
        (
            study([method(options={"a": 1, "b": 1})]),
            study([method(options={"b": 1, "c": 2})]),
            ["a was 1", "c was the"],
        ),
        (study([method(options={"a": {"x": 1, "y": 2}})]), study([method(options={"a": {"y": 2, "x": 1}})]), []),
        (study(), study([method(revision=2)]), ["it had revision 1 and has 2"]),
        (study(), study([method(revision=2, base="CV")]), ["it was Noisy"]),
        (study(), study([method(metrics=[OWN])], metrics=[OWN]), ["lack the metric 'own'"]),
        (study([method(metrics=[OWN])], metrics=[OWN]), study(), []),
        (study([method(compare_with="A")]), study([method(compare_with="a")]), []),
        (study([method(compare_with="A")]), study(), []),
        (study([method(compare_with="A")]), study([method(compare_with="B")]), ["not compared with 'B'"]),
        (study(), study([method(compare_with="A")]), ["not compared with 'A'"]),
        (study(noises=[noise(probe=1.0)]), study(noises=[noise(probe=1 + 1e-7)]), []),
        (study(noises=[noise(probe=1e-3)]), study(noises=[noise(probe=1.01e-3)]), ["'gaussian': the version of"]),
        (study(noises=[noise(probe=1.0)]), study(noises=[noise(probe=2.0, revision=2)]), ["revision 1"]),
        (study(), study(noises=[noise(probe=2.0)]), []),
        (study(noises=[noise(probe=2.0)]), study(), []),
        (study(noises=[noise(n=5)]), study(noises=[noise(n=5)]), []),
        (study(noises=[noise(n=5)]), study(noises=[noise(n=6)]), ["noise 'gaussian': its content"]),
        (study(noises=[noise(n=5)]), study(), ["it was a record and is gaussian"]),
        (study(), study(noises=[noise(n=5)]), ["it was gaussian and is a record"]),
        (study(values=1e3), study(values=1e3 * (1 + 1e-13)), []),
        (study(values=1e3), Draft(study().plan, [np.array([1e3, 2e3, 3e3, 4e3 + 1e-7])]), ["its content"]),
        (study(values=1e3), Draft(study().plan, [np.array([1e3 + 3e-9, 2e3, 3e3, 4e3])]), []),
        (study(), study(signals=[signal(base="Wave", revision=2)]), []),
        (study(), study(signals=[signal(step=2.0)]), ["its content has changed (built in)"]),
        (study(), study(signals=[signal(sd=2.0)], values=2), ["signal_sd was unset and is 2.0"]),
        (study(signals=[signal(sd=2.0)]), study(values=2), ["signal_sd was 2.0 and is unset"]),
        (study(signals=[signal(), signal(n=5)]), study(signals=[signal(), signal(n=5)], values=2), ["its content"]),
        (study(signals=[signal(), signal("Other", 5)]), study(signals=[signal(), signal("Other", 6)]), ["'Other'"]),
        (study(signals=[signal(), signal(n=5)]), study(), []),
        (STEP_4, study(signals=[signal(n=5)]), []),
        (STEP_4, study(signals=[signal(n=5, base="Wave")]), ["its content"]),
        (STEP_4, study(signals=[signal(n=5, recorded=True)]), ["its content"]),
        (STEP_4, study(signals=[signal(n=5, base=None)]), ["its content"]),
        (STEP_4, study(signals=[signal(n=5, base="Unheard of")]), ["its content"]),
        (Draft(study(signals=[signal(recorded=True)]).plan, STEP_4.series), study(signals=[signal(n=5)]), ["content"]),
        (study(signals=[random()]), study(signals=[random(n=9)], values=2), []),
        (study(signals=[random()]), study(signals=[random(function=function("2"))]), ["has changed since"]),
        (study(signals=[random()]), study(signals=[random(sd=1.0)]), ["signal_sd was unset"]),
        (study(signals=[random()]), study(signals=[random(redraw=False)]), ["redraw was true and is false"]),
        (study(signals=[random(redraw=False)]), study(signals=[random()]), ["redraw was false and is true"]),
    ],
)
def test_what_counts_as_a_change(old, new, expected):
    found = list(changes(old, new))
    assert len(found) == len(expected), found
    assert all(text in str(change) for text, change in zip(expected, found, strict=True)), found
    assert [change.revised for change in found] == ["revision" in text for text in expected]


@pytest.mark.parametrize(
    ("new", "remedies"),
    [
        (study(seed=1), "Either undo the change, or start a new campaign in another folder with -o."),
        (study([method(base="CV")], seed=1), "another folder with -o."),
        (study([method(base="CV")], values=2), "or add --redo Step --redo A to recompute only what changed."),
    ],
)
def test_a_refusal_offers_only_what_would_help(new, remedies):
    with pytest.raises(InputError) as refusal:
        amend(study(), new)
    assert str(refusal.value).endswith(remedies)


def test_a_refusal_names_the_earlier_release_only_if_that_would_help():
    revised, other = changes(study(), study([method(revision=2)])), changes(study(), study(seed=1))
    found = [*revised, *other]
    assert "\nEither use the release" in refusal(found[:1], "")
    assert "\n  - the seed was 0 and is 1\nEither undo the change" in refusal(found, "")


def test_a_redo_lets_through_only_what_it_names():
    new = study([method(base="CV")], values=2)
    with pytest.raises(InputError, match=r"job:\n  - signal 'Step'[^\n]*\nEither"):
        amend(study(), new, ["a"])
    with pytest.raises(InputError, match="the seed"):
        amend(study(), study(seed=1), ["a"])
    amended = amend(study(), new, ["a", "STEP"])
    assert (amended.plan, amended.series[0].tolist()) == (new.plan, [2, 4, 6, 8])


def test_what_is_taken_out_stays_behind_the_job():
    old = study([method("A"), method("B")], [signal(), signal("Gone")], [noise("hum", n=6), noise()], values=3)
    old = Draft(
        replace(old.plan, capacity=9, keep_estimates=2, noise_probe=[PROBE[0] * (1 + 1e-12), PROBE[1]]), old.series
    )
    new = study([method("C"), method("b")], [signal("New", 2), signal("STEP")], values=3 + 1e-14)
    amended = amend(old, new)
    plan = amended.plan
    assert (names(plan.methods), plan.job_methods) == (["C", "b", "A"], 2)
    assert (names(plan.signals), names(plan.noises)) == (["New", "STEP", "Gone"], ["gaussian", "hum"])
    assert [(cell.signal_key, cell.noise_key) for cell in plan.cells[plan.job_cells :]] == [
        ("step", "hum"),
        ("gone", "hum"),
        ("gone", "gaussian"),
    ]
    assert (plan.cells[1].signal, plan.replicates, plan.capacity, plan.keep_estimates) == ("STEP", 3, 9, 2)
    assert plan.noise_probe == old.plan.noise_probe
    assert [(values.size, values[0] == 3) for values in amended.series] == [(2, False), (4, True), (4, True), (6, True)]
    grown = amend(old, study(replicates=10, keep_estimates=3, values=3)).plan
    assert (grown.capacity, grown.keep_estimates) == (10, 3)


@pytest.mark.parametrize(("name", "cells", "lengths"), [("Step", 1, [4]), ("hum", 5, [4, 5])])
def test_a_redone_signal_or_noise_loses_its_cells_outside_the_job_too(name, cells, lengths):
    old = study(signals=[signal(), signal(n=5)], noises=[noise("hum"), noise()], snr=[1.0, 2.0])
    plan = amend(old, study(noises=[noise("hum")]), [name]).plan
    assert (len(plan.cells), [each.n for each in plan.signals]) == (cells, lengths)


@pytest.mark.parametrize(
    ("old", "new", "kept"), [("sigma", "snr", "sigma"), ("snr", "sigma", "snr"), ("snr", "snr_db", "snr_db")]
)
def test_a_cell_keeps_the_exact_sigma_of_its_fits(old, new, kept):
    cells = {
        scale: Cell("Step", 4, 1.0, "gaussian", scale, given)
        for scale, given in (("snr", None), ("snr_db", 0), ("sigma", 0.3))
    }
    assert amend(study(cells=[cells[old]]), study(cells=[cells[new]])).plan.cells == [cells[kept]]


def test_a_revised_part_keeps_its_revision_until_it_is_redone():
    old, new = study(), study([method(revision=2)], noises=[noise(revision=3)])
    amended = amend(old, new)
    assert (amended.plan, [change.part.name for change in amended.revised]) == (old.plan, ["gaussian", "A"])
    amended = amend(old, new, ["A", "gaussian"])
    assert (amended.plan, amended.revised) == (new.plan, [])


def test_a_name_to_redo_may_be_that_of_a_sweep_unless_a_part_has_it():
    points = [method(f"{family} k={k}", family=family) for family in "AB" for k in (1, 2)]
    plan = study([*points, method("B"), method("C")], job_methods=5).plan
    assert keys_named(plan, ["a", "b"], "redo") == {("method", key) for key in ("a k=1", "a k=2", "b")}
    for word in ("C", ""):
        with pytest.raises(InputError, match="unknown method"):
            keys_named(plan, [word], "redo")


def test_a_redo_takes_along_the_methods_of_the_job_that_were_measured_against_it():
    chain = [method("A", compare_with="B"), method("B", compare_with="C"), method("C"), method("D")]
    old, new = study([*chain, method("E", compare_with="C")]), study([chain[0], method("B"), *chain[2:]])
    assert amend(old, new, ["C"]).dropped == {("method", key) for key in "abc"}
    whole = study([method("A", [OWN]), method("B", [OWN]), method("C")], metrics=[OWN])
    less = study([method("A"), method("C", [OWN]), method("B", [OWN])], metrics=[OWN], job_methods=2)
    assert amend(whole, less, ["own"]).dropped == {("metric", "own"), ("method", "a"), ("method", "c")}


@pytest.mark.parametrize(
    ("before", "now", "stays"),
    [
        ({}, {}, True),
        ({}, {"base": "CV"}, False),
        ({}, {"revision": 2}, False),
        ({"function": function()}, {"function": function()}, False),
    ],
)
def test_a_distance_outside_the_job_stays_only_if_its_comparison_method_is_surely_the_same(before, now, stays):
    others = [
        method("Far", [PEAK], compare_with="A"),
        method("Near", compare_with="B"),
        method("B", function=function()),
    ]
    amended = amend(study([method("A", **before), *others], metrics=[PEAK]), study([method("A", **now)]), ["A"])
    assert amended.plan.methods[1:] == [others[0] if stays else method("Far", [PEAK]), *others[1:]]


@pytest.mark.parametrize(
    ("now", "redo", "left"),
    [
        (OWN, "own", [PEAK]),
        (PEAK, "peak", [OWN, PEAK]),
        (metric("new"), "A", [PEAK]),
        (metric("new", ["x"]), "A", [OWN, PEAK]),
    ],
)
def test_a_metric_outside_the_job_stays_only_if_it_is_surely_the_same(now, redo, left):
    bystander = method("C", extras={"loss": []})
    old = study([method("A", [OWN, PEAK]), method("B", [OWN, PEAK]), bystander], metrics=[OWN, PEAK])
    plan = amend(old, study([method("A", [now])], metrics=[now]), [redo]).plan
    assert plan.methods == [method("A", [now]), method("B", left), bystander]
    assert set(names(plan.metrics)) == set(names([now, *left]))


def test_a_metric_keeps_its_columns_and_takes_its_new_direction_until_it_is_redone():
    now = metric(columns=["loss", "more"], better="higher")
    old, new = study([method("A", [OWN], spare=True)], metrics=[OWN]), study([method("A", [now])], metrics=[now])
    plan = amend(old, new).plan
    assert (plan.methods, plan.metrics) == (old.plan.methods, [metric(better="higher")])
    assert amend(old, new, ["own"]).plan == new.plan
    assert amend(old, study()).plan == old.plan


@pytest.mark.parametrize(
    ("way", "expected"), [("../..", ["/a"]), (".", ["/a/results/x"]), (None, ["/a/results", "/a", "/", Path.cwd()])]
)
def test_where_the_files_of_a_job_are_looked_for(way, expected):
    assert refreshing.job_folders(study(job_folder=way).plan, Path("/a/results/x")) == list(map(Path, expected))


def test_only_a_job_with_functions_remembers_its_folder():
    own = method("B", function=function(folder="/a/jobs"))
    assert refreshing.with_job_folder(study([method(), own]).plan, Path("/a/results/x")).job_folder == "../../jobs"
    assert refreshing.with_job_folder(study([method(), own], job_methods=1).plan, Path("/a")).job_folder is None


@pytest.fixture
def on_disk(monkeypatch):
    """Every function is now at version 2 and wants more. Gives the list of those that were looked at."""
    looked = []

    def refreshed(stored, kind, places, redo):
        looked.append((kind, redo))
        return function("2", parameters=["true_sigma", "y", "k"], required=["true_sigma"] if redo else ["k"])

    monkeypatch.setattr(refreshing.inspection, "refreshed", refreshed)
    return looked


def test_resuming_looks_at_each_function_of_the_job_once(on_disk):
    own = {"function": function()}
    methods = [
        method("A", [OWN], **own),
        method("B", **own),
        method("C", base="Univ", revision=0),
        method("Out", **own),
    ]
    signals = [signal("Fixed", base=None, **own), random()]
    noises = [noise(revision=0), noise("hiss", **own), noise("site", n=9)]
    old = study(methods, signals, noises, [OWN], job_methods=3, noise_probe=[0, 0]).plan
    plan = refreshing.refreshed(old, Path("x"))
    assert on_disk == [(kind, False) for kind in ("signal", "noise", "method", "metric")]
    assert names(part for part in plan.parts if part.function and part.function.fingerprint == "1") == ["Fixed", "Out"]
    assert (plan.methods[2], plan.methods[0].told) == (method("C", base="Univ"), [])
    assert (plan.noises[::2], plan.noise_probe) == ([probed(noise()), noises[2]], PROBE)


def test_a_part_that_is_redone_on_resuming_gets_what_it_now_asks_for_and_stores(on_disk):
    own = {"function": function()}
    methods = [
        method("A", [OWN], **own),
        method("B", options={"true_sigma": 1}, **own),
        method("C", [OWN], base="Univ"),
    ]
    old = study(methods, noises=[noise("hiss", **own), noise(), noise("site", n=9)], metrics=[OWN]).plan
    plan = refreshing.refreshed(old, Path("x"), ["A", "B", "C", "own", "gaussian"])
    assert [spec.told for spec in plan.methods] == [["true_sigma"], [], []]
    assert (plan.metrics[0].asks, plan.methods[2].extras.keys() >= {"loss", "threshold"}) == (["true_sigma"], True)
    for name, named in (("hiss", "true_sigma"), ("site", "only its job file"), ("Step", "only its job file")):
        with pytest.raises(InputError, match=named):
            refreshing.refreshed(old, Path("x"), [name])


def test_a_replay_takes_the_stored_code_beside_the_files_of_the_moved_project(tmp_path):
    (tmp_path / "mine.py").write_text("edited")
    old = study([method(), method("B", function=function())], job_folder="..")
    moved = refreshing.relocated(old, tmp_path / "campaign")
    assert [spec.function for spec in moved.plan.methods] == [None, function(folder=str(tmp_path))]
    assert moved.samples(0).tolist() == [1, 2, 3, 4]
