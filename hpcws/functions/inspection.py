"""A user's function as it is on disk now: its code, its files and its parameters."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcws.core.errors import InputError, notify, suggest
from hpcws.core.share import Share
from hpcws.functions import files, format1
from hpcws.functions.counting import counted
from hpcws.functions.function import ASKABLE, POSITIONAL, Function, Kind, digest
from hpcws.functions.language import is_as_stored
from hpcws.functions.languages import language_of
from hpcws.functions.process import Lost, started
from hpcws.functions.protocol import Item, fields_of
from hpcws.functions.relocation import needed_paths, relocated

# A name; "place" (by position only), "either", "name", "places" (*args) or "names" (**kwargs); "required" or "".
Parameter = tuple[str, ...]


@dataclass(frozen=True)
class _LoadedFile:
    """What loading a file has shown. It holds for all the functions that `signatures` names."""

    function: Function
    signatures: dict[str, list[Parameter]]
    missing: dict[str, str]


class Inspector:
    """Inspects the functions of one job. Loading may be slow, so a file is loaded once for all of its functions."""

    def __init__(self, folder: Path) -> None:
        self.folder = os.path.abspath(folder)
        self._surveys: dict[str, _LoadedFile] = {}

    def inspect(self, target: str | Callable[..., Any], kind: Kind) -> Function:
        """`target` is a callable, or a reference relative to the job's folder. Raises InputError."""
        if not callable(target):
            return self.completed(Function(target, self.folder), kind)
        from hpcws.functions.python.callables import callers_path, name_of, pack

        return self.completed(Function(name_of(target), self.folder, packed=pack(target), path=callers_path()), kind)

    def completed(self, function: Function, kind: Kind) -> Function:
        """The whole of a function, of which only the reference or the callable is given."""
        survey = self._surveys.get(function.target)
        if function.packed or not survey or function.name not in survey.signatures:
            survey = _survey(function)
            if survey.function.module in survey.function.sources:
                self._surveys[function.target] = survey
        found = replace(survey.function, reference=function.reference)
        _refuse_missing(found, survey.missing)
        return _with_signature(found, kind, survey.signatures[function.name])


def with_watched(function: Function, patterns: Sequence[str]) -> Function:
    """The inspected function with the files that its job's `watch` names, and with its fingerprint."""
    watched = files.digests(function, files.watched_paths(patterns, function.folder))
    function = replace(function, watch=list(patterns), files=function.files | watched)
    contents = [sorted(content for _, content in group.values()) for group in (function.sources, function.watched)]
    callable_parts = [function.packed.get(name) for name in ("digest", "errors")]
    return replace(function, fingerprint=digest(function.reference, callable_parts, contents))


def _survey(function: Function) -> _LoadedFile:
    language = language_of(function)
    function = language.before_loading(function)
    process, items = started(function, "survey", Share(), lambda: None)
    with closing(process):
        opened = process.newly_opened()
        function = language.after_loading(function, [*items, *opened])
        try:
            libraries = sorted(language.libraries(text for _, text in function.sources.values()))
            items += process.ask({"libraries": libraries})
        except Lost as lost:
            raise InputError(f"loading the libraries of {function.reference} {lost}. Install them anew.") from None
    for (notice,) in fields_of(items, "notice"):
        notify(f"warning: {notice}")
    signatures: dict[str, list[Parameter]] = {name: [] for (name,) in fields_of(items, "function")}
    for name, *parameter in fields_of(items, "parameter"):
        signatures[name].append(tuple(parameter))
    function = replace(function, versions=", ".join(version for (version,) in fields_of(items, "version")))
    function = _with_opened_files(function, opened, process.began)
    return _LoadedFile(function, signatures, {name: cause for name, cause in fields_of(items, "missing")})  # noqa: C416


def _with_opened_files(function: Function, opened: list[Item], began: float) -> Function:
    own = [(how, path) for how, path in opened if files.is_users_file(path, function) and os.path.isfile(path)]
    written = {path for how, path in own if how in ("write", "append") or files.is_newer(path, began)}
    code = {path for path, _ in function.files.values()}
    read = {path for _, path in own} - written - code
    read.update(language_of(function).profiles(function))
    inputs = {files.data_name(function, path): [path, files.file_digest(path)] for path in sorted(read)}
    return replace(function, inputs=inputs, written=sorted(files.data_name(function, path) for path in written))


def _refuse_missing(function: Function, missing: Mapping[str, str]) -> None:
    language = language_of(function)
    texts = [statement.text for statements in counted(function).values() for statement in statements]
    for library in sorted(missing.keys() & language.libraries(texts, function.name)):
        raise InputError(
            f"{function.reference} needs the {function.language} package '{library}': {missing[library]}. "
            f"Install it{language.installing.format(library)}."
        )


def _with_signature(function: Function, kind: Kind, parameters: list[Parameter]) -> Function:
    wanted = POSITIONAL[kind]
    placed = [name for name, way, _ in parameters if way in ("place", "either")][: len(wanted)]
    ways = {way for _, way, _ in parameters}
    further = [(name, way, required) for name, way, required in parameters if name not in placed]
    too_few = len(placed) < len(wanted) and "places" not in ways
    if too_few or "rng" in placed or any(way == "place" and required for _, way, required in further):
        has = ", ".join(name for name, way, _ in parameters if way not in ("places", "names"))
        raise InputError(
            f"{function.reference} takes ({has}), but a {kind} is called as {function.name}({', '.join(wanted)}), "
            "with its options by name. Correct its positional parameters."
        )
    named = {name: required for name, way, required in further if way in ("either", "name")}
    required = [name for name in named if named[name]]
    if function.language == "Octave":  # where any parameter may be left out
        required = [name for name in named if name in ASKABLE[kind]]
    return replace(function, parameters=list(named), required=required, takes_any="names" in ways)


def asked_for(function: Function, kind: Kind, options: Mapping[str, Any]) -> list[str]:
    """What the function is to be given beside its options. Refuses options that do not fit its signature."""
    if "rng" in options:
        raise InputError("rng is not an option: a function that asks for it is given a seeded generator. Remove it.")
    asked = [name for name in ASKABLE[kind] if name in function.required and name not in options]
    if not format1.is_format_1(function):  # its signature is not stored
        _check_names(function, [*options, *asked])
    return asked


def _check_names(function: Function, given: Collection[str]) -> None:
    known = [name for name in function.parameters if name != "rng"]
    for name in given:
        if name not in known and not function.takes_any:
            raise InputError(f"{function.reference} has no option '{name}'. {suggest(name, known)}")
    for name in function.required:
        if name not in (*given, "rng"):
            raise InputError(f"{function.reference} is missing a required argument: '{name}'. Give it in the job file.")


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
    if gone and not redo and _rest_is_as_stored(found):
        notify(f"warning: {gone[0]} is gone; {stored.reference} runs from the campaign's stored copy of its code")
        return found
    if found.file in gone:
        raise InputError(
            f"{found.file} is gone, and {stored.reference} cannot be redone from the stored copy, which may be out "
            "of date. Put the file back, or run the job file from where it is now."
        )
    given = Function(stored.reference, found.folder, packed=stored.packed, path=found.path if stored.packed else [])
    now = Inspector(Path(found.folder)).completed(given, kind)
    now = replace(with_watched(now, stored.watch), scratch=stored.scratch)
    if now.file and (redo or now.folder != stored.folder):
        notify(f"taking {stored.reference} from {now.file}")
    return now


def _rest_is_as_stored(function: Function) -> bool:
    return all(is_as_stored(path, text) for path, text in function.sources.values() if os.path.exists(path))
