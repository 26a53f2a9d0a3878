"""The files that `denoise` writes: their names, and their writing."""

import os
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcws.core.errors import InputError, located, notify
from hpcws.core.files import check_writable, is_standard_output, replacing
from hpcws.data.images import IMAGE_FORMATS, is_image
from hpcws.data.writers.denoised import TO_A_TABLE, Denoised, distinct
from hpcws.data.writers.formats import CSV, Writer, writer_for, written_suffix
from hpcws.data.writers.tables import write_text

_LONGEST_NAME_OF_A_SERIES = 60  # characters, within the name of a plot


def add_output(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write here, in the format that the name says, not CSV to standard output; for several files, a folder/",
    )
    parser.add_argument(
        "--format", metavar="SUFFIX", help="of the files in a folder, such as npz (default: each input's own, or csv)"
    )


class Output(NamedTuple):
    """Where the results of one input go."""

    source: Path | None  # None for standard input
    path: Path | None  # None for standard output
    plot: Path | None

    def writer(self) -> Writer:
        return writer_for(self.path.name) if self.path else CSV

    def check_format(self, has_extra_columns: bool) -> None:
        """Refuse what can be refused before the input is read."""
        with located(str(self.path)):
            writer = self.writer()
            if has_extra_columns and not writer.holds_table:
                raise InputError(
                    f"{writer.name} holds one estimate of each series, and so neither several methods nor --bands. "
                    f"{TO_A_TABLE}; in a folder, --format chooses."
                )
        if self.path:
            check_writable(self.path)

    def check_fits(self, series: Sequence[Denoised]) -> None:
        """Refuse series that the format cannot hold. Their columns need only stand in for the fits to come."""
        writer = self.writer()
        where = self.path or "standard output"
        with located(f"{where} cannot be written as {writer.name}"):
            notices = writer.check(series)
        if not writer.holds_table and any(np.isnan(each.record.values).any() for each in series):
            notices.append(f"{writer.name} has no place to mark the filled samples; .csv, .npz, .parquet and .xlsx do")
        for message in dict.fromkeys(notices):
            notify(f"{where}: {message}")

    def write(self, series: Sequence[Denoised]) -> None:
        if not self.path:
            write_text(series, sys.stdout)
            return
        with replacing(self.path) as partial, partial.open("wb") as stream:
            warnings = self.writer().write(series, stream, self.path.name)
        for warning in warnings:
            notify(f"warning: {self.path}: {warning}")

    def plots(self, names: Sequence[str]) -> list[Path]:
        """The plot of each series, if any is wanted."""
        if not self.plot:
            return []
        if len(names) == 1:
            return [self.plot]
        safe = distinct(re.sub(r"[^\w.-]+", "_", name)[-_LONGEST_NAME_OF_A_SERIES:] for name in names)
        return [_extended(self.plot, name) for name in safe]


def outputs_of(arguments: Namespace) -> tuple[list[Output], Path | None]:
    """An output for each input, and the folder that they go into, if they do."""
    sources = [None if word == "-" else Path(word) for word in arguments.files]
    folder = _folder(arguments.output, len(sources))
    if not folder:
        if arguments.format:
            raise InputError("--format is for a folder, as in -o cleaned/. A single output's own name says its format.")
        path = None if is_standard_output(arguments.output) else Path(arguments.output)
        return [Output(sources[0], path, arguments.plot)], None
    suffix = _format_suffix(arguments.format)
    outputs = []
    for source in dict.fromkeys(sources):
        if not source:
            raise InputError("standard input has no name to give a file in a folder. Name the output with -o FILE.")
        plot = arguments.plot and _extended(arguments.plot, source.name)
        if plot and plot.parent == Path():
            plot = folder / plot
        outputs.append(Output(source, folder / _name_in_folder(source.name, suffix), plot))
    return outputs, folder


def _folder(output: str | None, inputs: int) -> Path | None:
    """The folder that -o names, or None if there is one input and -o names a file or is absent."""
    if output is None or is_standard_output(output):
        if inputs > 1:
            raise InputError(f"{inputs} files need a folder for their outputs. Add one, as in -o cleaned/.")
        return None
    path = Path(output)
    if output.endswith(("/", os.sep)) or path.is_dir():
        return path
    if inputs > 1 and (path.suffix or path.exists()):
        raise InputError(f"{inputs} files need a folder, and {output} names a file. Name a folder, as in -o cleaned/.")
    return path if inputs > 1 else None


def _format_suffix(word: str | None) -> str:
    if word is None:
        return ""
    suffix = "." + word.removeprefix(".")
    if suffix.lower() in IMAGE_FORMATS:
        return suffix
    with located(f"--format {word}"):
        writer_for(suffix)
        if written_suffix(suffix) != suffix:
            raise InputError("it is no suffix of a format. `hpcws list formats` shows those that are written.")
    return suffix


def _name_in_folder(name: str, suffix: str) -> str:
    """The input's name. Any other suffix stays before the new one, as it may be all that tells two inputs apart."""
    own = Path(name).suffix if is_image(Path(name)) else written_suffix(name)
    return name.removesuffix(own) + (suffix or own or ".csv")


def _extended(path: Path, word: str) -> Path:
    return path.with_stem(f"{path.stem}-{word}")
