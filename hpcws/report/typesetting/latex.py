"""A table for \\input, within a text block of a given size. It needs booktabs, and for formulas the AMS packages."""

import math
import re
import unicodedata
from functools import lru_cache, partial
from itertools import accumulate, pairwise
from typing import NamedTuple

from hpcws.report.elements.labels import converted, formulas_in, without_formulas
from hpcws.report.elements.page_size import PageSize
from hpcws.report.elements.table import Table
from hpcws.report.typesetting.fitting import (
    AlignedEntry,
    Medium,
    PrintedColumn,
    block_starts,
    parts_of,
    total_width,
    wrapped,
)
from hpcws.report.typesetting.formulas import formula_width

_POINTS_PER_INCH = 72.27  # TeX's
_SLACK = 3.5  # points of the width that are left for a dagger after the last column
_LINE = 11.0  # the height of a row, in points
_CAPTION_LINES = 6  # what a tabular with its notes leaves of its page, for its rules and a caption
_LEAST_PAGE_LINES = 10
_NOTE_WIDTH = 300.0  # points that the notes may take, even under a narrower table
# A font size, the width of its em in Computer Modern, and half the gap between columns: from the largest down.
_SETTINGS = ((9, 9.25, 6.0), (9, 9.25, 4.0), (9, 9.25, 3.0), (8, 8.5, 3.0))
# Upper bounds on the widths of characters, in ems.
_OTHER_EMS = 0.9
_CODE_POINT_EMS = 4.8  # for a character that is written as U+XXXX
_EMS = {
    **dict.fromkeys('0123456789ago*/{}"$–`?', 0.5),
    **dict.fromkeys("il.,:;'[]!|", 0.28),
    **dict.fromkeys(" \u00a0-fj", 0.335),
    **dict.fromkeys("()rstI_", 0.4),
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹", 0.49),
    **dict.fromkeys("cez", 0.445),
    **dict.fromkeys("bdhknpquvxyJS", 0.556),
    **dict.fromkeys("BCEFLPRTZw", 0.74),
    **dict.fromkeys("ADGHKNOQUVXY+=<>−×≤≥±&@⁻", 0.785),
    **dict.fromkeys("m%#", 0.835),
    **dict.fromkeys("MW∞—ÆŒ", 1.03),
    "…": 1.4,
}
_COMMANDS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "`": "{}`{}",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "\u00a0": "~",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "∞": r"$\infty$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "…": r"\ldots{}",
}
_GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON)(\w+)")
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"  # those that LaTeX has in every font encoding
_RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_TOKEN = re.compile(r"[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+|.", re.DOTALL)


class _Setting(NamedTuple):
    """A table that is set in one font size and with one gap between its columns."""

    font_size: int
    half_gap: float
    medium: Medium
    parts: list[list[PrintedColumn]]


def as_latex(table: Table, page: PageSize) -> str:
    """The table as one tabular, if that fits a page. Otherwise as several, split by columns and by rows."""
    max_width = _POINTS_PER_INCH * page.width - _SLACK
    size, half_gap, medium, parts = _best_setting(table, max_width)
    widest = max(total_width(part, medium) for part in parts)
    note_width = min(max(widest, _NOTE_WIDTH), max_width)
    note_lines = sum(len(wrapped(note, note_width, medium.width)) for note in table.all_notes)
    most_lines = int(_POINTS_PER_INCH * page.height / _LINE) - _CAPTION_LINES - note_lines
    tabulars = [_tabular(table, part, rows) for part in parts for rows in _pages(table, part, most_lines)]
    lines = _opening_comments(table, len(tabulars))
    lines.append(
        rf"\begingroup\fontsize{{{size}}}{{{size + 2}}}\selectfont\frenchspacing\tabcolsep={half_gap:g}pt\relax"
    )
    lines.append(r"\vspace{4pt}%")
    if any(entry.best for entry in table.entries):
        lines.append(r"\def\textbf#1{{\fontseries{b}\selectfont#1}}% bold digits as wide as the others")
    lines.append("\\par\\bigskip\n".join(tabulars))
    if table.all_notes:
        notes = "\\par\n".join(map(escaped, table.all_notes))
        lines.append(rf"\par\nobreak\smallskip\noindent\parbox{{{math.floor(note_width)}pt}}{{\raggedright {notes}}}%")
    return "\n".join([*lines, r"\par\endgroup", ""])


def _opening_comments(table: Table, tabulars: int) -> list[str]:
    caption = f"{table.title}. {table.caption}".strip()
    lines = [f"% {escaped(caption)}", r"% Needs \usepackage{booktabs}."]
    if any(formulas_in(str(text)) for row in (table.header, *table.rows) for text in row):
        lines.append(r"% Its formulas may need \usepackage{amsmath, amssymb}.")
    if tabulars > 1:
        lines.append(f"% It has {tabulars} parts. If they fill more than a page, input it outside any float.")
    return lines


def _best_setting(table: Table, max_width: float) -> _Setting:
    """The largest setting of those that keep words whole and need the fewest parts."""
    settings = []
    for size, em, half_gap in _SETTINGS:
        medium = Medium(partial(_width, em=em), 2 * half_gap, max_width)
        parts = parts_of(table, medium)
        settings.append(_Setting(size, half_gap, medium, parts))
        if len(parts) == 1 and not _breaks_words(table, parts[0]):
            break
    return min(settings, key=lambda setting: (_breaks_words(table, setting.parts[0]), len(setting.parts)))


def _breaks_words(table: Table, columns: list[PrintedColumn]) -> bool:
    words = {word for row in table.rows for text in row[: table.label_columns] for word in str(text).split(" ")}
    lines = (line for column in columns for item in column.items if isinstance(item, list) for line in item)
    return any(word not in words for line in lines if line for word in line.split(" "))


def _pages(table: Table, columns: list[PrintedColumn], most_lines: int) -> list[range]:
    """Stretches of rows, about equally long, that fit a page. They end with a block where they can."""
    starts = set(block_starts(table))
    tops = _row_tops(table, columns, starts)
    page = max(most_lines - max(len(column.heading) for column in columns), _LEAST_PAGE_LINES)
    edges = [0]
    while edges[-1] < len(table.rows) - 1:
        first = edges[-1]
        left = tops[-1] - tops[first]
        if left <= page:
            break
        aim = tops[first] + left / math.ceil(left / page)
        candidates = range(first + 1, min(first + page + 1, len(table.rows)))
        ends = [end for end in candidates if tops[end] - tops[first] <= page] or [first + 1]
        ends = sorted(starts.intersection(ends)) or ends
        edges.append(min(ends, key=lambda end: abs(tops[end] - aim)))
    return [range(start, stop) for start, stop in pairwise([*edges, len(table.rows)])]


def _row_tops(table: Table, columns: list[PrintedColumn], starts: set[int]) -> list[float]:
    """How many lines lie above each row, and last above the table's end. The gap before a block is half a line."""
    labels = [column.items for column in columns if column.is_label]
    lines = [max(len(item) for item in row if isinstance(item, list)) for row in zip(*labels, strict=True)]
    heights = [count + 0.5 if row in starts else count for row, count in enumerate(lines or [1] * len(table.rows))]
    return [0, *accumulate(heights)]


def _tabular(table: Table, columns: list[PrintedColumn], rows: range) -> str:
    sides = ["l" if column.is_label else "r" for column in columns]
    starts = set(block_starts(table))
    headings = (_stacked(column.heading, side, "b") for column, side in zip(columns, sides, strict=True))
    lines = [rf"\noindent\begin{{tabular}}{{@{{}}{''.join(sides)}@{{}}}}", r"\toprule"]
    lines += [" & ".join(headings) + r" \\", r"\midrule"]
    for row in rows:
        items = [column.items[row] for column in columns]
        if row == rows.start:  # a block that goes on from the last part is named again
            for place, column in enumerate(columns[: table.block_columns]):
                items[place] = next((each for each in column.items[row::-1] if each != [""]), [""])
        elif row in starts:
            lines.append(r"\addlinespace")
        texts = [_stacked(item, "l", "t") if isinstance(item, list) else _number(item) for item in items]
        lines.append(" & ".join(texts) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _stacked(lines: list[str], side: str, anchor: str) -> str:
    """Several lines as one item of a tabular, flush with `side`, and aligned at their top or bottom by `anchor`."""
    if len(lines) == 1:
        return escaped(lines[0])
    body = r"\\".join(map(escaped, lines))
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{body}\end{{tabular}}"


def _number(number: AlignedEntry) -> str:
    entry = number.entry
    value = escaped(re.sub(r"(?<=\de)-(?=\d)", "−", entry.value))
    if entry.best:
        value = rf"\textbf{{{value}}}"
    mark = r"\rlap{$^\dagger$}" if entry.lacking else ""
    padding = rf"\phantom{{{number.padding}}}" if number.padding else ""
    return value + escaped(entry.error) + mark + padding


@lru_cache(maxsize=8192)
def _width(text: str, em: float) -> float:
    """An upper bound on the text's width in Computer Modern, which is wider than most fonts of journals."""
    plain = sum(map(_ems, without_formulas(text)))
    return em * (plain + sum(map(formula_width, formulas_in(text))))


def _ems(character: str) -> float:
    if character in _EMS:
        return _EMS[character]
    return _CODE_POINT_EMS if _character(character).startswith("U+") else _OTHER_EMS


def escaped(text: str) -> str:
    """The text in LaTeX, where every character outside its formulas stands for itself."""
    return converted(text, _plain, _formula)


def _formula(source: str) -> str:
    """Matplotlib takes & and letters such as λ in a formula, but LaTeX does not."""
    symbols = re.sub(r"(?<!\\)&|[^\x00-\x7f]", lambda found: rf"\mbox{{{_character(found[0])}}}", source)
    return f"${symbols}$"


def _plain(text: str) -> str:
    if re.fullmatch(r"[\w.,() ]*", text, re.ASCII) and "_" not in text:
        return text
    for straight, opening in (('"', "“"), ("'", "‘")):
        text = re.sub(rf"(^|(?<=[\s(\[{{=])){straight}(?=\S)", opening, text)
    written = "".join(map(_character, _TOKEN.findall(text)))
    if "--" in text:  # as in --redo, which LaTeX would join into a dash
        return re.sub("-(?=-)", "-{}", written)
    return written


def _character(character: str) -> str:
    """One character in LaTeX, or one run of superscript characters."""
    raised = character.translate(_RAISED)
    if raised != character:
        return f"$^{{{raised}}}$"
    if character in _COMMANDS:
        return _COMMANDS[character]
    if character.isascii():
        return character if character.isprintable() else " "
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    is_accented_latin = letter.isascii() and ord(character) < 0x180 and set(accents) <= set(_ACCENTS)
    if is_accented_latin or character in "ßæøåłœÆØÅŁŒ":
        return character
    return f"U+{ord(character):04X}"  # pdfLaTeX would stop at it
