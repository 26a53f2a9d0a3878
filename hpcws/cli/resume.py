from argparse import ArgumentParser, Namespace

from hpcws.cli.arguments import add_campaign, add_computing, add_redoing
from hpcws.runner.stop import Stop


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    add_computing(parser)
    add_redoing(parser)


def run(arguments: Namespace) -> int:
    stop = Stop(arguments.max_time)
    stop.listen()  # before the slow imports, during which a signal would kill the process
    from hpcws.cli.outcome import conclude
    from hpcws.runner.crew import assembled, complete
    from hpcws.store.campaign import claimed, existing_folder, reopen

    with assembled(arguments.ranks, stop) as crew:
        folder = existing_folder(arguments.campaign)
        with claimed(folder):
            reopen(folder, arguments.redo, arguments.redo_failed)
            counts = complete(folder, crew)
    return conclude(folder, counts, stop)
