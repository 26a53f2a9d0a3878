"""A cursor over the lines of a strong-motion file, which reads numbers in Fortran's fixed widths."""

import math
import re
from array import array
from collections.abc import Iterable

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.limits import check_sample_count, check_total_count
from hpcws.data.readers.source import GET_IT_AGAIN

LONGEST_MATCH = 300  # characters of a line that a pattern is tried on

# Such as (8F10.5). The groups are the count of values on a line, and their width.
_FORTRAN_FORMAT = r"(?i)\(\s*(?:\dP,?)?([1-9]\d?)?\s*(?:ES|[FEGID])([1-9]\d?)(?:\.\d+)?\s*\)"


class Cursor:
    """A position in the lines of a text, which moves forwards only. Its errors name the line.

    It looks ahead to the next filled line, so that blank lines at the end of a file count as its end.
    """

    def __init__(self, blocks: Iterable[str]) -> None:
        self._lines = (line for block in blocks for line in block.removesuffix("\n").split("\n"))
        self.number = 0  # of the line last taken
        self._values_read = 0  # in all channels
        self._look_ahead()

    def _look_ahead(self) -> None:
        """Find the next filled line, or None, and count the blank ones before it."""
        self._blanks = 0
        self._filled = next(self._lines, None)
        while self._filled is not None and not self._filled.strip():
            self._blanks += 1
            self._filled = next(self._lines, None)

    def more(self) -> bool:
        """Skip blank lines, and tell whether any others are left."""
        if self._filled is None:
            return False
        self.number += self._blanks
        self._blanks = 0
        return True

    def peek(self) -> str:
        """The next line, without taking it."""
        return "" if self._blanks else self._filled or ""

    def take(self, wanted: str) -> str:
        """The next line. `wanted` says what was being looked for, should the file end here."""
        if self._filled is None:
            raise InputError(f"the record is truncated: it ends at line {self.number}, before {wanted}. {GET_IT_AGAIN}")
        line = self.peek()
        self.number += 1
        if self._blanks:
            self._blanks -= 1
        else:
            self._look_ahead()
        return line

    def match(self, pattern: str, wanted: str) -> re.Match[str]:
        """Take the next line, which must start with the pattern."""
        if found := re.match(pattern, self.take(wanted)[:LONGEST_MATCH], re.I):
            return found
        raise self.fault(f"expected {wanted}")

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}; the record is truncated or garbled. {GET_IT_AGAIN}")

    def number_in(self, field: str) -> float:
        """The finite number in a field, whose exponent may be marked by Fortran's D."""
        try:
            value = float(field.replace("D", "E").replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in field:
            raise self.fault(f"{field.strip()[:40]!r} is not a number")
        return value

    def fixed_width(self, count: int, descriptor: str, default: tuple[int, int] | None = None) -> Floats:
        """`count` values in the Fortran format that the descriptor names. They may run together.

        `default` gives the values on a line and their width, for a descriptor that names no format.
        """
        check_sample_count(count)
        self._values_read += count
        check_total_count(self._values_read)
        found = re.search(_FORTRAN_FORMAT, descriptor)
        layout = (int(found[1] or 1), int(found[2])) if found else default
        if layout is None:
            raise self.fault("expected a Fortran format such as (8F10.5)")
        per_line, width = layout
        values = array("d")
        while len(values) < count:
            line = self.take(f"value {len(values) + 1:,} of {count:,}").rstrip()
            fields = min(per_line, count - len(values))
            if len(line) != fields * width or not line:
                raise self.fault(f"expected {fields} values of width {width}, from value {len(values) + 1:,} on")
            values.extend(self.number_in(line[start : start + width]) for start in range(0, len(line), width))
        return np.array(values)

    def to_the_end(self, count: int, ends_its_line: bool) -> Floats:
        """`count` values, separated by blanks or a minus sign, with nothing after them."""
        check_sample_count(count)
        values = array("d")
        first = last = ""  # values, as they are written
        while self.more():
            fields = re.split(r"\s+|(?<=\d)(?=-)", self.take("").strip())
            values.extend(map(self.number_in, fields))
            check_sample_count(len(values))
            first = first or fields[0]
            last = fields[-1]
        if len(values) != count:
            raise self.fault(f"it has {len(values):,} values where the header announces {count:,}")
        # No end mark follows, so a cut inside the last value shows only in its length.
        if not ends_its_line and len(last.partition(".")[2]) < len(first.partition(".")[2]):
            raise self.fault(f"the last value, {last}, is cut short")
        return np.array(values)

    def checked_step(self, step: float) -> float:
        if not 0 < step < math.inf:
            raise self.fault("the time step is unknown or not above 0")
        return step
