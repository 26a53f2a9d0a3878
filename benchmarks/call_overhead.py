"""What a call of a user's function adds to the function's own time: python benchmarks/call_overhead.py

Each function is trivial, at n = 1024. The figure is the CPU time of the rank and the function's process together, for
each call, less what the same call costs in a plain loop in its own language.
"""

import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from tabulate import tabulate
from timing import Row

from hpcws.functions.caller import Caller
from hpcws.functions.inspection import Inspector

N, BLOCK, BLOCKS, ROUNDS = 1024, 64, 300, 3
PYTHON = """
import numpy as np
import hpcws
def plain(y): return 0.5 * y
def rich(y): return hpcws.Fit(0.5 * y, 1.0, diagnostics={"steps": 3})
def with_rng(y, rng): return rng.random() * y
def with_global_generator(y): return np.random.random() * y
"""
R = """
plain <- function(y) 0.5 * y
rich <- function(y) list(estimate = 0.5 * y, sigma = 1, steps = 3)
"""
CASES = {
    "Python, an array": ("mine.py:plain", 25),
    "Python, a Fit": ("mine.py:rich", 25),
    "Python, with rng": ("mine.py:with_rng", 25),
    "Python, with np.random": ("mine.py:with_global_generator", 25),
    "R, a vector": ("mine.R:plain", 60),
    "R, a list": ("mine.R:rich", 60),
}


def cpu_seconds():
    return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def through_hpcws(reference, folder):
    """Microseconds for each call."""
    y = np.random.default_rng(0).standard_normal((BLOCK, N))
    keys = [bytes([row]) * 32 for row in range(BLOCK)]
    rounds = []
    with Caller(Inspector(folder).inspect(reference, "method"), "method") as caller:
        list(caller.call([y], {}, keys))
        for _ in range(ROUNDS):
            began = cpu_seconds()
            for _ in range(BLOCKS):
                for attempt in caller.call([y], {}, keys):
                    assert attempt.columns, attempt.message
            rounds.append((cpu_seconds() - began) / (BLOCK * BLOCKS))
    return 1e6 * statistics.median(rounds)


def direct(reference, folder):
    file, name = reference.split(":")
    calls = BLOCK * BLOCKS
    if file.endswith(".R"):
        loop = f"source('{file}'); y <- rnorm({N}); cat(system.time(for (i in 1:{calls}) {name}(y))[[1]])"
        return 1e6 * float(subprocess.check_output(["Rscript", "-e", loop], cwd=folder)) / calls
    names = {}
    exec(PYTHON, names)
    rng = np.random.default_rng(0)
    arguments = (rng.standard_normal(N), rng) if name == "with_rng" else (rng.standard_normal(N),)
    began = time.process_time()
    for _ in range(calls):
        names[name](*arguments)
    return 1e6 * (time.process_time() - began) / calls


def added_by_a_call(folder):
    (folder / "mine.py").write_text(PYTHON)
    (folder / "mine.R").write_text(R)
    for label, (reference, goal) in CASES.items():
        if ".R:" not in reference or shutil.which("Rscript"):
            own, whole = direct(reference, folder), through_hpcws(reference, folder)
            yield Row(f"µs that a call adds: {label}", whole - own, at_most=goal, note=f"its own: {own:.1f} µs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(tabulate([row.cells() for row in added_by_a_call(Path(name))], disable_numparse=True))
