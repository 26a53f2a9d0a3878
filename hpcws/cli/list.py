"""`hpcws list`, which shows the bundled jobs, the built-in parts with their options, and the file formats."""

import json
import shutil
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from tabulate import tabulate

from hpcws.core.parts import BuiltIn, Catalogue
from hpcws.data.readers.formats import format_rows, refused_rows
from hpcws.data.writers.formats import writer_rows
from hpcws.study.jobfile import bundled_jobs
from hpcws.study.kinds import CATALOGUES

_TOPICS = ("jobs", *(f"{kind}s" for kind in CATALOGUES), "formats")
_IMAGES = ("PNG, TIFF, PGM, JPEG", "a grey image, known by the ending of its name")
_GAP = 2  # characters before each column
_NARROWEST_LAST_COLUMN = 30


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("topic", nargs="?", choices=_TOPICS, help="show only these")


def run(arguments: Namespace) -> int:
    if arguments.topic in (None, "jobs"):
        jobs = bundled_jobs()
        about = [(name, _first_comment(path)) for name, path in jobs.items()]
        _section(f"Bundled jobs, in {jobs['primary'].parent}", about)
    for kind, catalogue in CATALOGUES.items():
        if arguments.topic in (None, f"{kind}s"):
            _section(f"{kind.capitalize()}s", [(part.name, part.summary) for part in catalogue.values()])
            _options(catalogue)
    if arguments.topic in (None, "formats"):
        _section("File formats", [*format_rows(), _IMAGES])
    if arguments.topic == "formats":
        _section("Written by denoise, as the output's name says", writer_rows())
        _section("Recognised, but not read", refused_rows())
    return 0


def _first_comment(job: Path) -> str:
    first_line = job.read_text("utf-8").partition("\n")[0]
    return first_line.lstrip("# ")


def _options(catalogue: Catalogue) -> None:
    """Print each option's name, default and description. Parts that have the same options are shown together."""
    alike: dict[tuple[tuple[str, str, str], ...], list[BuiltIn]] = {}
    for part in catalogue.values():
        rows = tuple(
            (name, "unset" if field.default is None else json.dumps(field.default), field.metadata["description"])
            for name, field in part.option_fields.items()
        )
        alike.setdefault(rows, []).append(part)
    for rows, parts in alike.items():
        if rows:
            _section(f"Options of {', '.join(part.name for part in parts)}", rows)


def _section(title: str, rows: Sequence[Sequence[str]]) -> None:
    """Print a title and an indented table, whose last column wraps to fit the terminal."""
    unwrapped = list(zip(*rows, strict=True))[:-1]
    taken = _GAP + sum(max(map(len, column)) + _GAP for column in unwrapped)
    last_width = max(shutil.get_terminal_size((120, 24)).columns - taken, _NARROWEST_LAST_COLUMN)
    widths = [*(None for _ in unwrapped), last_width]
    lines = tabulate(rows, tablefmt="plain", disable_numparse=True, maxcolwidths=widths).splitlines()
    print(title, *(f"  {line}".rstrip() for line in lines), "", sep="\n")
