"""`hpcws status`, which counts a campaign's finished and failed fits."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, astuple, replace
from pathlib import Path

from hpcws.cli.arguments import add_campaign
from hpcws.store.layout import FILE_NAME
from hpcws.store.ledger import Counts, Ledger
from hpcws.store.reader import Store, store_path
from hpcws.study.plan import Plan


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    parser.add_argument("--json", action="store_true", help="print the counts as one JSON object")


def run(arguments: Namespace) -> int:
    by_folder = _count_campaigns(arguments.campaign)
    whole = _added(list(by_folder.values()))
    if arguments.json:
        print(json.dumps({**asdict(whole), "complete": not whole.missing}))
        return 0
    for folder, counts in {**by_folder, arguments.campaign: whole}.items():
        print(f"{folder}: {_in_words(counts)}")
    return 0


def _count_campaigns(place: Path) -> dict[Path, Counts]:
    """The counts of the campaign at `place`, or of each one in it, such as the paper's studies or an array's shards."""
    inner = [] if store_path(place).exists() else sorted(path.parent for path in place.glob(f"*/{FILE_NAME}"))
    by_folder = {}
    plans = []
    for folder in inner or [place]:
        with Store(folder) as store:
            by_folder[folder] = Ledger(store).counts()
            plans.append(store.plan)
    if inner:
        for plan in _absent_shards(plans):
            by_folder[place / plan.shard_name] = Counts(plan.least_fits(), 0, 0, 0, 0, 0)
    return by_folder


def _absent_shards(plans: list[Plan]) -> list[Plan]:
    """The plans of an array's shards that have not started yet, given those of the others."""
    started = [plan.shard for plan in plans if plan.shard]
    if len(started) < len(plans):  # the campaigns are no array
        return []
    _, parts = started[0]
    return [replace(plans[0], shard=[part, parts]) for part in range(1, parts + 1) if [part, parts] not in started]


def _added(counts: list[Counts]) -> Counts:
    by_field = zip(*map(astuple, counts), strict=True)
    return Counts(*map(sum, by_field))


def _in_words(counts: Counts) -> str:
    state = "unfinished" if counts.missing else "complete"
    text = f"{state}, {counts.done:,} of {counts.total:,} fits done"
    text += f" ({counts.failed:,} failed, {counts.warnings:,} with warnings)"
    if counts.kept:
        text += f"; {counts.kept:,} more are kept from outside the current job"
    if counts.damaged:
        text += f"; {counts.damaged:,} records are damaged or being written"
    return text
