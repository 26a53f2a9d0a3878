"""`hpcws merge`, which joins the shards of a campaign and names those that are missing."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hpcws.cli.outcome import STOPPED, warn_of_failures
from hpcws.core.errors import notify
from hpcws.store.ledger import Ledger
from hpcws.store.merging import merge
from hpcws.store.reader import Store

_MOST_NAMED = 20  # missing shards in one message


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "shards", nargs="+", type=Path, metavar="DIR", help="the shards' folders, which are left as they are"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the joined campaign's folder")


def run(arguments: Namespace) -> int:
    folder = arguments.output
    given = merge(arguments.shards, folder)
    with Store(folder) as store:
        ledger = Ledger(store)
    counts = ledger.counts()
    warn_of_failures(folder, counts)
    print(f"Merged {counts.done:,} of {counts.total:,} fits into {folder}.")
    if not counts.missing:
        return 0
    for parts in sorted({parts for _, parts in given}):
        named = []
        for part in ledger.lacking_shards(parts):
            state = "unfinished" if [part, parts] in given else "not given"
            named.append(f"{part}/{parts} ({state})")
        more = " and more" if len(named) > _MOST_NAMED else ""
        notify(f"missing: shard {', '.join(named[:_MOST_NAMED])}{more}")
    notify(f"{counts.missing:,} fits are missing. Merge the rest in, or run: hpcws resume {shlex.quote(str(folder))}")
    return STOPPED
