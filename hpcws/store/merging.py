"""The merging of shards, with each other and with the campaign that the target folder holds already."""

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
            _require_same_job(first, other)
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
    """Whether the other store has this plan and these samples, as the shards of one array have."""
    if replace(other.plan, shard=plan.shard) != plan:
        return False
    return all(map(np.array_equal, series, other.series()))


def _unsharded(store: Store, folder: Path) -> Plan:
    """The store's plan, as that of a whole campaign in `folder`."""
    job_folder = store.plan.job_folder
    if job_folder is not None:
        job_folder = os.path.relpath(store.path.parent.resolve() / job_folder, folder.resolve())
    return replace(store.plan, shard=None, job_folder=job_folder)


def _with_campaign(shards: Amendment, first: Store, campaign: Store) -> Amendment:
    """The shards joined with the folder's campaign, which may be from before an extension or from after one.

    No extension is undone. `first` is the first shard's store.
    """
    _require_same_job(first, campaign, same_design=campaign.plan.name != first.plan.name)
    if _covers(campaign.plan, shards.plan):  # the shards come late, and the campaign's job stands
        return amend(shards, Draft(replace(campaign.plan, shard=None), campaign.series()))
    both = amend(campaign, shards)
    plans = (campaign.plan, shards.plan)
    job_cells = {cell.key for plan in plans for cell in plan.cells[: plan.job_cells]}
    job_methods = {spec.key for plan in plans for spec in plan.methods[: plan.job_methods]}
    united = replace(
        both.plan,
        replicates=max(plan.replicates for plan in plans),
        cells=sorted(both.plan.cells, key=lambda cell: cell.key not in job_cells),  # the job's own come first
        methods=sorted(both.plan.methods, key=lambda spec: spec.key not in job_methods),
        job_cells=len(job_cells),
        job_methods=len(job_methods),
    )
    return replace(both, plan=united)


def _covers(campaign: Plan, shards: Plan) -> bool:
    """Whether the campaign has a place for every fit of the shards."""
    return (
        {cell.key for cell in shards.cells} <= {cell.key for cell in campaign.cells}
        and {spec.key for spec in shards.methods} <= {spec.key for spec in campaign.methods}
        and shards.replicates <= campaign.capacity
    )


def _require_same_job(first: Store, other: Store, same_design: bool = True) -> None:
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
