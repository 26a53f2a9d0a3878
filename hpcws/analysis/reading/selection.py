"""The part of a campaign that an analysis is about."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from hpcws.analysis.reading.sweeps import TunedSpec, sweeps_of, tuned_specs
from hpcws.core.errors import InputError, located, match_name
from hpcws.study.plan import Cell, Plan


@dataclass(frozen=True)
class Selection:
    """The chosen cells and methods, as indices into the plan's.

    reference: the method that the others are paired with, which is one of `methods`.
    conditions: the user's texts that chose the cells, such as "n=512,1024".
    tuned: the tuned methods. Their indices follow those of the plan's own methods.
    """

    cells: list[int]
    methods: list[int]
    reference: int
    conditions: Sequence[str] = ()
    tuned: Sequence[TunedSpec] = ()

    @classmethod
    def of_job(cls, plan: Plan) -> "Selection":
        """The job's own cells and methods, without those that have been taken out of it."""
        return cls(list(range(plan.job_cells)), list(range(plan.job_methods)), plan.method_index(plan.reference))


def select(
    plan: Plan,
    conditions: Sequence[str] = (),
    methods: Sequence[str] = (),
    reference: str | None = None,
    tuned: Sequence[str] = (),
) -> Selection:
    """The cells that meet the conditions, and the methods that are named. By default, all that the campaign holds.

    `tuned` names the sweeps whose tuned methods are added, each from all of its points.
    """
    added = tuned_specs(plan, _split_names(tuned, list(sweeps_of(plan))))
    names = [spec.name for spec in (*plan.methods, *added)]
    for sweep in sweeps_of(plan):
        name = f"{sweep} tuned"
        if name not in names and name in (*_split_names(methods, names), reference):
            raise InputError(f"'{name}' is made only on request. Add --tuned {shlex.quote(sweep)}.")
    chosen = [names.index(match_name(name, names, "method")) for name in _split_names(methods, names)]
    chosen = chosen or list(range(len(names)))
    chosen = list(dict.fromkeys([*chosen, *range(len(plan.methods), len(names))]))
    reference_index = names.index(match_name(reference or plan.reference, names, "reference method"))
    if reference_index not in chosen:
        if reference:
            chosen.insert(0, reference_index)
        else:  # the job's reference was left out, and the user named no other
            reference_index = chosen[0]
    return Selection(cells_where(plan, conditions), chosen, reference_index, conditions, added or ())


def cells_where(plan: Plan, conditions: Sequence[str]) -> list[int]:
    """The cells that meet every condition. Each has the form KEY=VALUE, or KEY=VALUE,VALUE,… for any of several."""
    cells = list(range(len(plan.cells)))
    for condition in conditions:
        word, _, text = condition.partition("=")
        with located(condition):
            key = match_name(word.strip(), [*plan.cells[0].columns, "snr_db", "sigma"], "key")
            found = {cell: _value(plan.cells[cell], key) for cell in cells}
            sets = _sets(plan, cells) if key == "signal" else {}
            values = [value for value in dict.fromkeys(found.values()) if value is not None]
            if not values:
                raise InputError(f"the job does not set the noise of these cells by {key}. Choose them by snr.")
            values += dict.fromkeys(sets.values())
            wanted = {_match(item, values, key) for item in _split_names([text], list(map(str, values)))}
        cells = [cell for cell in cells if wanted & {found[cell], sets.get(cell)}]
    return cells


def only_cell(plan: Plan, **factors: object) -> int:
    """The one cell with the values that are not None. If several have them, the error names a factor that differs."""
    matching = cells_where(plan, [f"{key}={value}" for key, value in factors.items() if value is not None])
    cells = [plan.cells[cell] for cell in matching]
    scales = {cell.scale for cell in cells}
    # Different cells may have the same level on different scales, and then only the SNR tells them apart.
    scale = scales.pop() if len(scales) == 1 else "snr"
    for key in cells[0].columns:
        name = scale if key == "snr" else key
        values = dict.fromkeys(str(cell.level if name == cell.scale else cell.columns[key]) for cell in cells)
        if len(values) > 1:
            raise InputError(f"{len(cells)} cells match. Choose one with {name}=, from: {', '.join(values)}.")
    return matching[0]


def _sets(plan: Plan, cells: list[int]) -> dict[int, str]:
    """The set of each of the cells that has one."""
    return {cell: name for cell in cells if (name := plan.signals[plan.signal_of(cell)].set)}


def _value(cell: Cell, key: str) -> object:
    return cell.level if key == cell.scale else cell.columns.get(key)


def _split_names(words: Sequence[str], names: list[str]) -> list[str]:
    """Splits each word at its commas, unless the whole word is one of the names."""
    known = {name.casefold() for name in names}
    items = []
    for word in words:
        items += [word] if word.casefold() in known else word.split(",")
    return [item.strip() for item in items]


def _match(word: str, values: list[object], key: str) -> object:
    """The one of a factor's values that a user's word means."""
    if isinstance(values[0], str):
        return match_name(word, map(str, values), key)
    try:
        return values[values.index(float(word))]
    except ValueError:
        raise InputError(f"no cell has {key} = {word}. Choose from: {', '.join(map(str, values))}.") from None
