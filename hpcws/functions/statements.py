"""The pieces into which each language divides a source file."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property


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

    def counts(self, words: set[str]) -> bool:
        return not self.defines or not words.isdisjoint(self.defines)


def words_in(text: str) -> set[str]:
    """Also those that R joins with dots, and each name that is called, with its bracket."""
    text += " " + re.sub(r"\\[nrt]", " ", text)
    calls = {f"{name}(" for name in re.findall(r"([\w.]+) ?\(", text)}
    return {*re.findall(r"\w+", text), *re.findall(r"[\w.]+", text), *calls}
