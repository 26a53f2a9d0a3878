"""The scheduling policy, on a simulated clock."""

import heapq
import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcws.runner.ranks.schedule import Schedule
from hpcws.store.ledger import Span


def play(schedule, ranks, costs, gives_back=lambda count: count):
    """Run the schedule on a simulated clock. Gives the replicates done, the tasks and the wall time."""
    done, running, clock, tasks = Counter(), [], 0.0, 0
    while True:
        while len(running) < ranks and (task := schedule.next_task()):
            count, tasks = gives_back(task.stop - task.start), tasks + 1
            heapq.heappush(running, (clock + count * costs[task.cell], tasks, task, count))
        if not running:
            return done, tasks, clock
        clock, _, task, count = heapq.heappop(running)
        done.update((task.cell, task.methods, replicate) for replicate in range(task.start, task.start + count))
        schedule.finish(task, count, count * costs[task.cell])


@given(
    cells=st.lists(st.tuples(st.floats(0, 3), st.lists(st.integers(1, 60), max_size=4)), max_size=6),
    ranks=st.integers(1, 40),
    rng=st.randoms(),
)
def test_every_replicate_is_done_exactly_once(cells, ranks, rng):
    spans = [
        Span(cell, 100 * place, 100 * place + length, (0, 1)[: 1 + place % 2])
        for cell, (_, lengths) in enumerate(cells)
        for place, length in enumerate(lengths)
    ]
    schedule, own = Schedule(ranks), random.Random(rng.random())
    schedule.add(spans)
    done, _, _ = play(schedule, ranks, [cost for cost, _ in cells], lambda count: own.randint(1, count))
    assert done == Counter((span.cell, span.methods, each) for span in spans for each in range(span.start, span.stop))
    assert not any(map(schedule.is_open, range(len(cells))))


def test_one_slow_cell_leaves_no_rank_idle_and_cheap_cells_take_few_tasks():
    costs, ranks = [1e-4] * 20 + [0.5], 16
    schedule = Schedule(ranks)
    schedule.add(Span(cell, 0, 5000 if cost < 0.1 else 640, (0,)) for cell, cost in enumerate(costs))
    _, tasks, seconds = play(schedule, ranks, costs)
    assert (20 * 5000 * 1e-4 + 640 * 0.5) / (ranks * seconds) > 0.97
    assert tasks < 640 + 20 * 5000 / 100


def test_the_first_estimate_of_the_time_left_is_not_misled_by_cold_starts():
    """Each rank's first task takes 2 s more, and each cell's first replicate 20 times as long as the others."""
    costs, ranks, replicates = [1e-4, 3e-4, 8e-4, 2e-3], 2, 20_000
    schedule, tasks, entered = Schedule(ranks), 0, set()
    schedule.add(Span(cell, 0, replicates, (0,)) for cell in range(len(costs)))
    while schedule.seconds_left is None:
        task, cold = schedule.next_task(), tasks < ranks
        count = task.stop - task.start
        first_time = 2.0 if cold else 0 if task.cell in entered else min(20 * costs[task.cell], 0.015)
        schedule.finish(task, count, count * costs[task.cell] + first_time, cold)
        tasks, entered = tasks + 1, entered if cold else entered | {task.cell}
    assert tasks <= ranks + 2 * len(costs)
    assert schedule.seconds_left == pytest.approx(sum(costs) * replicates / ranks, rel=0.05)


def test_cells_of_one_replicate_get_a_time_left_before_all_are_done():
    schedule = Schedule(2)
    schedule.add(Span(cell, 0, 1, (0,)) for cell in range(200))
    for _ in range(4):
        schedule.finish(schedule.next_task(), 1, 3.0)
    assert schedule.seconds_left == pytest.approx(196 * 3 / 2)
