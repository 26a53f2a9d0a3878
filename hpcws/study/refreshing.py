"""A stored plan as its job would resolve today: with users' files as they are now, and this release's revisions."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hpcws.core.errors import InputError, located, notify
from hpcws.functions import inspection, relocation
from hpcws.functions.comparison import with_stored_files
from hpcws.functions.function import Function
from hpcws.study.amend import keys_named
from hpcws.study.kinds import built_in
from hpcws.study.parts import MethodSpec, Metric, Noise, Part, Signal
from hpcws.study.plan import Draft, Plan, Study
from hpcws.study.seeds import noise_probe, probed


def with_job_folder(plan: Plan, campaign: Path) -> Plan:
    """The plan with the path from the campaign to the job's files, which still holds when both are moved or copied."""
    folders = [Path(part.function.folder).resolve() for part in plan.job_parts if part.function]
    job_folder = os.path.relpath(folders[0], campaign.resolve()) if folders else None
    return replace(plan, job_folder=job_folder)


def job_folders(plan: Plan, campaign: Path) -> list[Path]:
    """Where the job's files may be now, the likeliest first."""
    campaign = campaign.resolve()
    if plan.job_folder is not None:
        return [Path(os.path.normpath(campaign / plan.job_folder))]
    # Format 1 does not say. A campaign lies in results/NAME below the working folder, unless -o put it elsewhere.
    return [*campaign.parents[:3], Path.cwd()]


def refreshed(plan: Plan, campaign: Path, redo: Sequence[str] = ()) -> Plan:
    """The stored plan, with the present version of each part that its job uses. `amend` then judges the changes."""
    redone = keys_named(plan, redo, "redo")
    in_job = set(map(id, plan.job_parts))
    functions: dict[tuple[object, ...], Function] = {}  # so that one which several parts share is inspected once

    def present(part: Part) -> Part:
        is_redone = (part.kind, part.key) in redone
        is_record = not (part.base or part.function)
        if is_redone and (isinstance(part, Signal) or is_record):
            raise InputError(f"only its job file can give {part} anew. Use: hpcws run JOB -o DIR --redo NAME")
        is_fixed_signal = isinstance(part, Signal) and not part.redraw  # its stored samples are all that is used
        if id(part) not in in_job or is_fixed_signal:
            return part
        if part.base:
            return _at_present_revision(part, is_redone)
        if not part.function:
            return part
        shared = (part.kind, part.function.reference, part.function.fingerprint, part.function.scratch, is_redone)
        with located(str(part)):
            if shared not in functions:
                folders = job_folders(plan, campaign)
                functions[shared] = inspection.refreshed(part.function, part.kind, folders, is_redone)
            part = replace(part, function=functions[shared])
            return _with_present_inputs(part, functions[shared]) if is_redone else part

    return replace(plan.with_each_part(present), noise_probe=noise_probe())


def _at_present_revision(part: Part, is_redone: bool) -> Part:
    part = replace(part, revision=built_in(part).revision)
    if isinstance(part, MethodSpec) and is_redone:
        shapes = {name: field.shape for name, field in built_in(part).fields.items()}
        return replace(part, extras=part.extras | shapes)
    return probed(part) if isinstance(part, Noise) else part


def _with_present_inputs(part: Part, function: Function) -> Part:
    """The part with the inputs that its function wants, which an edit may have changed."""
    asks = inspection.asked_for(function, part.kind, part.options)
    if isinstance(part, MethodSpec):
        return replace(part, told=asks)
    return replace(part, asks=asks) if isinstance(part, Metric) else part


def with_present_files(plan: Plan, stored: Plan, redo: Sequence[str]) -> Plan:
    """The plan with the present state of the data files that the stored fits rest on."""
    redone = keys_named(plan, redo, "redo")
    functions = {part.identity: part.function for part in stored.parts if (part.kind, part.key) not in redone}
    written = sorted({name for function in functions.values() if function for name in function.written})
    in_job = {part.identity for part in plan.job_parts}

    def present(part: Part) -> Part:
        before = functions.get(part.identity)
        if not (part.function and before and part.identity in in_job):
            return part
        _warn_of_versions(part, before.versions, part.function.versions)
        return replace(part, function=with_stored_files(part.function, replace(before, written=written)))

    return plan.with_each_part(present)


def _warn_of_versions(part: Part, before: str, now: str) -> None:
    old = {_plain_name(library): version for library, version in _versions_in(before)}
    for library, version in _versions_in(now):
        earlier = old.get(_plain_name(library), version)
        if earlier != version:
            notify(f"warning: the fits of {part} were made with {library} {earlier}, and this is {version}")


def _versions_in(text: str) -> list[tuple[str, str]]:
    """The text has the form "name version, name version"."""
    return re.findall(r"([^ ,]+) ([^,]+)", text)


def _plain_name(library: str) -> str:
    """A package's name has several spellings."""
    return re.sub(r"[-_.]+", "-", library).casefold()


def relocated(study: Study, campaign: Path) -> Study:
    """The study for doing stored fits again: the stored code, beside the files of a project that may have moved."""
    plan = study.plan

    def moved(part: Part) -> Part:
        if not part.function:
            return part
        return replace(part, function=relocation.relocated(part.function, job_folders(plan, campaign)))

    moved_plan = plan.with_each_part(moved)
    if moved_plan == plan:
        return study
    return Draft(moved_plan, [study.samples(index) for index in range(len(plan.sampled))])
