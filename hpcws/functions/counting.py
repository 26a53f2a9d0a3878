"""The one rule for what counts as a function's code, in any language.

All of a loaded file counts, but for comments, layout, and top-level definitions that nothing which counts mentions.
If what counts can look up a name that it computes, every definition counts.
"""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from hpcws.functions.function import Function
from hpcws.functions.languages import language_of
from hpcws.functions.statements import Mentions, Statement, strings_among, words_in


def counted(function: Function, given: Any = ()) -> dict[str, list[Statement]]:
    """The statements that count, by the key of their source. A source without any is left out.

    `given` holds the strings that the function gets from elsewhere, as its options do.
    """
    language = language_of(function)
    sources = {key: language.statements(text) for key, (_, text) in function.sources.items()}
    names, strings, imports = (function.packed.get(each, ()) for each in ("names", "strings", "imports"))
    mentioned = Mentions([*strings_in(given), *strings])
    mentioned.add(Statement(" ".join([function.name, *names, *imports])))
    looks_up = bool(language.lookups.search(" ".join(names)))
    found: dict[str, list[Statement]] = {}
    while not looks_up:  # what counts mentions more, until it mentions nothing new
        used = [key for key in sources if key in function.loaded or _is_file_mentioned(function, key, mentioned)]
        before = found
        found = {key: [each for each in sources[key] if _counts(each, mentioned)] for key in used}
        if found == before:
            break
        for statement in flat(found):
            mentioned.add(statement)
            looks_up = looks_up or bool(language.lookups.search(statement.text))
    return {key: statements for key, statements in (sources if looks_up else found).items() if statements}


def _counts(statement: Statement, mentioned: Mentions) -> bool:
    return not statement.defines or any(name in mentioned for name in statement.defines)


def _is_file_mentioned(function: Function, key: str, mentioned: Mentions) -> bool:
    """A file that only a call loads is like a definition of its name."""
    if function.language == "Python":
        return key.rpartition(".")[2] in mentioned
    stem = os.path.splitext(os.path.basename(key))[0]
    return all(word in mentioned for word in words_in(stem))


def flat(by_source: Mapping[str, list[Statement]]) -> list[Statement]:
    return [statement for statements in by_source.values() for statement in statements]


def has_word(function: Function, word: str) -> bool:
    """Whether the code that counts has it, in a string or outside."""
    return word in function.packed.get("strings", ()) or any(word in each.words for each in flat(counted(function)))


def strings_of(function: Function) -> list[str]:
    """The strings in the code that counts."""
    return [*function.packed.get("strings", ()), *strings_among(flat(counted(function)))]


def strings_in(value: Any) -> Iterator[str]:
    """The strings among the values of some options."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from strings_in(each)
