"""The queue of bytes that wait to be written. It joins neighbours in the file, so that one write takes them."""

from collections import OrderedDict, deque
from dataclasses import dataclass
from itertools import count


@dataclass(eq=False)
class Extent:
    """The bytes of the file from `start` to `stop`, in chunks. The older its oldest chunk, the lower its `turn`."""

    start: int
    stop: int
    chunks: deque[bytes]
    turn: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    def content(self) -> bytes:
        return b"".join(self.chunks)


class WriteQueue:
    """A queue of extents, the oldest first. They overlap only where a fit was done twice, and then either is right."""

    def __init__(self) -> None:
        self._by_turn: OrderedDict[int, Extent] = OrderedDict()
        self._by_start: dict[int, Extent] = {}
        self._by_stop: dict[int, Extent] = {}
        self._turns = count()

    def __len__(self) -> int:
        return len(self._by_turn)

    def add(self, offset: int, content: bytes) -> Extent:
        """Queue the bytes, and give the extent that they have become part of."""
        extent = Extent(offset, offset + len(content), deque([content]), next(self._turns))
        self._by_turn[extent.turn] = extent
        if before := self._by_stop.get(extent.start):
            extent = self._join(before, extent)
        if after := self._by_start.get(extent.stop):
            extent = self._join(extent, after)
        self._by_start[extent.start] = self._by_stop[extent.stop] = extent
        return extent

    def remove(self, extent: Extent) -> None:
        del self._by_turn[extent.turn]
        self._forget_ends(extent)

    def pop_oldest(self) -> Extent:
        extent = next(iter(self._by_turn.values()))
        self.remove(extent)
        return extent

    def pop_all(self) -> list[Extent]:
        return [self.pop_oldest() for _ in range(len(self))]

    def _join(self, first: Extent, second: Extent) -> Extent:
        """Join two neighbours, of which `first` lies earlier in the file. The older one grows, and keeps its turn."""
        if first.turn < second.turn:
            self.remove(second)
            self._forget_ends(first)
            first.chunks.extend(second.chunks)
            first.stop = second.stop
            return first
        self.remove(first)
        self._forget_ends(second)
        second.chunks.extendleft(reversed(first.chunks))
        second.start = first.start
        return second

    def _forget_ends(self, extent: Extent) -> None:
        if self._by_start.get(extent.start) is extent:
            del self._by_start[extent.start]
        if self._by_stop.get(extent.stop) is extent:
            del self._by_stop[extent.stop]
