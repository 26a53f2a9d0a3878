"""The readers of zip, gzip, bzip2 and xz. They unpack within the size limit, and never under a member's own name."""

import re
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_FILE_BYTES, check_total_count
from hpcws.data.decoding import too_large
from hpcws.data.readers.source import (
    Channel,
    NoSeriesError,
    Source,
    Unreadable,
    by_library,
    copied,
    records_of,
    with_each_record,
    with_notices,
)
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.record import Record

if TYPE_CHECKING:
    from zipfile import ZipFile

Reader = Callable[[Source, Choice], list[Channel]]

_DEEPEST = 3  # archives within each other
_MOST_MEMBERS = 10_000
# The names of members that are not read.
_NO_DATA = r"(?i)(.*/)?(__MACOSX/.*|\.[^/]*|(read_?me|licen[cs]e|disclaimer)[^/]*|[^/]*\.(md|pdf|png|jpe?g|html?|kml))"


def too_large_unpacked() -> InputError:
    return InputError(f"unpacked, {too_large(MAX_FILE_BYTES)}")


def read_packed(read: Reader, source: Source, choice: Choice) -> list[Channel]:
    """The channels of one file in gzip, bzip2 or xz. `read` is the reader for what is inside."""
    import bz2
    import gzip
    import lzma

    by_first_byte: dict[bytes, Any] = {b"\x1f": gzip, b"B": bz2, b"\xfd": lzma}
    library = by_first_byte[source.start[:1]]
    return _read_inside(read, partial(library.open, source.rewound()), library.__name__, source.depth, choice)


def open_zip(source: Source) -> "ZipFile":
    """The archive, if it is within the limits. The library gives no member more bytes than that member announces."""
    from zipfile import ZipFile

    with by_library("a zip archive"):
        archive = ZipFile(source.rewound())
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise too_large_unpacked()
    if len(archive.infolist()) > _MOST_MEMBERS:
        raise InputError(f"it holds over {_MOST_MEMBERS:,} files. Unpack it, and give one of them.")
    return archive


def zip_names(source: Source) -> list[str]:
    """The names of the members, or none if it is no sound zip archive."""
    if source.start.startswith(b"PK\x03\x04"):
        with suppress(InputError):
            return open_zip(source).namelist()
    return []


def read_zip(read: Reader, source: Source, choice: Choice) -> list[Channel]:
    """The channels of all the archive's files, in their order. `read` is the reader for each."""
    with open_zip(source) as archive:
        members = [
            each for each in archive.infolist() if not each.is_dir() and not re.fullmatch(_NO_DATA, each.filename)
        ]
        parts = {
            member.filename: partial(_read_inside, read, partial(archive.open, member), "zip", source.depth, choice)
            for member in members
        }
        return gather(parts)


def gather(parts: Mapping[str, Callable[[], list[Channel]]]) -> list[Channel]:
    """The channels of an archive's files or a workbook's sheets. Those without a series are passed over.

    `parts` holds a reader for each, by its name. Where there are several, that name starts their channels' labels.
    """
    channels: list[Channel] = []
    passed_over: list[str] = []
    total = 0
    for name, read in parts.items():
        try:
            found = with_notices(read)
        except NoSeriesError as error:
            passed_over.append(f"{name}: {error}")
            continue
        except InputError as error:
            found = [Unreadable("", InputError(f"{name}: {error}"))]
        channels += found if len(parts) == 1 else [_prefixed(name, channel) for channel in found]
        total += sum(record.values.size for channel in found for record in records_of(channel))
        check_total_count(total)
    if not channels:
        raise NoSeriesError(passed_over[0] if passed_over else "it holds no file of data. Give another archive.")
    return channels


def _prefixed(name: str, channel: Channel) -> Channel:
    def label_of(part: Channel) -> str:
        return ": ".join(filter(None, (name, part.label)))

    channel = with_each_record(channel, lambda record: replace(record, label=label_of(record)))
    return channel if isinstance(channel, Record) else channel._replace(label=label_of(channel))


def _read_inside(read: Reader, unpacking: Callable[[], Any], name: str, depth: int, choice: Choice) -> list[Channel]:
    """The channels in the stream that `unpacking` opens. `name` is the archive's format, for messages."""
    if depth >= _DEEPEST:
        raise InputError("it holds archives within archives. Unpack it first.")
    with ExitStack() as stack:
        with by_library(name):
            stream = stack.enter_context(unpacking())
            inside = stack.enter_context(copied(stream, too_large_unpacked(), depth + 1))
        return read(inside, choice)
