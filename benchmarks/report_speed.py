"""What figures cost: the report of the primary study, and the whole paper beside the last release."""

import os
import subprocess
import sys
from statistics import median

from timing import HERE, Row, hpcws, timed

RELEASE = "df2dc1a"


def _released(folder):
    """The environment in which `python -m hpcws` is the release, with its plotting library beside this one's."""
    source = folder / "release"
    source.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    timed(sys.executable, "-m", "pip", "install", "--no-deps", "--target", source, "reportlab", "charset-normalizer")
    timed(sys.executable, "-m", "compileall", "-q", source / "hpcws")
    return os.environ | {"PYTHONPATH": str(source)}


def reports(folder):
    environments = {"this": os.environ, "release": _released(folder)}
    hpcws("doctor", "--compile", env=environments["release"], cwd=folder)
    seconds = {name: [] for name in environments}
    for turn in range(3):
        for name, environment in environments.items():
            seconds[name].append(hpcws("paper", "-o", folder / f"{name}-{turn}", "-n", 2, env=environment, cwd=folder))
    ours, theirs = map(median, seconds.values())
    yield Row(
        "hpcws paper, over the release's time", ours / theirs, at_most=2, note=f"{ours:.1f} s against {theirs:.1f} s"
    )
    report = median(hpcws("report", folder / "this-0" / "primary") for _ in range(3))
    yield Row("hpcws report of the primary study, s", report, at_most=8)
