"""What the benchmarks share: timed commands, and a row of results."""

import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

HERE = Path(__file__).parent
HPCWS = [sys.executable, "-m", "hpcws"]
CELLS = 'grid = [{ signal = ["Bumps", "Blocks", "Doppler", "HeaviSine"], n = [512, 1024, 2048], snr = [0.2, 1, 3] }]'
CLASSICAL = ["Univ", "FDR", "CV", "SURE"]
SAME_IN_R = CLASSICAL[:3]  # wavethresh's SURE falls back to Univ on sparse data, and the paper's does not


@dataclass
class Row:
    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    def cells(self):
        goal = verdict = ""
        if self.at_least is not None:
            goal, verdict = f"≥ {self.at_least:g}", "met" if self.value >= self.at_least else "MISSED"
        if self.at_most is not None:
            goal, verdict = f"≤ {self.at_most:g}", "met" if self.value <= self.at_most else "MISSED"
        return self.what, f"{self.value:.3g}", goal, verdict, self.note


def timed(*command, **options):
    """Wall seconds, and what the command printed."""
    started = time.perf_counter()
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=3600, **options)
    if result.returncode:
        sys.exit(result.stderr)
    return time.perf_counter() - started, result.stdout


def hpcws(*words, **options):
    return timed(*HPCWS, *words, **options)[0]


def watched(*words):
    """Wall seconds, and the peak MB of each rank and of the command's own process."""
    started, peaks = time.perf_counter(), defaultdict(float)
    with psutil.Popen([*HPCWS, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for member in (process, *process.children(recursive=True)):
                    environment = member.environ()
                    rank = environment.get("PMI_RANK") or environment.get("OMPI_COMM_WORLD_RANK") or "own"
                    high_water = Path(f"/proc/{member.pid}/status").read_text().split("VmHWM:")[1].split()[0]
                    peaks[rank] = max(peaks[rank], int(high_water) / 1000)
            time.sleep(0.05)
    if process.returncode:
        sys.exit(f"hpcws {words} ended with {process.returncode}")
    return time.perf_counter() - started, peaks


def job(folder, methods, replicates, cells=CELLS):
    path = folder / f"job-{replicates}.toml"
    path.write_text(f"replicates = {replicates}\nmethods = {methods}\n{cells}\n")
    return path
