"""The writers of miniSEED and SAC, through ObsPy. A trace keeps its codes, its start and any SAC header."""

import copy
import io
import math
import re
import warnings
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from hpcws.core.errors import InputError, one_line
from hpcws.data.record import Record
from hpcws.data.writers.denoised import TO_A_TABLE, Denoised
from hpcws.data.writers.rates import rate_notices, rate_of, seconds_in_axis_unit
from hpcws.data.writers.samples import refuse_beyond_single_precision, rounding_warnings

# The characters of each code.
_WIDTHS = {
    "MSEED": {"network": 2, "station": 5, "location": 2, "channel": 3},
    "SAC": {"network": 8, "station": 8, "location": 8, "channel": 8},
}
_RATE_TOLERANCE = 1e-6  # relative; both formats hold it in single precision
_START_TOLERANCE = 1e-3  # seconds

Header = dict[str, Any]


def check_miniseed(series: Sequence[Denoised]) -> list[str]:
    return _check("MSEED", series)


def check_sac(series: Sequence[Denoised]) -> list[str]:
    if len(series) > 1:
        raise InputError(f"it holds one series, and {len(series)} were chosen. Write .mseed, or one at a time.")
    refuse_beyond_single_precision(series)
    return _check("SAC", series)


def write_miniseed(series: Sequence[Denoised], stream: IO[bytes], _: str) -> list[str]:
    for each, header in zip(series, _headers("MSEED", series), strict=True):
        stream.write(_encoded("MSEED", each.estimate, header).getbuffer())
    return []


def write_sac(series: Sequence[Denoised], stream: IO[bytes], _: str) -> list[str]:
    (each,), (header,) = series, _headers("SAC", series)
    samples = each.estimate.astype(np.float32)
    stream.write(_encoded("SAC", samples, header).getbuffer())
    return rounding_warnings(each.estimate, samples)


def _encoded(name: str, values: np.ndarray, header: Header) -> io.BytesIO:
    """One trace in memory, since ObsPy's writer of miniSEED would pass over a full disk."""
    import obspy

    content = io.BytesIO()
    obspy.Trace(np.ascontiguousarray(values), copy.deepcopy(header)).write(content, format=name)
    content.seek(0)
    return content


def _check(name: str, series: Sequence[Denoised]) -> list[str]:
    notices = []
    for each, header in zip(series, _headers(name, series), strict=True):
        record = each.record
        _try_header(name, header)
        notices += rate_notices(record)
        if record.origin.start is None:
            notices.append("the input has no date, so its time 0 is written as 1970-01-01")
        written = [header[key] for key in _WIDTHS[name]]
        if record.label and written != list(_codes(record).values()):
            notices.append(f"'{record.label}' does not fit the format's codes, and is written as {'.'.join(written)}")
    return notices


def _try_header(name: str, header: Header) -> None:
    """Refuse a rate or a start that does not come back from the format."""
    import obspy

    rate, start = header["sampling_rate"], header["starttime"]
    try:
        with warnings.catch_warnings(action="ignore"):
            stats = obspy.read(_encoded(name, np.zeros(2, np.float32), header), name)[0].stats
    except Exception as error:
        raise InputError(f"ObsPy cannot write its header ({one_line(error)}). {TO_A_TABLE}.") from error
    stored_rate = 1 / float(stats.sac.delta) if name == "SAC" else stats.sampling_rate
    if not math.isclose(stored_rate, rate, rel_tol=_RATE_TOLERANCE):
        raise InputError(f"it cannot hold a rate of {rate:.9g} samples a second. {TO_A_TABLE}.")
    if abs(stats.starttime - start) > _START_TOLERANCE:
        raise InputError(f"it cannot hold a start at {start}. {TO_A_TABLE}.")


def _headers(name: str, series: Sequence[Denoised]) -> list[Header]:
    records = [each.record for each in series]
    return [
        {**record.origin.trace, **codes, "sampling_rate": rate_of(record), "starttime": _start(record)}
        for record, codes in zip(records, _fitting_codes(records, _WIDTHS[name]), strict=True)
    ]


def _start(record: Record) -> Any:
    from obspy import UTCDateTime

    if record.origin.start is not None:
        microseconds = int(record.origin.start.astype("datetime64[us]").astype(np.int64))
        return UTCDateTime(ns=1000 * microseconds)
    if record.origin.axis is None or record.stamps is None:
        return UTCDateTime(0)
    return UTCDateTime(float(record.stamps[0]) * seconds_in_axis_unit(record))


def _codes(record: Record) -> dict[str, str]:
    """Those of a seismic trace. Any other series has only a channel: its own name, without that of a sheet or file."""
    own_name = record.label.rpartition(": ")[2]
    codes = {"network": "", "station": "", "location": "", "channel": own_name}
    return {key: record.origin.trace.get(key, default) for key, default in codes.items()}


def _fitting_codes(records: list[Record], widths: dict[str, int]) -> list[dict[str, str]]:
    """The codes, cut to the format's widths. Where that makes two series one, the channels are numbered instead."""
    fitting = [{key: _cut(code, widths[key]) for key, code in _codes(record).items()} for record in records]
    sources: dict[tuple[str, ...], list[Record]] = {}
    for codes, record in zip(fitting, records, strict=True):
        sources.setdefault(tuple(codes.values()), []).append(record)
    if not all(map(_are_one_channel, sources.values())):
        for number, codes in enumerate(fitting, 1):
            thousands, rest = divmod(number, 1000)
            codes["channel"] = f"{rest:03}"
            if thousands:
                codes["location"] = f"{thousands:02}"
    return fitting


def _are_one_channel(records: list[Record]) -> bool:
    """Whether they are one series, or pieces of one trace."""
    codes = {tuple(_codes(record).values()) for record in records}
    return len(codes) == 1 and len({record.origin.start for record in records}) == len(records)


def _cut(code: str, width: int) -> str:
    if len(code) <= width and code.isascii() and code.isprintable():
        return code
    return re.sub(r"[^A-Za-z0-9]", "", code)[:width]
