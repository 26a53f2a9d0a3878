"""A campaign's folder: the claim on it for one writer, and the making or amending of its store."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, located, notify
from hpcws.core.files import PARTIAL_SUFFIX, guarded
from hpcws.core.lease import Busy, Claim, Lease
from hpcws.functions.notes import Notes
from hpcws.store.accepting import check_accepted_edits
from hpcws.store.builder import build
from hpcws.store.disk_space import require_space
from hpcws.store.layout import FILE_NAME, VERSION
from hpcws.store.ledger import Ledger
from hpcws.store.reader import Store
from hpcws.store.survey import carried_over
from hpcws.study.amend import Amendment, amend, refusal
from hpcws.study.plan import Draft, Plan
from hpcws.study.refreshing import refreshed, with_job_folder, with_present_files

_MOST_LISTED = 5
_CLAIM_SECONDS = 2.0  # for the processes of a killed run to go


@contextmanager
def claimed(folder: Path) -> Iterator[Claim]:
    """Hold the folder, so that no other run writes to it. It is made if need be, and half-built stores are removed."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the campaign.")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            claim = stack.enter_context(Lease(folder, _CLAIM_SECONDS)).claim
        except Busy as owner:
            raise InputError(
                f"{folder} is in use by {owner}. Wait for that run, stop it, or choose another folder with -o."
            ) from None
        except OSError as error:
            error.filename = str(folder)
            raise
        for leftover in folder.glob(f".{FILE_NAME}.*{PARTIAL_SUFFIX}"):
            leftover.unlink(missing_ok=True)
        with guarded(folder, lambda: claim.confirm(afresh=True)):
            yield claim


def prepare(
    folder: Path,
    plan: Plan,
    truths: list[Floats],
    redo: Sequence[str] = (),
    redo_failed: bool = False,
    accept: Sequence[str] = (),
) -> None:
    """Make the folder's store fit the plan, keeping every result but those that are to be redone.

    `truths` are the samples of each of plan.sampled. `redo` and `accept` hold names of parts.
    """
    path = folder / FILE_NAME
    draft = Draft(with_job_folder(plan, folder), truths)
    if not path.exists():
        Notes(folder).clear()
        build(path, Amendment(draft.plan, draft.series))
        return
    store_notes(folder)
    with Store(path) as old:
        amendment = _amended(folder, old, draft, redo, redo_failed, accept)
        if redo or redo_failed or old.version < VERSION or amendment.plan != old.plan:
            build(path, amendment, [old], keep_failed=not redo_failed)


def store_notes(folder: Path) -> None:
    """Put what the ranks have noted of their functions' files into the store. The folder must be claimed."""
    with Store(folder) as store:
        if store.plan != store.stored_plan:
            try:
                require_space(folder, store.plan)
            except InputError:  # the notes serve as well where they are
                return
            build(store.path, Amendment(store.plan, store.series()), [store])
            _announce_data(store.stored_plan, store.plan, is_first_run=len(store.runs()) < 2)
    Notes(folder).clear()


def _announce_data(before: Plan, after: Plan, is_first_run: bool) -> None:
    names: dict[str, None] = {}
    for old, new in zip(before.parts, after.parts, strict=True):
        if old.function and new.function:
            names |= dict.fromkeys(name for name in new.function.data if name not in old.function.data)
    if names:
        listed = ", ".join(list(names)[:_MOST_LISTED])
        if len(names) > _MOST_LISTED:
            listed += " and more"
        advice = "" if is_first_run else ". If earlier fits did without it, redo them."
        notify(f"your functions use {listed}, which the campaign now watches{advice}")


def _amended(
    folder: Path, old: Store, draft: Draft, redo: Sequence[str], redo_failed: bool, accept: Sequence[str]
) -> Amendment:
    with located(str(folder)):
        draft = replace(draft, plan=with_present_files(draft.plan, old.plan, redo))
        amendment = amend(old, draft, redo, accept)
        if amendment.revised:
            _refuse_adding_to_revised(amendment, _ledger_after(old, amendment, redo_failed))
        if amendment.accepted:
            return check_accepted_edits(old, amendment)
        return amendment


def _ledger_after(old: Store, amendment: Amendment, redo_failed: bool) -> Ledger:
    return Ledger(amendment, carried_over(old, amendment, keep_failed=not redo_failed))


def _refuse_adding_to_revised(amendment: Amendment, ledger: Ledger) -> None:
    wanted = {(span.cell, method) for span in ledger.spans() for method in span.methods}
    needed = {(part.kind, part.key) for cell, method in wanted for part in ledger.plan.parts_for(cell, method)}
    refused = [change for change in amendment.revised if change.concerns(needed)]
    if refused:
        raise InputError(refusal(refused, "this hpcws would add fits that are computed in another way than the stored"))


def preview(
    folder: Path,
    plan: Plan,
    truths: list[Floats],
    redo: Sequence[str] = (),
    redo_failed: bool = False,
    accept: Sequence[str] = (),
) -> tuple[Draft, Ledger]:
    """The study and the ledger that `prepare` would leave. It refuses what that would, and writes nothing."""
    draft = Draft(with_job_folder(plan, folder), truths)
    if not (folder / FILE_NAME).exists():
        require_space(folder, plan)
        return draft, Ledger(draft, ())
    with Store(folder) as old:
        amendment = _amended(folder, old, draft, redo, redo_failed, accept)
        if amendment.plan != old.plan:
            require_space(folder, amendment.plan)
        return amendment, _ledger_after(old, amendment, redo_failed)


def existing_folder(place: Path) -> Path:
    """The folder of a campaign that is named by it or by its store."""
    with Store(place) as store:
        if store.path.name != FILE_NAME:
            raise InputError(f"a campaign's store must be named {FILE_NAME}. Put {place} in a folder, under that name.")
        return store.path.parent


def reopen(folder: Path, redo: Sequence[str], redo_failed: bool, accept: Sequence[str] = ()) -> None:
    """`prepare` the campaign for the job that it holds."""
    with Store(folder) as store:
        plan = refreshed(store.plan, folder, redo)
        series = store.series()
    prepare(folder, plan, series, redo, redo_failed, accept)
