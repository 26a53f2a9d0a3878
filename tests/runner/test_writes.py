"""A run's budget of writes: joining neighbours, keeping to the budget, and a count of real ranks' system calls."""

import os
import shutil
from itertools import count

import pytest
from helpers.campaigns import count_writes, records, uninterrupted, write_job
from hypothesis import given
from hypothesis import strategies as st

from hpcws.runner.writing.sinks import LARGE_WRITE_BYTES, BudgetedSink, writes_per_second
from hpcws.runner.writing.write_queue import WriteQueue

STATED_WRITES_PER_SECOND = 300  # in docs/cluster.md
# Without a budget, each task would take 8 writes for its records, and one for each estimate.
BUSY = """
replicates = 150
keep_estimates = 150
methods = ["Noisy", "Univ", "FDR", "CV", "SURE", "BAMS", "BlockJS", "WS-G"]
grid = [{ signal = ["Bumps", "Blocks", "Doppler"], n = [16, 32], snr = [0.2, 1, 3] }]
"""


class File:
    """A sink that only notes what it is asked to do."""

    def __init__(self):
        self.writes, self.events = [], []

    def write_at(self, offset, content):
        self.writes.append((offset, bytes(content)))

    def sync(self):
        self.events.append(("sync", len(self.writes)))

    def close(self):
        self.events.append(("close", len(self.writes)))


@given(st.lists(st.integers(0, 30)))
def test_the_queue_gives_back_every_byte_and_joins_all_neighbours(places):
    queue = WriteQueue()
    for place in places:
        queue.add(2 * place, bytes([2 * place, 2 * place + 1]))
    extents = queue.pop_all()
    assert all(extent.content() == bytes(range(extent.start, extent.stop)) for extent in extents)
    assert sorted(byte // 2 for extent in extents for byte in extent.content()[::2]) == sorted(places)
    if len(set(places)) == len(places):
        assert len(extents) == len([place for place in places if place - 1 not in places])
        oldest = [min(places.index(byte // 2) for byte in extent.content()) for extent in extents]
        assert oldest == sorted(oldest)


@pytest.mark.parametrize("size", [2, 3, 32, 101, 102, 16_384])
def test_the_shares_of_any_world_add_up_to_the_stated_bound(size):
    assert sum(writes_per_second(rank, size) for rank in range(size)) == pytest.approx(STATED_WRITES_PER_SECOND)


def test_rank_0_keeps_what_is_over_its_budget_until_it_may_write_or_ends():
    file, now = File(), [0.0]
    sink = BudgetedSink(file, 4, clock=lambda: now[0])
    for place in range(20):
        sink.write_at(2 * place, memoryview(b"x"))
    written = []
    for now[0] in (0, 0.1, 0.5, 100):
        sink.flush()
        written.append(len(file.writes))
    assert written == [4, 4, 6, 10]
    sink.close()
    assert [offset for offset, _ in file.writes] == list(range(0, 40, 2))
    assert file.events == [("sync", 20), ("close", 20)]


def test_another_rank_relays_what_is_over_its_budget_but_writes_what_is_large():
    file, relayed = File(), []
    sink = BudgetedSink(file, 1, relayed.extend, clock=count(step=0).__next__)
    for offset in (0, 1, 5, 9):
        sink.write_at(offset, memoryview(b"x"))
    sink.flush()
    sink.write_at(100, memoryview(bytes(LARGE_WRITE_BYTES)))
    assert [(offset, len(content)) for offset, content in file.writes] == [(0, 2), (100, LARGE_WRITE_BYTES)]
    assert [extent.start for extent in relayed] == [5, 9]


@pytest.fixture(scope="module")
def busy_job(tmp_path_factory):
    job = write_job(tmp_path_factory.mktemp("busy"), BUSY)
    return job, uninterrupted(job)


@pytest.mark.trial
@pytest.mark.parametrize("ranks", [2, 8])  # benchmarks/writes.py goes on to 32
def test_real_ranks_keep_to_the_bound(busy_job, tmp_path, ranks):
    if not shutil.which("strace"):
        assert not os.environ.get("CI"), "strace is not installed"
        pytest.skip("strace is not installed")
    job, expected = busy_job
    writes = count_writes(job, tmp_path, ranks)
    assert records(tmp_path) == expected
    assert writes.writers > 1
    assert writes.computing <= STATED_WRITES_PER_SECOND * (writes.seconds + 1)
    assert writes.closing <= writes.computing + 2 * 8  # and one for each method's records, and for its estimates
