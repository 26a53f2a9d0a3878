"""A rank's share of its node: the cores and the device that the processes of users' functions get."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

Cores = tuple[int, ...]


@dataclass(frozen=True)
class Share:
    """A rank's place on its node: it is number `local_rank` of the `local_ranks` there. `cores` may be empty."""

    rank: int = 0
    local_rank: int = 0
    local_ranks: int = 1
    cores: Cores = ()


def allowed_cores() -> Cores:
    """The cores that this process may run on. There are none where the system does not tell."""
    if not hasattr(os, "sched_getaffinity"):
        return ()
    return tuple(sorted(os.sched_getaffinity(0)))


def core_count() -> int:
    return len(allowed_cores()) or os.cpu_count() or 1


@contextmanager
def bound_to(cores: Cores) -> Iterator[None]:
    """Within the block this thread runs on these cores, if there are any, and so does a process that it starts."""
    if not cores:
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def divide_nodes(ranks: Sequence[tuple[str, Cores]]) -> list[Share]:
    """Each rank's share, from each rank's host and allowed cores.

    Ranks that the launcher left on the same cores split them evenly, unless they outnumber them.
    """
    on_host = Counter(host for host, _ in ranks)
    sharing = Counter(ranks)
    seen_on_host: Counter[str] = Counter()
    seen_on_cores: Counter[tuple[str, Cores]] = Counter()
    shares = []
    for rank, (host, cores) in enumerate(ranks):
        count = len(cores) // sharing[host, cores]
        first = count * seen_on_cores[host, cores]
        shares.append(Share(rank, seen_on_host[host], on_host[host], cores[first : first + count]))
        seen_on_host[host] += 1
        seen_on_cores[host, cores] += 1
    return shares
