from argparse import ArgumentParser, Namespace
from pathlib import Path

from hpcws.analysis.selection import select
from hpcws.cli.arguments import add_campaign, add_cell_filter, cell_conditions
from hpcws.core.errors import notify
from hpcws.report.campaign import write_report
from hpcws.store.reader import Store


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="where to write (default: the campaign's report/)"
    )
    parser.add_argument("--reference", metavar="NAME", help="the method that the others are paired with")
    add_cell_filter(parser)


def run(arguments: Namespace) -> int:
    with Store(arguments.campaign) as store:
        selection = select(store.plan, cell_conditions(arguments), arguments.method, arguments.reference)
        page, counts = write_report(store, selection, arguments.output or store.path.parent / "report")
    if counts.missing:
        notify(f"warning: the campaign is unfinished, with {counts.done:,} of {counts.total:,} fits done")
    print(page)
    return 0
