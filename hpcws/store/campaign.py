"""A campaign's folder: taking it for one writer, and creating, extending or merging its store."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, located
from hpcws.core.files import PARTIAL_SUFFIX
from hpcws.core.lease import Busy, Lease
from hpcws.store.builder import build
from hpcws.store.layout import FILE_NAME
from hpcws.store.reader import Store, store_path
from hpcws.study.amend import Amendment, amend, changes, refreshed
from hpcws.study.plan import Plan

_PATIENCE = 2.0  # seconds for the processes of a killed run to go


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Be the only writer of a campaign."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the campaign.")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(Lease(folder, _PATIENCE))
        except Busy as owner:
            raise InputError(
                f"{folder} is in use by {owner}. Wait for that run, stop it, or choose another folder with -o."
            ) from None
        except OSError as error:
            error.filename = str(folder)
            raise
        for leftover in folder.glob(f".{FILE_NAME}.*{PARTIAL_SUFFIX}"):
            leftover.unlink(missing_ok=True)
        yield


def prepare(
    folder: Path, plan: Plan, truths: list[Floats], redo: Sequence[str] = (), redo_failed: bool = False
) -> None:
    """Make the folder's store fit the plan, keeping every result but those that are to be redone."""
    path = folder / FILE_NAME
    if not path.exists():
        build(path, Amendment(plan, truths))
        return
    with Store(path) as old:
        with located(str(folder)):
            amendment = amend(old.plan, old.truth, plan, truths.__getitem__, redo)
        if redo or redo_failed or amendment.plan.to_json() != old.plan.to_json():
            build(path, amendment, [old], keep_failed=not redo_failed)


def check_extension(folder: Path, plan: Plan, truths: list[Floats]) -> None:
    """Refuse now what `prepare` would refuse later."""
    if (folder / FILE_NAME).exists():
        with Store(folder) as old, located(str(folder)):
            amend(old.plan, old.truth, plan, truths.__getitem__, ())


def existing_folder(place: Path) -> Path:
    """The folder of a campaign that is named by it or by its store."""
    with Store(place) as store:
        if store.path.name != FILE_NAME:
            raise InputError(f"a campaign's store must be named {FILE_NAME}. Put {place} in a folder, under that name.")
        return store.path.parent


def reopen(folder: Path, redo: Sequence[str], redo_failed: bool) -> None:
    """`prepare` the campaign for the job that it holds."""
    with Store(folder) as store:
        plan, truths = refreshed(store.plan), store.truths()
    for name in {name.casefold() for name in redo} & {signal.key[0] for signal in plan.signals}:
        raise InputError(f"only its job file can give signal '{name}' anew. Use: hpcws run JOB -o DIR --redo NAME")
    prepare(folder, plan, truths, redo, redo_failed)


def merge(places: Sequence[Path], folder: Path) -> list[list[int]]:
    """Join shards, and what `folder` holds already, in `folder`. Gives the shards, as [I, K], that went in."""
    with ExitStack() as stack:
        stores = [stack.enter_context(Store(place)) for place in places]
        for other in stores[1:]:
            _check_belonging(stores[0], other)
        stack.enter_context(claimed(folder))
        if store_path(folder).exists():  # last, so that its own records stay as they are
            stores.append(stack.enter_context(Store(folder)))
        first = stores[0]
        joined = Amendment(replace(first.plan, shard=None), first.truths())
        for other in stores[1:]:
            # The folder may hold the same job from before an extension.
            _check_belonging(first, other, same_design=other.plan.name != first.plan.name)
            joined = amend(other.plan, other.truth, joined.plan, joined.truths.__getitem__, ())
        build(folder / FILE_NAME, joined, stores)
        return [store.plan.shard for store in stores if store.plan.shard]


def _check_belonging(first: Store, other: Store, same_design: bool = True) -> None:
    differences = [change.text for change in changes(first.plan, first.truth, other.plan, other.truth)]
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
        "methods": {spec.key: spec.extras for spec in plan.methods[: plan.job_methods]},
        "replicates": (plan.checkpoints, plan.precision),
    }
