"""A study of the user's own method: against plain Python loops, and against what the dry run foretold."""

import re
import resource
import shutil
import sys
from statistics import median

import numpy as np
from pywt_method import SNRS
from timing import HERE, HPCWS, Row, hpcws, timed

from hpcws import signal, summary
from hpcws.runner.supervision.launcher import launcher_command

SIGNALS = ["Bumps", "Blocks", "Doppler", "HeaviSine"]
JOB = f"""
methods = ["mine"]
grid = [{{ signal = {SIGNALS}, n = 1024, snr = {list(SNRS)} }}]
method.mine.function = "pywt_method.py:universal"
"""
SLOW_JOB = """
replicates = 10
methods = ["WS-G", "slow"]
grid = [{ signal = ["Bumps", "Doppler"], n = [512, 1024], snr = [1, 3] }]
method.slow.function = "slow.py:ridge"
"""
SLOW_METHOD = """
import numpy as np

def ridge(y):
    x = np.linspace(0, 1, y.size)
    values, vectors = np.linalg.eigh(np.exp(-np.abs(x[:, None] - x) / 0.05))
    return vectors @ (values / (values + 5) * (vectors.T @ y))
"""
_LEAST_SECONDS = 32


def against_plain_loops(folder):
    shutil.copy(HERE / "pywt_method.py", folder)
    (folder / "job.toml").write_text(JOB)
    np.save(folder / "truths.npy", [signal(name, 1024) for name in SIGNALS])
    joblib = [sys.executable, "pywt_method.py", "joblib"]
    futures = [*launcher_command(3), sys.executable, "-m", "mpi4py.futures", "pywt_method.py", "futures"]
    short = [
        timed(*joblib, 10_000, cwd=folder)[0],
        hpcws("run", "job.toml", "--set=replicates=10000", "-n", 2, cwd=folder),
    ]
    yield Row("hpcws over joblib, 120,000 fits", short[1] / short[0], note=f"{short[1]:.1f} s against {short[0]:.1f} s")

    replicates, rounds = 1000 * round(10 * _LEAST_SECONDS / short[0] + 1), []
    for _ in range(2):
        shutil.rmtree(folder / "results")
        ours = hpcws("run", "job.toml", f"--set=replicates={replicates}", "-n", 2, cwd=folder)
        theirs, printed = timed(*joblib, replicates, cwd=folder)
        rounds.append((ours, theirs))
    ours, theirs = (median(times) for times in zip(*rounds, strict=True))
    what = f"hpcws over joblib, {12 * replicates:,} fits"
    yield Row(what, ours / theirs, at_most=1.15, note=f"{ours:.1f} s against {theirs:.1f} s")
    pooled = timed(*futures, replicates, cwd=folder)[0]
    yield Row("hpcws over mpi4py.futures", ours / pooled, note=f"{ours:.1f} s against {pooled:.1f} s")
    yield Row("our pooled NMSE over the loop's", summary(folder / "results" / "job")["nmse"].mean() / float(printed))


def dry_run(folder):
    (folder / "slow.toml").write_text(SLOW_JOB)
    (folder / "slow.py").write_text(SLOW_METHOD)
    for job, what in (("primary", "the primary study"), ("slow.toml", "a slow method")):
        printed = timed(*HPCWS, "run", job, "--dry-run", "-n", 2, cwd=folder)[1]
        foretold = 3600 * float(re.search(r"\((\S+) CPU-hours", printed)[1])
        real = _cpu_seconds("run", job, "-n", 2, cwd=folder)
        note = f"{foretold:.1f} s against {real:.1f} s"
        yield Row(
            f"the dry run's CPU time and the real, the larger over the smaller: {what}",
            max(foretold / real, real / foretold),
            at_most=1.5,
            note=note,
        )


def _cpu_seconds(*words, **options):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    hpcws(*words, **options)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
