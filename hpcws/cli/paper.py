"""`hpcws paper`, which runs every study of the paper and compares the results with its tables."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hpcws.cli.arguments import FILE_CHOICE_KEYS, Once, add_file_choice, count, file_choice, load_job
from hpcws.cli.computing import add_computing, settings_of
from hpcws.cli.plots import add_width_and_style
from hpcws.core.errors import notify
from hpcws.report.elements.page_size import PageSize, page_size
from hpcws.runner.stop import Stop
from hpcws.study.jobfile import default_folder

if TYPE_CHECKING:
    from hpcws.runner.run import Campaign

_NO_RECORD = dict.fromkeys(("record", *FILE_CHOICE_KEYS))  # --record is for the seismic study alone


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, default=default_folder("paper"), metavar="DIR", help="default: %(default)s"
    )
    add_computing(parser)
    parser.add_argument("--replicates", type=count, metavar="R", help="in each cell, instead of the paper's 100")
    parser.add_argument(
        "--record", action=Once, type=Path, metavar="FILE", help="the accelerogram of the seismic studies"
    )
    add_width_and_style(parser)
    add_file_choice(parser)


def run(arguments: Namespace) -> int:
    stop = Stop(arguments.max_time)
    stop.listen()  # before the slow imports, during which a signal would kill the process
    from hpcws.paper.writing import Writer
    from hpcws.runner.run import Campaign, Outcome, run_campaigns

    folder = arguments.output
    writer: Writer  # made in `choose`, which under a launcher only rank 0 calls

    def choose() -> list[Campaign]:
        from hpcws.data.reading import read_channels
        from hpcws.signals.recorded import synthetic_quake
        from hpcws.store.campaign import claimed

        nonlocal writer
        page = page_size(arguments.width)
        if arguments.style is not None:
            _check_style(page, arguments.style)
        campaigns = _campaigns(arguments)
        record = arguments.record
        channels = read_channels(record, file_choice(arguments)) if record else [synthetic_quake()]
        held.enter_context(claimed(folder))
        writer = held.enter_context(Writer(folder, channels, page, arguments.style))
        return campaigns

    def on_finished(outcome: Outcome) -> None:
        if not outcome.counts.missing:
            writer.study_finished()

    with ExitStack() as held:
        outcomes = run_campaigns(choose, settings_of(arguments), stop, on_finished)
        if outcomes is None:  # a rank other than 0
            return 0
        from hpcws.cli.outcome import STOPPED, warn_of_failures

        for outcome in outcomes:
            warn_of_failures(outcome.folder, outcome.counts)
        if outcomes[-1].counts.missing:
            study = outcomes[-1].folder.name
            notify(f"stopped by {stop.reason} in the {study} study. To carry on, repeat the command.")
            return STOPPED
        notify("writing the reports")
        with stop.interrupting():
            page, summary = writer.page()
    print(*summary, f"The whole comparison is in {page}", sep="\n")
    return 0


def _check_style(page: PageSize, style: str) -> None:
    """Refuse a bad style now. The writer loads it too, but only once fits are under way."""
    from hpcws.report.plotting.files import check_drawable
    from hpcws.report.plotting.style import load_style

    check_drawable(load_style(page, style))


def _campaigns(arguments: Namespace) -> list["Campaign"]:
    """A campaign for each of the paper's studies, in a folder of its name."""
    from hpcws.runner.run import Campaign
    from hpcws.store.campaign import prepare
    from hpcws.study.jobfile import PAPER_STUDIES, bundled_jobs

    settings = [f"replicates={arguments.replicates}"] if arguments.replicates else []
    campaigns = []
    for study in PAPER_STUDIES:
        given = vars(arguments) if study == "seismic" else vars(arguments) | _NO_RECORD
        plan, truths = load_job(Namespace(**given, job=str(bundled_jobs()[study]), set=settings))
        folder = arguments.output / study
        campaigns.append(Campaign(folder, partial(prepare, folder, plan, truths)))
    return campaigns
