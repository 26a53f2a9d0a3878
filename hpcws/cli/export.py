"""`hpcws export`, which writes a CSV row for each finished fit."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hpcws.analysis.frame import columns, frames
from hpcws.cli.arguments import add_campaign
from hpcws.cli.overwriting import Guard
from hpcws.core.files import text_output
from hpcws.data.writers.csvfile import write_csv
from hpcws.store.reader import Store


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write here, not to standard output")


def run(arguments: Namespace) -> int:
    with Store(arguments.campaign) as store:
        if arguments.output:
            Guard([store.path]).claim(arguments.output, "the export")
        # How often a fit was started depends on what killed processes meanwhile; the export must not.
        names = [name for name in columns(store) if name != "tries"]
        with text_output(arguments.output) as stream:
            write_csv({name: [] for name in names}, stream)
            for frame in frames(store):
                write_csv(frame[names], stream, header=False)
    return 0
