"""The table of the formats that are written. An output's name chooses one, in any case."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import PurePath
from typing import IO, NamedTuple

from hpcws.core.errors import InputError
from hpcws.data.images import IMAGE_FORMATS
from hpcws.data.writers import samples, tables, waveforms
from hpcws.data.writers.denoised import Denoised

_PACKINGS = (".gz", ".bz2", ".xz", ".zip")
# The suffixes that plainly mean a format that is not written. A file of such a name must not get CSV.
_NOT_WRITTEN = """
    xls xlsm xlsb ods numbers doc docx odt rtf pdf tex md html htm xml json jsonl ndjson yaml yml toml
    h5 hdf hdf4 hdf5 he5 nc nc4 cdf mat zarr feather arrow orc avro pkl pickle joblib pt pth safetensors
    rds rda rdata dta sav sas7bdat db sqlite sqlite3 fits fit edf bdf fif vhdr tdms lvm mdf mf4 jdx dx spc
    flac mp3 ogg oga opus aif aiff aifc au caf m4a aac wma w64 pcm mp4 mov avi mkv webm
    gif bmp ppm webp svg eps ps dcm nii
    seed segy sgy su seg2 sg2 gse gse2 gcf evt asdf at2 smc v0 v1 v2 v3 v0c v1c v2c v1a v2a
    tar tgz 7z rar zst lz4 lzma z
"""


class Writer(NamedTuple):
    """A format that is written. Its check and its writer give what the user should be told."""

    name: str
    suffixes: tuple[str, ...]
    check: Callable[[Sequence[Denoised]], list[str]]  # refuses what it cannot hold; it looks at no estimate
    write: Callable[[Sequence[Denoised], IO[bytes], str], list[str]]  # is also given the name of the file
    notes: str  # for `hpcws list formats`
    holds_table: bool = True  # and not only one estimate of each series
    needs: str = ""  # an optional library


def _delimited(name: str, suffixes: tuple[str, ...], separator: str, packing: str = "") -> Writer:
    notes = f"the table; add {', '.join(_PACKINGS[:-1])} or {_PACKINGS[-1]} to pack it"
    return Writer(name, suffixes, tables.check_table, partial(tables.write_delimited, separator, packing), notes)


CSV = _delimited("CSV", (".csv", ".txt"), ",")
_TSV = _delimited("TSV", (".tsv",), "\t")
_DESCRIBED = "the table, with each series' name, units, step and start"
WRITERS = (
    CSV,
    _TSV,
    Writer(".npz", (".npz",), tables.check_table, tables.write_npz, f"{_DESCRIBED} as further arrays"),
    Writer(
        "Parquet",
        (".parquet", ".pq"),
        tables.check_table,
        tables.write_parquet,
        f"{_DESCRIBED} as metadata",
        needs="pyarrow",
    ),
    Writer("xlsx", (".xlsx",), tables.check_sheet, tables.write_workbook, f"{_DESCRIBED} on a second sheet"),
    Writer(
        ".npy",
        (".npy",),
        samples.check_npy,
        samples.write_npy,
        "the estimate, or a column for each series",
        holds_table=False,
    ),
    Writer(
        "WAV",
        (".wav", ".wave"),
        samples.check_wav,
        samples.write_wav,
        "a channel for each series, with the rate and the type of sample",
        holds_table=False,
    ),
    Writer(
        "miniSEED",
        (".mseed", ".miniseed", ".msd", ".ms"),
        waveforms.check_miniseed,
        waveforms.write_miniseed,
        "a trace of 64-bit floats for each series, with its codes, rate and start",
        holds_table=False,
        needs="obspy",
    ),
    Writer(
        "SAC",
        (".sac",),
        waveforms.check_sac,
        waveforms.write_sac,
        "one trace of 32-bit floats, with its codes, rate, start and any SAC header",
        holds_table=False,
        needs="obspy",
    ),
)
_BY_SUFFIX = {suffix: writer for writer in WRITERS for suffix in writer.suffixes}


def writer_for(name: str) -> Writer:
    """The writer of the format that a file's name says, which is CSV if it says none."""
    suffix, packing = _suffix_and_packing(name)
    writer = _BY_SUFFIX.get(suffix, CSV)
    if suffix in IMAGE_FORMATS:
        raise InputError(f"{suffix} files are written for images alone. To draw a series, use --plot.")
    if suffix[1:] in _NOT_WRITTEN.split() or suffix in _PACKINGS or (packing and writer not in (CSV, _TSV)):
        written = ", ".join(each.suffixes[0] for each in WRITERS)
        raise InputError(f"hpcws does not write {suffix}{packing} files. End the name in one of {written} or .csv.gz.")
    if writer.needs and not find_spec(writer.needs):
        raise InputError(f"writing {writer.name} needs {writer.needs}. Install that: pip install {writer.needs}")
    if packing:
        return _delimited(writer.name, writer.suffixes, "," if writer is CSV else "\t", packing)
    return writer


def written_suffix(name: str) -> str:
    """The end of the name that says one of the formats that are written, such as .WAV or .csv.gz; or else nothing."""
    suffix, packing = _suffix_and_packing(name)
    is_written = _BY_SUFFIX.get(suffix) in ((CSV, _TSV) if packing else WRITERS)
    return name[-len(suffix + packing) :] if is_written else ""


def writer_rows() -> list[tuple[str, str, str]]:
    """The name, the suffixes and the notes of each format that is written."""
    rows = []
    for each in WRITERS:
        needs = f" (needs {each.needs})" if each.needs else ""
        rows.append((each.name, ", ".join(each.suffixes), each.notes + needs))
    return [*rows, ("images", ", ".join(IMAGE_FORMATS), "an image, in its own bit depth; .npy holds it unrounded")]


def _suffix_and_packing(name: str) -> tuple[str, str]:
    path = PurePath(f"_{name.lower()}")  # so that .wav is a suffix even with nothing before it
    if path.suffix in _PACKINGS:
        return PurePath(path.stem).suffix, path.suffix
    return path.suffix, ""
