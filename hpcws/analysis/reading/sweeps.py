"""The sweeps of a campaign's methods, and the tuned methods that an analysis adds for them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from hpcws.analysis.statistics.folds import FOLDS
from hpcws.core.errors import InputError
from hpcws.study.parts import MethodSpec
from hpcws.study.plan import Plan


@dataclass(frozen=True, kw_only=True)
class TunedSpec(MethodSpec):
    """The tuned method of a sweep. No store holds one.

    Attributes:
        sweep: The name of the sweep's table.
        points: The sweep's points, as indices into the plan's methods.
    """

    sweep: str
    points: list[int] = field(default_factory=list)

    @property
    def oracle(self) -> bool:
        """Its points are chosen by their errors, which takes the truth."""
        return True


def sweeps_of(plan: Plan) -> dict[str, list[int]]:
    """The points of each sweep, by its name.

    Those that the job has dropped may be of an earlier version of the method, and count only if it has no others.
    """
    names: dict[str, str] = {}  # as first spelt
    sweeps: dict[str, list[int]] = {}
    for index, spec in enumerate(plan.methods):
        if spec.family:
            sweeps.setdefault(names.setdefault(spec.family.casefold(), spec.family), []).append(index)
    return {name: [each for each in points if each < plan.job_methods] or points for name, points in sweeps.items()}


def tuned_specs(plan: Plan, words: Iterable[str]) -> list[TunedSpec]:
    """The tuned method of each sweep that is named."""
    sweeps = sweeps_of(plan)
    names = dict.fromkeys(_sweep_named(word, plan, list(sweeps)) for word in words)
    if names and plan.capacity < FOLDS:
        raise InputError(
            f"tuning needs a replicate in each of {FOLDS} folds, and the campaign has {plan.capacity}. "
            f"Raise replicates to {FOLDS} or more, and run the job again."
        )
    return [_tuned_spec(plan, name, sweeps[name]) for name in names]


def _sweep_named(word: str, plan: Plan, sweeps: list[str]) -> str:
    for name in sweeps:
        if name.casefold() == word.casefold():
            return name
    is_method = any(spec.key == word.casefold() for spec in plan.methods)
    cause = f"'{word}' is a single method, not a sweep." if is_method else f"unknown sweep '{word}'."
    if not sweeps:
        raise InputError(f"{cause} The campaign has none; give a method one, such as sweep = {{ j0 = [2, 3, 4] }}.")
    raise InputError(f"{cause} Choose the sweep to tune from: {', '.join(sweeps)}.")


def _tuned_spec(plan: Plan, sweep: str, points: list[int]) -> TunedSpec:
    name = f"{sweep} tuned"
    if any(spec.key == name.casefold() for spec in plan.methods):
        raise InputError(f"the campaign has a method '{name}' of its own. Rename the sweep '{sweep}' to tune it.")
    first = plan.methods[points[0]]
    label = f"{first.label} tuned" if first.label else ""
    told = list(dict.fromkeys(each for point in points for each in plan.methods[point].told))
    return TunedSpec(name=name, label=label, function=first.function, told=told, sweep=sweep, points=points)
