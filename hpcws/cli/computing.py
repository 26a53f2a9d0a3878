"""The arguments that say how ranks are started, when one counts as lost, and how they write."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ActionsContainer

from hpcws.cli.arguments import count, duration
from hpcws.runner.settings import WAYS_OF_WRITING, Settings

_SHORTEST_SILENCE = 2  # seconds


def _silence(text: str) -> float:
    seconds = duration(text)
    if seconds < _SHORTEST_SILENCE:
        raise ArgumentTypeError(f"'{text}' would take healthy ranks for lost. Give at least {_SHORTEST_SILENCE}s.")
    return seconds


def add_computing(parser: ArgumentParser) -> None:
    parser.add_argument("-n", "--ranks", type=count, help="ranks to start (default: one for each core)")
    parser.add_argument("--max-time", type=duration, metavar="T", help="stop after this time: 90s, 20m or 1:30:00")
    group = parser.add_argument_group("on a cluster")
    group.add_argument(
        "--launcher", metavar="COMMAND", help="start the ranks on a batch job's nodes: srun, mpiexec or a whole command"
    )
    group.add_argument(
        "--max-requeues", type=int, metavar="N", help="requeue the Slurm job at its time limit, at most N times"
    )
    add_safety(group)


def add_safety(group: _ActionsContainer) -> None:
    group.add_argument(
        "--silence",
        type=_silence,
        default=Settings.silence,
        metavar="T",
        help="a rank without a sign of life for this long is lost; a slow fit is not silent (default 60s)",
    )
    add_writing(group)


def add_writing(group: _ActionsContainer) -> None:
    group.add_argument(
        "--writing",
        choices=WAYS_OF_WRITING,
        default=Settings.writing,
        help="parallel: each rank, by MPI-IO; one: rank 0 alone, without locks (default: by the file system)",
    )


def settings_of(arguments: Namespace) -> Settings:
    return Settings(
        ranks=arguments.ranks,
        launcher=arguments.launcher,
        requeues=arguments.max_requeues,
        silence=arguments.silence,
        writing=arguments.writing,
    )
