"""The one rule for what counts as a function's code, in any language.

All of a loaded file counts, but for comments, layout, and top-level definitions whose name occurs as a word nowhere in
what counts, strings and options included. If what counts can look up a name that it computes, every definition counts.
"""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from hpcws.functions.function import Function
from hpcws.functions.language import Statement, words_in
from hpcws.functions.languages import language_of


def counted(function: Function, options: Mapping[str, Any] = {}) -> dict[str, list[Statement]]:
    """The statements that count, by the key of their source. A source without any is left out."""
    language = language_of(function)
    sources = {key: language.statements(text) for key, (_, text) in function.sources.items()}
    names, strings, imports = (function.packed.get(each, ()) for each in ("names", "strings", "imports"))
    words = words_in(" ".join([function.name, *strings_in(options), *names, *strings, *imports]))
    looks_up = bool(language.lookups.search(" ".join(names)))
    found: dict[str, list[Statement]] = {}
    while not looks_up:  # what counts brings in more words, until it brings in none
        used = [key for key in sources if key in function.loaded or _file_words(function, key) <= words]
        before = found
        found = {key: [each for each in sources[key] if _counts(each, words)] for key in used}
        if found == before:
            break
        for statement in flat(found):
            words |= statement.words
            looks_up = looks_up or bool(language.lookups.search(statement.text))
    return {key: statements for key, statements in (sources if looks_up else found).items() if statements}


def _counts(statement: Statement, words: set[str]) -> bool:
    return not statement.defines or not words.isdisjoint(statement.defines)


def _file_words(function: Function, key: str) -> set[str]:
    """A file that only a call loads is like a definition of its name."""
    if function.language == "Python":
        return words_in(key.rpartition(".")[2])
    return words_in(os.path.splitext(os.path.basename(key))[0])


def flat(by_source: Mapping[str, list[Statement]]) -> list[Statement]:
    return [statement for statements in by_source.values() for statement in statements]


def mentions(function: Function, word: str) -> bool:
    return word in function.packed.get("strings", ()) or any(word in each.words for each in flat(counted(function)))


def strings_of(function: Function) -> list[str]:
    """The strings in the code that counts."""
    return [*function.packed.get("strings", ()), *(text for each in flat(counted(function)) for text in each.strings)]


def strings_in(value: Any) -> Iterator[str]:
    """The strings among the values of some options."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from strings_in(each)
