"""Laying a job over a stored campaign: additions are computed, removals are kept, and changes are refused."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from hpcws.core.errors import InputError, match_name
from hpcws.functions.notes import with_files_of
from hpcws.metrics.distance import DISTANCES
from hpcws.study.changes import Change, changes
from hpcws.study.parts import MethodSpec, Metric, Part
from hpcws.study.plan import Cell, Draft, Plan, Study

P = TypeVar("P", bound=Part)
Keys = frozenset[tuple[str, str]]


@dataclass(frozen=True)
class Amendment(Draft):
    """dropped: the kinds and keys of the parts whose stored results go.

    revised: the parts that keep their stored revision, and so can take no further fits.
    accepted: the edits after which a part keeps its fits, if some of them are made again and agree.
    """

    dropped: Keys = frozenset()
    revised: Sequence[Change] = ()
    accepted: Sequence[Change] = ()

    def keeps_cell(self, cell: Cell) -> bool:
        return not self.dropped & {("signal", cell.key[0]), ("noise", cell.key[3])}

    def keeps(self, part: Part) -> bool:
        return (part.kind, part.key) not in self.dropped


def amend(old: Study, new: Study, redo: Sequence[str] = (), accept: Sequence[str] = ()) -> Amendment:
    dropped = _with_dependents(keys_named(new.plan, redo, "redo"), old.plan, new.plan)
    found = list(changes(old, new))
    standing = [each for each in found if not each.part or (each.part.kind, each.part.key) not in dropped]
    accepted_keys = keys_named(new.plan, accept, "accept")
    accepted = [
        each for each in standing if each.acceptable and each.part and (each.part.kind, each.part.key) in accepted_keys
    ]
    standing = [each for each in standing if each not in accepted]
    if refused := [each for each in standing if not each.revised]:
        raise InputError(refusal(refused, "the campaign's stored results would no longer fit the job"))

    rules = Amendment(old.plan, [], dropped, standing, accepted)
    # A user's function may have changed in what nothing watches.
    doubtful = [*(each.part for each in found if each.part), *(part for part in old.plan.parts if part.function)]
    methods = _methods(old.plan, new.plan, rules, dropped & {(part.kind, part.key) for part in doubtful})
    measured = {name.casefold() for spec in methods for name in spec.metrics}
    cells = {cell.key: cell for cell in new.plan.cells}
    for cell in filter(rules.keeps_cell, old.plan.cells):  # a σ that was given outright stays, to its last bit
        same = cells.get(cell.key, cell)
        exact = "sigma" in (cell.scale, same.scale)
        cells[cell.key] = replace(same, scale=cell.scale, given=cell.given) if exact else same
    signals = {(each.key, each.n): each for each in new.plan.signals}
    for signal in filter(rules.keeps, old.plan.signals):
        same_signal = signals.setdefault((signal.key, signal.n), signal)
        if signal.redraw:
            signals[signal.key, signal.n] = _carried_over(signal, same_signal)
    plan = replace(
        new.plan,
        cells=list(cells.values()),
        signals=list(signals.values()),
        noises=_joined(new.plan.noises, old.plan.noises, rules),
        methods=methods,
        metrics=[each for each in _metrics(old.plan, new.plan, rules) if each.key in measured],
        capacity=max(old.plan.capacity, new.plan.capacity),
        keep_estimates=max(old.plan.keep_estimates, new.plan.keep_estimates),
        noise_probe=old.plan.noise_probe,
        accepted=list(dict.fromkeys([*old.plan.accepted, *new.plan.accepted])),
    )
    # The stored samples stay: another machine may round differently.
    sources = {
        (part.kind, part.key, part.n): (study, index)
        for study in (new, old)
        for index, part in enumerate(study.plan.sampled)
        if study is new or rules.keeps(part)
    }
    series = [study.samples(index) for study, index in (sources[part.kind, part.key, part.n] for part in plan.sampled)]
    return replace(rules, plan=plan, series=series)


def keys_named(plan: Plan, given: Sequence[str], action: str) -> Keys:
    """Of the parts of the job that are named, alone or by the name of their sweep."""
    parts = plan.job_parts
    names = dict.fromkeys(name for part in parts for name in (part.name, part.family) if name)
    words = {match_name(word, names, f"method, signal, noise or metric to {action}").casefold() for word in given}
    own = {part.key for part in parts}
    return frozenset((part.kind, part.key) for part in parts if {part.key, *({part.family.casefold()} - own)} & words)


def _with_dependents(redone: Keys, old: Plan, new: Plan) -> Keys:
    """With the job's methods whose records hold a metric, or a distance from a method, that is redone."""
    stored = {spec.key: spec for spec in old.methods}
    found = set(redone)
    for spec in new.methods[: new.job_methods]:
        before = stored.get(spec.key, spec)
        needed = {("metric", name.casefold()) for name in (*spec.metrics, *before.metrics)}
        if redone & {*needed, ("method", (before.compare_with or "").casefold())}:
            found.add(("method", spec.key))
    return redone if found == redone else _with_dependents(frozenset(found), old, new)


def _joined(new: Iterable[P], old: Iterable[P], rules: Amendment) -> list[P]:
    """The new parts, then the others that are kept."""
    parts = {part.key: part for part in new}
    for part in filter(rules.keeps, old):
        parts[part.key] = _carried_over(part, parts.get(part.key, part))
    return list(parts.values())


def _carried_over(old: P, new: P) -> P:
    """The new part, with the revision and the data files that the stored fits rest on."""
    if not (old.function and new.function):
        return replace(new, revision=old.revision)
    others = {name: file for name, file in old.function.data.items() if name not in new.function.watched}
    return replace(new, function=with_files_of(new.function, replace(old.function, data=others)))


def _metrics(old: Plan, new: Plan, rules: Amendment) -> list[Metric]:
    """One that stays keeps its columns, whatever a new trial has shown."""
    columns = {metric.key: metric.columns for metric in old.metrics if rules.keeps(metric)}
    return [
        replace(each, columns=columns.get(each.key, each.columns)) for each in _joined(new.metrics, old.metrics, rules)
    ]


def _methods(old: Plan, new: Plan, rules: Amendment, replaced: Keys) -> list[MethodSpec]:
    """Taking a metric or a comparison out of the job destroys no result, so their fields stay."""
    taken = {column for metric in new.metrics for column in metric.columns}
    in_job = {metric.key for metric in new.metrics}
    outdated = [
        metric
        for metric in old.metrics
        if ("metric", metric.key) in replaced or (metric.key not in in_job and metric.columns.keys() & taken)
    ]
    kept = {spec.key: _without(spec, outdated, replaced) for spec in old.methods if rules.keeps(spec)}
    methods = []
    for spec in _joined(new.methods, kept.values(), rules):
        if before := kept.get(spec.key):
            spec = replace(spec, metrics=before.metrics, compare_with=before.compare_with)
            spec = replace(spec, extras=before.extras, spare=before.spare)
        methods.append(spec)
    return methods


def _without(spec: MethodSpec, metrics: list[Metric], replaced: Keys) -> MethodSpec:
    """A method outside the job keeps its fits, but not what was measured against an earlier version of something."""
    metrics = [metric for metric in metrics if metric.key in map(str.casefold, spec.metrics)]
    gone = {column for metric in metrics for column in metric.columns}
    if ("method", (spec.compare_with or "").casefold()) in replaced:
        spec, gone = replace(spec, compare_with=None), gone | DISTANCES.keys()
    return replace(
        spec,
        metrics=[name for name in spec.metrics if name.casefold() not in {metric.key for metric in metrics}],
        extras={name: shape for name, shape in spec.extras.items() if name not in gone},
    )


def refusal(refused: Sequence[Change], headline: str) -> str:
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
        text += (
            f" If the edit changes no result, {flags.replace('--redo ', '--accept ')} checks that, and keeps the fits."
        )
    return text
