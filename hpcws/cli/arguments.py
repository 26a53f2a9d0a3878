"""The arguments that several commands share, their types, and the job or the choice of a file that they describe."""

import re
from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcws.core.errors import InputError

if TYPE_CHECKING:
    from hpcws.core.arrays import Floats
    from hpcws.data.readers.tables.columns import Choice
    from hpcws.study.plan import Plan

FILE_CHOICE_KEYS = ("channel", "column", "time_column", "decimal", "layout", "date_order")  # the fields of Choice
_CELL_KEYS = ("signal", "n", "snr", "snr_db", "sigma", "noise")
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


class Once(Action):
    """Refuses a second value for a flag, of which argparse would silently keep the last."""

    def __call__(self, parser: ArgumentParser, namespace: Namespace, value: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        if earlier not in (None, value):
            raise ArgumentError(self, f"this command takes one, and got '{earlier}' and '{value}'. Leave one out.")
        setattr(namespace, self.dest, value)


class _Listed(Action):
    """Joins the values of a repeated flag with commas."""

    def __call__(self, parser: ArgumentParser, namespace: Namespace, value: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, value if earlier is None else f"{earlier},{value}")


def duration(text: str) -> float:
    """The seconds in a length of time such as 90s, 20m, 1.5h, 2d, 10:00, 1:30:00 or Slurm's 1-12:00:00."""
    seconds = 0.0
    if found := re.fullmatch(r"(\d{1,9}\.?\d*|\.\d+) ?([smhd]?)", text):
        seconds = float(found[1]) * _SECONDS[found[2]]
    elif found := re.fullmatch(r"(?:(?:(\d{1,4})-)?(\d{1,6}):)?(\d{1,6}):(\d\d)", text):
        seconds = sum(int(part or 0) * _SECONDS[unit] for part, unit in zip(found.groups(), "dhms", strict=True))
    if seconds <= 0:
        raise ArgumentTypeError(f"'{text}' is not a length of time. Write it like 90s, 20m or 1:30:00.")
    return seconds


def count(text: str) -> int:
    """A whole number from 1 on."""
    if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) < 1:
        raise ArgumentTypeError(f"'{text}' is not allowed. Give a whole number from 1 on.")
    return int(text)


def shard(text: str) -> list[int]:
    """[I, K] from the text I/K, which means part I of K."""
    found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise ArgumentTypeError(f"'{text}' is not a shard. Write I/K with I from 1 to K, such as 2/8.")
    return [int(found[1]), int(found[2])]


def add_campaign(parser: ArgumentParser) -> None:
    parser.add_argument("campaign", type=Path, metavar="DIR", help="the campaign's folder")


def add_redoing(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--redo",
        action="append",
        default=[],
        metavar="NAME",
        help="discard and recompute a method, signal, noise or metric",
    )
    parser.add_argument(
        "--accept",
        action="append",
        default=[],
        metavar="NAME",
        help="keep the fits of an edited function, if some of them are made again and agree",
    )
    parser.add_argument("--redo-failed", action="store_true", help="recompute the fits that failed")


def add_job(parser: ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="a job file, or the name of a bundled job")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="the campaign's folder (default: results/NAME)"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key of the job: replicates=20, grid.n=512, methods=WS-G,CV or method.NAME.gamma=3",
    )
    parser.add_argument(
        "--record", action=Once, type=Path, metavar="FILE", help="use this file as the true signal of every grid"
    )
    add_file_choice(parser)


def add_cell_filter(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("choosing cells and methods (values may be lists with commas)")
    for key in _CELL_KEYS:
        group.add_argument(f"--{key.replace('_', '-')}", action=_Listed, help=f"only cells with this {key}")
    group.add_argument(
        "--method", action="append", default=[], metavar="NAME", help="only this method; may be repeated"
    )


def cell_conditions(arguments: Namespace) -> list[str]:
    """The flags of `add_cell_filter` that were given, each as KEY=VALUE."""
    return [f"{key}={getattr(arguments, key)}" for key in _CELL_KEYS if getattr(arguments, key) is not None]


def add_file_choice(parser: ArgumentParser, takes_several: bool = False) -> None:
    group = parser.add_argument_group("reading the file")
    action: str | type[Action] = "append" if takes_several else Once
    several = "; repeat it, or give all" if takes_several else ""
    group.add_argument(
        "--channel",
        action=action,
        type=_channel,
        metavar="K",
        help=f"a trace, sheet or archived file, by name or position (default 1){several}",
    )
    group.add_argument(
        "--column", action=action, metavar="C", help=f"a table's column, by name or by number from 1{several}"
    )
    group.add_argument(
        "--time-column", action=Once, metavar="C", help="the column of times, or none (default: told from the table)"
    )
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or , if it is unclear"
    )
    group.add_argument(
        "--layout",
        choices=["columns", "rows", "wrapped"],
        help="whether each column is a series, each row is, or one series runs on from row to row",
    )
    group.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 01/02/2026")


def _channel(text: str) -> int | str:
    """A position, if the text looks like any kind of number; otherwise a name."""
    return count(text) if re.fullmatch(r"[-+]?[\d.]*", text) else text


def file_choice(arguments: Namespace) -> "Choice":
    from hpcws.data.readers.tables.columns import Choice, Several, is_all

    given = {key: getattr(arguments, key) for key in FILE_CHOICE_KEYS}
    for key, words in given.items():
        if isinstance(words, list):
            is_single = len(words) == 1 and not is_all(words[0])
            given[key] = words[0] if is_single else Several(tuple(map(str, words)))
    return Choice(**given)


def load_job(arguments: Namespace, part: list[int] | None = None) -> tuple["Plan", list["Floats"]]:
    """The plan and the series of the job that the arguments of `add_job` describe. `part` is a shard, as [I, K]."""
    from hpcws.study.jobfile import find_job, read_job, use_record
    from hpcws.study.resolve import resolve

    path = find_job(arguments.job)
    choice = file_choice(arguments)
    tables = read_job(path, arguments.set)
    if arguments.record:
        use_record(tables, arguments.record, choice)
    elif any(vars(choice).values()):
        raise InputError("--channel, --column and the like are about a file. Name it with --record.")
    return resolve(tables, path, part)
