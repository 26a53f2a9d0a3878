"""The joining of a job with a stored campaign: additions are computed, removals are kept, and changes are refused."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, match_name
from hpcws.functions.notes import with_files_of
from hpcws.metrics.distance import DISTANCES
from hpcws.study.changes import Change, changes
from hpcws.study.parts import MethodSpec, Metric, Part, Signal
from hpcws.study.plan import Cell, Draft, Plan, Study

P = TypeVar("P", bound=Part)
Keys = frozenset[tuple[str, str]]  # some parts, each by its kind and its key


@dataclass(frozen=True)
class Amendment(Draft):
    """The study that a campaign is to hold next, with what becomes of its stored results.

    Attributes:
        dropped: The parts whose stored results are discarded.
        revised: The changes of parts that keep their stored revision, and so can take no further fits.
        accepted: The edits after which a part keeps its fits, if some of them are made again and agree.
    """

    dropped: Keys = frozenset()
    revised: Sequence[Change] = ()
    accepted: Sequence[Change] = ()

    def keeps_cell(self, cell: Cell) -> bool:
        return not self.dropped & {("signal", cell.signal_key), ("noise", cell.noise_key)}

    def keeps(self, part: Part) -> bool:
        return (part.kind, part.key) not in self.dropped


def amend(old: Study, new: Study, redo: Sequence[str] = (), accept: Sequence[str] = ()) -> Amendment:
    """Lay the new study over the old. Raises InputError for a change that is neither redone nor accepted."""
    dropped = _with_dependents(keys_named(new.plan, redo, "redo"), old.plan, new.plan)
    found = list(changes(old, new))
    standing = [change for change in found if not change.concerns(dropped)]
    accepted_keys = keys_named(new.plan, accept, "accept")
    accepted = [change for change in standing if change.acceptable and change.concerns(accepted_keys)]
    standing = [change for change in standing if change not in accepted]
    refused = [change for change in standing if not change.revised]
    if refused:
        raise InputError(refusal(refused, "the campaign's stored results would no longer fit the job"))

    # A user's function counts as changed whenever it is redone: it may differ in what nothing watches.
    changed = [change.part for change in found if change.part]
    changed += [part for part in old.plan.parts if part.function]
    replaced = dropped & {(part.kind, part.key) for part in changed}

    decision = Amendment(old.plan, [], dropped, revised=standing, accepted=accepted)  # its study is filled in below
    plan = _joined_plan(old.plan, new.plan, decision, replaced)
    return replace(decision, plan=plan, series=_joined_series(old, new, plan, decision))


def _joined_plan(old: Plan, new: Plan, decision: Amendment, replaced: Keys) -> Plan:
    """The new plan, followed by what is kept of the old. `replaced` are the dropped parts that have a new version."""
    methods = _joined_methods(old, new, decision, replaced)
    measured = {name.casefold() for spec in methods for name in spec.metrics}
    return replace(
        new,
        cells=_joined_cells(old, new, decision),
        signals=_joined_signals(old, new, decision),
        noises=_joined_parts(new.noises, old.noises, decision),
        methods=methods,
        metrics=[metric for metric in _joined_metrics(old, new, decision) if metric.key in measured],
        capacity=max(old.capacity, new.capacity),
        keep_estimates=max(old.keep_estimates, new.keep_estimates),
        noise_probe=old.noise_probe,
        accepted=list(dict.fromkeys([*old.accepted, *new.accepted])),
    )


def _joined_cells(old: Plan, new: Plan, decision: Amendment) -> list[Cell]:
    cells = {cell.key: cell for cell in new.cells}
    for stored in filter(decision.keeps_cell, old.cells):
        cell = cells.setdefault(stored.key, stored)
        if "sigma" in (stored.scale, cell.scale):  # the stored fits' σ stays, to its last bit
            cells[stored.key] = replace(cell, scale=stored.scale, given=stored.given)
    return list(cells.values())


def _joined_signals(old: Plan, new: Plan, decision: Amendment) -> list[Signal]:
    signals = {(signal.key, signal.n): signal for signal in new.signals}
    for stored in filter(decision.keeps, old.signals):
        signal = signals.setdefault((stored.key, stored.n), stored)
        if stored.redraw:
            signals[stored.key, stored.n] = _carried_over(stored, signal)
    return list(signals.values())


def _joined_series(old: Study, new: Study, plan: Plan, decision: Amendment) -> list[Floats]:
    """The samples for the joined plan. The stored ones stay, as another machine may round differently."""
    sources = {(part.kind, part.key, part.n): (new, index) for index, part in enumerate(new.plan.sampled)}
    for index, part in enumerate(old.plan.sampled):
        if decision.keeps(part):
            sources[part.kind, part.key, part.n] = (old, index)
    series = []
    for part in plan.sampled:
        study, index = sources[part.kind, part.key, part.n]
        series.append(study.samples(index))
    return series


def keys_named(plan: Plan, given: Sequence[str], action: str) -> Keys:
    """The job's parts that the user has named for `action`, alone or by the name of their sweep."""
    parts = plan.job_parts
    names = dict.fromkeys(name for part in parts for name in (part.name, part.family) if name)
    words = {match_name(word, names, f"method, signal, noise or metric to {action}").casefold() for word in given}
    sweeps = words - {part.key for part in parts}  # a word that is a part's own name means only that part
    return frozenset((part.kind, part.key) for part in parts if part.key in words or part.family.casefold() in sweeps)


def _with_dependents(redone: Keys, old: Plan, new: Plan) -> Keys:
    """The redone parts, with the job's methods whose records hold a metric, or a distance from a method, among them."""
    stored = {spec.key: spec for spec in old.methods}
    found = set(redone)
    for spec in new.methods[: new.job_methods]:
        before = stored.get(spec.key, spec)
        needed = {("metric", name.casefold()) for name in (*spec.metrics, *before.metrics)}
        if before.compare_with:
            needed.add(("method", before.compare_with.casefold()))
        if redone & needed:
            found.add(("method", spec.key))
    if found == redone:
        return redone
    return _with_dependents(frozenset(found), old, new)


def _joined_parts(new: Iterable[P], old: Iterable[P], decision: Amendment) -> list[P]:
    """The new parts, then the others that are kept."""
    parts = {part.key: part for part in new}
    for part in filter(decision.keeps, old):
        parts[part.key] = _carried_over(part, parts.get(part.key, part))
    return list(parts.values())


def _carried_over(old: P, new: P) -> P:
    """The new part, with the revision and the data files that the stored fits rest on."""
    if not (old.function and new.function):
        return replace(new, revision=old.revision)
    others = {name: file for name, file in old.function.data.items() if name not in new.function.watched}
    return replace(new, function=with_files_of(new.function, replace(old.function, data=others)))


def _joined_metrics(old: Plan, new: Plan, decision: Amendment) -> list[Metric]:
    """A metric that stays keeps its columns, whatever a new trial has shown."""
    columns = {metric.key: metric.columns for metric in old.metrics if decision.keeps(metric)}
    metrics = _joined_parts(new.metrics, old.metrics, decision)
    return [replace(metric, columns=columns.get(metric.key, metric.columns)) for metric in metrics]


def _joined_methods(old: Plan, new: Plan, decision: Amendment, replaced: Keys) -> list[MethodSpec]:
    """Taking a metric or a comparison out of the job destroys no result, so their fields stay."""
    taken = {column for metric in new.metrics for column in metric.columns}
    in_job = {metric.key for metric in new.metrics}
    outdated = [  # replaced, or out of the job while another metric has taken one of its columns
        metric
        for metric in old.metrics
        if ("metric", metric.key) in replaced or (metric.key not in in_job and metric.columns.keys() & taken)
    ]
    kept = {spec.key: _without(spec, outdated, replaced) for spec in old.methods if decision.keeps(spec)}
    methods = []
    for spec in _joined_parts(new.methods, kept.values(), decision):
        if before := kept.get(spec.key):
            spec = replace(spec, metrics=before.metrics, compare_with=before.compare_with)
            spec = replace(spec, extras=before.extras, spare=before.spare)
        methods.append(spec)
    return methods


def _without(spec: MethodSpec, outdated: list[Metric], replaced: Keys) -> MethodSpec:
    """The method without what was measured by an outdated metric, or against a comparison method that is replaced."""
    metrics = [metric for metric in outdated if metric.key in map(str.casefold, spec.metrics)]
    lost_metrics = {metric.key for metric in metrics}
    lost_columns = {column for metric in metrics for column in metric.columns}
    if spec.compare_with and ("method", spec.compare_with.casefold()) in replaced:
        spec = replace(spec, compare_with=None)
        lost_columns.update(DISTANCES)
    return replace(
        spec,
        metrics=[name for name in spec.metrics if name.casefold() not in lost_metrics],
        extras={name: shape for name, shape in spec.extras.items() if name not in lost_columns},
    )


def refusal(refused: Sequence[Change], headline: str) -> str:
    """The message that lists the refused changes, and the ways out."""
    listing = "".join(f"\n  - {text}" for text in dict.fromkeys(map(str, refused)))
    only_revised = all(change.revised for change in refused)
    ways = ["use the release of hpcws that began the campaign" if only_revised else "undo the change"]
    ways.append("start a new campaign in another folder with -o")
    if all(change.part for change in refused):
        names = dict.fromkeys(change.part.name for change in refused if change.part)
        flags = " ".join(f"--redo {shlex.quote(name)}" for name in names)
        ways += ["keep both by giving the new version another name", f"add {flags} to recompute only what changed"]
    text = f"{headline}:{listing}\nEither {', or '.join(ways)}."
    if all(change.acceptable for change in refused):
        accepting = flags.replace("--redo ", "--accept ")
        text += f" If the edit changes no result, {accepting} checks that, and keeps the fits."
    return text
