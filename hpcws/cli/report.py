"""`hpcws report`, which writes a campaign's tables, figures and HTML page."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from pathlib import Path

from hpcws.cli.arguments import add_campaign, add_cell_filter, cell_conditions
from hpcws.cli.plots import add_width_and_style
from hpcws.core.errors import notify
from hpcws.core.parts import Better


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="where to write (default: the campaign's report/)"
    )
    parser.add_argument("--reference", metavar="NAME", help="the method that the others are paired with")
    parser.add_argument(
        "--tuned",
        action="append",
        default=[],
        metavar="SWEEP",
        help='add the method "SWEEP tuned", whose point is chosen on other replicates than it is scored on',
    )
    parser.add_argument("--metric", default="mse", metavar="NAME", help="the error, metric or diagnostic to rank by")
    parser.add_argument(
        "--better",
        type=_direction,
        metavar="WAY",
        help="lower, higher or the ideal value, in place of the metric's own",
    )
    parser.add_argument(
        "--digits",
        type=int,
        choices=range(1, 8),
        metavar="D",
        help="significant digits in tables (default: as standard errors allow)",
    )
    parser.add_argument("--transpose", action="store_true", help="swap the rows and columns of the tables of numbers")
    parser.add_argument(
        "--no-refit",
        action="store_true",
        help="run none of the job's code; draw reconstructions only from kept estimates",
    )
    parser.add_argument(
        "--spread",
        choices=["se", "sd"],
        default="se",
        help="what the brackets in tables hold: the standard error (default), or the SD over replicates",
    )
    add_width_and_style(parser)
    add_cell_filter(parser)


def _direction(text: str) -> Better:
    if text.lower() == "lower":
        return "lower"
    if text.lower() == "higher":
        return "higher"
    with suppress(ValueError):
        target = float(text)
        if math.isfinite(target):
            return target
    raise ArgumentTypeError(f"'{text}' is no direction. Give lower, higher, or the ideal value, such as 0.95.")


def run(arguments: Namespace) -> int:
    from hpcws.analysis.reading.selection import select
    from hpcws.report.brief import doubts
    from hpcws.report.campaign import Choices, write_report
    from hpcws.report.elements.page_size import page_size
    from hpcws.report.plotting.files import Plotter
    from hpcws.report.plotting.style import load_style
    from hpcws.store.reader import Store

    choices = Choices(
        metric=arguments.metric,
        better=arguments.better,
        digits=arguments.digits,
        transpose=arguments.transpose,
        refit=not arguments.no_refit,
        spread=arguments.spread,
    )
    style = load_style(page_size(arguments.width), arguments.style)
    with Plotter(style) as plotter, Store(arguments.campaign) as store:
        conditions = cell_conditions(arguments)
        selection = select(store.plan, conditions, arguments.method, arguments.reference, arguments.tuned)
        folder = arguments.output or store.path.parent / "report"
        report = write_report(store, selection, folder, plotter, choices)
    counts = report.counts
    metric = report.results[report.results.metric]
    if counts.missing:
        notify(f"warning: the campaign is unfinished, with {counts.done:,} of {counts.total:,} fits done")
    for sentence in doubts(report.results):
        notify(f"warning: {sentence}")
    if metric.field.better is None:
        notify(f"warning: {metric.name} has no direction, so nothing is marked best. Add --better lower, or higher.")
    print(folder / "index.html")
    return 0
