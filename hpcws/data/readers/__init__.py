"""Readers of users' files, chosen by content. Each refuses what it cannot read for certain."""

from dataclasses import replace
from pathlib import Path

from hpcws.core.arrays import as_signal
from hpcws.core.errors import InputError, located, notify
from hpcws.core.limits import MAX_FILE_BYTES
from hpcws.data.decoding import decode, read_bytes
from hpcws.data.readers import accelerograms, delimited, npy
from hpcws.data.readers.columns import Choice, pick_series
from hpcws.data.record import Record


def read_record(path: Path | None, choice: Choice) -> Record:
    """One series from a file, or from standard input if `path` is None."""
    channels, number = read_channels(path, choice), choice.channel or 1
    listing = ", ".join(f"{number} ({channel.label})" for number, channel in enumerate(channels, 1))
    if number > len(channels):
        raise InputError(f"{path or 'standard input'}: there is no channel {number}. Choose from: {listing}.")
    if choice.channel is None and len(channels) > 1:
        notify(f"using channel 1; the file has {listing}")
    return channels[number - 1]


def read_channels(path: Path | None, choice: Choice) -> list[Record]:
    """Every channel of an accelerogram, or the chosen column of a table."""
    with located(str(path or "standard input")):
        channels = _parse(read_bytes(path, MAX_FILE_BYTES), choice)
        return [replace(record, values=as_signal(record.values, "the series")) for record in channels]


def _parse(content: bytes, choice: Choice) -> list[Record]:
    if content.startswith(npy.MAGIC):
        return [pick_series(npy.read_columns(content), choice)]
    text = decode(content)
    if not (reader := accelerograms.reader_for(text)):
        return [pick_series(delimited.read_columns(text, choice), choice)]
    if choice.column is not None:
        raise InputError("an accelerogram has no columns. Choose a channel instead.")
    return reader(text.split("\n"))
