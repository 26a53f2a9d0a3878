"""Functions handed over as objects, as from a notebook."""

import itertools
import linecache
import subprocess
import sys
from pathlib import Path

import pytest
from helpers.functions import attempts, inspected, value_of, write

import hpcws
from hpcws.functions.comparison import difference
from hpcws.functions.inspection import refreshed
from hpcws.functions.python.callables import pack

CELL = """
import dataclasses, enum, functools
import numpy as np
WEIGHTS = np.array([1.0, 2.0])
RULES = {"soft", "hard", "garrote"}
class Mode(enum.Enum):
    ON = 4
@dataclasses.dataclass
class Prior:
    scale: float = 8
    def mean(self): return self.scale + 16
PRIOR = Prior()
@functools.cache
def table(k): return k + 32
def scaled(by):
    return lambda y: y + by
shift = scaled(64)
def fit(y, extra=128):
    assert y[0] < 1, "too high"
    try:
        return shift(y) + np.sum(WEIGHTS) + Mode.ON.value + PRIOR.mean() + table(0) + extra + 0 * len(RULES)
    except KeyError:
        return fit(y)
"""
_numbers = itertools.count()


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_cells(*cells):
    """As a fresh kernel would, which gives each cell a new name."""
    names = {"__name__": "__main__"}
    for cell in cells:
        name = f"<cell {next(_numbers)}>"
        linecache.cache[name] = (len(cell), None, cell.splitlines(keepends=True), name)
        exec(compile(cell, name, "exec"), names)
    return names["fit"]


def digest(*cells):
    return pack(run_cells(*cells))["digest"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2.0]", "2.5]"),
        ('"hard"', '"firm"'),
        ("ON = 4", "ON = 5"),
        ("= 8", "= 9"),
        ("+ 16", "- 16"),
        ("32", "33"),
        ("64", "65"),
        ("128", "129"),
        ("np.sum", "np.max"),
        ("KeyError", "ValueError"),
        ("y + by", "by + y"),
    ],
)
def test_an_edit_of_anything_that_it_uses_is_noticed(old, new):
    assert digest(CELL) != digest(CELL.replace(old, new))


def test_moved_cells_comments_and_other_work_are_not():
    imports, rest = CELL.split("WEIGHTS", 1)
    rest = "WEIGHTS" + rest.replace("    try:", "    # why\n\n    try:").replace("128):", '128):\n    "What it does."')
    assert digest(CELL) == digest("unrelated = 1", imports, f"\n\n{rest}", "fit(np.zeros(2))\ndef other(y): pass")


def test_objects_that_all_link_to_one_another_are_digested():
    cell = """
class Node: pass
NODES = [Node() for _ in range(30)]
for node in NODES: node.neighbours, node.weight = list(NODES), 1
def fit(y): return NODES"""
    assert digest(cell) == digest(cell) != digest(cell, "NODES[-1].weight = 2")


@pytest.mark.slow
def test_nor_is_a_restart_or_numbas_compiling():
    jitted = "import numba\n@numba.njit\ndef shift(y): return y + 64\n"
    script = f"{CELL}{jitted}\nfrom hpcws.functions.python.callables import pack\nprint(pack(fit)['digest'])"
    fresh = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=200).strip()
    assert fresh == digest(CELL, jitted, "shift(1)") != digest(CELL, jitted.replace("64", "65"))


@pytest.mark.slow
def test_it_runs_with_its_traceback_and_a_change_is_named():
    stored = inspected(run_cells(CELL))
    first, second = attempts(stored, 2)
    assert first.fit.estimate[0] == 255
    assert 'assert y[0] < 1, "too high"' in second.detail
    assert stored.parameters == ["extra"]
    assert "the global 'WEIGHTS'" in difference(stored, inspected(run_cells(CELL.replace("2.0]", "3.0]"))))


@pytest.mark.slow
def test_the_modules_beside_a_notebook_are_stored_and_watched(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    write({"beside_a_notebook.py": "def gain(): return 1"})
    stored = inspected(run_cells("def fit(y):\n    from beside_a_notebook import gain\n    return y + gain()"))
    write({"beside_a_notebook.py": "def gain(): return 1\ndef other(): pass"})
    assert difference(stored, refreshed(stored, "method", [Path()], redo=False)) is None
    write({"beside_a_notebook.py": "def gain(): return 2"})
    assert "beside_a_notebook.py was edited" in difference(stored, refreshed(stored, "method", [Path()], redo=False))
    assert value_of(stored) == 1
    with pytest.raises(hpcws.InputError, match=r"through hpcws\.run"):
        refreshed(stored, "method", [Path()], redo=True)


@pytest.mark.parametrize(
    "cell",
    [
        "def fit(y): return guard",
        "def helper(): return [guard for _ in 'a']\ndef fit(y): return helper()",
        "class Model:\n    def __call__(self, y): return guard\nfit = Model()",
    ],
)
def test_what_cannot_be_sent_is_named(cell):
    with pytest.raises(hpcws.InputError, match="in the global 'guard'"):
        inspected(run_cells("import threading\nguard = threading.Lock()", cell))


@pytest.mark.slow
def test_the_command_line_resumes_a_campaign_of_callables(cli):
    fit = run_cells("import os\ndef fit(y): return y * 0 + float(open('level').read())")
    job = {"replicates": 3, "methods": [fit], "grid": {"signal": "Blocks", "n": 32, "snr": 3}}
    hpcws.run(job, "out", ranks=1)
    assert set(hpcws.load("out")["status"]) == {"failed"}
    write({"level": "0"})
    cli("resume", "out", "--redo-failed")
    assert hpcws.load("out")["mse"].tolist() == pytest.approx([(hpcws.signal("Blocks", 32) ** 2).mean()] * 3)
