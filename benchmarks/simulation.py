"""The real scheduling policy on a simulated clock, with measured costs of fits, of starting, and of rank 0's own work.

Records go through the real budget of writes. What a write costs on a parallel file system is assumed, not measured.
`against_real_runs` checks it on the three-node test cluster, which needs root and Slurm. Run under mpiexec, this file
measures rank 0's cost for a heartbeat or, given a job and a folder, for a task: the real coordinator then hands out
tasks of one replicate.
"""

import heapq
import io
import math
import random
import statistics
import sys
import time
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from timing import HERE, HPCWS, Row, hpcws, job, timed

from hpcws import load
from hpcws.cli.outcome import MOST_SUMMARISED, conclude
from hpcws.runner.mpi.world import MpiWorld
from hpcws.runner.ranks import coordinator, schedule
from hpcws.runner.stop import Stop
from hpcws.runner.supervision.launcher import launcher_command
from hpcws.runner.writing import sinks
from hpcws.store.ledger import Ledger, Span
from hpcws.store.reader import Store
from hpcws.store.survey import pieces, survey

METHODS = ["WS-G", "NLP", "TI-EB"]
# Assumed: a task's messages both ways, with the pauses between probes; a write that must take a lock from another
# node; and the rate at which one rank receives records, or writes them.
LATENCY = 0.002
WRITE_SECONDS = 0.002
BYTES_PER_SECOND = 1e9
BEATS_PER_SECOND = 0.1  # between rank 0 and each rank
SLEEP = 0.05
SLEEPING_JOB = """
methods = ["sleep"]
grid = [{ signal = "Blocks", n = 64, snr = [1, 2, 3, 4] }]
method.sleep.function = "sleep.py:sleep"
"""


@dataclass(frozen=True)
class Overheads:
    """Seconds.

    fixed: a run with next to no fits, from start to exit. for_each_rank: what a rank adds where ranks share cores.
    task and beat: rank 0's, for one task, and for a heartbeat both ways.
    reading: of one fit's record, which the ranks share.
    entering: what was read of one fit, on rank 0. summary: of one fit, on one core, unless the campaign is large.
    record_bytes: no time, but the size of each method's record.
    """

    fixed: float
    task: float
    beat: float
    reading: float
    entering: float
    summary: float
    record_bytes: list[int]
    for_each_rank: float = 0.0


class Outcome(NamedTuple):
    """Wall seconds, seconds of fitting, the writes to the store, and the longest that a record waited on rank 0."""

    wall: float
    useful: float
    writes: int
    longest_wait: float


class Disk:
    """The ranks' real sinks, on a file that only counts. A record stands in as one byte, which `scale` makes up for."""

    def __init__(self, ranks, record_bytes):
        self.now = self.busy = self.longest_wait = 0.0
        self.writes, self._scale = 0, statistics.mean(record_bytes)
        self._relayed, self._waiting_since = [], {}
        self._sinks = [
            sinks.BudgetedSink(
                self, sinks.writes_per_second(rank, ranks), self._relayed.extend if rank else None, lambda: self.now
            )
            for rank in range(ranks)
        ]

    def write_at(self, offset, content):
        self.writes += 1
        self.busy += WRITE_SECONDS + len(content) * self._scale / BYTES_PER_SECOND
        self.longest_wait = max(self.longest_wait, self.now - self._oldest(offset, offset + len(content)))

    def _oldest(self, start, stop):
        """When the first of the pieces of a write came."""
        oldest = self.now
        while start < stop and start in self._waiting_since:
            start, since = self._waiting_since.pop(start)
            oldest = min(oldest, since)
        return oldest

    def sync(self):
        pass

    close = sync

    def store(self, rank, offsets, count):
        """A rank flushes `count` records at each offset. Gives the seconds that this takes it, and rank 0."""
        self.busy = 0.0
        for offset in offsets:
            self._waiting_since[offset] = (offset + count, self.now)
            self._sinks[rank].write_at(offset, memoryview(bytes(count)))
        self._sinks[rank].flush()
        own, self.busy = self.busy, 0.0
        while self._relayed:
            extent = self._relayed.pop()
            self.busy += extent.size * self._scale / BYTES_PER_SECOND
            self._sinks[0].write_at(extent.start, memoryview(extent.content()))
        self._sinks[0].flush()
        return own, self.busy

    def finish(self):
        """The seconds of rank 0's last writes."""
        self.busy = 0.0
        self._sinks[0].close()
        return self.busy


def simulate(ranks, replicates, costs, overheads):
    """A new campaign. costs: a replicate's mean and SD, by cell."""
    methods, workers = len(overheads.record_bytes), ranks - (ranks > coordinator.SMALL_WORLD)
    policy, rng = schedule.Schedule(workers), random.Random(0)
    policy.add(Span(cell, 0, replicates, tuple(range(methods))) for cell in range(len(costs)))
    slowdown = 1 / max(1 - ranks * BEATS_PER_SECOND * overheads.beat, 0.01)
    disk, idle, cold = Disk(ranks, overheads.record_bytes), list(range(ranks - workers, ranks)), set(range(ranks))
    running, clock, useful, writing = [], 0.0, 0.0, [0.0] * ranks
    with patch.object(sinks, "LARGE_WRITE_BYTES", sinks.LARGE_WRITE_BYTES / statistics.mean(overheads.record_bytes)):
        while True:
            while idle and (task := policy.next_task()):
                clock += slowdown * overheads.task  # rank 0 serves one rank at a time
                rank, count, (mean, spread) = idle.pop(), task.stop - task.start, costs[task.cell]
                took = max(rng.gauss(count * mean, math.sqrt(count) * spread), count * mean / 4)
                heapq.heappush(running, (clock + writing[rank] + LATENCY + took, rank, took, task))
            if not running:
                break
            answered, rank, took, task = heapq.heappop(running)
            disk.now = clock = max(clock, answered)
            offsets = [(method * len(costs) + task.cell) * replicates + task.start for method in range(methods)]
            writing[rank], of_rank_0 = disk.store(rank, offsets, task.stop - task.start)
            clock, useful = clock + slowdown * of_rank_0, useful + took
            policy.finish(task, task.stop - task.start, took, rank in cold)
            cold.discard(rank)
            idle.append(rank)
    fits = replicates * len(costs) * methods
    ending = disk.finish() + 3 * ranks * overheads.task  # close, read, leave
    ending += fits * (overheads.reading / ranks + overheads.entering)
    if fits <= MOST_SUMMARISED:
        ending += fits * overheads.summary
    wall = overheads.fixed + ranks * overheads.for_each_rank + clock + ending
    return Outcome(wall, useful, disk.writes, disk.longest_wait)


def measure_overheads(folder):
    fixed = min(hpcws("run", job(folder, METHODS, 1), "-o", folder / f"empty-{turn}", "-n", 2) for turn in range(3))
    task = timed(*launcher_command(2), sys.executable, __file__, job(folder, ["Univ"], 200), folder / "tasks")[1]
    beat = timed(*launcher_command(2), sys.executable, __file__)[1]
    cells = 'grid = [{ signal = "Bumps", n = 16, snr = [1, 2, 3, 4] }]'
    costs = []
    for replicates in (1000, 1000, 201_000):  # the first warms up; the others' difference is what grows with the fits
        out = folder / f"serial-{replicates}"
        hpcws("run", job(folder, ["Noisy", "Univ"], replicates, cells), "-o", out, "-n", 2)
        with Store(out) as store, redirect_stdout(io.StringIO()):
            started = time.process_time()
            surveys = [survey(store, piece) for piece in pieces(store.plan)]
            read = time.process_time()
            counts = Ledger(store, surveys).counts()
            entered = time.process_time()
            conclude(out, counts, Stop())
            costs.append((read - started, entered - read, time.process_time() - entered))
    by_fit = ((large - small) / 1_600_000 for small, large in zip(*costs[1:], strict=True))
    with Store(folder / "empty-0") as store:
        return Overheads(fixed, float(task), float(beat), *by_fit, [dtype.itemsize for dtype in store.dtypes])


def many_ranks(folder):
    hpcws("run", job(folder, METHODS, 20), "-o", folder / "costs", "-n", 1)
    seconds = load(folder / "costs").groupby(["signal", "n", "snr", "replicate"])["seconds"].sum()
    costs = seconds.groupby(["signal", "n", "snr"]).agg(["mean", "std"]).to_numpy().tolist()
    overheads = measure_overheads(folder)
    yield Row("starting and ending a run, s", overheads.fixed, note="a site's launcher adds its own time")
    yield Row("rank 0's cost for a task, µs", 1e6 * overheads.task)
    yield Row("rank 0's cost for a heartbeat, µs", 1e6 * overheads.beat)
    yield Row("reading back a million fits, shared among the ranks, s", 1e6 * overheads.reading)
    yield Row("entering what was read of them, on rank 0, s", 1e6 * overheads.entering)
    yield Row("summarising them, on one core, s", 1e6 * overheads.summary, note=f"up to {MOST_SUMMARISED:,} fits")
    for ranks, minutes in ((128, 10), (1024, 10), (4096, 10), (16_384, 10), (1024, 1)):
        replicates = round(60 * minutes * ranks / sum(mean for mean, _ in costs))
        outcome = simulate(ranks, replicates, costs, overheads)
        note = (
            f"{replicates * len(costs) * len(METHODS) / 1e6:,.0f} million fits; "
            f"{outcome.writes / outcome.wall:.0f} writes a second; records wait up to {outcome.longest_wait:.0f} s"
        )
        goal = 90 if (ranks, minutes) == (1024, 10) else None
        label = f"simulated: {ranks:,} ranks, {minutes} min, % efficiency"
        yield Row(label, 100 * outcome.useful / (ranks * outcome.wall), at_least=goal, note=note)


def against_real_runs(folder):
    """A method that sleeps, so that 32 ranks need no 32 cores. Runs of one fit for each rank measure their start."""
    sys.path.append(str(HERE.parent / "tests"))
    from helpers.cluster import obstacle, running_cluster

    if reason := obstacle():
        sys.exit(reason)
    (folder / "sleep.py").write_text(f"import time\n\ndef sleep(y):\n    time.sleep({SLEEP})\n    return y\n")
    (folder / "sleep.toml").write_text(SLEEPING_JOB)
    overheads, outputs = measure_overheads(folder), (folder / f"run-{count}" for count in range(100))
    with running_cluster(cpus=11) as cluster:

        def real(ranks, replicates):
            size = (f"--nodes={min(ranks, 3)}", f"--ntasks={ranks}")
            words = ("run", "sleep.toml", "-o", next(outputs), f"--set=replicates={replicates}", "--launcher=srun")
            clocked = ("bash", "-c", 'TIMEFORMAT=%R; { time "$@" >/dev/null 2>&1; } 2>&1', "bash")
            return float(cluster.run("salloc", "--quiet", *size, *clocked, *HPCWS, *words, cwd=folder))

        few, many = (statistics.median(real(ranks, ranks // 4) for _ in range(3)) - SLEEP for ranks in (4, 12))
        overheads = replace(overheads, fixed=few - (many - few) / 2, for_each_rank=(many - few) / 8)
        overheads = replace(overheads, record_bytes=overheads.record_bytes[:1])
        for ranks in (2, 4, 8, 16, 32):
            replicates = round(15 * ranks / (4 * SLEEP))
            expected, took = simulate(ranks, replicates, [(SLEEP, 0.0)] * 4, overheads).wall, real(ranks, replicates)
            note = f"{took:.1f} s and {expected:.1f} s, of which 15 s are fits"
            yield Row(f"{ranks} ranks on the test cluster: real over simulated time", took / expected, note=note)


def measure_rank_0(path, folder):
    from hpcws.cli.main import main

    spent = []

    class Timed(coordinator.Coordinator):
        def _serve_ranks(self):
            started = time.process_time()  # which counts the thread of MPI too
            halting = super()._serve_ranks()
            spent.append(time.process_time() - started)
            return halting

    coordinator.Coordinator, coordinator.SMALL_WORLD, schedule._GROWTH = Timed, 0, 0
    with redirect_stdout(io.StringIO()):
        main(["run", str(path), "-o", str(folder)])
    if spent:
        print(sum(spent) / len(load(folder)))


def measure_beat(count=5000):
    world = MpiWorld(60)
    started = time.process_time()
    for _ in range(count):
        world.send(1 - world.rank, "beat")
    for _ in range(count):
        while not world.poll():
            time.sleep(0.01)
    if not world.rank:
        print((time.process_time() - started) / count)
    world.leave()


if __name__ == "__main__":
    if sys.argv[1:]:
        measure_rank_0(*map(Path, sys.argv[1:]))
    else:
        measure_beat()
