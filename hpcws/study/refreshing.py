"""A stored plan as its job would resolve today: with users' files as they are now, and this release's revisions."""

import os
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


def anchored(plan: Plan, campaign: Path) -> Plan:
    """With the way from the campaign to the job's files, which still holds when both are moved or copied."""
    folders = [Path(part.function.folder).resolve() for part in plan.job_parts if part.function]
    return replace(plan, job_folder=os.path.relpath(folders[0], campaign.resolve()) if folders else None)


def places(plan: Plan, campaign: Path) -> list[Path]:
    """Where the job's files may be now, the likeliest first."""
    campaign = campaign.resolve()
    if plan.job_folder is not None:
        return [Path(os.path.normpath(campaign / plan.job_folder))]
    # Format 1 does not say. A campaign lies in results/NAME below the working folder, unless -o put it elsewhere.
    return [*campaign.parents[:3], Path.cwd()]


def refreshed(plan: Plan, campaign: Path, redo: Sequence[str] = ()) -> Plan:
    redone, in_job = keys_named(plan, redo, "redo"), set(map(id, plan.job_parts))
    functions: dict[tuple[object, ...], Function] = {}

    def present(part: Part) -> Part:
        anew = (part.kind, part.key) in redone
        if anew and (isinstance(part, Signal) or not (part.base or part.function)):
            raise InputError(f"only its job file can give {part} anew. Use: hpcws run JOB -o DIR --redo NAME")
        if id(part) not in in_job or (isinstance(part, Signal) and not part.redraw):
            return part
        if part.base:
            return _as_released(part, anew)
        if not part.function:
            return part
        shared = (part.kind, part.function.reference, part.function.fingerprint, part.function.scratch, anew)
        with located(str(part)):
            if shared not in functions:
                functions[shared] = inspection.refreshed(part.function, part.kind, places(plan, campaign), anew)
            part = replace(part, function=functions[shared])
            return _asking_anew(part, functions[shared]) if anew else part

    return replace(plan.with_each_part(present), noise_probe=noise_probe())


def _as_released(part: Part, anew: bool) -> Part:
    part = replace(part, revision=built_in(part).revision)
    if isinstance(part, MethodSpec) and anew:
        return replace(part, extras=part.extras | {name: field.shape for name, field in built_in(part).fields.items()})
    return probed(part) if isinstance(part, Noise) else part


def _asking_anew(part: Part, function: Function) -> Part:
    """An edited function may want other things than it did."""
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
    """Each text lists libraries, as "name version, name version"."""
    old, new = (dict(each.partition(" ")[::2] for each in text.split(", ")) for text in (before, now))
    for library in sorted(old.keys() & new.keys()):
        if old[library] != new[library]:
            notify(f"warning: the fits of {part} were made with {library} {old[library]}, and this is {new[library]}")


def relocated(study: Study, campaign: Path) -> Study:
    """For doing stored fits again: the stored code, beside the files of a project that may have moved."""
    plan = study.plan

    def moved(part: Part) -> Part:
        return replace(part, function=part.function and relocation.relocated(part.function, places(plan, campaign)))

    found = plan.with_each_part(moved)
    return study if found == plan else Draft(found, [study.samples(index) for index in range(len(plan.sampled))])
