"""This checkout against the first release, which is installed beside it with the same versions of all libraries."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache
from statistics import median

from timing import HERE, HPCWS, Row, timed

from hpcws.runner.supervision.launcher import launcher_command

RELEASE = "93d3301"
_FIT_TIMES = """
import sys, time, numpy as np, hpcws
x = np.linspace(0, 1, 1024)
doppler, heavisine = np.sqrt(x * (1 - x)) * np.sin(6.6 / (x + 0.05)), 4 * np.sin(4 * np.pi * x) - np.sign(x - 0.3)
truths = [doppler, heavisine, x > 0.4, (1 + abs(x - 0.6) / 0.01) ** -4]
rng = np.random.default_rng(0)
observed = [f + f.std() / snr * rng.normal(size=x.size) for f in truths for snr in (0.2, 1, 3) for _ in range(10)]
hpcws.denoise(observed[0], sys.argv[1])
started = time.perf_counter()
for y in observed:
    hpcws.denoise(y, sys.argv[1])
print((time.perf_counter() - started) / len(observed))
"""
_MAKING = re.compile(r"^(mkdir|mkdirat|link|linkat|symlink|symlinkat)\(|O_TMPFILE|O_CREAT")
_NOT_SHARED = re.compile(r'"/(proc|sys|dev|etc|run)[/"]')


@cache
def released_python():
    """It is installed once, under build/."""
    home = HERE.parent / "build" / RELEASE
    if not (home / "installed").exists():
        shutil.rmtree(home, ignore_errors=True)
        (home / "source").mkdir(parents=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", home / "source"], input=archive, check=True)
        frozen = timed(sys.executable, "-m", "pip", "freeze", "--exclude-editable", "--exclude", "hpcws")[1]
        (home / "constraints.txt").write_text("".join(f"{line}\n" for line in frozen.splitlines() if "==" in line))
        timed(sys.executable, "-m", "venv", home / "venv")
        timed(home / "venv/bin/pip", "install", "-c", home / "constraints.txt", f"{home / 'source'}[mpich]")
        (home / "installed").touch()
    timed(home / "venv/bin/python", "-P", "-m", "hpcws", "doctor", "--compile")
    return home / "venv/bin/python"


def _both():
    return {"this": HPCWS, "release": [released_python(), "-P", "-m", "hpcws"]}


def _compared(what, folder, words, goal, rounds, cold=False):
    seconds = {"this": [], "release": []}
    for turn in range(rounds):
        for name, command in _both().items():
            cache = {"NUMBA_CACHE_DIR": str(folder / f"cache-{name}-{turn}")} if cold else {}
            out = folder / f"{words[-1]}-{name}-{turn}"
            seconds[name].append(timed(*command, *words, "-o", out, "-n", 2, env=os.environ | cache, cwd=folder)[0])
    ours, theirs = (median(times) for times in seconds.values())
    return Row(
        f"{what}, over the release's time", ours / theirs, at_most=goal, note=f"{ours:.2f} s against {theirs:.2f} s"
    )


def commands(folder):
    yield _compared("a warm run of the example job", folder, ["run", "example"], 0.5, rounds=5)
    yield _compared("the primary study with nothing compiled", folder, ["run", "primary"], 0.5, rounds=1, cold=True)


def fits(folder):
    pythons = (sys.executable, released_python())
    for method in ("NLP", "TI-EB"):
        rounds = [[float(timed(python, "-P", "-c", _FIT_TIMES, method)[1]) for python in pythons] for _ in range(3)]
        ours, theirs = (1000 * median(times) for times in zip(*rounds, strict=True))
        yield Row(
            f"{method}, over the release's time",
            ours / theirs,
            at_most=0.5,
            note=f"{ours:.2f} ms against {theirs:.2f} ms",
        )


def file_system(folder):
    """What rank 1 of the primary study does to files that may be shared, as strace sees it."""
    counts = {}
    for name, command in _both().items():
        log, scratch = folder / f"{name}.strace", folder / f"local-{name}"
        scratch.mkdir()
        words = [*command, "run", "primary", "--set", "replicates=4", "-o", folder / name]
        traced = ["strace", "-f", "-qq", "-e", "trace=%file", "-o", log, *words]
        timed(
            *launcher_command(1), *words, ":", "-n", 1, *traced, cwd=folder, env=os.environ | {"TMPDIR": str(scratch)}
        )
        calls = [line.split(maxsplit=1)[1] for line in log.read_text().splitlines()]
        calls = [call for call in calls if re.match(r'\w+\([^"]*"[^"]', call) and not _NOT_SHARED.search(call)]
        opens = sum(call.startswith("open") for call in calls)
        made = sum(bool(_MAKING.search(call)) and str(scratch) not in call for call in calls)
        counts[name] = opens, len(calls) - opens, made
    (opens, others, made), (old_opens, old_others, old_made) = counts.values()
    yield Row("a rank's opens, over the release's", opens / old_opens, at_most=0.5, note=f"{opens} against {old_opens}")
    yield Row(
        "its other calls on paths, over the release's", others / old_others, note=f"{others} against {old_others}"
    )
    yield Row("folders and files that it makes", made, at_most=0, note=f"against {old_made}")
