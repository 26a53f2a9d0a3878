"""The part of a campaign that an analysis is about."""

from collections.abc import Sequence
from dataclasses import dataclass

from hpcws.core.errors import InputError, located, match_name
from hpcws.study.plan import Cell, Plan


@dataclass(frozen=True)
class Selection:
    """Indices into the plan's cells and methods."""

    cells: list[int]
    methods: list[int]
    reference: int
    conditions: Sequence[str] = ()

    @classmethod
    def of_job(cls, plan: Plan) -> "Selection":
        """Without what has been taken out of the job."""
        return cls(list(range(plan.job_cells)), list(range(plan.job_methods)), plan.method_index(plan.reference))


def select(
    plan: Plan, conditions: Sequence[str] = (), methods: Sequence[str] = (), reference: str | None = None
) -> Selection:
    """All that the campaign holds, or the cells that meet each KEY=VALUE,… and the methods that are named."""
    names = [spec.name for spec in plan.methods]
    chosen = [names.index(match_name(name, names, "method")) for name in split_names(methods, names)]
    chosen = list(dict.fromkeys(chosen)) or list(range(len(names)))
    base = names.index(match_name(reference or plan.reference, names, "reference method"))
    if base not in chosen and reference:
        chosen.insert(0, base)
    return Selection(cells_where(plan, conditions), chosen, base if base in chosen else chosen[0], conditions)


def cells_where(plan: Plan, conditions: Sequence[str]) -> list[int]:
    cells = list(range(len(plan.cells)))
    for condition in conditions:
        word, _, text = condition.partition("=")
        with located(condition):
            key = match_name(word.strip(), [*plan.cells[0].columns, "snr_db", "sigma"], "key")
            found = {cell: _value(plan.cells[cell], key) for cell in cells}
            values = [value for value in dict.fromkeys(found.values()) if value is not None]
            if not values:
                raise InputError(f"the job does not set the noise of these cells by {key}. Choose them by snr.")
            wanted = {_match(item, values, key) for item in split_names([text], list(map(str, values)))}
        cells = [cell for cell in cells if found[cell] in wanted]
    return cells


def _value(cell: Cell, key: str) -> object:
    return cell.level if key == cell.scale else cell.columns.get(key)


def split_names(words: Sequence[str], names: list[str]) -> list[str]:
    """Split at commas, but for those inside a name."""
    whole = {name.casefold() for name in names}
    return [item.strip() for word in words for item in ([word] if word.casefold() in whole else word.split(","))]


def _match(word: str, values: list[object], key: str) -> object:
    if isinstance(values[0], str):
        return match_name(word, map(str, values), key)
    try:
        return values[values.index(float(word))]
    except ValueError:
        raise InputError(f"no cell has {key} = {word}. Choose from: {', '.join(map(str, values))}.") from None
