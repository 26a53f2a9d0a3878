"""`hpcws run`, which runs a job, or resumes or extends its campaign."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hpcws.cli.arguments import add_job, add_redoing, load_job, shard
from hpcws.cli.computing import add_computing, settings_of
from hpcws.runner.stop import Stop
from hpcws.study.jobfile import default_folder

if TYPE_CHECKING:
    from hpcws.runner.run import Outcome


def add_arguments(parser: ArgumentParser) -> None:
    add_job(parser)
    add_computing(parser)
    parser.add_argument("--shard", type=shard, metavar="I/K", help="compute part I of K, for `hpcws merge`")
    add_redoing(parser)
    parser.add_argument("--dry-run", action="store_true", help="say what is to do and what it costs; store nothing")
    parser.add_argument("--report", action="store_true", help="write the report once the campaign is complete")


def run(arguments: Namespace) -> int:
    if arguments.dry_run:
        from hpcws.cli.forecast import dry_run

        return dry_run(arguments)
    stop = Stop(arguments.max_time)
    stop.listen()  # before the slow imports, during which a signal would kill the process
    from hpcws.runner.run import Campaign, run_campaigns

    def choose() -> list[Campaign]:
        from hpcws.store.campaign import prepare

        with stop.interrupting():
            plan, truths = load_job(arguments, arguments.shard)
        folder = arguments.output or default_folder(plan.name) / plan.shard_name
        prepare_store = partial(prepare, folder, plan, truths, arguments.redo, arguments.redo_failed, arguments.accept)
        return [Campaign(folder, prepare_store)]

    outcomes = run_campaigns(choose, settings_of(arguments), stop, finish)
    if not outcomes:  # a rank other than 0
        return 0
    from hpcws.cli.outcome import conclude

    folder = outcomes[0].folder
    code = conclude(folder, outcomes[0].counts, stop)
    if code or not arguments.report:
        return code
    with stop.interrupting():
        return _report(folder)


def finish(outcome: "Outcome") -> None:
    """Once a campaign is complete, store what its ranks noted of the files that users' functions read."""
    from hpcws.store.campaign import store_notes

    store_notes(outcome.folder)


def _report(folder: Path) -> int:
    """Run `hpcws report FOLDER`, with all of its defaults."""
    from hpcws.cli import report

    parser = ArgumentParser()
    report.add_arguments(parser)
    return report.run(parser.parse_args(["--", str(folder)]))
