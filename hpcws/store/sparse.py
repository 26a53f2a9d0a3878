"""A reader of only those records of a store that were ever written.

A shard's store is a sparse file of the whole campaign's size. It may hold more than its present share, as after an
extension, so the file system is asked where its data lie. One that cannot tell answers that they lie everywhere.
"""

import errno
import os
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hpcws.store.layout import FitRows
from hpcws.store.reader import Store, are_valid

_BLOCK_BYTES = 2**21

Positions = NDArray[np.int64]
Block = tuple[Positions, FitRows, NDArray[np.bool_]]  # the records, after their positions and before their validity


def written_blocks(store: Store, method: int, start: int, stop: int) -> Iterator[Block]:
    """Like `Store.blocks`, but with each record's position, as a shard's holes are left out."""
    if store.plan.shard and _can_skip_holes():
        yield from _blocks_between_holes(store, method, start, stop)
        return
    for first, records, valid in store.blocks(method, start, stop):
        yield np.arange(first, first + records.size), records, valid


def _blocks_between_holes(store: Store, method: int, start: int, stop: int) -> Iterator[Block]:
    """Many short runs of records are gathered into one block, so that they are verified together."""
    origin = store.offset(method, 0, 0)
    size = store.dtypes[method].itemsize
    block_records = max(_BLOCK_BYTES // size, 1)
    with store.path.open("rb", buffering=0) as file:
        firsts: list[int] = []
        counts: list[int] = []
        gathered = 0
        position = start
        for begin, end in _data_ranges(file.fileno(), origin + start * size, origin + stop * size):
            # A copy may turn a record's zeros into a hole, so those that reach into one are read too.
            position = max((begin - origin) // size, position)
            after = (end - origin + size - 1) // size
            while position < after:
                count = min(after - position, block_records - gathered)
                firsts.append(position)
                counts.append(count)
                position += count
                gathered += count
                if gathered == block_records:
                    yield _read_block(store, file.fileno(), method, np.array(firsts), np.array(counts))
                    firsts, counts = [], []
                    gathered = 0
        if firsts:
            yield _read_block(store, file.fileno(), method, np.array(firsts), np.array(counts))


def _can_skip_holes() -> bool:
    return hasattr(os, "SEEK_DATA") and hasattr(os, "pread")


def _data_ranges(descriptor: int, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """The ranges of bytes between `start` and `stop` that are not holes."""
    while start < stop:
        try:
            begin = os.lseek(descriptor, start, os.SEEK_DATA)
            start = os.lseek(descriptor, begin, os.SEEK_HOLE)
        except OSError as error:
            if error.errno != errno.ENXIO:  # which means that no data follow
                yield start, stop
            return
        if begin < stop:
            yield begin, min(start, stop)


def _read_block(store: Store, descriptor: int, method: int, firsts: Positions, counts: Positions) -> Block:
    """Several runs of records, each given by its first position and its count, as one block."""
    dtype = store.dtypes[method]
    offsets = store.offset(method, 0, 0) + firsts * dtype.itemsize
    runs = zip((counts * dtype.itemsize).tolist(), offsets.tolist(), strict=True)
    records = np.frombuffer(b"".join([os.pread(descriptor, size, offset) for size, offset in runs]), dtype)
    rows_before = np.cumsum(counts) - counts
    positions = np.arange(records.size) + np.repeat(firsts - rows_before, counts)
    return positions, records, are_valid(records, positions, store.plan.capacity)
