"""What an array's shards cost to merge and to count, against how many they are."""

import io
import shutil
import statistics
from contextlib import redirect_stderr, redirect_stdout

from timing import Row, hpcws, job

from hpcws.cli.main import main

# The shape of the paper's primary study, 36 cells and 8 methods, with short signals: 1,008,000 fits.
CELLS = 'grid = [{ signal = ["Bumps", "Blocks", "Doppler", "HeaviSine"], n = [16, 32, 64], snr = [0.2, 1, 3] }]'
METHODS = ["Noisy", "Univ", "FDR", "CV", "SURE", "BAMS", "BlockJS", "WS-G"]
REPLICATES = 3500
TURNS = 5


def merging(folder):
    path = job(folder, METHODS, REPLICATES, CELLS)
    for count in (4, 64):
        for part in range(1, count + 1):
            out = folder / f"array-{count}" / f"shard-{part}-of-{count}"
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                assert not main(["run", str(path), "-o", str(out), "--shard", f"{part}/{count}", "-n", "1"])
    seconds = {(command, count): [] for command in ("merge", "status") for count in (4, 64)}
    for _ in range(TURNS):
        for count in (4, 64):
            array = folder / f"array-{count}"
            seconds["merge", count].append(hpcws("merge", *array.iterdir(), "-o", folder / "merged"))
            seconds["status", count].append(hpcws("status", array))
            shutil.rmtree(folder / "merged")
    for command, goal in (("merge", 1.5), ("status", None)):
        few, many = (statistics.median(seconds[command, count]) for count in (4, 64))
        note = f"{many:.2f} s and {few:.2f} s"
        yield Row(f"{command} of a million fits: from 64 shards over from 4", many / few, at_most=goal, note=note)
