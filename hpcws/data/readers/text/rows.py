"""The lines and rows of a text table, read in blocks so that a file at the size limit takes little memory.

A filled line is one that is neither blank nor a comment. Its index counts only such lines, from 0. Its number is the
one that an editor shows.
"""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_SAMPLES
from hpcws.data.gaps import Positions
from hpcws.data.readers.tables.fields import SPREADSHEET_ERROR

# Three separators with a meaning of their own.
BLANKS = " "  # any run of white space
ONE_COLUMN = "\0"  # occurs in no text, so each line is one field
CELL_BORDER = "\x01"  # between fields that are known to be apart, as those of a workbook are

COMMENT_START = "#%/! "  # the characters to strip from the start of a comment
SURVEY_LINES = 200  # from which the layout is inferred

_HEAD_LINES = 20_000  # among which the table must start
_COMMENT_MARKS = ("#", "%", "//", "!", "```")
_PADDING = " \t\xa0'"  # around a field
_ANY_SEPARATOR = " \t,;|" + CELL_BORDER
_MAY_BE_SKIPPED = re.compile(r"\n[^\S\n]*+[\n#%/!`]")  # a quick test of a block for blank lines and comments
_WORD = re.compile(r'"[^"]*"|\S+')
_MOST_KEPT_FIELDS = 2_000_000  # a larger table is read again for each column, unless several are wanted
_MOST_LINES_IN_A_FIELD = 50
_OPENS_A_FIELD = r'(^|[,;\t| ])"(?![,;\t|])([^"]|"")*+$'
_CLOSES_A_FIELD = r'([^"]|"")*+"([,;\t| ]|$)'


class Lines:
    """A survey of a text's filled lines, made in one pass, with the means to go through them again.

    Attributes:
        count: How many there are, without any rows of bare separators at the end.
        head: The first of them.
        numbers: The line numbers of the head.
        tail: The last of them.
        last_number: The line number of the very last.
        spread: Some from all over the text.
        skipped: The first of the blank lines and comments, by line number.
    """

    def __init__(self, blocks: Callable[[], Iterator[str]]) -> None:
        self._blocks = blocks
        self.head: list[str] = []
        self.numbers: list[int] = []
        self.spread: list[str] = []
        self.skipped: dict[int, str] = {}
        self.count = 0
        self.last_number = 0
        seen = 0
        tail: deque[str] = deque(maxlen=SURVEY_LINES)
        for numbers, lines in self.filled(self.skipped):
            head_lacks = _HEAD_LINES - len(self.head)
            self.head += lines[:head_lacks]
            self.numbers += numbers[:head_lacks]
            end = len(lines)
            while end and is_empty(lines[end - 1]):
                end -= 1
            if end:
                self.count = seen + end
                self.last_number = numbers[end - 1]
                tail.extend(lines[max(end - SURVEY_LINES, 0) : end])
                start = 0 if seen else SURVEY_LINES  # the first lines may be a header
                self.spread += lines[start : end : end // SURVEY_LINES + 1]
            seen += len(lines)
            if seen > MAX_SAMPLES + _HEAD_LINES:
                raise _too_long()
        del self.head[self.count :]
        del self.numbers[self.count :]
        self.tail = list(tail)
        stride = len(self.spread) // (2 * SURVEY_LINES) + 1
        self.spread = self.spread[::stride] or self.head[len(self.head) // 2 :]

    def filled(self, skipped: dict[int, str] | None = None) -> Iterator[tuple[Sequence[int], list[str]]]:
        """Blocks of filled lines, with their numbers. The first of the other lines are entered in `skipped`."""
        start = 1
        blocks = self._blocks()
        for block in blocks:
            if block.count('"') % 2:  # a quoted line break may straddle two blocks
                block += next(blocks, "")
            lines = block.removesuffix("\n").split("\n")
            numbers: Sequence[int] = range(start, start + len(lines))
            start += len(lines)
            if start > 2 * (MAX_SAMPLES + _HEAD_LINES):
                raise _too_long()
            if '"' in block and any(count % 2 for count in map(str.count, lines, repeat('"'))):
                numbers, lines = _with_quoted_breaks_joined(numbers, lines)
            if _MAY_BE_SKIPPED.search(f"\n{block}") or not lines[-1].strip():
                keeps = list(map(_is_filled, lines))
                if skipped is not None and len(skipped) < _HEAD_LINES:
                    skipped.update((at, line) for at, line, keep in zip(numbers, lines, keeps, strict=True) if not keep)
                numbers = [number for number, keep in zip(numbers, keeps, strict=True) if keep]
                lines = [line for line, keep in zip(lines, keeps, strict=True) if keep]
            yield numbers, lines

    def blank_numbers(self) -> NDArray[np.int64]:
        """The line numbers of all blank lines."""
        found = [np.empty(0, np.int64)]
        if self.skipped:
            skipped: dict[int, str] = {}
            for _ in self.filled(skipped):
                found.append(np.array([number for number, line in skipped.items() if not line.strip()], np.int64))
                skipped.clear()
        return np.concatenate(found)

    def from_row(self, first: int) -> Iterator[tuple[Sequence[int], list[str]]]:
        """Blocks of the filled lines from index `first` on, with their numbers."""
        seen = 0
        for numbers, lines in self.filled():
            wanted = slice(max(first - seen, 0), max(self.count - seen, 0))
            seen += len(lines)
            if rows := lines[wanted]:
                yield numbers[wanted], rows

    def number(self, index: int) -> int:
        """The line number of the filled line with this index."""
        if index < len(self.numbers):
            return self.numbers[index]
        numbers, _ = next(self.from_row(index))
        return numbers[0]


class Rows:
    """The rows of a table: the filled lines from index `first` on, in `width` fields each.

    A row may have up to `extra_columns` more fields, which are remarks and are dropped. If `keeps_all`, the text is
    split only once, however large it is.
    """

    def __init__(
        self, lines: Lines, first: int, separator: str, width: int, extra_columns: int, keeps_all: bool
    ) -> None:
        self._lines = lines
        self._first = first
        self._separator = separator
        self._width = width
        self._extra_columns = extra_columns
        self.size = lines.count - first
        self._keeps = keeps_all or self.size * width <= _MOST_KEPT_FIELDS

    def place(self, row: int) -> str:
        """The name of a row in a message."""
        return f"line {self._lines.number(self._first + row)}"

    def column(self, index: int) -> Iterator[list[str]]:
        """The fields of one column, in blocks."""
        if self._keeps:
            blocks = (columns[index].split("\n") for columns in self._kept)
        else:
            blocks = (fields[index :: self._width] for fields in self._blocks())
        for fields in blocks:
            yield list(map(str.strip, fields, repeat(_PADDING)))

    def positions(self) -> Positions | None:
        """Those of the rows if each blank line between them is a missing sample, or None if there is no such line."""
        blanks = self._lines.blank_numbers()
        if not blanks.size:
            return None
        blanks_above = [np.searchsorted(blanks, numbers) for numbers, _ in self._lines.from_row(self._first)]
        return np.arange(self.size) + np.concatenate(blanks_above) - blanks_above[0][0]

    @cached_property
    def _kept(self) -> list[list[str]]:
        """For each block, the fields of each column as one text, which takes a tenth of the memory of a list."""
        width = self._width
        return [["\n".join(fields[index::width]) for index in range(width)] for fields in self._blocks()]

    def _blocks(self) -> Iterator[list[str]]:
        """The fields of each block of rows, in one flat list."""
        for numbers, lines in self._lines.from_row(self._first):
            yield self._split_plain(lines) or [
                field for number, line in zip(numbers, lines, strict=True) for field in self._split(number, line)
            ]

    def _split_plain(self, lines: list[str]) -> list[str] | None:
        """Split a block at once, in a fifth of the time. None if a row is not whole or quotes hide a separator."""
        separator = self._separator
        joined = separator.join(lines)
        if '"' in joined and separator != CELL_BORDER:
            parts = joined.split('"')
            if separator == BLANKS or len(parts) % 2 == 0 or separator in "".join(parts[1::2]):
                return None
            joined = "".join(parts)
        if separator == BLANKS:
            return joined.split() if set(map(len, map(str.split, lines))) == {self._width} else None
        counts = set(map(str.count, lines, repeat(separator)))
        fields = joined.split(separator)
        if counts == {self._width} and not any(fields[self._width :: self._width + 1]):  # each ends in a separator
            del fields[self._width :: self._width + 1]
            return fields
        return fields if counts == {self._width - 1} else None

    def _split(self, number: int, line: str) -> list[str]:
        fields = split(line, self._separator)
        if len(fields) < self._width or any(fields[self._width + self._extra_columns :]):
            raise InputError(
                f"line {number}: it has {len(fields)} fields and the table has {self._width}. "
                "Complete or correct the row; start a remark with #."
            )
        return fields[: self._width]


def split(line: str, separator: str) -> list[str]:
    """The fields of a line, without their quotes and padding."""
    if separator == BLANKS:
        return [word.strip('"') for word in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line or separator == CELL_BORDER:
        return [field.strip(_PADDING) for field in line.split(separator)]
    try:
        return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:  # a field beyond the module's limit
        return line.split(separator)


def is_empty(line: str) -> bool:
    """Whether a line holds nothing but separators."""
    return not line.strip(_ANY_SEPARATOR)


def _is_filled(line: str) -> bool:
    line = line.strip()
    return bool(line and (not line.startswith(_COMMENT_MARKS) or SPREADSHEET_ERROR.match(line)))


def _with_quoted_breaks_joined(numbers: Sequence[int], lines: list[str]) -> tuple[list[int], list[str]]:
    """The numbers and the lines, after joining those that a line break inside quotes has divided.

    A quote that opens no field or is never closed, such as a mark for inches, joins nothing.
    """
    kept_numbers = []
    kept = []
    index = 0
    while index < len(lines):
        line = lines[index]
        end = index + 1
        if line.count('"') % 2 and _is_filled(line) and re.search(_OPENS_A_FIELD, line):
            later = range(end, min(end + _MOST_LINES_IN_A_FIELD, len(lines)))
            closing = next((at for at in later if lines[at].count('"') % 2), None)
            if closing and re.match(_CLOSES_A_FIELD, lines[closing]):
                end = closing + 1
        kept_numbers.append(numbers[index])
        kept.append(" ".join(lines[index:end]))
        index = end
    return kept_numbers, kept


def _too_long() -> InputError:
    return InputError(f"it has more rows than the limit of {MAX_SAMPLES:,} samples. Check the file, or split it.")
