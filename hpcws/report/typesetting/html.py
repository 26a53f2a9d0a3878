"""A table as HTML, in parts that each fit a wide window."""

import base64
from dataclasses import replace
from functools import lru_cache

from markupsafe import Markup, escape
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from hpcws.report.elements.labels import converted, formulas_in, without_formulas
from hpcws.report.elements.table import LACKING, Table
from hpcws.report.typesetting.fitting import AlignedEntry, Medium, PrintedColumn, block_starts, parts_of
from hpcws.report.typesetting.formulas import formula_image, formula_width

MOST_ROWS = 600  # on the page; the table's files have them all
_FONT_SIZE = 12.8  # pixels, as in page.css
_GAP = 17  # pixels between columns
_MAX_WIDTH = 1190  # pixels
_FIRST_EAST_ASIAN = "\u2e80"
_WIDE_FONT = FontProperties(family=["DejaVu Sans"], style="normal", weight="bold", size=_FONT_SIZE)


def as_html(table: Table) -> Markup:
    medium = Medium(_width, _GAP, _MAX_WIDTH)
    table = replace(table, rows=table.rows[:MOST_ROWS])
    starts = set(block_starts(table))
    return Markup("\n".join(_part(columns, starts) for columns in parts_of(table, medium)))


def as_inline_html(text: str) -> Markup:
    """A text as HTML. Its formulas become images, so that the page needs no script and no network."""
    return Markup(converted(text, lambda plain: str(escape(plain)), _formula))


def _formula(source: str) -> str:
    image = formula_image(source)
    style = f"height: {image.height:.2f}em; vertical-align: {-image.depth:.2f}em"
    address = f"data:image/png;base64,{base64.b64encode(image.png).decode()}"
    return f'<img class="formula" alt="{escape(source)}" style="{style}" src="{address}">'


@lru_cache(maxsize=8192)
def _width(text: str) -> float:
    formulas = _FONT_SIZE * sum(map(formula_width, formulas_in(text)))
    return formulas + sum(map(_character_width, without_formulas(text)))


@lru_cache(maxsize=8192)
def _character_width(character: str) -> float:
    """Its width in the widest of the usual fonts, in bold as headings are. East Asian scripts are square."""
    if character >= _FIRST_EAST_ASIAN or not character.isprintable():
        return 1.2 * _FONT_SIZE
    between_bars, bars = (
        text_to_path.get_text_width_height_descent(text, _WIDE_FONT, False)[0] for text in (f"|{character}|", "||")
    )
    return between_bars - bars


def _part(columns: list[PrintedColumn], starts: set[int]) -> str:
    headings = ""
    for column in columns:
        tag = "<th class=label>" if column.is_label else "<th>"
        headings += f"{tag}{_lines(column.heading)}</th>"
    rows = []
    for index, items in enumerate(zip(*(column.items for column in columns), strict=True)):
        tag = "<tr class=block>" if index in starts else "<tr>"
        rows.append(f"{tag}{''.join(map(_item, items))}</tr>")
    body = "\n".join(rows)
    return f'<div class="scroll"><table>\n<thead><tr>{headings}</tr></thead>\n<tbody>\n{body}\n</tbody></table></div>'


def _lines(lines: list[str]) -> str:
    return " <br>".join(map(as_inline_html, lines))


def _item(item: list[str] | AlignedEntry) -> str:
    if isinstance(item, list):
        return f"<td class=label>{_lines(item)}</td>"
    entry = item.entry
    value = f"<b>{escape(entry.value)}</b>" if entry.best else str(escape(entry.value))
    padding = f' data-pad="{item.padding}"' if item.padding else ""
    mark = f"<sup>{LACKING}</sup>" if entry.lacking else ""
    return f"<td{padding}>{value}{entry.error}{mark}</td>"
