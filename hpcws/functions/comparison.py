"""How a user's function differs from the one that a campaign stored.

The stored text and the present one are both judged by today's rule, so that rule can change between releases.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from hpcws.functions import files, format1
from hpcws.functions.counting import counted
from hpcws.functions.function import Files, Function, digest
from hpcws.functions.python.imports import source_name
from hpcws.functions.relocation import moved

_MOST_LISTED = 4


def difference(stored: Function, now: Function, options: Mapping[str, Any] = {}) -> str | None:
    """What has changed that could change a result; None if nothing."""
    if format1.is_format_1(now) and not format1.is_format_1(stored):
        stored, now = now, stored
    changes = list(_changes_of_files(stored, now))
    if stored.fingerprint != now.fingerprint:
        in_package = not (now.named_file or now.packed)
        if _identity(stored, in_package) != _identity(now, in_package):
            return f"it was {stored.reference} and is {now.reference}"
        changes = [*_changes_of_callable(stored, now), *_changes_of_code(stored, now, options), *changes]
    if not changes:
        return None
    listed = ", ".join(changes[:_MOST_LISTED])
    if len(changes) > _MOST_LISTED:
        listed += f" and {len(changes) - _MOST_LISTED} more"
    return f"the source of {now.reference} has changed since the campaign began ({listed})"


def _identity(function: Function, in_package: bool) -> tuple[object, ...]:
    """A file may be renamed, but a package that is not watched, such as one of the language's own, may not."""
    package = function.target if in_package and not (function.sources or function.files) else ""
    return function.name, function.language, bool(function.packed), package


def with_stored_files(now: Function, stored: Function) -> Function:
    """The function with the present state of the files that the stored fits rest on, which loading does not show."""
    earlier = moved(stored, now.folder).watched
    names = earlier.keys() - now.files.keys() - (now.inputs or {}).keys() - {*now.written}
    data = {name: [earlier[name][0], files.file_digest(earlier[name][0])] for name in sorted(names)}
    return replace(now, data=data, written=sorted({*now.written, *stored.written}))


def _changes_of_files(stored: Function, now: Function) -> Iterator[str]:
    before = stored.watched
    # Which files the calls read depends on which calls have been made. Earlier formats do not say what loading reads.
    required = {} if format1.is_format_1(stored) else dict(now.files)
    if stored.inputs is not None:
        known = {content for _, content in before.values()}  # one that has stayed behind a moved job has another name
        required |= {name: file for name, file in (now.inputs or {}).items() if file[1] not in known}
    for name, (path, content) in now.watched.items():
        if name in before and before[name][1] != content:
            yield f"{path} is gone" if content == files.GONE else f"{path} was edited"
        elif name in required and name not in before and name not in stored.written:
            yield f"{path} is new to it"


def _changes_of_callable(stored: Function, now: Function) -> Iterator[str]:
    if not now.packed:
        return
    from hpcws.functions.python.callables import described_anew

    before, after = stored.packed, now.packed
    if before["digest"] != after["digest"] and "errors" not in before:  # packed for format 2
        before = described_anew(before)
    if before["digest"] != after["digest"]:
        names = [name for name, value in after["globals"].items() if before["globals"].get(name, value) != value]
        yield from [f"the global '{name}'" for name in names] or ["the function itself"]
    if "errors" in before and "errors" in after and before["errors"] != after["errors"]:
        yield "which warnings the script turns into errors"
    if before.get("precisions", {}) != after.get("precisions", {}):  # format 2 ran every script in float32
        yield "the precision that the script has on the ranks"


def _changes_of_code(stored: Function, now: Function, options: Mapping[str, Any]) -> Iterator[str]:
    if format1.is_format_1(now):
        yield now.file or now.target
        return
    then = replace(stored, packed=now.packed)
    if format1.is_format_1(stored):  # it did not store all of the code; the rest is taken to be as it is now
        then = replace(now, sources=now.sources | format1.renamed_sources(stored, now))
    given = [options, *(files.short_text(path) for path, _ in now.watched.values())]  # settings may name a definition
    before = _code(then, given)
    after = _code(now, given)
    changed = [name for name in {**after, **before} if before.get(name, [""])[1:] != after.get(name, [""])[1:]]
    # An edit of one file can bring a part of another into use.
    texts, new_texts = (
        {source_name(each, key): text for key, (_, text) in each.sources.items()} for each in (then, now)
    )
    edited = [name for name in changed if texts.get(name) != new_texts.get(name)]
    for name in edited or changed:
        if name not in after:
            yield f"{before[name][0]} is gone or unused"
        else:
            yield f"{after[name][0]} was edited" if name in texts else f"{after[name][0]} is new to it"
    if not changed and format1.is_format_1(stored) and not format1.same_fingerprint(stored, then):
        yield f"{now.file} or what it imports was edited"


def _code(function: Function, given: list[Any]) -> Files:
    return {
        source_name(function, key): [function.sources[key][0], digest(*(statement.text for statement in statements))]
        for key, statements in counted(function, given).items()
    }
