"""Whole commands, start-up included."""

import os
from statistics import median

import numpy as np
from timing import CLASSICAL, HERE, HPCWS, SAME_IN_R, Row, hpcws, job, timed

from hpcws import load
from hpcws.runner.supervision.launcher import launcher_command
from hpcws.signals.donoho_johnstone import TEST_SIGNALS, grid
from hpcws.signals.recorded import ecg

SIX = ["WS-G", "WS-L", *CLASSICAL]


def start_up(folder):
    np.savetxt(folder / "ecg.txt", ecg().values)
    seconds = hpcws("run", "primary", "--set", f"methods={SIX}", "-o", folder / "out", "-n", 2)
    yield Row("the primary study without BAMS and NLP, s", seconds, at_most=30, note="28,800 fits")
    commands = {
        "--help": (["--help"], 0.5),
        "status": (["status", folder / "out"], 0.5),
        "denoise": (["denoise", folder / "ecg.txt"], 1.5),
    }
    for name, (words, goal) in commands.items():
        yield Row(f"hpcws {name}, s", median(hpcws(*words) for _ in range(5)), at_most=goal)
    cold = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    yield Row("compiling all kernels, s", hpcws("doctor", "--compile", env=cold), at_most=60)


def overhead(folder):
    """All that two ranks spend beyond a one-replicate run, against the time inside the fits."""
    fixed = hpcws("run", job(folder, SIX, 1), "-o", folder / "empty", "-n", 2)
    whole = hpcws("run", job(folder, SIX, 2000), "-o", folder / "out", "-n", 2)
    fitting = load(folder / "out")["seconds"].sum()
    note = f"{whole:.1f} s, of which {fixed:.1f} s are fixed"
    yield Row(
        "noise, metrics, messages and store, % of the fits' time",
        100 * (2 * (whole - fixed) / fitting - 1),
        at_most=20,
        note=note,
    )


def two_ranks(folder):
    path = job(folder, [*SIX, "BAMS", "NLP"], 700)
    one = hpcws("run", path, "-o", folder / "one", "-n", 1)
    two = timed(*launcher_command(2), *HPCWS, "run", path, "-o", folder / "two")[0]
    slowing = load(folder / "two")["seconds"].sum() / load(folder / "one")["seconds"].sum()
    yield Row("mpiexec -n 2 over one process", one / two, at_least=1.8, note=f"{one:.1f} s against {two:.1f} s")
    yield Row("time inside the fits, two ranks over one", slowing, note="above 1 where cores share hardware")


def against_snowfall(folder):
    for name, signal in TEST_SIGNALS.items():
        for n in (512, 1024, 2048):
            signal(grid(n)).tofile(folder / f"truth-{name}-{n}")
    ours = hpcws("run", job(folder, CLASSICAL, 200), "-o", folder / "out", "-n", 2)
    nmse = load(folder / "out").query(f"method in {SAME_IN_R}")["nmse"].mean()
    theirs, printed = timed("Rscript", HERE / "peer.R", "campaign", folder, 200)
    yield Row("times faster than snowfall", theirs / ours, at_least=15, note=f"{ours:.1f} s against {theirs:.0f} s")
    yield Row("our pooled NMSE over R's", nmse / float(printed.split()[-1]), note="Univ, FDR and CV")


def paper(folder):
    yield Row("hpcws paper, s", hpcws("paper", "-o", folder, "-n", 2), at_most=300)
