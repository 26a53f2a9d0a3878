"""A cursor over the lines of a strong-motion file, which reads numbers in Fortran's fixed widths."""

import math
import re
from array import array
from collections.abc import Iterable

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.limits import check_sample_count, check_total_count
from hpcws.data.readers.source import AGAIN

_FORTRAN_FORMAT = r"(?i)\(\s*(?:\dP,?)?([1-9]\d?)?\s*(?:ES|[FEGID])([1-9]\d?)(?:\.\d+)?\s*\)"


class Cursor:
    """`number` is that of the line last taken."""

    def __init__(self, blocks: Iterable[str]) -> None:
        self._lines = (line for block in blocks for line in block.removesuffix("\n").split("\n"))
        self.number = self._total = 0
        self._advance()

    def _advance(self) -> None:
        self._blanks, self._filled = 0, next(self._lines, None)
        while self._filled is not None and not self._filled.strip():
            self._blanks, self._filled = self._blanks + 1, next(self._lines, None)

    def more(self) -> bool:
        """Skip blank lines, and tell whether any others are left."""
        if self._filled is not None:
            self.number, self._blanks = self.number + self._blanks, 0
        return self._filled is not None

    def peek(self) -> str:
        return "" if self._blanks else self._filled or ""

    def take(self, wanted: str) -> str:
        if self._filled is None:
            raise InputError(f"the record is truncated: it ends at line {self.number}, before {wanted}. {AGAIN}")
        line = self.peek()
        self.number += 1
        if self._blanks:
            self._blanks -= 1
        else:
            self._advance()
        return line

    def match(self, pattern: str, wanted: str) -> re.Match[str]:
        if found := re.match(pattern, self.take(wanted)[:300], re.I):
            return found
        raise self.fault(f"expected {wanted}")

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}; the record is truncated or garbled. {AGAIN}")

    def number_in(self, field: str) -> float:
        try:
            value = float(field.replace("D", "E").replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in field:
            raise self.fault(f"{field.strip()[:40]!r} is not a number")
        return value

    def fixed_width(self, count: int, descriptor: str, default: tuple[int, int] | None = None) -> Floats:
        """`count` values in the Fortran format that the descriptor names. They may run together."""
        check_sample_count(count)
        self._total += count
        check_total_count(self._total)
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
        """`count` values, parted by blanks or a minus sign, with nothing after them."""
        check_sample_count(count)
        values, first, last = array("d"), "", ""
        while self.more():
            fields = re.split(r"\s+|(?<=\d)(?=-)", self.take("").strip())
            values.extend(map(self.number_in, fields))
            check_sample_count(len(values))
            first, last = first or fields[0], fields[-1]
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
