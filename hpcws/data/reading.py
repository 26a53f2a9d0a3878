"""The ways into the readers: `hpcws.read`, and its counterparts for the commands and for jobs."""

import os
import re
import stat
import warnings
from dataclasses import replace
from pathlib import Path

from hpcws.core.arrays import as_signal
from hpcws.core.errors import InputError, located, notify
from hpcws.core.limits import MAX_FILE_BYTES
from hpcws.data.decoding import opened, too_large
from hpcws.data.readers.formats import read_source
from hpcws.data.readers.source import Channel, Source, Unreadable, copied, with_notices
from hpcws.data.readers.tables.columns import Choice, listing
from hpcws.data.record import Record


def read(
    path: str | os.PathLike[str],
    channel: int | str | None = None,
    column: int | str | None = None,
    *,
    time_column: int | str | None = None,
    decimal: str | None = None,
    layout: str | None = None,
    date_order: str | None = None,
) -> Record:
    """Read one series from a file in any of the formats that `hpcws list` shows. The content tells the format.

    Args:
        path: The file.
        channel: The trace, sheet or archived file, by its name or its position from 1. The default is the first.
        column: The column or array, by its name or its number from 1. It is needed where several could be the series.
        time_column: The column of times, or "none" to ignore them. By default it is told from the table.
        decimal: The decimal mark, "." or ",", where it is unclear.
        layout: "columns" if each column is a series, "rows" if each row is, or "wrapped" if one series runs on from
            row to row.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2026.

    Returns:
        A record with `values` (float64, shape (n,)), `step` (None if unknown), `units`, `label` and `times()`.

    Raises:
        InputError: The file is missing, damaged, ambiguous, unevenly sampled or too large. The message names the
            cause and the remedy.

    Warns:
        UserWarning: Once for each of the record's `notices`, which tell what was assumed or passed over.

    >>> import hpcws, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "level.csv")
    ...     _ = path.write_text("time,level (cm)\\n0.0,1.5\\n0.5,2.5\\n1.0,2.0\\n")
    ...     record = hpcws.read(path)
    >>> record.values.tolist(), record.step, record.units
    ([1.5, 2.5, 2.0], 0.5, 'cm')
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r:.60} is no path. Give the name of a file.")
    choice = Choice(channel, column, time_column, decimal, layout, date_order)
    record = _read_chosen(Path(os.path.expanduser(path)), choice)
    for message in record.notices:
        warnings.warn(f"{path}: {message}", stacklevel=2)
    return record


def read_record(path: Path | None, choice: Choice) -> Record:
    """One series from a file, or from standard input if `path` is None. Its notices go to standard error."""
    record = _read_chosen(path, choice)
    for message in record.notices:
        notify(f"{path or 'standard input'}: {message}")
    return record


def read_channels(path: Path | None, choice: Choice) -> list[Record]:
    """Every channel of a file, of which a table has one: the chosen column. Their notices are left to the caller."""
    with located(str(path or "standard input")):
        return [_checked(channel) for channel in _channels(path, choice)]


def _read_chosen(path: Path | None, choice: Choice) -> Record:
    """The chosen channel. Without a choice it is the first, with a notice if the file has others."""
    with located(str(path or "standard input")):
        channels = _channels(path, choice)
        if choice.channel is not None:
            return _checked(_find_channel(channels, str(choice.channel).strip()))
        if len(channels) == 1:
            return _checked(channels[0])
        first = channels[0]
        if isinstance(first, Unreadable):
            raise InputError(f"{first.error} Or choose another channel: {_listing(channels)}.")
        using = f"using channel 1; the file has {_listing(channels)}"
        return _checked(replace(first, notices=(using, *first.notices)))


def _channels(path: Path | None, choice: Choice) -> list[Channel]:
    try:
        with opened(path, MAX_FILE_BYTES) as stream:
            if path and stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                return with_notices(lambda: read_source(Source(stream), choice))
            with copied(stream, too_large(MAX_FILE_BYTES)) as source:  # a pipe can be read only once
                return with_notices(lambda: read_source(source, choice))
    except MemoryError as error:
        raise InputError("there is too little memory to read it. Split the file, or allow more memory.") from error


def _checked(channel: Channel) -> Record:
    """The channel's record, if it could be read and its values can be denoised."""
    if isinstance(channel, Unreadable):
        raise channel.error
    return replace(channel, values=as_signal(channel.values, "the series"))


def _listing(channels: list[Channel]) -> str:
    return listing(f"{at} ({channel.label})" if channel.label else at for at, channel in enumerate(channels, 1))


def _find_channel(channels: list[Channel], word: str) -> Channel:
    """The channel that `word` names: by position, by its whole label, or by a part such as HNE or a sheet's name."""
    if re.fullmatch(r"\d{1,9}", word):
        found = channels[int(word) - 1 : int(word)]
    else:
        found = [channel for channel in channels if channel.label.casefold() == word.casefold()]
        if word and not found:
            part = rf"(?i)(?<![^\W_]){re.escape(word)}(?![^\W_])"  # with no letter or digit on either side
            found = [channel for channel in channels if re.search(part, channel.label)]
    if len(found) != 1:
        cause = f"several channels match '{word}'" if found else f"there is no channel {word}"
        hint = " A table's columns are chosen with --column." if len(channels) == 1 else ""
        raise InputError(f"{cause}. Choose from: {_listing(channels)}.{hint}")
    return found[0]
