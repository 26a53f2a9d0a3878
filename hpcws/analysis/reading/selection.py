"""The part of a campaign that an analysis is about."""

from collections.abc import Sequence
from dataclasses import dataclass

from hpcws.core.errors import InputError, located, match_name
from hpcws.study.plan import Cell, Plan


@dataclass(frozen=True)
class Selection:
    """The chosen cells and methods, as indices into the plan's.

    reference: the method that the others are paired with, which is one of `methods`.
    conditions: the user's texts that chose the cells, such as "n=512,1024".
    """

    cells: list[int]
    methods: list[int]
    reference: int
    conditions: Sequence[str] = ()

    @classmethod
    def of_job(cls, plan: Plan) -> "Selection":
        """The job's own cells and methods, without those that have been taken out of it."""
        return cls(list(range(plan.job_cells)), list(range(plan.job_methods)), plan.method_index(plan.reference))


def select(
    plan: Plan, conditions: Sequence[str] = (), methods: Sequence[str] = (), reference: str | None = None
) -> Selection:
    """The cells that meet the conditions, and the methods that are named. By default, all that the campaign holds."""
    names = [spec.name for spec in plan.methods]
    chosen = [names.index(match_name(name, names, "method")) for name in _split_names(methods, names)]
    chosen = list(dict.fromkeys(chosen)) or list(range(len(names)))
    reference_index = names.index(match_name(reference or plan.reference, names, "reference method"))
    if reference_index not in chosen:
        if reference:
            chosen.insert(0, reference_index)
        else:  # the job's reference was left out, and the user named no other
            reference_index = chosen[0]
    return Selection(cells_where(plan, conditions), chosen, reference_index, conditions)


def cells_where(plan: Plan, conditions: Sequence[str]) -> list[int]:
    """The cells that meet every condition. Each has the form KEY=VALUE, or KEY=VALUE,VALUE,… for any of several."""
    cells = list(range(len(plan.cells)))
    for condition in conditions:
        word, _, text = condition.partition("=")
        with located(condition):
            key = match_name(word.strip(), [*plan.cells[0].columns, "snr_db", "sigma"], "key")
            found = {cell: _value(plan.cells[cell], key) for cell in cells}
            values = [value for value in dict.fromkeys(found.values()) if value is not None]
            if not values:
                raise InputError(f"the job does not set the noise of these cells by {key}. Choose them by snr.")
            wanted = {_match(item, values, key) for item in _split_names([text], list(map(str, values)))}
        cells = [cell for cell in cells if found[cell] in wanted]
    return cells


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
