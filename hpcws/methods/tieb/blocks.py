"""Work on a long record in overlapping blocks, on several threads and with a progress bar."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.threads import is_in_campaign, own_threads

LONGEST_WHOLE = 2**16  # samples; a longer record is worked on in blocks
BLOCK = 2**15
_LEAST_OVERLAP = 2**12
_FADE = 2**11  # samples in the middle of an overlap, over which one block gives way to the next
_MOST_THREADS = 8  # each takes memory for its block
_THREAD_BYTES = 150e6  # of address space
_BYTES_PER_SAMPLE = 64  # what the rest of a fit may still need
_BAR_DELAY = 1.0  # seconds; quicker work shows no bar
_PIECES, _PIECE = 16, 2**13  # of an excerpt


def blockwise(work: Callable[[slice], Sequence[Floats]], n: int, task: str) -> list[Floats]:
    """The arrays that `work` gives for each block of n samples, faded into one another. `task` labels the bar."""
    if n <= LONGEST_WHOLE:
        return list(work(slice(0, n)))
    count = math.ceil((n - _LEAST_OVERLAP) / (BLOCK - _LEAST_OVERLAP))
    starts = [index * (n - BLOCK) // (count - 1) for index in range(count)]
    fade_starts = [(one + BLOCK + following - _FADE) // 2 for one, following in pairwise(starts)]
    pool = ThreadPoolExecutor(_threads_for(n))
    try:
        results = iter(_with_bar(pool.map(lambda start: work(slice(start, start + BLOCK)), starts), count, task))
        joined = [np.pad(part, (0, n - BLOCK)) for part in next(results)]
        for parts, start, fade_start in zip(results, starts[1:], fade_starts, strict=True):
            for whole, part in zip(joined, parts, strict=True):
                _fade_in(whole[fade_start : start + BLOCK], part[fade_start - start :])
    finally:
        pool.shutdown(cancel_futures=True)  # or an interrupt would wait for all the blocks
    return joined


def _threads_for(n: int) -> int:
    """As many as the cores allow, and a limit on the address space (ulimit -v)."""
    threads = min(own_threads(), _MOST_THREADS)
    if threads == 1 or sys.platform != "linux":
        return threads
    import psutil

    process = psutil.Process()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    if limit == psutil.RLIM_INFINITY:
        return threads
    room = limit - process.memory_info().vms - _BYTES_PER_SAMPLE * n
    return int(np.clip(room // _THREAD_BYTES, 1, threads))


def _fade_in(old: Floats, new: Floats) -> None:
    rise = np.sin(np.linspace(0, np.pi / 2, _FADE)) ** 2
    old[:_FADE] += rise * (new[:_FADE] - old[:_FADE])
    old[_FADE:] = new[_FADE:]


def _with_bar(results: Iterable[Sequence[Floats]], count: int, task: str) -> Iterable[Sequence[Floats]]:
    if is_in_campaign() or not (sys.stderr and sys.stderr.isatty()):
        return results
    from tqdm import tqdm  # a rank does without

    return tqdm(results, f"TI-EB, {task}", count, leave=False, unit="block", delay=_BAR_DELAY)


def excerpt(x: Floats) -> Floats:
    """x itself; or, if it is long, evenly spaced pieces of it, which are enough to measure its noise on."""
    if x.size <= _PIECES * _PIECE:
        return x
    starts = np.arange(_PIECES) * (x.size - _PIECE) // (_PIECES - 1)
    return np.concatenate([x[start : start + _PIECE] for start in starts])


def seamless_excerpt(y: Floats) -> Floats:
    """The excerpt of a record, with each piece shifted to begin where the last one ends, so that it has no jumps."""
    if y.size <= _PIECES * _PIECE:
        return y
    pieces = excerpt(y).reshape(_PIECES, _PIECE)
    pieces[1:] -= np.cumsum(pieces[1:, 0] - pieces[:-1, -1])[:, None]
    return pieces.ravel()
