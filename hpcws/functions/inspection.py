"""A user's function as it is on disk now: its code, its files and its parameters."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from hpcws.core.errors import InputError, notify, suggest
from hpcws.core.share import Share
from hpcws.functions import files, format1
from hpcws.functions.counting import counted, flat
from hpcws.functions.function import ASKABLE, POSITIONAL, Function, Kind, digest
from hpcws.functions.language import add_source, is_as_stored
from hpcws.functions.languages import language_of
from hpcws.functions.process import Lost, started
from hpcws.functions.protocol import Item, fields_of
from hpcws.functions.relocation import needed_paths, relocated


class Inspector:
    """Inspects the functions of one job. Loading may be slow, so a file is loaded once for all of its functions."""

    def __init__(self, folder: Path) -> None:
        self.folder = os.path.abspath(folder)
        self._loaded_files: dict[str, tuple[Function, list[Item]]] = {}

    def inspect(self, target: str | Callable[..., Any], kind: Kind) -> Function:
        """`target` is a callable, or a reference relative to the job's folder. Raises InputError."""
        if callable(target):
            from hpcws.functions.python.callables import callers_path, name_of, pack

            given = Function(name_of(target), self.folder, packed=pack(target), path=callers_path())
            function, items = _load(given)
            _warn_of_altered_modules(function, items)
            return _completed(function, items, kind)
        given = Function(target, self.folder)
        function, items = self._loaded_files.get(given.target, (given, []))
        if function.module not in function.sources or given.name not in _signatures(items):
            function, items = self._loaded_files[given.target] = _load(given)
        return _completed(replace(function, reference=target), items, kind)


def _load(function: Function) -> tuple[Function, list[Item]]:
    """Load a function of which only the reference or the callable is given. Gives it, and its process's description."""
    language = language_of(function)
    if function.named_file and function.language != "Python":  # whose process finds its own modules
        key = add_source(function, function.named_file)
        function = replace(function, module=key, loaded=[key])
    with closing(started(function, Share(), lambda: None)) as process:
        opened = process.newly_opened()
        function = language.with_code(function, opened)
        statements = [each for _, text in function.sources.values() for each in language.statements(text)]
        try:
            items = process.ask({"libraries": sorted(language.libraries(statements, function.name))})
        except Lost as lost:
            raise InputError(f"loading the libraries of {function.reference} {lost}. Install them anew.") from None
    for (notice,) in fields_of(items, "notice"):
        notify(f"warning: {notice}")
    code = function.files | files.digests(function, [path for (path,) in fields_of(items, "file")])
    function = replace(function, files=code, versions=", ".join(text for (text,) in fields_of(items, "version")))
    for (fields,) in fields_of(items, "fields"):
        function = replace(function, **json.loads(fields))
    return _with_opened_files(function, opened, process.began), items + language.signatures(function)


def _warn_of_altered_modules(function: Function, items: list[Item]) -> None:
    from hpcws.functions.python.script_state import digest_of_global

    fresh = fields_of(items, "global")
    if altered := [name for name, value in fresh if value and digest_of_global(name) not in ("", value)]:
        notify(
            f"warning: {', '.join(altered[:4])} is not the same in this script as on the ranks, which import your "
            f"modules afresh. If the script sets it for {function.reference}, make it an option instead."
        )


def _with_opened_files(function: Function, opened: list[Item], began: float) -> Function:
    language = language_of(function)
    own = [(how, path) for how, path in opened if files.is_users_file(path, function)]
    written = {path for how, path in own if how in ("write", "append") or files.is_newer(path, began)}
    read = {path for _, path in own} - written - {path for path, _ in function.files.values()}
    read.add(os.path.join(language.starting_folder(function), language.profile))
    inputs = {function.name_of(path): [path, files.file_digest(path)] for path in sorted(filter(os.path.isfile, read))}
    return replace(function, inputs=inputs, written=sorted(map(function.name_of, filter(os.path.isfile, written))))


def _signatures(items: list[Item]) -> dict[str, list[str]]:
    return {name: parameters for name, *parameters in fields_of(items, "function")}


def _completed(function: Function, items: list[Item], kind: Kind) -> Function:
    """The function with its parameters, if it exists and has the libraries that it needs."""
    signatures = _signatures(items)
    if function.name not in signatures:
        hint = suggest(function.name, sorted(signatures)) if signatures else "Define it at the top level of the file."
        raise InputError(f"{function.reference}: there is no '{function.name}', or it is not a function. {hint}")
    language = language_of(function)
    for library, cause in fields_of(items, "missing"):
        if library in language.libraries(flat(counted(function)), function.name):
            raise InputError(
                f"{function.reference} needs the {function.language} package '{library}': {cause}. "
                f"Install it{language.installing.format(library)}."
            )
    return _with_signature(function, kind, signatures[function.name])


def _with_signature(function: Function, kind: Kind, parameters: list[str]) -> Function:
    wanted = POSITIONAL[kind]
    placed = [each.removesuffix("=") for each in takewhile(lambda each: each[0] != "*", parameters[: len(wanted)])]
    if "rng" in placed or (len(placed) < len(wanted) and "*args" not in parameters):
        raise InputError(
            f"{function.reference} takes ({', '.join(parameters).replace('=', '')}), but a {kind} is called as "
            f"{function.name}({', '.join(wanted)}), with its options by name. Correct its positional parameters."
        )
    further = [each for each in parameters[len(placed) :] if each[0] != "*"]
    required = [each for each in further if not each.endswith("=")]
    if function.language == "Octave":  # where any parameter may be left out
        required = [name for name in further if name in ASKABLE[kind]]
    names = [each.removesuffix("=") for each in further]
    return replace(function, parameters=names, required=required, takes_any="**kwargs" in parameters)


def with_watched(function: Function, patterns: Sequence[str]) -> Function:
    """The inspected function with the files that its job's `watch` names, and with its fingerprint."""
    watched = files.digests(function, files.watched_paths(patterns, function.folder))
    function = replace(function, watch=list(patterns), files=function.files | watched)
    contents = [sorted(content for _, content in group.values()) for group in (function.sources, function.watched)]
    callable_parts = [function.packed.get(name) for name in ("digest", "errors", "precisions")]
    return replace(function, fingerprint=digest(function.reference, callable_parts, contents))


def asked_for(function: Function, kind: Kind, options: Mapping[str, Any]) -> list[str]:
    """What the function is to be given beside its options. Refuses options that do not fit its signature."""
    if "rng" in options:
        raise InputError("rng is not an option: a function that asks for it is given a seeded generator. Remove it.")
    known = [name for name in function.parameters if name != "rng"]
    for name in options:
        if not (name in known or function.takes_any or format1.is_format_1(function)):  # which has no signature
            raise InputError(f"{function.reference} has no option '{name}'. {suggest(name, known)}")
    for name in function.required:
        if name not in (*options, *ASKABLE[kind], "rng"):
            raise InputError(f"{function.reference} is missing a required argument: '{name}'. Give it in the job file.")
    return [name for name in ASKABLE[kind] if name in function.required and name not in options]


def refreshed(stored: Function, kind: Kind, places: Sequence[Path], redo: bool) -> Function:
    """A stored function as it is on disk now. `places` are where the job's folder may be, the likeliest first.

    Where files are gone and the others are unchanged, the stored copy serves, unless the function is to be redone.
    """
    if stored.packed and redo:
        raise InputError(
            f"{stored.reference} came from a script or notebook, so its present code is not known here. "
            "Redo it from there, through hpcws.run."
        )
    found = relocated(stored, places)
    gone = [path for path in needed_paths(found) if not os.path.exists(path)]
    if gone and not redo and all(is_as_stored(*each) for each in found.sources.values() if os.path.exists(each[0])):
        notify(f"warning: {gone[0]} is gone; {stored.reference} runs from the campaign's stored copy of its code")
        return found
    if found.file in gone:
        raise InputError(
            f"{found.file} is gone, and {stored.reference} cannot be redone from the stored copy, which may be out "
            "of date. Put the file back, or run the job file from where it is now."
        )
    given = Function(stored.reference, found.folder, packed=stored.packed, path=found.path if stored.packed else [])
    now = replace(with_watched(_completed(*_load(given), kind), stored.watch), scratch=stored.scratch)
    if now.file and (redo or now.folder != stored.folder):
        notify(f"taking {stored.reference} from {now.file}")
    return now
