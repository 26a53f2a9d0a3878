"""Strong-motion formats: CSMIP/CESMD Volume 2, COSMOS V2c and PEER AT2. Each reader gives all acceleration channels."""

import math
import re
from collections.abc import Callable

import numpy as np

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.core.limits import check_sample_count
from hpcws.data.record import Record

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?"
_FORTRAN_FORMAT = re.compile(r"\(\s*([1-9]\d?)?\s*[FEGID]([1-9]\d?)(?:\.\d+)?\s*\)", re.I)
_V2_START = re.compile(r"\s*corrected accelerogram", re.I)
_V2_DATA = re.compile(rf"\s*(\d{{1,30}}) points of accel data equally spaced at\s*({_NUMBER})\s*sec(.*)", re.I)
_COSMOS_START = re.compile(r".*\(Format v[\d.]+ with\s*(\d{1,3}) text lines\)", re.I)
_AT2_COUNTS = (
    re.compile(rf"\s*(\d{{1,30}})\s+({_NUMBER})\s+NPTS\s*,\s*DT", re.I),
    re.compile(rf"\s*NPTS\s*=\s*(\d{{1,30}})\s*,?\s*DT\s*=\s*({_NUMBER})", re.I),
)
_COSMOS_STEP = 61  # real header 62, in ms; header 34 is the step before resampling
_AGAIN = "Get the file again from its source."


class _Lines:
    """A cursor over a file's lines. `number` is that of the line last taken."""

    def __init__(self, lines: list[str]) -> None:
        self._lines = lines
        self._end = len(lines)
        while self._end and not lines[self._end - 1].strip():
            self._end -= 1
        self.number = 0

    def more(self) -> bool:
        """Skip blank lines, and tell whether any others are left."""
        while self.number < self._end and not self._lines[self.number].strip():
            self.number += 1
        return self.number < self._end

    def take(self, wanted: str) -> str:
        if self.number >= self._end:
            raise InputError(f"the record is truncated: it ends at line {self.number}, before {wanted}. {_AGAIN}")
        self.number += 1
        return self._lines[self.number - 1]

    def match(self, pattern: str | re.Pattern[str], wanted: str) -> re.Match[str]:
        if found := re.match(pattern, self.take(wanted)):
            return found
        raise self.fault(f"expected {wanted}")

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}; the record is truncated or garbled. {_AGAIN}")

    def number_in(self, field: str) -> float:
        try:
            value = float(field.replace("D", "E").replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in field:
            raise self.fault(f"{field.strip()!r} is not a number")
        return value

    def fixed_width(self, count: int, descriptor: str, default: tuple[int, int] | None = None) -> Floats:
        """`count` values in the Fortran format that the descriptor names. They may run together."""
        check_sample_count(count)
        found = _FORTRAN_FORMAT.search(descriptor)
        layout = (int(found[1] or 1), int(found[2])) if found else default
        if layout is None:
            raise self.fault("expected a Fortran format such as (8F10.5)")
        per_line, width = layout
        values: list[float] = []
        while len(values) < count:
            line = self.take(f"value {len(values) + 1:,} of {count:,}").rstrip()
            fields = min(per_line, count - len(values))
            if len(line) != fields * width:
                raise self.fault(f"expected {fields} values of width {width}, from value {len(values) + 1:,} on")
            values += [self.number_in(line[start : start + width]) for start in range(0, len(line), width)]
        return np.array(values)

    def checked_step(self, step: float) -> float:
        if not 0 < step < math.inf:
            raise self.fault("the time step is unknown or not above 0")
        return step


def reader_for(text: str) -> Callable[[list[str]], list[Record]] | None:
    head = text[:4000].lstrip("\n").split("\n")
    if _COSMOS_START.match(head[0]):
        return read_cosmos
    if _V2_START.match(head[0]):
        return read_v2
    if head[0].startswith("PEER ") or any(form.match(line) for line in head[:4] for form in _AT2_COUNTS):
        return read_at2
    return None


def read_v2(text: list[str]) -> list[Record]:
    lines, channels = _Lines(text), []
    while lines.more():
        lines.match(_V2_START, "the start of a channel")
        label = [lines.take("the channel's label") for _ in range(7)][-1]
        while not (descriptor := _V2_DATA.match(line := lines.take("the acceleration data"))):
            if line.startswith("/&"):
                raise lines.fault("the channel has no acceleration data")
        step = lines.checked_step(lines.number_in(descriptor[2]))
        values = lines.fixed_width(int(descriptor[1]), descriptor[3], default=(8, 10))
        line = lines.match(r"(?i)/&|\s*\d+ points of", "the end of the acceleration data")[0]
        while not line.startswith("/&"):
            if _V2_START.match(line := lines.take("the end of the channel")):
                raise lines.fault("a channel starts inside another")
        units = re.search(r"(?:\bin|units:)\s+([\w/]+)", descriptor[3], re.I)
        orientation = re.split(r"\(|Location", label.partition(":")[2] or label, flags=re.I)[0]
        channels.append(Record(values, step, _units(units[1] if units else ""), " ".join(orientation.split())))
    return channels


def read_cosmos(text: list[str]) -> list[Record]:
    lines, channels = _Lines(text), []
    while lines.more():
        text_lines = int(lines.match(_COSMOS_START, "the start of a channel")[1])
        header = [lines.take("the end of the text header") for _ in range(text_lines - 1)]
        _cosmos_numbers(lines, "Integer")
        reals = _cosmos_numbers(lines, "Real")
        step = lines.checked_step(reals[_COSMOS_STEP] / 1000 if reals.size > _COSMOS_STEP else 0)
        comment_lines = int(lines.match(r"(?i)\s*(\d{1,6}) Comment", "the count of comment lines")[1])
        header += [lines.take("the end of the comments") for _ in range(comment_lines)]
        data = lines.match(r"(?i)\s*(\d{1,30})\s+(\w+).*units\s*=\s*([^(,]*)(.*)", "the data descriptor")
        values = lines.fixed_width(int(data[1]), data[4])
        lines.match(r"(?i)\s*End-of-data", "the end of the data")
        if data[2].lower().startswith("acc"):
            channels.append(Record(values, step, _units(data[3]), _cosmos_label("\n".join(header))))
    if not channels:
        raise InputError("it holds no acceleration. Give the record's acceleration file.")
    return channels


def _cosmos_numbers(lines: _Lines, kind: str) -> Floats:
    descriptor = lines.match(rf"(?i)\s*(\d{{1,6}}) {kind}.header(.*)", f"the {kind.lower()} header")
    return lines.fixed_width(int(descriptor[1]), descriptor[2])


def _cosmos_label(header: str) -> str:
    stated = re.search(r"Sta Chan[^:\n]*:([^(\n]*)", header)
    orientation = " ".join(stated[1].split()) if stated else ""
    code = re.search(r"<SCNL>\s*\w+\.(\w+)", header)
    return code[1] if code and orientation in ("", "Other") else orientation


def read_at2(text: list[str]) -> list[Record]:
    lines = _Lines(text)
    lines.more()
    _, event, quantity, sizes = (lines.take("the end of the header") for _ in range(4))
    counts = next(filter(None, (form.match(sizes) for form in _AT2_COUNTS)), None)
    if not counts:
        raise lines.fault("expected NPTS and DT")
    count, step = int(counts[1]), lines.checked_step(lines.number_in(counts[2]))
    check_sample_count(count)
    values: list[float] = []
    first = last = ""
    while lines.more():
        fields = re.split(r"\s+|(?<=\d)(?=-)", lines.take("").strip())
        values += map(lines.number_in, fields)
        first, last = first or fields[0], fields[-1]
    if len(values) != count:
        raise lines.fault(f"it has {len(values):,} values where the header announces {count:,}")
    # No end mark follows, so a cut inside the last value shows only in its length.
    if text[-1].strip() and len(last.partition(".")[2]) < len(first.partition(".")[2]):
        raise lines.fault(f"the last value, {last}, is cut short")
    units = re.search(r"UNITS OF\s+([\w/]+)", quantity, re.I)
    orientation = re.sub(r"\(.*", "", event.rpartition(",")[2]).strip()
    return [Record(np.array(values), step, _units(units[1] if units else "g"), orientation)]


def _units(stated: str) -> str:
    return re.sub(r"/s(ec)?(2|/s(ec)?)$", "/s^2", stated.strip().lower())
