"""A table, and its forms as terminal text, Markdown and LaTeX. In each, users' names stay text."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tabulate import tabulate

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "`": "{}`{}",
    "–": "--",
    "−": "$-$",
    "≤": r"$\le$",
    "×": r"$\times$",
    "…": r"\ldots{}",
}
_GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON)(\w+)")
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"  # those that LaTeX has in every font encoding
_NUMERIC = re.compile(r"[-+\d.e(), \[\]]+")


class Best(str):
    """An entry to set in bold."""


@dataclass(frozen=True)
class Table:
    """rows: what people read; the first `labels` columns name the row. data: columns for `write_csv`."""

    name: str
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    data: Any
    labels: int = 1
    folded: bool = False

    def _alignment(self) -> list[str]:
        return ["left" if index < self.labels else "right" for index in range(len(self.header))]

    def text(self) -> str:
        marked = any(isinstance(entry, Best) for row in self.rows for entry in row)
        rows = [[f"*{entry}" if isinstance(entry, Best) else entry for entry in row] for row in self.rows]
        body = tabulate(rows, self.header, disable_numparse=True, colalign=self._alignment() if rows else None)
        return f"{self.title}{' (* best)' if marked else ''}\n\n{body}\n"

    def markdown(self) -> str:
        rows = [[_markdown(entry) for entry in row] for row in self.rows]
        header, alignment = list(map(_markdown, self.header)), self._alignment() if rows else None
        body = tabulate(rows, header, "pipe", disable_numparse=True, colalign=alignment)
        return f"**{_markdown(self.title)}.** {_markdown(self.caption)}\n\n{body}\n"

    def latex(self) -> str:
        """A tabular for \\input. It needs the booktabs package."""
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows))
        alignment = "".join(side[0] for side in self._alignment())
        lines = [f"% {_latex(self.title)}. {_latex(self.caption)}", f"\\begin{{tabular}}{{{alignment}}}"]
        return "\n".join([*lines, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""])


def _markdown(entry: str) -> str:
    escaped = entry if _NUMERIC.fullmatch(entry) else re.sub(r"[\\`*_\[\]<>|$~&]", r"\\\g<0>", entry)
    return f"**{escaped}**" if isinstance(entry, Best) else escaped


def _latex(entry: str) -> str:
    escaped = "".join(map(_latex_character, entry))
    if _NUMERIC.fullmatch(entry):
        escaped = re.sub(r"(?<!e)-", "$-$", escaped)
    return f"\\textbf{{{escaped}}}" if isinstance(entry, Best) else escaped


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if character in "ßæøåłœÆØÅŁŒ" or (letter.isascii() and ord(character) < 0x180 and set(accents) <= set(_ACCENTS)):
        return character
    return f"U+{ord(character):04X}"  # pdfLaTeX would stop at it
