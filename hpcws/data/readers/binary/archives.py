"""Packed files, which are unpacked within the size limit and never under their own names."""

import re
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_FILE_BYTES, check_total_count
from hpcws.data.decoding import too_large
from hpcws.data.readers.source import Channel, NoSeriesError, Source, Unreadable, by_library, copied, with_notices
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.record import Record

if TYPE_CHECKING:
    from zipfile import ZipFile

Reader = Callable[[Source, Choice], list[Channel]]

_DEEPEST = 3  # archives within each other
_MOST_MEMBERS = 10_000
_NO_DATA = r"(?i)(.*/)?(__MACOSX/.*|\.[^/]*|(read_?me|licen[cs]e|disclaimer)[^/]*|[^/]*\.(md|pdf|png|jpe?g|html?|kml))"


def read_packed(read: Reader, source: Source, choice: Choice) -> list[Channel]:
    """One file in gzip, bzip2 or xz. read: the reader for what is inside."""
    import bz2
    import gzip
    import lzma

    forms: dict[bytes, Any] = {b"\x1f": gzip, b"B": bz2, b"\xfd": lzma}
    library = forms[source.start[:1]]
    return _read_inside(read, partial(library.open, source.rewound()), library.__name__, source.depth, choice)


def open_zip(source: Source) -> "ZipFile":
    """The library gives no member more bytes than it announces, so their sum is a bound."""
    from zipfile import ZipFile

    with by_library("a zip archive"):
        archive = ZipFile(source.rewound())
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(f"unpacked, {too_large(MAX_FILE_BYTES)}")
    if len(archive.infolist()) > _MOST_MEMBERS:
        raise InputError(f"it holds over {_MOST_MEMBERS:,} files. Unpack it, and give one of them.")
    return archive


def zip_names(source: Source) -> list[str]:
    """Empty if it is no sound archive."""
    with suppress(InputError):
        return open_zip(source).namelist() if source.start.startswith(b"PK\x03\x04") else []
    return []


def read_zip(read: Reader, source: Source, choice: Choice) -> list[Channel]:
    """The channels of all its files, in their order."""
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
    """The channels of an archive's files or a workbook's sheets, by name. Those without a series are passed over."""
    channels: list[Channel] = []
    passed: list[str] = []
    total = 0
    for name, read in parts.items():
        try:
            found = with_notices(read)
        except NoSeriesError as error:
            passed.append(f"{name}: {error}")
            continue
        except InputError as error:
            found = [Unreadable("", InputError(f"{name}: {error}"))]
        for channel in found:
            label = channel.label if len(parts) == 1 else ": ".join(filter(None, (name, channel.label)))
            channels.append(
                replace(channel, label=label) if isinstance(channel, Record) else channel._replace(label=label)
            )
            total += channel.values.size if isinstance(channel, Record) else 0
        check_total_count(total)
    if not channels:
        raise NoSeriesError(passed[0] if passed else "it holds no file of data. Give another archive.")
    return channels


def _read_inside(read: Reader, unpacking: Callable[[], Any], name: str, depth: int, choice: Choice) -> list[Channel]:
    if depth >= _DEEPEST:
        raise InputError("it holds archives within archives. Unpack it first.")
    with ExitStack() as stack:
        with by_library(name):
            stream = stack.enter_context(unpacking())
            inside = stack.enter_context(
                copied(stream, InputError(f"unpacked, {too_large(MAX_FILE_BYTES)}"), depth + 1)
            )
        return read(inside, choice)
