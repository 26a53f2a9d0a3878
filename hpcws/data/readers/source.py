"""What every reader gets, a `Source`, and what it gives back: channels, and notices of what it assumed."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property
from typing import IO, NamedTuple

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_FILE_BYTES
from hpcws.data.decoding import (
    CONTROL_BYTES,
    DOS_END_OF_FILE,
    PIECE_BYTES,
    decode_pieces,
    encoding_of,
    with_plain_line_ends,
)
from hpcws.data.record import Record

GET_IT_AGAIN = "Get the file again from its source."
_START_BYTES = 2**16  # from which the format and the encoding are recognised
_MOST_BYTES_IN_MEMORY = 32 * PIECE_BYTES  # of a copy; a larger one goes to a temporary file
_notices: ContextVar[list[str]] = ContextVar("notices")  # those of the innermost `with_notices`


class NoSeriesError(InputError):
    """The refusal of content that is no series at all, such as a picture. An archive or workbook passes it over."""


class Unreadable(NamedTuple):
    """A channel that could not be read. It keeps its position among the others, and is refused only if it is chosen."""

    label: str
    error: InputError


class Columns(NamedTuple):
    """A channel that is a table, of which several columns were chosen."""

    label: str
    records: tuple[Record, ...]


Channel = Record | Columns | Unreadable


def records_of(channel: Channel) -> tuple[Record, ...]:
    if isinstance(channel, Unreadable):
        return ()
    return channel.records if isinstance(channel, Columns) else (channel,)


def with_each_record(channel: Channel, change: Callable[[Record], Record]) -> Channel:
    if isinstance(channel, Columns):
        return channel._replace(records=tuple(map(change, channel.records)))
    return change(channel) if isinstance(channel, Record) else channel


class Source:
    """The bytes of a file, which can be read again and again."""

    def __init__(self, stream: IO[bytes], depth: int = 0) -> None:
        self._stream = stream
        self.depth = depth  # how many archives are around it
        self.size = stream.seek(0, io.SEEK_END)
        self.start = self.rewound().read(_START_BYTES)

    def rewound(self) -> IO[bytes]:
        self._stream.seek(0)
        return self._stream

    def end(self, count: int) -> bytes:
        """The last `count` bytes."""
        self._stream.seek(max(self.size - count, 0))
        return self._stream.read()

    @cached_property
    def head(self) -> str:
        """The first lines as text, by which text formats are recognised."""
        text = self.start.decode(encoding_of(self.start), errors="replace")
        return with_plain_line_ends(text).lstrip("\ufeff\n")

    def is_marked(self, pattern: bytes) -> bool:
        """Whether it starts as a binary format does, and is no plain text that happens to start so."""
        return self._has_control_bytes and bool(re.match(pattern, self.start, re.S))

    @cached_property
    def _has_control_bytes(self) -> bool:
        return self.start.translate(None, CONTROL_BYTES) != self.start

    @cached_property
    def is_binary(self) -> bool:
        """Whether it has more control characters than the few that stray into a text."""
        text = self.head.rstrip(DOS_END_OF_FILE + "\n").encode()
        controls = len(text) - len(text.translate(None, CONTROL_BYTES))
        return controls > len(text) / 200 + 2

    def blocks(self) -> Iterator[str]:
        """The text, in blocks of whole lines."""
        return decode_pieces(self._pieces(), encoding_of(self.start))

    def _pieces(self) -> Iterator[bytes]:
        for offset in range(0, self.size, PIECE_BYTES):
            self._stream.seek(offset)  # another pass may have moved it
            yield self._stream.read(PIECE_BYTES)


@contextmanager
def copied(stream: IO[bytes] | io.BufferedIOBase, excess: InputError, depth: int = 0) -> Iterator[Source]:
    """A source that is a copy of a pipe or of packed data. `excess` is raised if they pass the size limit."""
    import tempfile

    with tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY) as copy:
        while piece := stream.read(PIECE_BYTES):
            if copy.tell() + len(piece) > MAX_FILE_BYTES:
                raise excess
            try:
                copy.write(piece)
            except OSError as error:
                raise InputError(f"no temporary copy fits: {error.strerror}. Set TMPDIR to another folder.") from error
        yield Source(copy, depth)


def notice(message: str) -> None:
    """Note what was assumed or passed over. The user sees it only if they choose the channel that is being read."""
    _notices.get().append(message)


def with_notices(read: Callable[[], list[Channel]]) -> list[Channel]:
    """The channels, each with the notices that were given while they were read."""
    given: list[str] = []
    token = _notices.set(given)
    try:
        channels = read()
    finally:
        _notices.reset(token)
    once_each = tuple(dict.fromkeys(given))

    def noticed(record: Record) -> Record:
        return replace(record, notices=(*once_each, *record.notices))

    return [with_each_record(channel, noticed) for channel in channels]


@contextmanager
def by_library(name: str) -> Iterator[list[warnings.WarningMessage]]:
    """Collect a library's warnings, and turn whatever it raises on a damaged file into an InputError."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield caught
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"it cannot be read as {name}: {cause}. If it is cut or garbled, get it again.") from error
