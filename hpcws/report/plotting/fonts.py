"""Texts as Matplotlib takes them, measured in the current style and made to fit their place. Lengths are points."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import groupby
from typing import Any

from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from hpcws.report.elements.labels import converted, formulas_in, symbols_of, without_formulas

_LINE = 1.3  # the height of a line, in font sizes
_HINTING = 1.02  # by which a text that is fitted to pixels may be wider than its outline


def for_matplotlib(text: str) -> str:
    """The text as Matplotlib must be given it, for every character outside its formulas to stand for itself."""
    if rcParams["text.usetex"]:
        from hpcws.report.typesetting.latex import escaped

        return "\n".join(map(escaped, text.split("\n")))
    return converted(text, lambda plain: plain.replace("$", r"\$"), "${}$".format)


@contextmanager
def quiet_about_glyphs() -> Iterator[None]:
    """A character that the fonts lack shows as a box, without a warning each time that it is measured or drawn."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


class Font:
    """The current style's font at the size of one of its settings, such as "axes.titlesize"."""

    def __init__(self, setting: str) -> None:
        settings: Any = rcParams
        weight = settings.get(setting.removesuffix("size") + "weight", settings["font.weight"])
        self._properties = FontProperties(size=settings[setting], weight=weight)
        # `_width` caches by font, and what "serif" means depends on the style.
        self._key = hash((self._properties, *(tuple(rcParams[key]) for key in ("font.serif", "font.sans-serif"))))
        self.size = self._properties.get_size_in_points()
        self.line = _LINE * self.size  # the height of a line

    def __hash__(self) -> int:
        return self._key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Font) and self._key == other._key

    def width(self, text: str) -> float:
        formulas = sum(_width(f"${formula}$", self, is_formula=True) for formula in formulas_in(text))
        return formulas + sum(_width(character, self) for character in without_formulas(text))

    def widest(self, texts: Sequence[str]) -> float:
        return max((self.width(line) for text in texts for line in text.split("\n")), default=0)

    def measured(self, text: str, is_formula: bool) -> float:
        """Matplotlib's own measure of a text's width. It is slow, so `width` adds up cached characters instead."""
        with quiet_about_glyphs():
            return text_to_path.get_text_width_height_descent(text, self._properties, is_formula)[0]

    def shortened(self, text: str, max_width: float, at_end: bool = False) -> str:
        """The text without its middle or its end, if it is too wide. The names of a sweep differ at their ends."""
        symbols = symbols_of(text)
        short = text
        keep = min(len(symbols), int(max_width))  # hardly any symbol is narrower than a point
        while self.width(short) > max_width and keep > 2:
            keep -= 1
            head = keep if at_end else keep // 2
            short = "".join([*symbols[:head], "…", *symbols[len(symbols) - keep + head :]])
        return short

    def shortened_apart(self, names: Sequence[str], max_width: float) -> list[str]:
        """The names shortened so that they still differ. If need be, they lose the words that all long ones have."""
        short = [self.shortened(name, max_width) for name in names]
        if len(set(short)) == len(set(names)):
            return short
        long = {name: name.split(" ") for name, cut in zip(names, short, strict=True) if cut != name}
        shared = set.intersection(*map(set, long.values()))

        def distinctive(words: list[str]) -> str:
            runs = groupby(words, shared.__contains__)
            return " ".join("…" if is_shared else " ".join(run) for is_shared, run in runs)

        reduced = [distinctive(long[name]) if name in long else name for name in names]
        choices = ([self.shortened(name, max_width, at_end) for name in reduced] for at_end in (False, True))
        return max(choices, key=lambda choice: len(set(choice)))

    def wrapped(self, text: str, max_width: float) -> str:
        """The text in lines that fit. They end between phrases if each of those fits, and otherwise between words."""
        phrases = re.split(r"(?<=[,/]) | (?=\()", text)
        lines = self._filled(phrases if self.widest(phrases) <= max_width else text.split(" "), max_width)
        return "\n".join(self.shortened(line, max_width) for line in lines)

    def _filled(self, pieces: list[str], max_width: float) -> list[str]:
        """The pieces joined into as few lines as fit."""
        lines = pieces[:1]
        for piece in pieces[1:]:
            if self.width(f"{lines[-1]} {piece}") <= max_width:
                lines[-1] += f" {piece}"
            else:
                lines.append(piece)
        return lines

    def height(self, text: str) -> float:
        return self.line * len(text.splitlines())


@lru_cache(maxsize=8192)
def _width(text: str, font: Font, is_formula: bool = False) -> float:
    """The width of a formula, or the advance of a character, which is measured between two others."""
    if is_formula:
        return _HINTING * font.measured(text, True)
    printable = text if text.isprintable() else " "
    return _HINTING * (font.measured(f"|{printable}|", False) - font.measured("||", False))
