"""What the header of a table, or a scalar beside an array, states about the step, the count and the units."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcws.core.errors import InputError
from hpcws.data.readers.source import notice
from hpcws.data.record import Record

_NUMBER = r"\+?(?:\d{1,20}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[Ee][-+]?\d{1,3})?"
# The keys of a header, by what they state.
_KEYS = {
    "step": r"(sampl(e|ing)|time|scan|logging) ?(interval|period|step|increment|spacing)|sampl(e|ing) time"
    r"|([xt] ?)?incr?(ement)?|delta ?[xt]?|dt|step|interval",
    "rate": r"(sampl(e|ing)|scan|data|acquisition) ?(rate|freq(uency)?)|samples per sec(ond)?|fs|sps|sr|srate|sfreq",
    "count": r"(number|no|num|n|total)( ?of)? ?(data|(data )?points|samples|pts)|(record|memory) length|segment ?size",
    # These may as well count something else.
    "loose count": r"samples|(data )?points|sample count",
    "units": r"(y|vertical) ?units?( label)?|units?",
}
_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3}
_SECONDS |= {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6, "microsecond": 1e-6, "ns": 1e-9, "ps": 1e-12}
_SECONDS |= {"min": 60.0, "minute": 60.0, "h": 3600.0, "hour": 3600.0, "day": 86400.0}
_RATE_UNIT = r"(?i)([kmg]?)(?:hz|sps|sa?/s|samples?/s(?:ec(?:ond)?)?)|"  # with its prefix, or no unit at all
_RATE_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9, "m": 1e-3}
_STEP_TOLERANCE = 0.02  # the share by which two steps may differ and still agree


class Fact(NamedTuple):
    """One thing that a file states about its series."""

    about: str  # "step", "count", "loose count" or "units"; a rate is turned into a step
    value: float | str  # a step is in seconds
    where: str  # for messages, such as "line 3"
    column: int | None = None  # the one that it is about, from 1, where the columns differ


class HeaderLine(NamedTuple):
    """A line above or beside a table."""

    number: int
    text: str
    fields: list[str]


def fact_of(key: str, value: str, where: str, column: int | None = None) -> Fact | None:
    """The fact that a key such as "Sampling interval (ms)" and a value such as "10" state, if any."""
    words = " ".join(re.sub(r"[_.:=\"'#%!*]", " ", key[:80]).split())
    for about, pattern in _KEYS.items():
        named = re.fullmatch(rf"(?:{pattern})(?: (?:in )?| ?(?=[(\[])|$)[(\[]?(?P<unit>[\w/]*)[)\]]?", words, re.I)
        if not named:
            continue
        if about == "units":
            return Fact(about, value, where, column) if value and not named["unit"] else None
        if number_and_unit := re.fullmatch(rf"({_NUMBER}) ?[(\[]?([^\W\d][\w/]*)?[)\]]?\.?", value):
            number, unit = number_and_unit.groups()
            return _numeric_fact(about, number, unit or named["unit"], where, column)
    return None


def seconds_in(unit: str) -> float | None:
    """The seconds in a unit of time, or None if it is no such unit. No unit at all stands for seconds."""
    return _SECONDS.get(unit.lower()) or _SECONDS.get(unit.lower().removesuffix("s") or "?")


def _numeric_fact(about: str, number: str, unit: str, where: str, column: int | None) -> Fact | None:
    """The step or the count that a number and its unit state, or None if they cannot be one for certain."""
    is_grouped = re.fullmatch(r"[1-9]\d{0,2},\d{3}", number)  # the comma may set off thousands
    if is_grouped and about == "step":
        return None
    value = float(number.replace(",", "" if is_grouped else "."))
    if not 1e-30 < value < 1e30:
        return None
    if about == "step":
        scale = seconds_in(unit)
        return Fact(about, float(f"{value * scale:.15g}"), where, column) if scale else None
    if about == "rate":
        rate_unit = re.fullmatch(_RATE_UNIT, unit)
        if not rate_unit:
            return _numeric_fact("step", number, unit, where, column)  # loggers call the interval a rate
        scale = _RATE_PREFIXES.get(rate_unit[1] or "", 1.0)
        return Fact("step", 1 / (value * scale), where, column)
    is_count = value.is_integer() and unit.lower() in ("", "points", "samples", "pts")
    return Fact(about, value, where, column) if is_count else None


def facts_in(lines: Sequence[HeaderLine]) -> list[Fact]:
    found: list[Fact | None] = []
    fields_above: list[str] = []
    for number, text, fields in lines:
        where = f"line {number}"
        found += _facts_by_column(fields, where) or _facts_in_line(text[:300], where)
        if len(fields_above) > 2:  # oscilloscopes put the value below its key
            pairs = zip(fields_above[:50], fields, strict=False)
            found += [fact_of(key, value, where) for key, value in pairs if key.lower() == "increment"]
        fields_above = fields
    return [fact for fact in found if fact]


def _facts_by_column(fields: list[str], where: str) -> list[Fact | None]:
    """The facts of a line that has a key, and then a value for each column. Any other line gives none."""
    values = [field for field in fields[1:] if field]
    if len(values) < 2 or not all(fact_of(fields[0], value, where) for value in values):
        return []
    differ = len(set(values)) > 1
    return [fact_of(fields[0], value, where, column if differ else None) for column, value in enumerate(fields[1:], 2)]


def _facts_in_line(line: str, where: str) -> Iterator[Fact | None]:
    line = re.sub(r'"|(?<=,)(CH\d|Analog):', "", line).lstrip("#%/! \t")
    # A phrase such as "120 samples at 50 Hz".
    if found := re.search(rf"(?i)\b(\d{{1,20}}) (?:points|samples),? (?:at |every )?({_NUMBER}) ?([a-zµ/]+)", line):
        yield _numeric_fact("count", found[1], "", where, None)
        yield _numeric_fact("rate", found[2], found[3], where, None)
    # A key and a word, such as "Units: mV".
    if found := re.fullmatch(r"([^:=,;\t]+)[:=,;\t]+ *([^\d\s,;:=][^\s,;]*)[\s,;]*", line):
        yield fact_of(found[1], found[2], where)
    # Keys and numbers, such as "dt=0.02 s, npts=120". A number that starts a date, a time or a product is none.
    value = rf"({_NUMBER}(?![\d:/-]| ?[x*] ?\d)(?: ?[(\[]?[^\W\d][\w/]*+[)\]]?(?! ?[:=]))?)"
    for found in re.finditer(rf"([^\W\d][^\d:=,;|\t]*+)[:=,;|\s]*+{value}", line):
        if not found[1][-1].isalpha() or found.start(2) > found.end(1):  # not a name such as DT2
            yield fact_of(found[1], found[2], where)


def with_facts(record: Record, facts: Sequence[Fact], column: int, has_times: bool) -> Record:
    """The record with the stated step and units, unless it has its own; refused if it is shorter than stated."""
    facts = [fact for fact in facts if fact.column in (None, column)]
    steps = [fact for fact in facts if fact.about == "step"]
    _check_count(record.values.size, [fact for fact in facts if "count" in fact.about], has_step=bool(steps))
    units = [str(fact.value) for fact in facts if fact.about == "units"]
    if units and not record.units:
        record = replace(record, units=units[0])
    return _with_step(record, steps, has_times) if steps else record


def _with_step(record: Record, steps: list[Fact], has_times: bool) -> Record:
    """The record with the stated step, unless it has times of its own or the statements disagree."""
    stated = np.array([float(fact.value) for fact in steps])
    if has_times and record.step:
        ratios = abs(record.step) / stated[:, None] * np.array([*_SECONDS.values()])  # the times' unit is unknown
        if np.abs(ratios - 1).min() > _STEP_TOLERANCE:
            notice(f"{steps[0].where} states a step of {stated[0]:g}; that of the times, {record.step:g}, is used")
        return record
    if not math.isclose(stated.min(), stated.max(), rel_tol=_STEP_TOLERANCE):
        notice(f"{steps[stated.argmin()].where} and {steps[stated.argmax()].where} state unlike steps; none is used")
        return record
    notice(f"the step, {stated[0]:g}, is taken from {steps[0].where}")
    return replace(record, step=float(stated[0]), stamps=None, origin=replace(record.origin, axis=None))


def _check_count(size: int, counts: list[Fact], has_step: bool) -> None:
    """Refuse a series that is shorter than stated. A loose count is believed only if a step is stated too."""
    if not counts or any(size % int(fact.value) == 0 for fact in counts):  # LabVIEW states the count of one segment
        return
    fact = next((fact for fact in counts if fact.about == "count"), counts[0])
    mismatch = f"{fact.where} states {int(fact.value):,} samples, and there are {size:,}"
    if size < int(fact.value) and (fact.about == "count" or has_step):
        raise InputError(f"it is truncated: {mismatch}. Get the whole file, or correct the count if it was cut by you.")
    notice(mismatch)
