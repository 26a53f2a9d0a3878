"""The rows of a text table, read in blocks so that a file at the size limit takes little memory."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat

from hpcws.core.errors import InputError
from hpcws.core.limits import MAX_SAMPLES
from hpcws.data.readers.tables.fields import SPREADSHEET_ERROR

BLANKS = " "
ONE_COLUMN = "\0"
CELLS = "\x01"  # parts fields that are known to be apart, as those of a workbook are
SAMPLE = 200  # lines from which the layout is told

_HEAD = 20_000  # lines among which the table must start
_COMMENT_MARKS = ("#", "%", "//", "!", "```")
_PADDING = " \t\xa0'"
_NOTHING = " \t,;|" + CELLS
_MAY_BE_SKIPPED = re.compile(r"\n[^\S\n]*+[\n#%/!`]")
_WORD = re.compile(r'"[^"]*"|\S+')
_MOST_KEPT_FIELDS = 2_000_000
_MOST_LINES_IN_A_FIELD = 50


class Lines:
    """A survey of the filled lines: those that are neither blank nor a comment.

    head, tail: the first and the last of them. spread: some from all over. numbers: the line numbers of the head.
    skipped: the first of the other lines, by number. count: leaves out rows of bare separators at the end.
    """

    def __init__(self, blocks: Callable[[], Iterator[str]]) -> None:
        self._blocks = blocks
        self.head: list[str] = []
        self.numbers: list[int] = []
        self.spread: list[str] = []
        self.skipped: dict[int, str] = {}
        self.count = self.last_number = seen = 0
        tail: deque[str] = deque(maxlen=SAMPLE)
        for numbers, lines in self.filled(self.skipped):
            room = _HEAD - len(self.head)
            self.head += lines[:room]
            self.numbers += numbers[:room]
            end = next((end for end in range(len(lines), 0, -1) if not is_empty(lines[end - 1])), 0)
            if end:
                self.count, self.last_number = seen + end, numbers[end - 1]
                tail.extend(lines[max(end - SAMPLE, 0) : end])
                self.spread += lines[0 if seen else SAMPLE : end : end // SAMPLE + 1]
            seen += len(lines)
            if seen > MAX_SAMPLES + _HEAD:
                raise _too_long()
        del self.head[self.count :]
        self.tail = list(tail)
        self.spread = self.spread[:: len(self.spread) // (2 * SAMPLE) + 1] or self.head[len(self.head) // 2 :]

    def filled(self, skipped: dict[int, str] | None = None) -> Iterator[tuple[Sequence[int], list[str]]]:
        """Blocks of filled lines, with their numbers."""
        start, blocks = 1, self._blocks()
        for block in blocks:
            if block.count('"') % 2:  # a quoted line break may straddle two blocks
                block += next(blocks, "")
            lines = block.removesuffix("\n").split("\n")
            numbers: Sequence[int] = range(start, start + len(lines))
            start += len(lines)
            if start > 2 * (MAX_SAMPLES + _HEAD):
                raise _too_long()
            if '"' in block and any(count % 2 for count in map(str.count, lines, repeat('"'))):
                numbers, lines = _with_quoted_breaks_joined(numbers, lines)
            if _MAY_BE_SKIPPED.search(f"\n{block}") or not lines[-1].strip():
                keeps = list(map(_is_filled, lines))
                if skipped is not None and len(skipped) < _HEAD:
                    skipped.update((at, line) for at, line, keep in zip(numbers, lines, keeps, strict=True) if not keep)
                numbers = [number for number, keep in zip(numbers, keeps, strict=True) if keep]
                lines = [line for line, keep in zip(lines, keeps, strict=True) if keep]
            yield numbers, lines

    def from_row(self, first: int) -> Iterator[tuple[Sequence[int], list[str]]]:
        seen = 0
        for numbers, lines in self.filled():
            wanted = slice(max(first - seen, 0), max(self.count - seen, 0))
            seen += len(lines)
            if rows := lines[wanted]:
                yield numbers[wanted], rows

    def number(self, index: int) -> int:
        """That of a filled line."""
        return self.numbers[index] if index < len(self.numbers) else next(self.from_row(index))[0][0]


class Rows:
    """The lines from `first` on, in `width` fields each. spare: the count of remarks that may follow those."""

    def __init__(self, lines: Lines, first: int, separator: str, width: int, spare: int) -> None:
        self._lines, self._first, self._separator, self._width, self._spare = lines, first, separator, width, spare
        self.size = lines.count - first
        self._kept: list[list[str]] | None = None

    def column(self, index: int) -> Iterator[list[str]]:
        if self._kept is None and self.size * self._width <= _MOST_KEPT_FIELDS:
            self._kept = list(self._blocks())
        for fields in self._kept or self._blocks():
            yield list(map(str.strip, fields[index :: self._width], repeat(_PADDING)))

    def _blocks(self) -> Iterator[list[str]]:
        for numbers, lines in self._lines.from_row(self._first):
            yield self._split_plain(lines) or [
                field for number, line in zip(numbers, lines, strict=True) for field in self._split(number, line)
            ]

    def _split_plain(self, lines: list[str]) -> list[str] | None:
        """A block of whole rows whose quotes hide no separator is split at once, in a fifth of the time."""
        separator, joined = self._separator, self._separator.join(lines)
        if '"' in joined and separator != CELLS:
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
        if len(fields) < self._width or any(fields[self._width + self._spare :]):
            raise InputError(
                f"line {number}: it has {len(fields)} fields and the table has {self._width}. "
                "Complete or correct the row; start a remark with #."
            )
        return fields[: self._width]


def split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        return [word.strip('"') for word in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line or separator == CELLS:
        return [field.strip(_PADDING) for field in line.split(separator)]
    try:
        return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:  # a field beyond the module's limit
        return line.split(separator)


def is_empty(line: str) -> bool:
    return not line.strip(_NOTHING)


def _is_filled(line: str) -> bool:
    line = line.strip()
    return bool(line and (not line.startswith(_COMMENT_MARKS) or SPREADSHEET_ERROR.match(line)))


def _with_quoted_breaks_joined(numbers: Sequence[int], lines: list[str]) -> tuple[list[int], list[str]]:
    """A quote that opens no field or is never closed, such as a mark for inches, joins nothing."""
    kept_numbers, kept, index = [], [], 0
    while index < len(lines):
        end, line = index + 1, lines[index]
        if line.count('"') % 2 and _is_filled(line) and re.search(r'(^|[,;\t| ])"(?![,;\t|])([^"]|"")*+$', line):
            later = range(end, min(end + _MOST_LINES_IN_A_FIELD, len(lines)))
            closing = next((at for at in later if lines[at].count('"') % 2), None)
            if closing and re.match(r'([^"]|"")*+"([,;\t| ]|$)', lines[closing]):
                end = closing + 1
        kept_numbers.append(numbers[index])
        kept.append(" ".join(lines[index:end]))
        index = end
    return kept_numbers, kept


def _too_long() -> InputError:
    return InputError(f"it has more rows than the limit of {MAX_SAMPLES:,} samples. Check the file, or split it.")
