"""The ways into the readers: `hpcws.read`, and its counterparts for the commands and for jobs."""

import os
import re
import stat
import warnings
from dataclasses import replace
from pathlib import Path

from hpcws.core.arrays import as_signal, as_signal_with_gaps
from hpcws.core.errors import InputError, located, notify
from hpcws.core.limits import MAX_FILE_BYTES
from hpcws.data.decoding import opened, too_large
from hpcws.data.gaps import FILL_OR_CUT, FILL_THE_GAPS
from hpcws.data.readers.formats import read_source
from hpcws.data.readers.source import Channel, Source, Unreadable, copied, records_of, with_each_record, with_notices
from hpcws.data.readers.tables.columns import Choice, Several, is_all, listing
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
    gaps: str | None = None,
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
        gaps: "fill" puts NaN in place of each missing sample, for `denoise` to bridge. Otherwise gaps are refused.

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
    choice = Choice(channel, column, time_column, decimal, layout, date_order, gaps)
    (record,) = _read_chosen(Path(os.path.expanduser(path)), choice)
    for message in record.notices:
        warnings.warn(f"{path}: {message}", stacklevel=2)
    return record


def read_record(path: Path | None, choice: Choice) -> Record:
    """What `read_records` gives for a choice of one series."""
    (record,) = read_records(path, choice)
    return record


def read_records(path: Path | None, choice: Choice) -> list[Record]:
    """The chosen series of a file, or of standard input if `path` is None. Their notices go to standard error."""
    records = _read_chosen(path, choice)
    for message in dict.fromkeys(message for record in records for message in record.notices):
        notify(f"{path or 'standard input'}: {message}")
    return records


def read_channels(path: Path | None, choice: Choice) -> list[Record]:
    """Every channel of a file, of which a table has one: the chosen column. Their notices are left to the caller."""
    with located(str(path or "standard input")):
        return _checked(_channels(path, choice), choice)


def _read_chosen(path: Path | None, choice: Choice) -> list[Record]:
    with located(str(path or "standard input")):
        return _checked(_chosen(_channels(path, choice), choice), choice)


def _chosen(channels: list[Channel], choice: Choice) -> list[Channel]:
    """The chosen channels, each once. Without a choice it is the first, with a notice if the file has others."""
    if choice.channel is None:
        return channels if len(channels) == 1 else [_first_of_several(channels)]
    if not isinstance(choice.channel, Several):
        return [channels[_find_channel(channels, str(choice.channel))]]
    indices: list[int] = []
    for word in choice.channel.words:
        if is_all(word) and len(_channels_called(channels, word)) != 1:
            indices += range(len(channels))
        else:
            indices.append(_find_channel(channels, word))
    return [channels[index] for index in dict.fromkeys(indices)]


def _first_of_several(channels: list[Channel]) -> Channel:
    first = channels[0]
    if isinstance(first, Unreadable):
        raise InputError(f"{first.error} Or choose another channel: {_listing(channels)}.")
    using = f"using channel 1; the file has {_listing(channels)}"
    return with_each_record(first, lambda record: replace(record, notices=(using, *record.notices)))


def _channels(path: Path | None, choice: Choice) -> list[Channel]:
    try:
        with opened(path, MAX_FILE_BYTES) as stream:
            if path and stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
                return with_notices(lambda: read_source(Source(stream), choice))
            with copied(stream, too_large(MAX_FILE_BYTES)) as source:  # a pipe can be read only once
                return with_notices(lambda: read_source(source, choice))
    except MemoryError as error:
        raise InputError("there is too little memory to read it. Split the file, or allow more memory.") from error


def _checked(channels: list[Channel], choice: Choice) -> list[Record]:
    """The channels' records, if all could be read and their values can be denoised."""
    for channel in channels:
        if isinstance(channel, Unreadable):
            raise channel.error
    records = [record for channel in channels for record in records_of(channel)]
    checked = []
    for number, record in enumerate(records, 1):
        what = "the series" if len(records) == 1 else f"series {record.label or record.origin.column or number}"
        if choice.fills_gaps:
            values = as_signal_with_gaps(record.values, what)
        else:
            values = as_signal(record.values, what, FILL_OR_CUT)
        checked.append(replace(record, values=values))
    return checked


def _listing(channels: list[Channel]) -> str:
    return listing(f"{at} ({channel.label})" if channel.label else at for at, channel in enumerate(channels, 1))


def _channels_called(channels: list[Channel], word: str) -> list[int]:
    """The indices of those that `word` names: by position, by the whole label, or by a part such as HNE."""
    word = word.strip()
    if re.fullmatch(r"\d{1,9}", word):
        return [int(word) - 1] if 1 <= int(word) <= len(channels) else []
    found = [index for index, channel in enumerate(channels) if channel.label.casefold() == word.casefold()]
    if found or not word:
        return found
    part = rf"(?i)(?<![^\W_]){re.escape(word)}(?![^\W_])"  # with no letter or digit on either side
    return [index for index, channel in enumerate(channels) if re.search(part, channel.label)]


def _find_channel(channels: list[Channel], word: str) -> int:
    """The index of the one channel that `word` names."""
    found = _channels_called(channels, word)
    if len(found) == 1:
        return found[0]
    cause = f"several channels match '{word.strip()}'" if found else f"there is no channel {word.strip()}"
    message = f"{cause}. Choose from: {_listing(channels)}."
    if len(channels) == 1:
        message += " A table's columns are chosen with --column."
    notices = [text for index in found for record in records_of(channels[index]) for text in record.notices]
    if any(FILL_THE_GAPS in text for text in notices):
        message += f" {FILL_THE_GAPS}."
    raise InputError(message)
