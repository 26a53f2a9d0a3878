"""A table for \\input, within a text block of a given size. It needs booktabs, and for formulas the AMS packages."""

import math
import re
import unicodedata
from functools import lru_cache, partial
from itertools import accumulate, pairwise

from hpcws.report.elements.labels import converted, formulas_in, without_formulas
from hpcws.report.elements.page_size import PageSize
from hpcws.report.elements.table import Table
from hpcws.report.typesetting.fitting import Medium, Number, PrintedColumn, block_starts, parts_of, wrapped
from hpcws.report.typesetting.formulas import formula_width

_POINTS = 72.27  # in an inch
_SLACK = 3.5  # points of the width that are left for a dagger after the last column
_LINE = 11.0  # points
_CAPTION_LINES = 6  # what a tabular with its notes leaves of its page, for its rules and a caption
_NOTE_WIDTH = 300.0
# A font size, the width of its em in Computer Modern, and half the gap between columns: from the roomiest down.
_SETTINGS = ((9, 9.25, 6.0), (9, 9.25, 4.0), (9, 9.25, 3.0), (8, 8.5, 3.0))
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


def as_latex(table: Table, page: PageSize) -> str:
    """One tabular if that fits a page. Otherwise several, split by columns and by rows."""
    room, page_lines = _POINTS * page.width - _SLACK, int(_POINTS * page.height / _LINE) - _CAPTION_LINES
    size, half_gap, medium, parts = _roomiest_setting(table, room)
    widest = max(sum(column.width + medium.gap for column in part) - medium.gap for part in parts)
    note_width = min(max(widest, _NOTE_WIDTH), room)
    note_lines = sum(len(wrapped(note, note_width, medium.width)) for note in table.all_notes)
    tabulars = [_tabular(table, part, rows) for part in parts for rows in _pages(table, part, page_lines - note_lines)]
    lines = [f"% {escaped(f'{table.title}. {table.caption}'.strip())}", r"% Needs \usepackage{booktabs}."]
    if any(formulas_in(str(text)) for row in (table.header, *table.rows) for text in row):
        lines.append(r"% Its formulas may need \usepackage{amsmath, amssymb}.")
    if len(tabulars) > 1:
        lines.append(f"% It has {len(tabulars)} parts. If they fill more than a page, input it outside any float.")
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


def _roomiest_setting(table: Table, room: float) -> tuple[int, float, Medium, list[list[PrintedColumn]]]:
    """The font size and half gap that give whole words in the fewest parts, with the table set in them."""
    settings = []
    for size, em, half_gap in _SETTINGS:
        medium = Medium(partial(_width, em=em), 2 * half_gap, room)
        parts = parts_of(table, medium)
        settings.append((size, half_gap, medium, parts))
        if len(parts) == 1 and not _breaks_words(table, parts[0]):
            break
    return min(settings, key=lambda setting: (_breaks_words(table, setting[3][0]), len(setting[3])))


def _breaks_words(table: Table, columns: list[PrintedColumn]) -> bool:
    words = {word for row in table.rows for text in row[: table.labels] for word in str(text).split(" ")}
    lines = (line for column in columns for item in column.items if isinstance(item, list) for line in item)
    return any(word not in words for line in lines if line for word in line.split(" "))


def _pages(table: Table, columns: list[PrintedColumn], most_lines: int) -> list[range]:
    """Stretches of rows, about equally long, that fit a page. They end with a block where they can."""
    starts, labels = set(block_starts(table)), [column.items for column in columns if column.is_label]
    lines = [max(len(item) for item in row if isinstance(item, list)) for row in zip(*labels, strict=True)]
    tops = [0, *accumulate(count + (row in starts) / 2 for row, count in enumerate(lines or [1] * len(table.rows)))]
    room = max(most_lines - max(len(column.heading) for column in columns), 10)
    edges = [0]
    while (left := tops[-1] - tops[edges[-1]]) > room and edges[-1] < len(table.rows) - 1:
        aim = tops[edges[-1]] + left / math.ceil(left / room)
        fitting = range(edges[-1] + 1, min(edges[-1] + room + 1, len(table.rows)))
        ends = [end for end in fitting if tops[end] - tops[edges[-1]] <= room] or [edges[-1] + 1]
        edges.append(min(sorted(starts.intersection(ends)) or ends, key=lambda end: abs(tops[end] - aim)))
    return [range(start, stop) for start, stop in pairwise([*edges, len(table.rows)])]


def _tabular(table: Table, columns: list[PrintedColumn], rows: range) -> str:
    sides, starts = ["l" if column.is_label else "r" for column in columns], set(block_starts(table))
    headings = (_stacked(column.heading, side, "b") for column, side in zip(columns, sides, strict=True))
    lines = [rf"\noindent\begin{{tabular}}{{@{{}}{''.join(sides)}@{{}}}}", r"\toprule"]
    lines += [" & ".join(headings) + r" \\", r"\midrule"]
    for row in rows:
        items = [column.items[row] for column in columns]
        if row == rows.start:  # a block that goes on from the last part is named again
            for place, column in enumerate(columns[: table.blocks]):
                items[place] = next((each for each in column.items[row::-1] if each != [""]), [""])
        elif row in starts:
            lines.append(r"\addlinespace")
        lines.append(
            " & ".join(_stacked(each, "l", "t") if isinstance(each, list) else _number(each) for each in items)
        )
        lines[-1] += r" \\"
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _stacked(lines: list[str], side: str, anchor: str) -> str:
    if len(lines) == 1:
        return escaped(lines[0])
    body = r"\\".join(map(escaped, lines))
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{body}\end{{tabular}}"


def _number(number: Number) -> str:
    entry = number.entry
    value = escaped(re.sub(r"(?<=\de)-(?=\d)", "−", entry.value))
    value = rf"\textbf{{{value}}}" if entry.best else value
    mark = r"\rlap{$^\dagger$}" if entry.lacking else ""
    return value + escaped(entry.error) + mark + (rf"\phantom{{{number.padding}}}" if number.padding else "")


@lru_cache(maxsize=8192)
def _width(text: str, em: float) -> float:
    """No less than it is in Computer Modern, which is wider than most fonts of journals."""
    plain = sum(
        _EMS.get(each) or (4.8 if _character(each).startswith("U+") else 0.9) for each in without_formulas(text)
    )
    return em * (plain + sum(map(formula_width, formulas_in(text))))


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
    for straight, opening in ('"“', "'‘"):
        text = re.sub(rf"(^|(?<=[\s(\[{{=])){straight}(?=\S)", opening, text)
    written = "".join(map(_character, _TOKEN.findall(text)))
    return written if "--" not in text else re.sub("-(?=-)", "-{}", written)


def _character(character: str) -> str:
    if (raised := character.translate(_RAISED)) != character:
        return f"$^{{{raised}}}$"
    if character in _COMMANDS or character.isascii():
        return _COMMANDS.get(character, character if character.isprintable() else " ")
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if character in "ßæøåłœÆØÅŁŒ" or (letter.isascii() and ord(character) < 0x180 and set(accents) <= set(_ACCENTS)):
        return character
    return f"U+{ord(character):04X}"  # pdfLaTeX would stop at it
