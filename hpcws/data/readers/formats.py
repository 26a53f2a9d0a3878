"""The table of formats. A file's format is the first that recognises its content; its name plays no part."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from hpcws.core.errors import InputError
from hpcws.data.readers.binary import archives, containers
from hpcws.data.readers.binary.archives import Reader
from hpcws.data.readers.seismic import accelerograms, waveforms
from hpcws.data.readers.source import Channel, NoSeriesError, Source
from hpcws.data.readers.tables.columns import Choice, is_all
from hpcws.data.readers.text import delimited, workbook

Test = Callable[[Source], bool]  # whether a file is in some format

_HEADER_CHARACTERS = 8000  # in which the header of a text format is looked for


class Format(NamedTuple):
    """A file format: how it is recognised, and how it is read."""

    name: str
    recognises: Test
    read: Reader | None  # None if the format is recognised only to be refused by name
    notes: str  # for `hpcws list formats`; of a refused format, the remedy
    needs: str = ""  # an optional library
    has_columns: bool = False  # whether --column applies


def read_source(source: Source, choice: Choice) -> list[Channel]:
    """The channels of a file in any format."""
    found = next(each for each in FORMATS if each.recognises(source))
    if not found.read:
        raise NoSeriesError(f"its format is {found.name}, which hpcws does not read. {found.notes}.")
    is_left_to_channels = choice.channel is not None and is_all(choice.column)  # as for files of several formats
    if choice.column is not None and not found.has_columns and not is_left_to_channels:
        raise InputError(f"its format, {found.name}, has no columns. Choose a channel instead.")
    return found.read(source, choice)


def format_rows() -> list[tuple[str, str]]:
    """The name and the notes of each format that is read."""
    rows = []
    for each in FORMATS:
        if each.read:
            needs = f" (needs {each.needs})" if each.needs else ""
            rows.append((each.name, each.notes + needs))
    return rows


def refused_rows() -> list[tuple[str, str]]:
    """The name and the remedy of each format that is recognised, but not read."""
    return [(each.name, each.notes) for each in FORMATS if not each.read]


def _marked(pattern: bytes) -> Test:
    """A test of a binary file's first bytes."""
    return lambda source: source.is_marked(pattern)


def _starts(*marks: bytes) -> Test:
    """A test of the first bytes of any file, binary or text."""
    return lambda source: source.start.startswith(marks)


def _headed(word: str, pattern: str, unless: str = "") -> Test:
    """A test that a text starts with `pattern`, and that `unless` does not occur in its first lines.

    `word`, in lower case, is part of any match. Looking for it first saves compiling the patterns of other formats.
    """

    def test(source: Source) -> bool:
        head = source.head[:_HEADER_CHARACTERS]
        if word not in head.lower():
            return False
        return bool(re.match(pattern, head, re.I) and not (unless and re.search(unless, head, re.I)))

    return test


def _zip_with(name: str) -> Test:
    return lambda source: name in archives.zip_names(source)


def _is_npz(source: Source) -> bool:
    return {name.rpartition(".")[2] for name in archives.zip_names(source)} == {"npy"}


def _is_markup(source: Source) -> bool:
    """Whether it is JSON, XML or HTML. Both ends are looked at, as a table may start with a bracket too."""
    ends = (source.head.lstrip()[:1], source.end(100).rstrip(b"\0\r\n\t ")[-1:])
    return ends in (("{", b"}"), ("[", b"]"), ("<", b">"))


def _by_obspy(name: str, recognises: Test, code: str, notes: str) -> Format:
    """A format that ObsPy reads, and knows as `code`."""
    return Format(name, recognises, partial(waveforms.read_waveforms, code), notes, needs="obspy")


def _refused(name: str, recognises: Test, remedy: str = "Save the series as CSV") -> Format:
    return Format(name, recognises, None, remedy)


_CSMIP_DATA = "points of accel data equally|accelerogram points at"
# A JCAMP-DX file with one pair to a line, and no factor but 1, is read as a plain table.
_PLAIN_PAIRS = r"(?s)^(?!.*##[XY]FACTOR= *+(?!1(\.0*)?\s)).*\(XY\.\.XY\)\s+[-+.\dE]+[, \t]+[-+.\dE]+ *\n"
_CONVERT = "Convert it to miniSEED or SAC, for example with gmprocess"
_AS_AN_IMAGE = "It holds no series. `hpcws denoise` and jobs read it as an image, if its name ends as one does"
_TRACES = "each trace is a channel"

FORMATS = (
    Format(
        ".npy", _starts(b"\x93NUMPY"), containers.read_npy, "a series, a table or a structured array", has_columns=True
    ),
    Format(".npz", _is_npz, containers.read_npz, "each array is a column", has_columns=True),
    Format(
        "xlsx",
        _zip_with("xl/workbook.xml"),
        workbook.read_workbook,
        "each sheet with a table is a channel",
        has_columns=True,
    ),
    _refused("OpenDocument", _zip_with("content.xml"), "Save it as xlsx or CSV"),
    Format(
        "zip",
        _starts(b"PK\x03\x04", b"PK\x05\x06"),
        partial(archives.read_zip, read_source),
        "the channels of all its files, in their order",
        has_columns=True,
    ),
    Format(
        "gzip, bzip2, xz",
        _marked(rb"\x1f\x8b|BZh\d1AY&SY|\xfd7zXZ\0"),
        partial(archives.read_packed, read_source),
        "one file in any of these formats",
        has_columns=True,
    ),
    Format(
        "HDF5",
        containers.is_hdf5,
        containers.read_hdf5,
        "each dataset is a column; also MAT 7.3 and netCDF-4",
        has_columns=True,
    ),
    Format(
        "MAT", containers.is_mat, containers.read_mat, "each array, also in a struct, is a column", has_columns=True
    ),
    Format("Parquet", _marked(b"PAR1"), containers.read_parquet, "a table", needs="pyarrow", has_columns=True),
    Format("WAV", _marked(b"(RIF[FX]|RF64)....WAVE"), containers.read_wav, "the samples as stored, unscaled"),
    _by_obspy("miniSEED", waveforms.is_miniseed, "MSEED", f"{_TRACES}; also the data in full SEED"),
    _by_obspy("SAC", waveforms.is_sac, "SAC", "either byte order"),
    _by_obspy("SAC text", waveforms.is_sac_text, "SACXY", "the alphanumeric form"),
    _by_obspy("K-NET, KiK-net", _headed("origin", r"Origin Time .*\nLat\."), "KNET", "scaled to cm/s²"),
    _by_obspy("SLIST", _headed("timeseries", r"TIMESERIES .*, SLIST,"), "SLIST", _TRACES),
    Format(
        "TSPAIR",
        _headed("timeseries", r"TIMESERIES .*, TSPAIR,"),
        waveforms.read_pairs,
        f"{_TRACES}; a table without ObsPy",
        has_columns=True,
    ),
    _by_obspy("GSE2", _headed("wid2", r"(.*\n){0,30}WID2 \d{4}/"), "GSE2", _TRACES),
    _by_obspy("GSE1", _headed("wid1", r"(XW01\s+)?WID1 "), "GSE1", _TRACES),
    _by_obspy("Seismic Handler text", _headed("delta", r"DELTA: .*\nLENGTH: "), "SH_ASC", _TRACES),
    _refused(
        "GeoNet V1A or V2A",
        _headed("accelerogram", r"(un)?corrected accelerogram(.*GNS|.*\nSite )", _CSMIP_DATA),
        _CONVERT,
    ),
    _refused(
        "USC",
        _headed("accelerogram", r"FILE +\d+ OF .*ACCELEROGRAM|.*ACCELEROGRAM(.*\n){1,8}STATION USC", _CSMIP_DATA),
        _CONVERT,
    ),
    _refused(
        "USGS SMC",
        _headed(" ", r"\d ((UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA) *\n"),
        _CONVERT,
    ),
    _refused("BHRC", _headed("* vol", r"\* VOL\dDS"), _CONVERT),
    _refused(
        "CSMIP V3", _headed("response", r"Response (and Fourier amplitude )?spectr.*Chan"), "Give the record's V2 file"
    ),
    _refused("COSMOS V3", _headed("response", r"Response spectr.*\(Format v"), "Give the record's V2c file"),
    Format(
        "COSMOS V0, V1, V2",
        _headed("(format", accelerograms.COSMOS_START),
        accelerograms.read_cosmos,
        "acceleration or raw counts",
    ),
    Format(
        "CSMIP V1",
        _headed("points", accelerograms.V1_START),
        accelerograms.read_v1,
        "values, or evenly spaced pairs",
    ),
    Format(
        "CSMIP V2",
        _headed("accelerogram", accelerograms.V2_START),
        accelerograms.read_v2,
        "old and new; acceleration only",
    ),
    Format("PEER AT2", accelerograms.is_at2, accelerograms.read_at2, "a header of any length, with NPTS and DT"),
    Format("ESM ASCII", accelerograms.is_esm, accelerograms.read_esm, "DYNA 1.2, also from ITACA", has_columns=True),
    _refused(
        "JCAMP-DX",
        _headed("##title", r"(?s)\s*##TITLE.*##(JCAMP|XYDATA)", unless=_PLAIN_PAIRS),
        "Export the spectrum as CSV, for example with the Python package jcamp",
    ),
    _refused("miniSEED 3", _marked(b"MS\x03"), "Convert it to miniSEED 2"),
    _refused("Seismic Handler Q", _headed("43981", r"43981 \d"), "Convert it to miniSEED with ObsPy"),
    _refused(
        "CSS wfdisc",
        _headed("    ", r"\S+ +\S+ +-?\d{9,}\.\d+ .* [stifg][0248] [-a-z] "),
        "Convert it to miniSEED with ObsPy",
    ),
    _refused("xls", _marked(b"\xd0\xcf\x11\xe0"), "Save it as xlsx or CSV"),
    _refused("tar, 7z, RAR or Zstandard", _marked(b".{257}ustar|7z\xbc\xaf|Rar!|\\(\xb5/\xfd"), "Unpack it first"),
    _refused("Python pickle", _marked(b"\x80[\x02-\x05]"), "Loading one runs code; save the series as .npy or CSV"),
    _refused("R data", _marked(rb"(RD[XB]\d\n)?X\n\0\0\0"), "Save the series with write.csv"),
    _refused("Arrow or Feather", _marked(b"ARROW1|FEA1"), "Save the table as Parquet or CSV"),
    _refused("netCDF-3", _marked(b"CDF[\x01\x02\x05]"), "Convert it to netCDF-4, for example with nccopy"),
    _refused("TDMS", _marked(b"TDS[mh]")),
    _refused(
        "EDF or BDF",
        _marked(rb"(0 {7}|\xffBIOSEMI).{160}(\d\d\.\d\d\.\d\d){2}"),
    ),
    _refused("FITS", _starts(b"SIMPLE  =  ")),
    _refused("SQLite", _starts(b"SQLite format 3\0")),
    _refused("FLAC, Ogg, MP3 or AIFF", _marked(b"fLaC|OggS|ID3|FORM....AIF"), "Convert it to WAV"),
    _refused("PDF", _starts(b"%PDF-"), "Give the numbers behind the picture"),
    _refused("PNG, TIFF or JPEG", _starts(b"\x89PNG", b"II*\0", b"MM\0*", b"\xff\xd8\xff"), _AS_AN_IMAGE),
    _refused("JSON, XML or HTML", _is_markup),
    Format(
        "other seismic formats",
        lambda source: source.is_binary,
        waveforms.read_other,
        "SEG-Y, SEG-2, SU, SEISAN, GCF, Kinemetrics EVT, REFTEK 130, AH, WIN and more",
        needs="obspy",
    ),
    Format(
        "text",
        lambda _: True,
        delimited.read_text,
        "a series or a table: CSV, TSV, LabVIEW, oscilloscopes",
        has_columns=True,
    ),
)
