"""The one rule for what counts as a function's code, in any language.

All of a loaded file counts, but for comments, layout, and top-level definitions whose name occurs as a word nowhere in
what counts, strings and options included. If what counts can look up a name that it computes, every definition counts.
"""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from hpcws.functions.function import Function
from hpcws.functions.languages import language_of
from hpcws.functions.statements import Statement, words_in


def counted(function: Function, options: Mapping[str, Any] = {}) -> dict[str, list[Statement]]:
    """The statements that count, by the key of their source. A source without any is left out."""
    language = language_of(function)
    sources = {key: language.statements(text) for key, (_, text) in function.sources.items()}
    named = " ".join([function.name, *strings_in(options), *function.packed.get("names", ())])
    words = words_in(" ".join([named, *function.packed.get("strings", ()), *function.packed.get("imports", ())]))
    looks_up = bool(function.packed and language.lookups.search(" ".join(function.packed["names"])))
    found: dict[str, list[Statement]] = {}
    while True:  # what counts brings in more words, until it brings in none
        used = [key for key in sources if looks_up or key in function.loaded or _file_words(function, key) <= words]
        before = found
        found = {key: [each for each in sources[key] if looks_up or each.counts(words)] for key in used}
        if found == before:
            return {key: statements for key, statements in found.items() if statements}
        for statement in (each for statements in found.values() for each in statements):
            words |= statement.words
            looks_up = looks_up or bool(language.lookups.search(statement.text))


def _file_words(function: Function, key: str) -> set[str]:
    """A file that only a call loads is like a definition of its name."""
    if function.language == "Python":
        return words_in(key.rpartition(".")[2])
    return words_in(os.path.splitext(os.path.basename(key))[0])


def mentions(function: Function, word: str) -> bool:
    statements = (statement for each in counted(function).values() for statement in each)
    return word in function.packed.get("strings", ()) or any(word in statement.words for statement in statements)


def strings_of(function: Function) -> list[str]:
    """The strings in the code that counts."""
    statements = (statement for each in counted(function).values() for statement in each)
    return [*function.packed.get("strings", ()), *(text for statement in statements for text in statement.strings)]


def strings_in(value: Any) -> Iterator[str]:
    """The strings among the values of some options."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from strings_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from strings_in(each)
