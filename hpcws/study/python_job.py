"""A job that is given as a dict, in which functions may stand for names."""

from collections.abc import Iterable, Mapping
from typing import Any

from hpcws.core.errors import InputError
from hpcws.core.parts import as_list, plain


def as_tables(job: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the job in the types that TOML gives. A callable that stood for a name gets a name and a table."""
    tables = {"name": "study", **plain(job)}
    grids = as_list(tables.get("grid"))

    def name_functions(holder: dict[str, Any], key: str, kind: str) -> None:
        if key in holder:
            holder[key] = [_declare(item, kind, tables) if callable(item) else item for item in as_list(holder[key])]

    name_functions(tables, "methods", "method")
    name_functions(tables, "metrics", "metric")
    for grid in grids:
        if isinstance(grid, dict):
            name_functions(grid, "signal", "signal")
            name_functions(grid, "noise", "noise")
    return tables


def names_of(parts: Any) -> list[str]:
    """The names of one or several parts, each given by its name or as its function."""
    several = parts if isinstance(parts, Iterable) and not isinstance(parts, str) else [parts]
    return [str(getattr(part, "__name__", part)) for part in several if part is not None]


def _declare(function: Any, kind: str, tables: dict[str, Any]) -> str:
    """Enter the function in the job's table [KIND.NAME], under its own name, and give that name."""
    name = getattr(function, "__name__", "<lambda>")
    tables_of_kind = tables.setdefault(kind, {})
    if name != "<lambda>" and isinstance(tables_of_kind, dict):
        table = tables_of_kind.setdefault(name, {})
        if isinstance(table, dict) and table.setdefault("function", function) is function:
            return name
    raise InputError(
        f"the {kind} {function!r} has no name of its own. "
        f'List a name in its place, and add "{kind}": {{NAME: {{"function": ...}}}} to the job.'
    )
