"""Calls of Python functions: whose fault a failure is, seeds, warm-ups and state."""

import hashlib
import os
import random
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from helpers.functions import N, SingleCaller, attempts, firsts, inspected, keys, rows, value_of, write

import hpcws
from hpcws.core.share import Share
from hpcws.functions import caller, process

pytestmark = pytest.mark.slow
HEAD = "import ctypes, functools, os, random, time, warnings\nimport numpy as np\nimport hpcws\n"
COUNTED = "def count():\n    with open('calls', 'a') as file: file.write('.')\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def defined(source, kind="method"):
    write({"mine.py": HEAD + COUNTED + source})
    return inspected(kind=kind)


def calls():
    return len(Path("calls").read_text())


def test_what_happens_in_a_block_is_charged_to_the_call_that_caused_it():
    function = defined("""
def fit(y):
    row = y[0]
    if row == 20: print("σ at twenty")
    if row == 21: ctypes.CDLL(None).printf(b"from C")
    if row == 30: warnings.simplefilter("ignore")
    if row == 31: warnings.warn("shaky")
    if row == 40: print("last words"); ctypes.string_at(0)
    if row == 50: raise KeyError("lost")
    if row == 60:
        while True: print("spam" * 1000)
    if row == 70: y[1] = -1
    return y""")
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"LC_ALL": "POSIX", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
            patch.setenv(name, value)
        found = attempts(function, 100, time_limit=1)
    assert firsts(found) == [None if row in (40, 50, 60) else row for row in range(100)]
    assert {row: each.message for row, each in enumerate(found) if each.message} == {
        20: "printed: σ at twenty",
        21: "printed: from C",
        40: "ended its process with signal 11 (Segmentation fault) in 2 tries",
        50: "KeyError: 'lost'",
        60: "ran past the time limit of 1 s in 2 tries",
    }
    assert {row: each.fit.warnings for row, each in enumerate(found) if each.fit and each.fit.warnings} == {
        31: ("UserWarning: shaky",),
        70: ("The function wrote into its input, which was a copy.",),
    }
    assert "last words" in found[40].detail
    assert 'raise KeyError("lost")' in found[50].detail


def test_slips_in_a_result_are_named():
    slips = {
        "y, 1.0": "a tuple of 2 items, not real numbers. Return one array, or hpcws.Fit",
        "{'estimate': y}": "a dict of 1 items",
        "y[:, None]": f"shape ({N}, 1), not ({N},). Flatten it",
        "np.append(y, 0)": "cut it to the input's size",
        "y.mean()": "one number",
        "(each for each in y)": "a generator, not real numbers",
        "hpcws.Fit(None)": "None as 'estimate'",
        "hpcws.Fit(y, y)": f"sigma has shape ({N},)",
        "hpcws.Fit(y, 'one')": "text as 'sigma'",
        "hpcws.Fit(y, diagnostics=[1])": "diagnostics are a list",
        "hpcws.Fit(y, lower=y)": "half a band",
        "hpcws.Fit(y, lower=y, upper=y[1:])": "as 'upper'",
        "hpcws.Fit(y, lower=y + 1, upper=y)": "lower above upper at sample 1",
        "hpcws.Fit(y, lower=y * np.nan, upper=y)": "band holds NaN",
    }
    function = defined(f"def fit(y): return [{', '.join(f'lambda: ({each})' for each in slips)}][int(y[0])]()")
    for attempt, named in zip(attempts(function, len(slips)), slips.values(), strict=True):
        assert attempt.malformed
        assert named in attempt.message


def test_a_fit_arrives_whole_and_reaches_a_metric():
    source = """
def fit(y):
    diagnostics = {"steps": 3, "rule": "soft", "grid": np.arange(6).reshape(2, 3).T, "model": object()}
    return hpcws.Fit(y[::-1].astype("f4"), None, "did not converge", diagnostics, y - 1, list(y + 2))
def score(estimate, truth, fit, true_sigma):
    return {"width": (fit.upper - fit.lower).mean() * true_sigma, "corner": fit.diagnostics["grid"][0, 1] + truth[0]}"""
    fits = [attempt.fit for attempt in attempts(defined(source), 2)]
    assert np.isnan(fits[1].sigma)
    assert fits[1].warnings == ("did not converge",)
    assert fits[1].diagnostics.pop("rule") == "soft"
    assert fits[1].diagnostics.keys() == {"steps", "grid"}
    with SingleCaller(inspected("mine.py:score", "metric"), "metric") as metric:
        truth, given = np.broadcast_to(np.full(N, 10.0), (2, N)), {"fit": fits, "true_sigma": np.array([1.0, 2.0])}
        found = [each.fit.diagnostics for each in metric.call([rows(2), truth], {}, keys(2), given)]
    assert found == [{"width": 3, "corner": 13}, {"width": 6, "corner": 13}]


def test_a_metric_gets_a_diagnostic_mask_as_a_mask():
    function = defined('def fit(estimate, truth, fit): return estimate[fit.diagnostics["kept"]].size', "metric")
    fit = hpcws.Fit(np.zeros(N), diagnostics={"kept": np.arange(N) < 3})
    with SingleCaller(function, "metric") as metric:
        (found,) = metric.call([rows(1), rows(1)], {}, keys(1), {"fit": [fit]})
    assert list(found.fit.diagnostics.values()) == [3]


def test_generators_are_seeded_as_released_even_if_first_used_late():
    source = """
def fit(y, rng):
    row = y[0]
    numpy = np.random.standard_normal() if row in (30, 31, 90) else np.random.get_state()[1][5] if row == 80 else 0
    print("once") if row == 30 else None
    return np.array([rng.random(), numpy, random.gauss(0, 1) if row in (50, 91) else 0, *y[3:]])"""
    found = attempts(defined(source), 100)
    for row, (attempt, key) in enumerate(zip(found, keys(100), strict=True)):
        words = np.frombuffer(hashlib.blake2b(key, digest_size=32).digest(), "<u4")
        legacy = np.random.RandomState(words)
        numpy = legacy.standard_normal() if row in (30, 31, 90) else legacy.get_state()[1][5] if row == 80 else 0
        python = random.Random(key).gauss(0, 1) if row in (50, 91) else 0
        assert attempt.fit.estimate[:3].tolist() == [np.random.default_rng(words).random(), numpy, python]
        assert not attempt.fit.warnings
    assert found[30].message == "printed: once"


PICKLED = "__import__('pickle').loads(__import__('cloudpickle').dumps(random)).random()"


@pytest.mark.parametrize(
    "draw",
    ["random.random()", "vars(random)['random']()", "random._inst.random()", "__import__('late').random()", PICKLED],
)
def test_pythons_generator_is_seeded_however_it_is_first_reached(draw):
    write({"late.py": "from random import *"})
    found = attempts(defined(f"def fit(y): return y * 0 + ({draw} if y[0] > 1 else 0)"), 4)
    assert firsts(found) == [0, 0, *(random.Random(key).random() for key in keys(4)[2:])]


def test_forked_children_do_not_share_their_draws():
    source = """
def in_a_child():
    reading, writing = os.pipe()
    if not os.fork():
        os.write(writing, random.randbytes(8)); os._exit(0)
    return os.read(reading, 8)
def fit(y): return y + (in_a_child() == in_a_child())"""
    assert firsts(attempts(defined(source))) == [0]


def test_no_call_sees_what_another_did_to_its_options():
    function = defined("def fit(y, levels): return y * 0 + levels.pop()")
    assert firsts(attempts(function, 20, {"levels": [1, 2]})) == [2] * 20


def test_a_warm_up_counts_neither_as_time_nor_against_the_limit():
    source = """
@functools.cache
def compiled(rule):
    print("compiling"); time.sleep(1.5)
def fit(y, rule):
    compiled(rule)
    return y"""
    with SingleCaller(defined(source), "method", time_limit=1) as limited:
        found = [each for rule in ("soft", "hard") for each in limited.call([rows(2)], {"rule": rule}, keys(2))]
    assert firsts(found) == [0, 1, 0, 1]
    assert max(each.seconds for each in found) < 1
    assert {(each.message, each.tries) for each in found} == {("", 1)}
    assert attempts(inspected(), options={"rule": "soft"})[0].seconds < 1


def test_a_warm_up_that_ends_in_an_error_is_allowed_for_in_the_next_process():
    source = """
@functools.cache
def compiled(): time.sleep(2)
def fit(y):
    compiled()
    return {0: lambda: 1 / 0, 2: lambda: [][0]}.get(y[0], lambda: y)()"""
    assert firsts(attempts(defined(source), 4, time_limit=1)) == [None, 1, None, 3]


def test_a_method_pays_one_extra_call_for_each_setting():
    with SingleCaller(defined("def fit(y, rule): count(); return y"), "method") as counted:
        for n, rule in [(8, "soft"), (8, "hard"), (16, "soft"), (8, "soft")]:
            assert firsts(counted.call([rows(5, n)], {"rule": rule}, keys(5))) == [0, 1, 2, 3, 4]
    assert calls() == 4 * 5 + 3


def test_a_very_slow_method_is_not_run_twice_to_warm_it(monkeypatch):
    monkeypatch.setattr(caller, "_REPEAT_SECONDS", 0)
    found = attempts(defined("def fit(y): time.sleep(1.5); count(); return y"), 2)
    assert min(each.seconds for each in found) >= 1.5
    assert (calls(), [each.tries for each in found]) == (2, [1, 1])


def test_patience_with_a_first_call_that_hangs_runs_out(monkeypatch):
    monkeypatch.setattr(caller, "_PATIENCE_STEP_SECONDS", 0.2)
    patient, granted = caller.Caller._while_memory_grows, []
    monkeypatch.setattr(caller.Caller, "_while_memory_grows", lambda self: granted.append(1) or patient(self))
    found = attempts(defined("def fit(y):\n    while True: time.sleep(1)"), 3, time_limit=0.05)
    assert {each.message for each in found} == {"ran past the time limit of 0.05 s in 2 tries"}
    assert len(granted) == 2


@pytest.mark.parametrize(
    "source",
    [
        "own = np.random.default_rng(7)\ndef fit(y): return y + own.random()",
        "def fit(y): return y + np.random.default_rng().random()",
        "first = {}\ndef fit(y): return y + first.setdefault(len(y), y[0])",
        "last = [0]\ndef fit(y):\n    start, last[0] = last[0], y[0]\n    return y + start",
    ],
)
def test_state_is_flagged(source, monkeypatch):
    monkeypatch.setattr(caller, "_QUICK_START_SECONDS", 600)
    monkeypatch.setattr(caller, "_QUICK_FIT_SECONDS", 600)
    assert "different results for the same input" in attempts(defined(source), 12, share=Share())[-1].fit.warnings[0]


def test_a_slow_methods_state_is_flagged_once_it_has_run_long_enough_to_afford_a_restart(monkeypatch):
    monkeypatch.setattr(caller, "_RESTART_SHARE", 0.5)
    source = "first = {}\ndef fit(y):\n    count(); time.sleep(0.1)\n    return y + first.setdefault(len(y), y[0])"
    with SingleCaller(defined(source), "method", share=Share()) as slow:
        for row in range(300):
            (attempt,) = slow.call([rows(300)[[row]]], {}, keys(1))
            if attempt.fit.warnings:
                break
    assert "different results for the same input" in attempt.fit.warnings[0]
    assert calls() == row + 1 + 2  # one more in each of the two processes


def test_results_do_not_depend_on_the_size_of_blocks():
    function = defined("def fit(y, rng):\n    assert y[0] % 7\n    return y * rng.random() + hash('word') % 1000")
    whole = attempts(function, 300)
    with SingleCaller(function, "method") as one_by_one:
        single = [next(one_by_one.call([rows(300)[[row]]], {}, [keys(300)[row]])) for row in reversed(range(300))]
    assert firsts(whole) == firsts(single[::-1])
    assert {each.fit.warnings for each in whole + single if each.fit} == {()}


@pytest.mark.parametrize("error", ["OSError(24, 'Too many open files')", "RuntimeError('the pool is spent')"])
def test_a_process_that_has_decayed_is_replaced(error):
    source = f"held = []\ndef fit(y):\n    held.append(y)\n    if len(held) > 40: raise {error}\n    return y"
    assert firsts(attempts(defined(source), 100)) == list(range(100))


def test_a_functions_own_errors_cost_one_new_process():
    found = attempts(defined("count()\ndef fit(y):\n    assert y[0] % 2 == 0\n    return y"), 50)
    assert firsts(found) == [None if row % 2 else row for row in range(50)]
    assert calls() == 3  # the inspection, the first process, and the one that shows the error to be its own
    assert {each.tries for each in found} == {1}


def test_a_process_that_grows_is_replaced(monkeypatch):
    monkeypatch.setattr(caller, "_LEAK_BYTES", 0)
    source = (
        "held = []\ndef fit(y):\n    held.append(np.ones(1 << 19)); time.sleep(0.02)\n    return y * 0 + os.getpid()"
    )
    with SingleCaller(defined(source), "method") as growing:
        assert len({firsts(growing.call([rows(4)], {}, keys(4)))[0] for _ in range(20)}) > 1


def test_a_result_does_not_wait_for_its_block_and_the_block_can_be_left():
    function = defined("def fit(y):\n    while y[0] == 40: time.sleep(1)\n    return y")
    with SingleCaller(function, "method") as unlimited:
        block = unlimited.call([rows(50)], {}, keys(50))
        assert firsts(next(block) for _ in range(40)) == list(range(40))
        assert firsts(unlimited.call([rows(3)], {}, keys(3))) == [0, 1, 2]


def test_a_signal_does_not_depend_on_the_lengths_before_it():
    with SingleCaller(
        defined("own = np.random.default_rng(1)\ndef fit(x): return x + own.random()", "signal"), "signal"
    ) as each:
        found = [next(each.call([rows(1, n)], {}, keys(1))) for n in (8, 16)]
    assert firsts(found) == [np.random.default_rng(1).random()] * 2


def test_a_stopped_process_is_replaced(monkeypatch):
    monkeypatch.setattr(process, "_STOPPED_SECONDS", 0.1)
    with SingleCaller(defined("def fit(y): return y * 0 + os.getpid()"), "method") as unlimited:
        (before,) = firsts(unlimited.call([rows(1)], {}, keys(1)))
        os.kill(int(before), signal.SIGSTOP)
        assert firsts(unlimited.call([rows(1)], {}, keys(1))) not in ([before], [None])


def test_the_rank_sleeps_while_it_waits_but_looks_up():
    looks = []
    with SingleCaller(
        defined("def fit(y): time.sleep(0.5); return y"), "signal", waiting=lambda: looks.append(1)
    ) as slow:
        slow.start()
        looks.clear()
        began = time.monotonic()
        next(slow.call([rows(1)], {}, keys(1)))
    assert 1 < len(looks) < 300 * (time.monotonic() - began)


def test_a_process_loads_little_and_has_one_thread(monkeypatch):
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    source = """
import sys
def fit(y):
    assert not {"pandas", "scipy", "numba", "pydantic", "h5py", "mpi4py", "cloudpickle"} & sys.modules.keys()
    return y + int(os.environ["NUMBA_NUM_THREADS"])"""
    assert value_of(defined(source)) == 1


@pytest.mark.parametrize(
    ("kind", "parameters"), [("method", ""), ("method", "*, y"), ("noise", "truth, rng"), ("metric", "estimate")]
)
def test_a_signature_of_another_kind_is_refused(kind, parameters):
    with pytest.raises(hpcws.InputError, match=f"but a {kind} is called as"):
        defined(f"def fit({parameters}): pass", kind)
