"""Strong-motion formats that ObsPy lacks: CSMIP Volumes 1 and 2, COSMOS, PEER AT2 and ESM."""

import re

from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError
from hpcws.data.readers.seismic.cursor import Cursor
from hpcws.data.readers.source import Channel, NoSeriesError, Source
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.readers.times.sampling import even_step
from hpcws.data.record import Record

V1_START = r"\s*uncorrected accelerogram"
V2_START = r"\s*corrected accelerogram"
COSMOS_START = r".{0,80}\(Format v[\d.]+ with\s*(\d{1,3}) text lines\)"

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?"
_DATA_AT_STEP = rf"\s*(\d{{1,30}}) points of accel data equally spaced at\s*({_NUMBER})\s*sec(.*)"
_DATA_AT_RATE = rf"\s*(\d{{1,30}}) accelerogram points at\s*({_NUMBER})\s*pts/sec(.*)"
_AT2_COUNTS = rf"\s*(?:(\d{{1,30}})\s+({_NUMBER})\s+NPTS\s*,\s*DT|NPTS\s*=\s*(\d{{1,30}})\s*,?\s*DT\s*=\s*({_NUMBER}))"
_LONGEST_AT2_HEADER = 60
_V1_TEXT_LINES, _V1_NUMBER_LINES = 13, 14
_COSMOS_STEP = 61  # real header 62, in ms; header 34 is the step before resampling


def read_v1(source: Source, _: Choice) -> list[Channel]:
    lines = Cursor(source.blocks())
    channels: list[Channel] = []
    while lines.more():
        lines.match(V1_START, "the start of a channel")
        header = [lines.take("the end of the header") for _ in range(_V1_TEXT_LINES + _V1_NUMBER_LINES - 1)]
        if "points" in lines.peek().lower():
            values, step, units = _v1_values(lines)
        else:
            values, step, units = _v1_pairs(lines, "\n".join(header))
        lines.match(r"\s*(/&|end.of.data)", "the end of the channel")
        channels.append(Record(values, step, units, _csmip_label(header[5])))
    return channels


def _v1_values(lines: Cursor) -> tuple[Floats, float, str]:
    at_rate = "pts/sec" in lines.peek().lower()
    descriptor = lines.match(_DATA_AT_RATE if at_rate else _DATA_AT_STEP, "the count and the step")
    count, stated = int(descriptor[1]), lines.checked_step(lines.number_in(descriptor[2]))
    width = len(lines.peek().rstrip()) // max(min(count, 8), 1)  # older files name no format
    values = lines.fixed_width(count, descriptor[3], default=(8, width))
    return values, lines.checked_step(1 / stated if at_rate else stated), _csmip_units(descriptor[3])


def _v1_pairs(lines: Cursor, header: str) -> tuple[Floats, float, str]:
    """Digitised film has a time before each value, five pairs to a line."""
    count = re.search(r"(?i)no\. of points\s*=\s*(\d{1,30})", header)
    if not count or int(count[1]) < 2:
        raise lines.fault("the header gives no count of points")
    first_line, width = lines.number + 1, len(lines.peek().rstrip()) // min(2 * int(count[1]), 10)
    pairs = lines.fixed_width(2 * int(count[1]), "", default=(10, width))
    remedy = "This V1 record was digitised at uneven times; give its V2 file."
    step = even_step(pairs[::2], lambda row: f"line {first_line + row // 5}", " s", remedy)
    units = re.search(r"(?i)units .{0,40}sec and ([\w/]+)", header)
    return pairs[1::2], lines.checked_step(step), _units(units[1] if units else "")


def read_v2(source: Source, _: Choice) -> list[Channel]:
    lines = Cursor(source.blocks())
    channels: list[Channel] = []
    while lines.more():
        lines.match(V2_START, "the start of a channel")
        label = [lines.take("the channel's label") for _ in range(7)][-1]
        while not (descriptor := re.match(_DATA_AT_STEP, line := lines.take("the acceleration data"), re.I)):
            if line.startswith("/&"):
                raise lines.fault("the channel has no acceleration data")
        step = lines.checked_step(lines.number_in(descriptor[2]))
        values = lines.fixed_width(int(descriptor[1]), descriptor[3], default=(8, 10))
        line = lines.match(r"/&|\s*\d+ points of", "the end of the acceleration data")[0]
        while not line.startswith("/&"):
            if re.match(V2_START, line := lines.take("the end of the channel"), re.I):
                raise lines.fault("a channel starts inside another")
        channels.append(Record(values, step, _csmip_units(descriptor[3]), _csmip_label(label)))
    return channels


def _csmip_units(descriptor: str) -> str:
    units = re.search(r"(?i)(?:\bin(?: units of)?|units:)\s+([\w/]+)", descriptor)
    return _units(units[1] if units else "")


def _csmip_label(line: str) -> str:
    return " ".join(re.split(r"(?i)\(|Location", line.partition(":")[2] or line)[0].split())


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
            channels.append(Record(values, float(step), _units(data[3]), _cosmos_label("\n".join(header))))
    if not channels:
        raise NoSeriesError("it holds no acceleration. Give the record's acceleration file.")
    return channels


def _cosmos_numbers(lines: Cursor, kind: str) -> Floats:
    descriptor = lines.match(rf"\s*(\d{{1,6}}) +{kind}.header(.*)", f"the {kind.lower()} header")
    return lines.fixed_width(int(descriptor[1]), descriptor[2])


def _cosmos_label(header: str) -> str:
    stated = re.search(r"Sta Chan?:?[^:\n]*:([^(\n]*)", header) or re.search(r"Sta Chan:([^(\n]*)", header)
    orientation = " ".join(stated[1].split()) if stated else ""
    code = re.search(r"<SCNL>\s*\w+\.(\w+)", header)
    return code[1] if code and orientation in ("", "Other") else orientation


def is_at2(source: Source) -> bool:
    head = source.head.split("\n", _LONGEST_AT2_HEADER + 1)[:-1]
    for index, line in enumerate(head):
        if "NPTS" in line.upper() and re.match(_AT2_COUNTS, line[:300], re.I):
            row = "".join(head[index + 1 : index + 2]).split()
            # Tables with a column of times borrow this header.
            return index == 3 or (len(row) != 2 and all(re.fullmatch(f"(?>{_NUMBER})+", word) for word in row))
    return source.head.startswith("PEER ")


def read_at2(source: Source, _: Choice) -> list[Channel]:
    lines, header = Cursor(source.blocks()), []
    lines.more()
    while not (counts := re.match(_AT2_COUNTS, line := lines.take("NPTS and DT")[:300], re.I)):
        header.append(line)
        if len(header) > _LONGEST_AT2_HEADER:
            raise lines.fault("expected NPTS and DT")
    step = lines.checked_step(lines.number_in(counts[2] or counts[4]))
    values = lines.to_the_end(int(counts[1] or counts[3]), _ends_its_line(source))
    units = re.findall(r"(?i)(?:UNITS OF\s+|\bin (?=[cm]+/s))([\w/]+)", "\n".join(header))
    orientation = re.sub(r"\(.*", "", header[1].rpartition(",")[2]).strip() if len(header) == 3 else ""
    return [Record(values, step, _units(units[-1] if units else "g"), orientation)]


def is_esm(source: Source) -> bool:
    """Its spectra have the same header, and two columns."""
    if "NDATA" not in source.head:
        return False
    is_spectrum = re.search(r"(?im)^DATA_TYPE:.*SPECTR", source.head)
    return (
        all(re.search(rf"\n{key}: *[\d.]", source.head) for key in ("NDATA", "SAMPLING_INTERVAL_S")) and not is_spectrum
    )


def read_esm(source: Source, choice: Choice) -> list[Channel]:
    if str(choice.column) not in ("None", "1"):
        raise InputError("an ESM record has a single column. Leave out the choice of one.")
    lines, header = Cursor(source.blocks()), {}
    while lines.more() and not re.fullmatch(rf"(?i)\s*({_NUMBER}|[^:]{{1,20}})\s*", lines.peek()[:300]):
        key, _, value = lines.take("").partition(":")
        header[key.strip()] = value.strip()
    if not re.fullmatch(r"\d{1,30}", header.get("NDATA", "")):
        raise lines.fault("the header ends without NDATA")
    step = lines.checked_step(lines.number_in(header.get("SAMPLING_INTERVAL_S", "0")))
    values = lines.to_the_end(int(header["NDATA"]), _ends_its_line(source))
    return [Record(values, step, _units(header.get("UNITS", "")), header.get("STREAM", ""))]


def _ends_its_line(source: Source) -> bool:
    return source.end(400).rstrip(b" \t\0").endswith((b"\n", b"\r", b"\x1a"))


def _units(stated: str) -> str:
    return re.sub(r"/s(ec)?(2|/s(ec)?)$", "/s^2", stated.strip().lower())
