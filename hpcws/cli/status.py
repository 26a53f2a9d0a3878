import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, astuple, replace

from hpcws.cli.arguments import add_campaign
from hpcws.store.layout import FILE_NAME
from hpcws.store.ledger import Counts, Ledger
from hpcws.store.reader import Store, store_path
from hpcws.study.plan import Plan


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    parser.add_argument("--json", action="store_true", help="print the counts as one JSON object")


def run(arguments: Namespace) -> int:
    """A folder of campaigns, such as the paper's studies or an array's shards, is counted as a whole."""
    place = arguments.campaign
    inner = [] if store_path(place).exists() else sorted(path.parent for path in place.glob(f"*/{FILE_NAME}"))
    parts, plans = {}, []
    for folder in inner or [place]:
        with Store(folder) as store:
            parts[folder] = Ledger(store).counts()
            plans.append(store.plan)
    for plan in _absent_shards(plans) if inner else ():
        parts[place / plan.shard_name] = Counts(plan.least_fits(), 0, 0, 0, 0, 0)
    whole = Counts(*map(sum, zip(*map(astuple, parts.values()), strict=True)))
    if arguments.json:
        print(json.dumps({**asdict(whole), "complete": not whole.missing}))
        return 0
    for folder, counts in {**parts, place: whole}.items():
        print(f"{folder}: {_in_words(counts)}")
    return 0


def _absent_shards(plans: list[Plan]) -> list[Plan]:
    """Those of an array that have not started yet."""
    started = [plan.shard for plan in plans if plan.shard]
    parts = started[0][1] if len(started) == len(plans) else 0
    return [replace(plans[0], shard=[part, parts]) for part in range(1, parts + 1) if [part, parts] not in started]


def _in_words(counts: Counts) -> str:
    text = f"{'unfinished' if counts.missing else 'complete'}, {counts.done:,} of {counts.total:,} fits done"
    text += f" ({counts.failed:,} failed, {counts.warnings:,} with warnings)"
    text += f"; {counts.kept:,} more are kept from outside the current job" if counts.kept else ""
    return text + (f"; {counts.damaged:,} records are damaged or being written" if counts.damaged else "")
