"""The readers of the strong-motion formats that ObsPy lacks: CSMIP Volumes 1 and 2, COSMOS, PEER AT2 and ESM.

A descriptor is the line that precedes a block of numbers, and gives their count and their Fortran format.
"""

import re

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.data.readers.seismic.cursor import LONGEST_MATCH, Cursor
from hpcws.data.readers.source import Channel, NoSeriesError, Source
from hpcws.data.readers.tables.columns import Choice, is_all
from hpcws.data.readers.times.dates import moment_of
from hpcws.data.readers.times.sampling import even_step
from hpcws.data.record import Origin, Record

V1_START = r"\s*uncorrected accelerogram"
V2_START = r"\s*corrected accelerogram"
COSMOS_START = r".{0,80}\(Format v[\d.]+ with\s*(\d{1,3}) text lines\)"

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?"
_DATA_AT_STEP = rf"\s*(\d{{1,30}}) points of accel data equally spaced at\s*({_NUMBER})\s*sec(.*)"
_DATA_AT_RATE = rf"\s*(\d{{1,30}}) accelerogram points at\s*({_NUMBER})\s*pts/sec(.*)"
_AT2_COUNTS = rf"\s*(?:(\d{{1,30}})\s+({_NUMBER})\s+NPTS\s*,\s*DT|NPTS\s*=\s*(\d{{1,30}})\s*,?\s*DT\s*=\s*({_NUMBER}))"
_LONGEST_AT2_HEADER = 60  # lines
_STANDARD_AT2_HEADER = 3  # lines above that of NPTS and DT
_V1_HEADER_LINES = 13 + 14  # of text, and of numbers
_V1_LABEL_LINE = 7  # of a channel, from 1
_V2_LABEL_LINE = 8
_CSMIP_END = "/&"  # starts the last line of a channel
_ESM_CODES = {"network": "NETWORK", "station": "STATION_CODE", "location": "LOCATION"}
_COSMOS_STEP = 61  # real header 62, in ms; header 34 is the step before resampling


def read_v1(source: Source, _: Choice) -> list[Channel]:
    lines = Cursor(source.blocks())
    channels: list[Channel] = []
    while lines.more():
        lines.match(V1_START, "the start of a channel")
        header = [lines.take("the end of the header") for _ in range(_V1_HEADER_LINES - 1)]
        label = _csmip_label(header[_V1_LABEL_LINE - 2])  # `header` starts at line 2
        if "points" in lines.peek().lower():
            values, step, units = _v1_values(lines)
        else:
            values, step, units = _v1_pairs(lines, "\n".join(header))
        lines.match(r"\s*(/&|end.of.data)", "the end of the channel")
        channels.append(Record(values, step, units, label, origin=_origin(header)))
    return channels


def _v1_values(lines: Cursor) -> tuple[Floats, float, str]:
    """The values, the step and the units of a channel whose descriptor states a step or a rate."""
    at_rate = "pts/sec" in lines.peek().lower()
    descriptor = lines.match(_DATA_AT_RATE if at_rate else _DATA_AT_STEP, "the count and the step")
    count = int(descriptor[1])
    stated = lines.checked_step(lines.number_in(descriptor[2]))
    width = len(lines.peek().rstrip()) // max(min(count, 8), 1)  # older files name no format, and have 8 to a line
    values = lines.fixed_width(count, descriptor[3], default=(8, width))
    return values, lines.checked_step(1 / stated if at_rate else stated), _csmip_units(descriptor[3])


def _v1_pairs(lines: Cursor, header: str) -> tuple[Floats, float, str]:
    """The values, the step and the units of digitised film: a time before each value, and five pairs to a line."""
    count = re.search(r"(?i)no\. of points\s*=\s*(\d{1,30})", header)
    if not count or int(count[1]) < 2:
        raise lines.fault("the header gives no count of points")
    first_line = lines.number + 1
    fields = 2 * int(count[1])
    width = len(lines.peek().rstrip()) // min(fields, 10)
    pairs = lines.fixed_width(fields, "", default=(10, width))
    remedy = "This V1 record was digitised at uneven times; give its V2 file."
    step = even_step(pairs[::2], lambda row: f"line {first_line + row // 5}", " s", remedy)
    units = re.search(r"(?i)units .{0,40}sec and ([\w/]+)", header)
    return pairs[1::2], lines.checked_step(step), _units(units[1] if units else "")


def read_v2(source: Source, _: Choice) -> list[Channel]:
    lines = Cursor(source.blocks())
    channels: list[Channel] = []
    while lines.more():
        lines.match(V2_START, "the start of a channel")
        header = [lines.take("the channel's label") for _ in range(_V2_LABEL_LINE - 1)]
        descriptor = _v2_descriptor(lines)
        step = lines.checked_step(lines.number_in(descriptor[2]))
        values = lines.fixed_width(int(descriptor[1]), descriptor[3], default=(8, 10))
        _skip_rest_of_v2_channel(lines)
        channels.append(
            Record(values, step, _csmip_units(descriptor[3]), _csmip_label(header[-1]), origin=_origin(header))
        )
    return channels


def _v2_descriptor(lines: Cursor) -> re.Match[str]:
    """Pass over the rest of the header, and give the descriptor of the acceleration."""
    while True:
        line = lines.take("the acceleration data")
        if descriptor := re.match(_DATA_AT_STEP, line, re.I):
            return descriptor
        if line.startswith(_CSMIP_END):
            raise lines.fault("the channel has no acceleration data")


def _skip_rest_of_v2_channel(lines: Cursor) -> None:
    """Velocity and displacement may follow the acceleration."""
    line = lines.match(r"/&|\s*\d+ points of", "the end of the acceleration data")[0]
    while not line.startswith(_CSMIP_END):
        line = lines.take("the end of the channel")
        if re.match(V2_START, line, re.I):
            raise lines.fault("a channel starts inside another")


def _csmip_units(descriptor: str) -> str:
    units = re.search(r"(?i)(?:\bin(?: units of)?|units:)\s+([\w/]+)", descriptor)
    return _units(units[1] if units else "")


def _csmip_label(line: str) -> str:
    """The orientation in a line such as "Chan 1: 90 Deg (...)"."""
    after_number = line.partition(":")[2] or line
    orientation = re.split(r"(?i)\(|Location", after_number)[0]
    return " ".join(orientation.split())


def read_cosmos(source: Source, _: Choice) -> list[Channel]:
    lines = Cursor(source.blocks())
    channels: list[Channel] = []
    while lines.more():
        text_lines = int(lines.match(COSMOS_START, "the start of a channel")[1])
        header = [lines.take("the end of the text header") for _ in range(text_lines - 1)]
        _cosmos_numbers(lines, "Integer")
        reals = _cosmos_numbers(lines, "Real")
        step = lines.checked_step(reals[_COSMOS_STEP] / 1000 if reals.size > _COSMOS_STEP else 0)
        comment_lines = int(lines.match(r"\s*(\d{1,6}) +Comment", "the count of comment lines")[1])
        header += [lines.take("the end of the comments") for _ in range(comment_lines)]
        data = lines.match(r"\s*(\d{1,30})\s+(\w.*)units\s*=\s*([^(,]*)(.*)", "the data descriptor")
        values = lines.fixed_width(int(data[1]), data[4])
        lines.match(r"\s*(End.of.data|/&)", "the end of the data")
        if re.search(r"(?i)\b(acc|raw\b)", data[2]):
            label = _cosmos_label("\n".join(header))
            channels.append(Record(values, float(step), _units(data[3]), label, origin=_origin(header)))
    if not channels:
        raise NoSeriesError("it holds no acceleration. Give the record's acceleration file.")
    return channels


def _cosmos_numbers(lines: Cursor, kind: str) -> Floats:
    """The values of the "Integer" or the "Real" header."""
    descriptor = lines.match(rf"\s*(\d{{1,6}}) +{kind}.header(.*)", f"the {kind.lower()} header")
    return lines.fixed_width(int(descriptor[1]), descriptor[2])


def _cosmos_label(header: str) -> str:
    """The channel's orientation, or its code, such as HNE, where the header names no orientation."""
    stated = re.search(r"Sta Chan?:?[^:\n]*:([^(\n]*)", header) or re.search(r"Sta Chan:([^(\n]*)", header)
    orientation = " ".join(stated[1].split()) if stated else ""
    code = re.search(r"<SCNL>\s*\w+\.(\w+)", header)
    return code[1] if code and orientation in ("", "Other") else orientation


def is_at2(source: Source) -> bool:
    head = source.head.split("\n", _LONGEST_AT2_HEADER + 1)[:-1]
    for index, line in enumerate(head):
        if "NPTS" in line.upper() and re.match(_AT2_COUNTS, line[:LONGEST_MATCH], re.I):
            if index == _STANDARD_AT2_HEADER:
                return True
            # Tables of a time and a value borrow this header, so the row below it decides.
            row = head[index + 1].split() if index + 1 < len(head) else []
            return len(row) != 2 and all(re.fullmatch(f"(?>{_NUMBER})+", word) for word in row)
    return source.head.startswith("PEER ")


def read_at2(source: Source, _: Choice) -> list[Channel]:
    lines = Cursor(source.blocks())
    lines.more()  # passes over blank lines
    header = []
    while True:
        line = lines.take("NPTS and DT")[:LONGEST_MATCH]
        if counts := re.match(_AT2_COUNTS, line, re.I):
            break
        header.append(line)
        if len(header) > _LONGEST_AT2_HEADER:
            raise lines.fault("expected NPTS and DT")
    step = lines.checked_step(lines.number_in(counts[2] or counts[4]))
    values = lines.to_the_end(int(counts[1] or counts[3]), _ends_its_line(source))
    units = re.findall(r"(?i)(?:UNITS OF\s+|\bin (?=[cm]+/s))([\w/]+)", "\n".join(header))
    orientation = ""
    if len(header) == _STANDARD_AT2_HEADER:  # its second line ends in the orientation
        orientation = re.sub(r"\(.*", "", header[1].rpartition(",")[2]).strip()
    return [Record(values, step, _units(units[-1] if units else "g"), orientation)]


def is_esm(source: Source) -> bool:
    """Whether it is an ESM record. ESM's spectra have the same header, but are tables of two columns."""
    if "NDATA" not in source.head or re.search(r"(?im)^DATA_TYPE:.*SPECTR", source.head):
        return False
    return all(re.search(rf"\n{key}: *[\d.]", source.head) for key in ("NDATA", "SAMPLING_INTERVAL_S"))


def read_esm(source: Source, choice: Choice) -> list[Channel]:
    if str(choice.column) not in ("None", "1") and not is_all(choice.column):
        raise InputError("an ESM record has a single column. Leave out the choice of one.")
    lines = Cursor(source.blocks())
    header = {}
    value_line = rf"(?i)\s*({_NUMBER}|[^:]{{1,20}})\s*"  # a number, or a short word that stands for a bad one
    while lines.more() and not re.fullmatch(value_line, lines.peek()[:LONGEST_MATCH]):
        key, _, value = lines.take("").partition(":")
        header[key.strip()] = value.strip()
    if not re.fullmatch(r"\d{1,30}", header.get("NDATA", "")):
        raise lines.fault("the header ends without NDATA")
    step = lines.checked_step(lines.number_in(header.get("SAMPLING_INTERVAL_S", "0")))
    values = lines.to_the_end(int(header["NDATA"]), _ends_its_line(source))
    codes = {key: header[field] for key, field in _ESM_CODES.items() if field in header}
    origin = Origin(moment_of(header.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "")), trace=codes)
    return [Record(values, step, _units(header.get("UNITS", "")), header.get("STREAM", ""), origin=origin)]


def _origin(header: list[str]) -> Origin:
    """The start and any codes in the text header of CSMIP or COSMOS. A start in an unknown zone is left out."""
    text = "\n".join(header)
    start = re.search(r"(?i)(?:start|trigger) time: *([\d/, :.]{12,30}?) *(?:UTC|GMT)", text)
    named = re.search(r"<SCNL>\s*(?P<station>\w+)\.(?P<channel>\w+)\.(?P<network>\w+)\.(?P<location>\w*)", text)
    return Origin(moment_of(start[1]) if start else None, trace=named.groupdict() if named else {})


def _ends_its_line(source: Source) -> bool:
    """Whether the last line has a line end, and so cannot have been cut."""
    return source.end(400).rstrip(b" \t\0").endswith((b"\n", b"\r", b"\x1a"))


def _units(stated: str) -> str:
    """The units in one spelling: CM/SEC/SEC and cm/s2 both become cm/s^2."""
    return re.sub(r"/s(ec)?(2|/s(ec)?)$", "/s^2", stated.strip().lower())
