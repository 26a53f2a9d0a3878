"""`hpcws resume`, which finishes a campaign from its store alone, without its job file."""

from argparse import ArgumentParser, Namespace

from hpcws.cli.arguments import add_campaign, add_redoing
from hpcws.cli.computing import add_computing, settings_of
from hpcws.cli.run import finish
from hpcws.runner.stop import Stop


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    add_computing(parser)
    add_redoing(parser)


def run(arguments: Namespace) -> int:
    stop = Stop(arguments.max_time)
    stop.listen()  # before the slow imports, during which a signal would kill the process
    from hpcws.runner.run import Campaign, run_campaigns

    def choose() -> list[Campaign]:
        from hpcws.store.campaign import existing_folder, reopen

        folder = existing_folder(arguments.campaign)
        return [Campaign(folder, lambda: reopen(folder, arguments.redo, arguments.redo_failed, arguments.accept))]

    outcomes = run_campaigns(choose, settings_of(arguments), stop, finish)
    if not outcomes:  # a rank other than 0
        return 0
    from hpcws.cli.outcome import conclude

    return conclude(outcomes[0].folder, outcomes[0].counts, stop)
