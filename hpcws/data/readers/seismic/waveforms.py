"""The readers of the waveform formats that ObsPy knows. Each trace is a channel.

ObsPy is given bytes and a format, never the user's path, which it might take for a URL or a pattern.
"""

import io
import math
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from hpcws.core.errors import InputError, located
from hpcws.core.limits import MAX_TEXT_STAMPS, check_sample_count, check_total_count
from hpcws.data.readers.seismic.pieces import gap_notices, with_pieces_joined
from hpcws.data.readers.source import GET_IT_AGAIN, Channel, NoSeriesError, Source, by_library, notice
from hpcws.data.readers.tables.columns import Choice
from hpcws.data.readers.text.delimited import read_text
from hpcws.data.record import Origin, Record

_INSTALL = "pip install obspy"
# Only these are tried. Not among them: PICKLE, which runs code, and CSS, NNSA_KB_CORE and Q, which open other files.
_BINARY = (
    *("MSEED", "SAC", "SEISAN", "Y", "SEGY", "SU", "SEG2", "WIN", "AH", "PDAS", "KINEMETRICS_EVT", "GCF", "DMX"),
    *("ALSEP_PSE", "ALSEP_WTN", "ALSEP_WTH", "CYBERSHAKE", "REFTEK130", "RG16"),
)
_TEXT = ("KNET", "SLIST", "TSPAIR", "SACXY", "SH_ASC", "GSE1", "GSE2")
_TITLES = {"MSEED": "miniSEED", "KNET": "K-NET"}
_SERIES_LINE = r"(?m)^TIMESERIES [^,\n]*, *(\d{1,30}) samples"  # precedes each trace in SLIST and TSPAIR
# Words in those warnings of ObsPy that mean a damaged file.
_DAMAGE = r"(?i)last record|end of file|not a SEED record|integrity|skip|corrupt|truncat|not enough"
_SMALL_MINISEED = 2**22  # bytes that cannot unpack past the limit
_SHORTEST_MINISEED_BLOCK = 128  # bytes
_KEPT_OF_A_HEADER = ("network", "station", "location", "channel", "calib", "sac")
_SINGLE_PRECISION = 3e-7
_SAC_HEADER_BYTES = 632
_SAC_VERSION_OFFSET = 304  # the flag for even sampling follows 112 bytes after the version


def is_miniseed(source: Source) -> bool:
    return source.is_marked(rb"[\d \0]{6}([DRQM][ \0]|V 0(05|08|10|11))")


def is_sac(source: Source) -> bool:
    """SAC has no mark. It is recognised by its header's version and flag for even sampling, in either byte order."""
    if source.size < _SAC_HEADER_BYTES:
        return False
    for order in "<>":
        version, is_even = struct.unpack_from(f"{order}i112xi", source.start, _SAC_VERSION_OFFSET)
        if version in (6, 7) and is_even in (0, 1):
            return True
    return False


def is_sac_text(source: Source) -> bool:
    """Its header starts with 21 lines of five numbers, which hold the version, 6, and -12345 for what is unset."""
    rows = [line.split() for line in source.head.split("\n", 22)[:22]]
    return len(rows) == 22 and {len(row) for row in rows[:21]} == {5} and rows[15][1] == "6" and "-12345" in rows[16]


def read_pairs(source: Source, choice: Choice) -> list[Channel]:
    """The channels of a TSPAIR file. It is also a text table, and is read as one without ObsPy or for a column."""
    is_typed = re.match(r"(?i).*TSPAIR, *(INT|FLOAT)", source.head)
    if not find_spec("obspy") or not is_typed or choice.column is not None or choice.time_column is not None:
        return read_text(source, choice)
    channels = read_waveforms("TSPAIR", source, choice)
    if len(channels) == 1 and isinstance(record := channels[0], Record) and record.values.size <= MAX_TEXT_STAMPS:
        stamps = [stamp for block in source.blocks() for stamp in re.findall(r"(?m)^ *(\d\S+)", block)]
        if len(stamps) == record.values.size:  # the file's own times are kept, as a table's are
            return [replace(record, stamps=np.array(stamps, dtype=object))]
    return channels


def read_other(source: Source, choice: Choice) -> list[Channel]:
    """The channels of a binary file that has no mark of its own, if one of ObsPy's plugins recognises it."""
    unknown = "it holds binary data in no known format; `hpcws list` shows the formats."
    if not find_spec("obspy"):
        raise NoSeriesError(f"{unknown} If it is a seismic record, install ObsPy: {_INSTALL}")
    import shutil
    import tempfile
    from importlib.metadata import entry_points

    plugins = entry_points()
    # Several of these plugins take nothing but a file's name. They are called directly, on a copy.
    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(source.rewound(), copy)
        copy.flush()
        for name in _BINARY:
            plugin = plugins.select(group=f"obspy.plugin.waveform.{name}")
            is_recognised = False
            with suppress(InputError), by_library(name):
                is_recognised = plugin["isFormat"].load()(copy.name)
            if is_recognised:
                with located(f"it resembles {name}, or is in no known format"):  # some of those tests are loose
                    return _channels(name, partial(plugin["readFormat"].load(), copy.name), "", source, choice)
    raise NoSeriesError(f"{unknown} Save the series as CSV.")


def read_waveforms(name: str, source: Source, choice: Choice) -> list[Channel]:
    """The channels of a file in the format that ObsPy knows as `name`."""
    if not find_spec("obspy"):
        raise InputError(f"it is a {_TITLES.get(name, name)} record, which needs ObsPy. Install that: {_INSTALL}")
    text = "".join(source.blocks()).lstrip("\n") if name in _TEXT else ""
    for count in re.findall(_SERIES_LINE, text):
        check_sample_count(int(count))
    content = text.encode("ascii", errors="replace") if text else source.rewound().read()

    def read() -> Any:
        import obspy

        if name == "MSEED" and source.size > _SMALL_MINISEED:
            headers = obspy.read(io.BytesIO(content), name, headonly=True, check_compression=False)
            check_total_count(sum(trace.stats.npts for trace in headers))
        return obspy.read(io.BytesIO(content), name, check_compression=False)

    return _channels(name, read, text, source, choice)


def _channels(name: str, read: Callable[[], Any], text: str, source: Source, choice: Choice) -> list[Channel]:
    """A record for each trace that `read` gives, if the file is whole. `text` is empty for a binary format."""
    title = _TITLES.get(name, name)
    with by_library(title) as warnings:
        traces = list(read())
    if name in ("MSEED", "REFTEK130"):
        for warning in warnings:
            cause = " ".join(str(warning.message).split())
            if re.search(_DAMAGE, cause):
                raise InputError(
                    f"the {title} record is truncated or garbled: {cause[:200].rstrip('.')}. {GET_IT_AGAIN}"
                )
    _check_whole(name, traces, text, source)
    traces = [trace for trace in traces if trace.data.dtype.kind in "iuf"]  # the others are logs
    if not traces:
        raise NoSeriesError(f"the {title} file holds no samples. Give a file of waveforms.")
    check_total_count(sum(trace.data.size for trace in traces))
    if choice.fills_gaps:
        traces = with_pieces_joined(traces)
    gaps = gap_notices(traces, choice.fills_gaps)
    return [_record(trace, text, gaps.get(trace.id)) for trace in traces]


def _check_whole(name: str, traces: list[Any], text: str, source: Source) -> None:
    """Refuse a file that was cut, or is unevenly sampled. ObsPy reads what there is, whatever the header announces."""
    if name == "MSEED" and _ends_inside_a_block(traces, source):
        raise InputError(f"the miniSEED record is truncated: it ends inside a block. {GET_IT_AGAIN}")
    stated = _stated_counts(name, traces, text)
    held = [trace.data.size for trace in traces] + [0] * len(stated)  # a trace that is absent holds nothing
    for count, found in zip(stated, held, strict=False):
        if found != count:
            raise InputError(
                f"the record is truncated or garbled: it has {found:,} of {count:,} samples. {GET_IT_AGAIN}"
            )
    if name == "SAC" and traces and traces[0].stats.sac.get("leven") == 0:
        raise InputError("the SAC record is unevenly sampled. Resample it with SAC's command INTERPOLATE.")
    if text[-1:].isdecimal() and not name.startswith("GSE"):
        notice("the last line has no line end, so its last value may be cut short")


def _stated_counts(name: str, traces: list[Any], text: str) -> list[int]:
    """The samples of each trace, as the headers of a text format announce them."""
    if name == "KNET" and traces and "knet" in traces[0].stats:
        stats = traces[0].stats
        return [max(round(stats.knet.duration * stats.sampling_rate), traces[0].data.size)]
    pattern = r"(?m)^LENGTH: *(\d{1,30})" if name == "SH_ASC" else _SERIES_LINE
    return [int(count) for count in re.findall(pattern, text)]


def _ends_inside_a_block(traces: list[Any], source: Source) -> bool:
    lengths = [trace.stats.mseed.record_length for trace in traces]
    has_blank_blocks = re.search(rb"\d{6} {122}", source.start)  # which may be of the shortest length
    block = min(lengths) if lengths and not has_blank_blocks else _SHORTEST_MINISEED_BLOCK
    return source.size % block > 0


def _record(trace: Any, text: str, gap: str | None) -> Record:
    """The record of a trace. `gap` is the notice for a trace that is one of several pieces."""
    stats = trace.stats
    notices = [gap] if gap else []
    with np.errstate(all="ignore"):
        values = np.asarray(trace.data, float)
    units = stats.get("ascii", {}).get("unit", "")
    if "knet" in stats:
        scale = re.search(r"Scale Factor +(\d+\.?\d*)\((\w+)\)/([1-9]\d*\.?\d*)", text)
        if not scale:
            raise InputError(f"the K-NET record has no scale factor. {GET_IT_AGAIN}")
        values = values * float(scale[1]) / float(scale[3])
        units = scale[2].replace("gal", "cm/s^2")
    elif stats.calib != 1:
        notices.append(f"the values are as stored, without the calibration factor of {stats.calib:g}")
    if re.fullmatch(r"(INT|FLOAT).*", units):  # the type of the values, where the header gives no unit
        units = ""
    label = trace.id if trace.id.strip(".") else ""
    if gap:
        label += f" from {stats.starttime}"
    header = {key: stats[key] for key in _KEPT_OF_A_HEADER if key in stats}
    origin = Origin(start=np.datetime64(round(stats.starttime.ns, -3) // 1000, "us"), trace=header)
    return Record(values, _step(stats), units, label, notices=tuple(notices), origin=origin)


def _step(stats: Any) -> float | None:
    """ObsPy rounds the step of a SAC file to microseconds, which spoils one such as 1/128 s."""
    step = float(stats.delta)
    if "sac" in stats and not math.isclose(step, stats.sac.delta, rel_tol=_SINGLE_PRECISION):
        rate = np.float32(1) / np.float32(stats.sac.delta)
        step = 1 / float(f"{rate:.7g}")
    return step if 0 < step < np.inf else None
