"""From a job's names and tables to parts. All four kinds are declared, checked and swept here."""

import itertools
import json
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcws.core.errors import InputError, located, match_name, notify, suggest
from hpcws.core.limits import MAX_CELLS, MAX_METHODS
from hpcws.core.parts import BuiltIn
from hpcws.core.schema import validated
from hpcws.data.record import Record
from hpcws.functions.counting import mentions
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

_KEYS: dict[Kind, type[PartKeys]] = {
    "signal": SignalKeys,
    "noise": PartKeys,
    "method": MethodKeys,
    "metric": MetricKeys,
}
_NEVER_OPTIONS = {"method": ("function", "sweep", "compare_with")}
_LATER_KEYS = ("label", "scratch")
_FROM_FILES = ("signal", "noise")


@dataclass(frozen=True)
class Declared:
    """A part, with the keys of its table. asks: what its function wants beside its options. record: its file's."""

    part: Part
    keys: Any
    asks: tuple[str, ...] = ()
    record: Record | None = None


class Declarations:
    """The parts of one kind that a job can name. Its own table hides a built-in part of that name."""

    def __init__(self, kind: Kind, job: Job, inspector: Inspector) -> None:
        self._kind, self._inspector, self._watch = kind, inspector, job.watch
        self._catalogue = CATALOGUES[kind]
        self._tables: dict[str, Table] = getattr(job, kind)
        self._declared: dict[str, list[Declared]] = {}
        check_names(list(self._tables), kind)

    def named(self, words: Iterable[str]) -> list[Declared]:
        """The part that each word names, or all the points of its sweep."""
        found: list[Declared] = []
        for word in words:
            name = match_name(word, [*self._tables, *self._catalogue.spellings], self._kind)
            if name not in self._tables:
                name = match_name(self._catalogue.find(name).name, [*self._tables, *self._catalogue], self._kind)
            if name not in self._declared:
                with located(f"[{self._kind}.{name}]"):
                    self._declared[name] = self._declare(name, self._tables.get(name, {}))
            found += self._declared[name]
            self._check_count(len(found))
        return found

    def close(self) -> None:
        """Check the tables that nothing named too, but for their functions and files, and say that they are idle."""
        check_names([each.part.name for parts in self._declared.values() for each in parts], self._kind)
        idle = [name for name in self._tables if name not in self._declared]
        self.named(name for name in idle if not self._tables[name].keys() & {"function", "file"})
        if idle:
            lister = f"`{self._kind}s` does not list" if self._kind in ("method", "metric") else "no [[grid]] names"
            tables = ", ".join(f"[{self._kind}.{name}]" for name in idle)
            notify(f"warning: {tables} will not be used, as {lister} {'them' if idle[1:] else 'it'}.")

    def _declare(self, name: str, table: Table) -> list[Declared]:
        function = self._function_of(table) if "function" in table else None
        keys, options = self._split(table, function)
        from_file = not function and self._kind in _FROM_FILES and "file" in options | keys.sweep
        if keys.base and (function or from_file):
            raise InputError(f"it has both base and {'function' if function else 'file'}. Remove one.")
        if keys.watch and not function:
            raise InputError("watch names the files that a function of your own reads, and it has none. Remove it.")
        if keys.scratch and not function:
            raise InputError("scratch is a working folder for a function of your own, and it has none. Remove it.")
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
                declared.append(Declared(replace(part, function=function), keys, self._asks(function, part.options)))
            else:
                declared.append(Declared(replace(part, options={}), keys, record=self._read(part.options)))
        return declared

    def _function_of(self, table: Table) -> Function:
        target = validated(PartKeys, {"function": table["function"]}, "").function
        if target is None:
            raise InputError("function is None. Give a function.")
        return self._inspector.inspect(target, self._kind)

    def _split(self, table: Table, function: Function | None) -> tuple[Any, Table]:
        """Its keys and its options. A key that a user's function has as a parameter is that function's option."""
        model = _KEYS[self._kind]
        parameters = set(function.parameters if function else ()) - set(_NEVER_OPTIONS.get(self._kind, ("function",)))
        if function and function.takes_any:  # it may have taken these by **options before they were keys
            parameters |= {key for key in _LATER_KEYS if key in table and mentions(function, key)}
        keys = {key: value for key, value in table.items() if key in model.model_fields and key not in parameters}
        return validated(model, keys, ""), {key: value for key, value in table.items() if key not in keys}

    def _built_in(self, name: str, base: str | None) -> BuiltIn:
        if base is None and name.casefold() not in map(str.casefold, self._catalogue.spellings):
            file = ', file = "record.csv"' if self._kind in _FROM_FILES else ""
            raise InputError(
                f'it needs base = "{next(iter(self._catalogue))}" (or another built-in {self._kind}){file} or '
                f'function = "mine.py:name". If it is to set a built-in {self._kind}\'s options: '
                f"{suggest(name, self._catalogue)}"
            )
        return self._catalogue.find(base or name)

    def _points(self, name: str, sweep: dict[str, list[Any]], options: Table) -> dict[str, Table]:
        """The swept values of each point, by its name."""
        for key in sweep.keys() & options.keys():
            raise InputError(f"{key} is both set and swept. Remove one.")
        self._check_count(math.prod(map(len, sweep.values())))
        points = [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]
        labels = [" ".join([name, *(f"{key}={value}" for key, value in point.items())]) for point in points]
        for key in list(sweep)[:1]:  # "WS-G gamma" sweeps to "WS-G gamma=3", not "WS-G gamma gamma=3"
            labels = [label.replace(f" {key} {key}=", f" {key}=", 1) for label in labels]
        check_names(labels, self._kind)
        return dict(zip(labels, points, strict=True))

    def _asks(self, function: Function, options: Table) -> tuple[str, ...]:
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

    def _read(self, options: Table) -> Record:
        from hpcws.data.readers.tables.columns import Choice
        from hpcws.data.reading import read_record

        refuse_misplaced(options, "this table")
        chosen = validated(FileOptions, options, "")
        path = Path(self._inspector.folder) / os.path.expanduser(chosen.file)
        record = read_record(path, Choice(**chosen.model_dump(exclude={"file"})))
        return replace(record, label=", ".join(filter(None, (path.name, record.label))))

    def _check_count(self, count: int) -> None:
        limit = MAX_CELLS if self._kind == "signal" else MAX_METHODS
        if count > limit:
            raise InputError(
                f"the job has {count:,} {self._kind}s or more; the limit is {limit:,}. Sweep fewer values."
            )
