"""The step from a job's names and tables to parts. All four kinds are declared, checked and swept here."""

import itertools
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcws.core.errors import InputError, located, match_name, notify, suggest
from hpcws.core.limits import MAX_CELLS, MAX_METHODS
from hpcws.core.parts import BuiltIn
from hpcws.core.schema import validated
from hpcws.functions.counting import has_word
from hpcws.functions.function import Function, Kind
from hpcws.functions.inspection import Inspector, asked_for, with_watched
from hpcws.study.job import (
    FileOptions,
    Job,
    MethodKeys,
    MetricKeys,
    PartKeys,
    SignalKeys,
    Table,
    check_names,
    refuse_misplaced,
)
from hpcws.study.kinds import CATALOGUES
from hpcws.study.parts import Part

if TYPE_CHECKING:
    from hpcws.study.signal_files import Content

_KEYS: dict[Kind, type[PartKeys]] = {
    "signal": SignalKeys,
    "noise": PartKeys,
    "method": MethodKeys,
    "metric": MetricKeys,
}
# These stay keys of the table even where a user's function has a parameter of that name.
_NEVER_OPTIONS: dict[Kind, tuple[str, ...]] = {
    "signal": ("function",),
    "noise": ("function",),
    "method": ("function", "sweep", "compare_with"),
    "metric": ("function",),
}
# These are options of a function that takes any by **options, if its source mentions them.
_MAY_BE_OPTIONS = ("label", "scratch")
_KINDS_FROM_FILES = ("signal", "noise")


@dataclass(frozen=True)
class Declared:
    """A part as the job declares it, before it becomes a Signal, Noise, MethodSpec or Metric."""

    part: Part
    keys: Any  # of its table, in the PartKeys model of its kind
    asks: tuple[str, ...] = ()  # the inputs that its function wants beside its options
    content: "Content | None" = None  # of its file
    set: str = ""  # the name of the set that its file is one of


class Declarations:
    """The parts of one kind that a job can name. Its own table hides a built-in part of that name."""

    def __init__(self, kind: Kind, job: Job, inspector: Inspector) -> None:
        self._kind = kind
        self._inspector = inspector
        self._watch = job.watch
        self._catalogue = CATALOGUES[kind]
        self._tables: dict[str, Table] = getattr(job, kind)
        self._declared: dict[str, list[Declared]] = {}
        check_names(list(self._tables), kind)

    def named(self, words: Iterable[str]) -> list[Declared]:
        """The part that each word names, or all the points of its sweep."""
        found: list[Declared] = []
        for word in words:
            name = match_name(word, [*self._tables, *self._catalogue.spellings], self._kind)
            if name not in self._tables:  # another spelling of a built-in part, for which the job may have a table
                name = match_name(self._catalogue.find(name).name, [*self._tables, *self._catalogue], self._kind)
            if name not in self._declared:
                with located(f"[{self._kind}.{name}]"):
                    self._declared[name] = self._declare(name, self._tables.get(name, {}))
            found += self._declared[name]
            self._check_count(len(found))
        return found

    def check_unused(self) -> None:
        """Check the names of all parts, and warn of the tables that nothing has named.

        Those tables are checked too, unless that would mean loading a function or a file.
        """
        check_names([each.part.name for parts in self._declared.values() for each in parts], self._kind)
        unused = [name for name in self._tables if name not in self._declared]
        if not unused:
            return
        self.named(name for name in unused if not self._tables[name].keys() & {"function", "file"})
        tables = ", ".join(f"[{self._kind}.{name}]" for name in unused)
        reason = f"`{self._kind}s` does not list" if self._kind in ("method", "metric") else "no [[grid]] names"
        pronoun = "them" if len(unused) > 1 else "it"
        notify(f"warning: {tables} will not be used, as {reason} {pronoun}.")

    def _declare(self, name: str, table: Table) -> list[Declared]:
        """The part of one table, or the points of its sweep."""
        function = self._function_of(table) if "function" in table else None
        keys, options = self._split(table, function)
        from_file = not function and self._kind in _KINDS_FROM_FILES and "file" in options | keys.sweep
        _check_keys(keys, function, from_file)
        if function:
            function = replace(with_watched(function, [*self._watch, *keys.watch]), scratch=keys.scratch)
        built_in = None if function or from_file else self._built_in(name, keys.base)
        declared = []
        for point_name, point in self._points(name, keys.sweep, options).items():
            family = name if point else ""
            part = Part(name=point_name, options=options | point, family=family, point=point, label=keys.label)
            if built_in:
                refuse_misplaced(part.options.keys() - built_in.option_fields.keys(), "this table")
                departures = built_in.departures(part.options, "")
                part = replace(part, base=built_in.name, revision=built_in.revision, options=departures)
                declared.append(Declared(part, keys))
            elif function:
                asks = self._inputs_of(function, part.options)
                declared.append(Declared(replace(part, function=function), keys, asks))
            else:
                declared += self._from_files(part, keys)
        return declared

    def _function_of(self, table: Table) -> Function:
        target = validated(PartKeys, {"function": table["function"]}, "").function
        if target is None:
            raise InputError("function is None. Give a function.")
        return self._inspector.inspect(target, self._kind)

    def _split(self, table: Table, function: Function | None) -> tuple[Any, Table]:
        """A table's keys and its options. A key that a user's function has as a parameter is that function's option."""
        model = _KEYS[self._kind]
        parameters: set[str] = set()
        if function:
            parameters = set(function.parameters) - set(_NEVER_OPTIONS[self._kind])
            if function.takes_any:
                parameters |= {key for key in _MAY_BE_OPTIONS if key in table and has_word(function, key)}
        keys = {key: value for key, value in table.items() if key in model.model_fields and key not in parameters}
        options = {key: value for key, value in table.items() if key not in keys}
        return validated(model, keys, ""), options

    def _built_in(self, name: str, base: str | None) -> BuiltIn:
        if base is None and name.casefold() not in map(str.casefold, self._catalogue.spellings):
            file = ', file = "record.csv"' if self._kind in _KINDS_FROM_FILES else ""
            raise InputError(
                f'it needs base = "{next(iter(self._catalogue))}" (or another built-in {self._kind}){file} or '
                f'function = "mine.py:name". If it is to set a built-in {self._kind}\'s options: '
                f"{suggest(name, self._catalogue)}"
            )
        return self._catalogue.find(base or name)

    def _points(self, name: str, sweep: dict[str, list[Any]], options: Table) -> dict[str, Table]:
        """The swept values of each point, by its name. A table without a sweep has one point, with no values."""
        for key in sweep.keys() & options.keys():
            raise InputError(f"{key} is both set and swept. Remove one.")
        self._check_count(math.prod(map(len, sweep.values())))
        points = [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]
        names = [_point_name(name, point) for point in points]
        check_names(names, self._kind)
        return dict(zip(names, points, strict=True))

    def _inputs_of(self, function: Function, options: Table) -> tuple[str, ...]:
        """Check a function's options, and give the inputs that it wants beside them."""
        if not function.takes_any:
            refuse_misplaced(options.keys() - set(function.parameters), "this table")
        for key, value in options.items():
            try:
                json.dumps(value)
            except TypeError as error:
                raise InputError(
                    f"{key} = {value!r} cannot be stored. Give numbers, text in quotes, or lists and tables of them."
                ) from error
        return tuple(asked_for(function, self._kind, options))

    def _from_files(self, part: Part, keys: PartKeys) -> list[Declared]:
        """The part with the content of its file, or a part for each file of its set."""
        from hpcws.study.signal_files import read_files  # many readers, which most jobs need not import

        refuse_misplaced(part.options, "this table")
        contents = read_files(Path(self._inspector.folder), validated(FileOptions, part.options, ""))
        part = replace(part, options={})
        if "" in contents:
            return [Declared(part, keys, content=contents[""])]
        if self._kind != "signal":
            raise InputError("only signals come in sets. Name one file, or sweep over several.")
        of_set = replace(part, family=part.family or part.name)
        return [
            Declared(replace(of_set, name=f"{part.name}/{name}"), keys, content=content, set=part.name)
            for name, content in contents.items()
        ]

    def _check_count(self, count: int) -> None:
        limit = MAX_CELLS if self._kind == "signal" else MAX_METHODS
        if count > limit:
            raise InputError(
                f"the job has {count:,} {self._kind}s or more; the limit is {limit:,}. Sweep fewer values."
            )


def _check_keys(keys: PartKeys, function: Function | None, from_file: bool) -> None:
    """Refuse the keys that do not go with the source of the part."""
    if keys.base and (function or from_file):
        raise InputError(f"it has both base and {'function' if function else 'file'}. Remove one.")
    if keys.watch and not function:
        raise InputError("watch names the files that a function of your own reads, and it has none. Remove it.")
    if keys.scratch and not function:
        raise InputError("scratch is a working folder for a function of your own, and it has none. Remove it.")


def _point_name(table_name: str, point: Table) -> str:
    """The name of a sweep's point. Both "WS-G" and "WS-G gamma" give names such as "WS-G gamma=3"."""
    if not point:
        return table_name
    name = " ".join([table_name, *(f"{key}={value}" for key, value in point.items())])
    first_key = next(iter(point))
    return name.replace(f" {first_key} {first_key}=", f" {first_key}=", 1)
