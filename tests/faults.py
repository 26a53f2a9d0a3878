"""The fault campaign: kill runs, extensions and merges at random, and check that nothing finished is ever lost.

python tests/faults.py [KILLS]
"""

import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from itertools import cycle
from pathlib import Path

import psutil
from helpers.campaigns import (
    family,
    finish,
    fits_done,
    hpcws,
    kill,
    mpiexec,
    ranks_of,
    records,
    started,
    wait_until,
    write_job,
)

JOB = """
seed = 11
replicates = {}
methods = {}
grid = [{{ signal = ["Bumps", "HeaviSine"], n = [256, 512], snr = [0.2, 3] }}]
"""
FIRST, EXTENDED = ["WS-G", "FDR", "NLP"], ["WS-G", "FDR", "NLP", "WS-L"]
VICTIMS = ("a worker", "rank 0", "the launcher", "everything", "the supervisor")


class Faults:
    def __init__(self, folder, replicates, seed=1):
        self.folder, self.rng, self.victims = folder, random.Random(seed), cycle(VICTIMS)
        self.kills = Counter()
        self.first = write_job(folder, JOB.format(replicates, FIRST), "first.toml")
        self.extended = write_job(folder, JOB.format(replicates * 3 // 2, EXTENDED), "extended.toml")
        hpcws("run", self.extended, "-o", folder / "calm", "-n", 2)
        self.expected = records(folder / "calm")
        self.shards = [folder / f"shard-{part}" for part in (1, 2)]
        for part, shard in enumerate(self.shards, 1):
            hpcws("run", self.extended, "-o", shard, "-n", 2, "--shard", f"{part}/2")

    def round(self, kills_per_stage):
        """A campaign from nothing, through an extension, to its end; and a merge."""
        out, merged = self.folder / "out", self.folder / "merged"
        for stage, job in (("creation", self.first), ("extension", self.extended)):
            self.kill_while_building(stage, out, "run", job, "-o", out)
            for _ in range(kills_per_stage):
                self.kill_while_computing(job, out)
        hpcws("resume", out, "-n", 2)
        hpcws("merge", self.shards[0], "-o", merged, code=75)
        self.kill_while_building("merging", merged, "merge", *self.shards, "-o", merged)
        hpcws("merge", *self.shards, "-o", merged)
        for campaign in (out, merged):
            assert records(campaign) == self.expected
            assert [path.name for path in campaign.iterdir()] == ["results.h5"]
            shutil.rmtree(campaign)

    def kill_while_building(self, stage, out, *words):
        before = self.finished(out)
        with started(*words) as process:
            while process.poll() is None and not any(out.glob(".*.partial")):
                time.sleep(0.0002)
            time.sleep(self.rng.uniform(0, 0.004))
            kill(family(process.pid))
        self.kills[f"during {stage}"] += process.returncode == -9 and any(out.glob(".*.partial"))
        self.check(out, before)

    def kill_while_computing(self, job, out):
        victim = next(self.victims)
        supervised = victim == "the supervisor" or self.rng.random() < 0.3
        with started("run", job, "-o", out, "-n", 3, via=() if supervised else mpiexec(3)) as process:
            wait_until(lambda: len(ranks_of(process)) == 3 or process.poll() is not None)
            if self.rng.random() < 0.8:  # otherwise while the ranks start
                done = fits_done(out)
                wait_until(lambda: fits_done(out) > done or process.poll() is not None)
            time.sleep(self.rng.uniform(0, 0.2))
            before, members, ranks = self.finished(out), family(process.pid), ranks_of(process)
            if len(ranks) == 3:
                launcher = members[1:2] if supervised else members[:1]
                targets = {
                    "a worker": [ranks[2]],
                    "rank 0": [ranks[0]],
                    "the launcher": launcher,
                    "everything": members,
                }
                kill(targets.get(victim, members[:1]))
                self.kills[victim] += 1
                try:  # no rank may be left waiting
                    wait_until(lambda: not any(map(is_alive, ranks.values())), 30)
                finally:
                    kill(family(process.pid) + members)
            else:
                finish(process)
        self.check(out, before)

    def finished(self, out):
        return records(out, timings=True) if (out / "results.h5").exists() else {}

    def check(self, out, before):
        """The store opens, and every record from before the kill is still there, timing and all."""
        assert before.items() <= self.finished(out).items()


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        faults = Faults(Path(name), replicates=250)
        while faults.kills.total() < (int(sys.argv[1]) if sys.argv[1:] else 200):
            faults.round(kills_per_stage=5)
            print(faults.kills.total(), "kills:", dict(faults.kills), flush=True)
    print("Every store opened, no finished fit was lost, and all results are bit-identical.")
