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
_RATE_UNIT = r"(?i)([kmg]?)(?:hz|sps|sa?/s|samples?/s(?:ec(?:ond)?)?)|"


class Fact(NamedTuple):
    """about: a key of _KEYS, but never the rate. column: the one that it is about, where they differ."""

    about: str
    value: float | str
    where: str
    column: int | None = None


def fact_of(key: str, value: str, where: str, column: int | None = None) -> Fact | None:
    """The fact that a key such as "Sampling interval (ms)" and a value such as "10" state, if any."""
    words = " ".join(re.sub(r"[_.:=\"'#%!*]", " ", key[:80]).split())
    for about, pattern in _KEYS.items():
        named = re.fullmatch(rf"(?:{pattern})(?: (?:in )?| ?(?=[(\[])|$)[(\[]?(?P<unit>[\w/]*)[)\]]?", words, re.I)
        if named and about == "units":
            return Fact(about, value, where, column) if value and not named["unit"] else None
        if named and (found := re.fullmatch(rf"({_NUMBER}) ?[(\[]?([^\W\d][\w/]*)?[)\]]?\.?", value)):
            return _measure(about, found[1], found[2] or named["unit"], where, column)
    return None


def _measure(about: str, number: str, unit: str, where: str, column: int | None) -> Fact | None:
    is_grouped = re.fullmatch(r"[1-9]\d{0,2},\d{3}", number)
    if is_grouped and about == "step":
        return None
    value = float(number.replace(",", "" if is_grouped else "."))
    if not 1e-30 < value < 1e30:
        return None
    if about == "step":
        scale = _SECONDS.get(unit.lower()) or _SECONDS.get(unit.lower().removesuffix("s") or "?")
        return Fact(about, float(f"{value * scale:.15g}"), where, column) if scale else None
    if about == "rate":
        if not (prefix := re.fullmatch(_RATE_UNIT, unit)):
            return _measure("step", number, unit, where, column)  # loggers call the interval a rate
        scale = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9, "m": 1e-3}.get(prefix[1] or "", 1.0)
        return Fact("step", 1 / (value * scale), where, column)
    is_count = value.is_integer() and unit.lower() in ("", "points", "samples", "pts")
    return Fact(about, value, where, column) if is_count else None


def facts_in(rows: Sequence[tuple[int, str, list[str]]]) -> list[Fact]:
    """The facts in lines above a table. rows: the number, the text and the fields of each."""
    found: list[Fact | None] = []
    for index, (number, line, fields) in enumerate(rows):
        where, values = f"line {number}", [field for field in fields[1:] if field]
        if len(values) > 1 and all(fact_of(fields[0], value, where) for value in values):  # one for each column
            differ = len(set(values)) > 1
            found += [fact_of(fields[0], each, where, at if differ else None) for at, each in enumerate(fields[1:], 2)]
        else:
            found += _facts_in_line(line[:300], where)
        if index and len(keys := rows[index - 1][2]) > 2:  # oscilloscopes put the value below its key
            pairs = zip(keys[:50], fields, strict=False)
            found += [fact_of(key, value, where) for key, value in pairs if key.lower() == "increment"]
    return [fact for fact in found if fact]


def _facts_in_line(line: str, where: str) -> Iterator[Fact | None]:
    line = re.sub(r'"|(?<=,)(CH\d|Analog):', "", line).lstrip("#%/! \t")
    if found := re.search(rf"(?i)\b(\d{{1,20}}) (?:points|samples),? (?:at |every )?({_NUMBER}) ?([a-zµ/]+)", line):
        yield _measure("count", found[1], "", where, None)
        yield _measure("rate", found[2], found[3], where, None)
    if found := re.fullmatch(r"([^:=,;\t]+)[:=,;\t]+ *([^\d\s,;:=][^\s,;]*)[\s,;]*", line):
        yield fact_of(found[1], found[2], where)
    value = rf"({_NUMBER}(?![\d:/-]| ?[x*] ?\d)(?: ?[(\[]?[^\W\d][\w/]*+[)\]]?(?! ?[:=]))?)"
    for found in re.finditer(rf"([^\W\d][^\d:=,;|\t]*+)[:=,;|\s]*+{value}", line):
        if not found[1][-1].isalpha() or found.start(2) > found.end(1):  # not a name such as DT2
            yield fact_of(found[1], found[2], where)


def with_facts(record: Record, facts: Sequence[Fact], column: int, has_times: bool) -> Record:
    """The record with the stated step and units, unless it has its own; refused if it is shorter than stated."""
    facts = [fact for fact in facts if fact.column in (None, column)]
    steps = [fact for fact in facts if fact.about == "step"]
    _check_count(record.values.size, [fact for fact in facts if "count" in fact.about], is_sampled=bool(steps))
    record = replace(record, units=record.units or next((str(f.value) for f in facts if f.about == "units"), ""))
    if not steps:
        return record
    stated = np.array([float(fact.value) for fact in steps])
    if has_times and record.step:
        ratios = abs(record.step) / stated[:, None] * np.array([*_SECONDS.values()])  # the times' unit is unknown
        if np.abs(ratios - 1).min() > 0.02:
            notice(f"{steps[0].where} states a step of {stated[0]:g}; that of the times, {record.step:g}, is used")
        return record
    if not math.isclose(stated.min(), stated.max(), rel_tol=0.02):
        notice(f"{steps[stated.argmin()].where} and {steps[stated.argmax()].where} state unlike steps; none is used")
        return record
    notice(f"the step, {stated[0]:g}, is taken from {steps[0].where}")
    return replace(record, step=float(stated[0]), stamps=None)


def _check_count(size: int, counts: list[Fact], is_sampled: bool) -> None:
    if not counts or any(size % int(fact.value) == 0 for fact in counts):  # LabVIEW states the count of one segment
        return
    fact = min(counts, key=lambda fact: fact.about != "count")
    mismatch = f"{fact.where} states {int(fact.value):,} samples, and there are {size:,}"
    if size < int(fact.value) and (fact.about == "count" or is_sampled):
        raise InputError(f"it is truncated: {mismatch}. Get the whole file, or correct the count if it was cut by you.")
    notice(mismatch)
