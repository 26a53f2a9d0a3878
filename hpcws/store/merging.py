"""Joining shards, with each other and with the campaign that their folder holds already."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.store.builder import build
from hpcws.store.campaign import claimed
from hpcws.store.layout import FILE_NAME
from hpcws.store.reader import Store, store_path
from hpcws.study.amend import Amendment, amend
from hpcws.study.changes import changes
from hpcws.study.plan import Draft, Plan


def merge(places: Sequence[Path], folder: Path) -> list[list[int]]:
    """Join shards, and what `folder` holds already, in `folder`. Gives the shards, as [I, K], that went in."""
    with ExitStack() as stack:
        stores = [stack.enter_context(Store(place)) for place in places]
        first = stores[0]
        series = first.series()
        differing = [other for other in stores[1:] if not _is_same_study(first.plan, series, other)]
        for other in differing:
            _check_belonging(first, other)
        stack.enter_context(claimed(folder))
        joined = Amendment(_unsharded(first, folder), series)
        for other in differing:
            joined = amend(other, joined)
        if store_path(folder).exists():  # last, so that its own records stay as they are
            stores.append(stack.enter_context(Store(folder)))
            joined = _with_campaign(joined, first, stores[-1])
        build(folder / FILE_NAME, joined, stores)
        return [store.plan.shard for store in stores if store.plan.shard]


def _is_same_study(plan: Plan, series: list[Floats], other: Store) -> bool:
    """The shards of one array are, and then need no closer comparison."""
    if replace(other.plan, shard=plan.shard) != plan:
        return False
    return all(map(np.array_equal, series, other.series()))


def _unsharded(store: Store, folder: Path) -> Plan:
    """Its plan as that of a whole campaign in `folder`."""
    way = store.plan.job_folder
    if way is not None:
        way = os.path.relpath(store.path.parent.resolve() / way, folder.resolve())
    return replace(store.plan, shard=None, job_folder=way)


def _with_campaign(shards: Amendment, first: Store, campaign: Store) -> Amendment:
    """The folder may hold the same job from before an extension, or from after one. No extension is undone."""
    _check_belonging(first, campaign, same_design=campaign.plan.name != first.plan.name)
    held, plan = campaign.plan, shards.plan
    late = (
        {cell.key for cell in plan.cells} <= {cell.key for cell in held.cells}
        and {spec.key for spec in plan.methods} <= {spec.key for spec in held.methods}
        and plan.replicates <= held.capacity
    )
    if late:
        return amend(shards, Draft(replace(held, shard=None), campaign.series()))
    both = amend(campaign, shards)
    cells = {cell.key for each in (held, plan) for cell in each.cells[: each.job_cells]}
    methods = {spec.key for each in (held, plan) for spec in each.methods[: each.job_methods]}
    united = replace(
        both.plan,
        replicates=max(held.replicates, plan.replicates),
        cells=sorted(both.plan.cells, key=lambda cell: cell.key not in cells),
        methods=sorted(both.plan.methods, key=lambda spec: spec.key not in methods),
        job_cells=len(cells),
        job_methods=len(methods),
    )
    return replace(both, plan=united)


def _check_belonging(first: Store, other: Store, same_design: bool = True) -> None:
    # Both ways round: a metric that only one of them has would leave a column that holds some fits and not others.
    differences = [str(change) for change in changes(first, other)] or [str(change) for change in changes(other, first)]
    if same_design:
        ours, theirs = _design(first.plan), _design(other.plan)
        differences += [f"their {part} differ" for part in ours if ours[part] != theirs[part]]
    if differences:
        raise InputError(
            f"{first.path.parent} and {other.path.parent} do not belong together: {'; '.join(differences)}. "
            "Merge only shards of one job."
        )


def _design(plan: Plan) -> dict[str, object]:
    return {
        "cells": {cell.key for cell in plan.cells[: plan.job_cells]},
        "methods": {spec.key for spec in plan.methods[: plan.job_methods]},
        "replicates": (plan.checkpoints, plan.precision),
    }
