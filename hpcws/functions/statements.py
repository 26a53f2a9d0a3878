"""The statements of a source file in any language, and the names that they mention."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

_LETTERS = re.compile(r"[^\W\d_]+")
_ESCAPE_OR_FORMAT = re.compile(r"\\[nrt]|%[-+#.\d]*[a-z]")


@dataclass(frozen=True)
class Statement:
    """A statement at the top level of a file, without its comments and layout.

    `defines` has the names by which it is used, if all that it does is to define something. `strings` are its literals.
    """

    text: str
    defines: Collection[str] = ()
    strings: Collection[str] = ()

    @cached_property
    def words(self) -> set[str]:
        return words_in(self.text)


class Mentions:
    """The names that some code mentions: its words, and those that it could paste together from its strings.

    So "rule_" and "soft" mention rule_soft and rule_soft2, whatever is done with them.
    """

    def __init__(self, strings: Iterable[str] = ()) -> None:
        self._words: set[str] = set()
        self._pieces: set[str] = set()
        for string in strings:
            self.add(Statement(string, strings=[string]))

    def add(self, statement: Statement) -> None:
        self._words |= statement.words
        for string in statement.strings:
            self._pieces.update(_LETTERS.findall(_ESCAPE_OR_FORMAT.sub(" ", string)))

    def __contains__(self, name: str) -> bool:
        return name in self._words or all(map(self._can_paste, _LETTERS.findall(name)))

    def _can_paste(self, letters: str) -> bool:
        ends = [0]  # of the beginnings that pieces can make
        for end in range(1, len(letters) + 1):
            if any(letters[start:end] in self._pieces for start in ends):
                ends.append(end)
        return ends[-1] == len(letters)


def words_in(text: str) -> set[str]:
    """Also those that R joins with dots, and each name that is called, with its bracket."""
    text += " " + re.sub(r"\\[nrt]", " ", text)
    calls = {f"{name}(" for name in re.findall(r"([\w.]+) ?\(", text)}
    return {*re.findall(r"\w+", text), *re.findall(r"[\w.]+", text), *calls}


def strings_among(statements: Iterable[Statement]) -> list[str]:
    return [string for statement in statements for string in statement.strings]
