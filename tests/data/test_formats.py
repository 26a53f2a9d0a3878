"""Files written by other libraries come back exactly; what is packed, damaged or foreign is refused by name."""

import bz2
import gzip
import io
import lzma
import pickle
import subprocess
import sys
import wave
import zipfile

import h5py
import numpy as np
import obspy
import openpyxl
import pandas as pd
import pytest
import scipy.io
from helpers import layouts
from helpers.reading import INPUTS, notices, read, refusal, series, written
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from hpcws.core.limits import MAX_FILE_BYTES, MAX_SAMPLES
from hpcws.data.readers import source

few = settings(max_examples=12)
doubles = st.lists(st.floats(-1e90, 1e90).filter(lambda x: x == 0 or abs(x) > 1e-90), min_size=3, max_size=40)
counts = st.lists(st.integers(-(2**23), 2**23), min_size=3, max_size=700)
VALUES = [0.25, -1.5, 3.0625, -0.03, 12.0, 7.125]


def hdf5(path, arrays, **options):
    with h5py.File(path, "w", **options) as file:
        for name, values in arrays.items():
            file.create_dataset(f"run/{name}", data=values, compression="gzip")


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return stream.getvalue()


def waveform(name, *traces, **options):
    return written(lambda path: obspy.Stream(list(traces)).write(path, name, **options))


def trace(values, channel="HNE", start=0, rate=100, dtype=np.int32):
    header = {"network": "XX", "station": "A", "channel": channel, "sampling_rate": rate}
    return obspy.Trace(np.array(values, dtype), header | {"starttime": obspy.UTCDateTime(2026, 1, 5) + start})


TABLES = {
    "npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "structured": lambda path, arrays: np.save(path, pd.DataFrame(arrays).to_records(index=False)),
    "matrix": lambda path, arrays: np.save(path, np.asfortranarray(np.column_stack(list(arrays.values())))),
    "MAT": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "MAT 4": lambda path, arrays: scipy.io.savemat(path, arrays, format="4", oned_as="column"),
    "MAT struct": lambda path, arrays: scipy.io.savemat(path, {"run": arrays, "note": "text"}),
    "HDF5": hdf5,
    "HDF5 compound": lambda path, arrays: hdf5(path, {"table": pd.DataFrame(arrays).to_records(index=False)}),
    "Parquet": lambda path, arrays: pd.DataFrame(arrays).to_parquet(path),
    "CSV": lambda path, arrays: pd.DataFrame(arrays).to_csv(path),
    "gzip": lambda path, arrays: pd.DataFrame(arrays).to_csv(path, sep=";", decimal=",", compression="gzip"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
@few
@given(values=doubles)
def test_tables_come_back_exactly(name, values):
    arrays = {"time": np.arange(len(values)) / 8, "level": np.array(values)}
    record = read(written(lambda path: TABLES[name](path, arrays)))
    assert (record.values.tolist(), record.step) == (values, 0.125)


@few
@given(values=series, frequency=st.sampled_from(["D", "6h", "250ms"]), zone=st.sampled_from([None, "Europe/Berlin"]))
def test_dated_frames_come_back_exactly(values, frequency, zone):
    index = pd.date_range("2026-01-05", periods=len(values), freq=frequency)
    frame, step = pd.DataFrame({"site": "A", "level": values}, index), (index[1] - index[0]).total_seconds()
    for write in (
        frame.tz_localize(zone).to_parquet,
        frame.set_index(index - index[0]).to_parquet,
        lambda path: frame.to_excel(f"{path}.xlsx"),
    ):
        record = read(written(write))
        assert (record.values.tolist(), record.step, record.label) == (values, step, "level")


@pytest.mark.slow
@few
@given(values=series, top=st.integers(1, 3), left=st.integers(1, 3))
def test_a_sheet_with_a_table_is_a_channel(values, top, left):
    book = openpyxl.Workbook()
    book.active.append(["Measured by the north gate"])
    for name, sign in (("north", 1), ("south", -1)):
        sheet = book.create_sheet(name)
        for row, cells in enumerate([("depth", "level (cm)"), *((k / 2, sign * x) for k, x in enumerate(values))], top):
            for column, cell in enumerate(cells, left):
                sheet.cell(row, column, cell)
    content = written(book.save)
    assert (read(content).values.tolist(), read(content).step, read(content).units) == (values, 0.5, "cm")
    assert "2 (south: level)" in notices(read(content))
    assert read(content, channel="south").values.tolist() == [-value for value in values]


def test_a_formula_without_its_value_is_missing():
    book = openpyxl.Workbook()
    for row in (["t", "x"], [0, 1.5], [1, "=B2*2"], [2, 0.5]):
        book.active.append(row)
    assert "line 3, column 2 (x): the value is missing" in refusal(written(book.save))


@pytest.mark.parametrize("dtype", ["uint8", "int16", "int32", "float32", "float64"])
@few
@given(values=counts, rate=st.sampled_from([360, 8000, 44100]))
def test_sound_comes_back_exactly(dtype, values, rate):
    stereo = np.column_stack([values, values[::-1]]).astype(dtype)
    content = written(lambda path: wavfile.write(path, rate, stereo))
    record = read(content, channel="right")
    assert (record.values.tolist(), record.step) == (stereo[:, 1].tolist(), 1 / rate)
    assert "WAV" in refusal(content[: -stereo[0].nbytes])


def test_sound_of_24_bits_is_not_scaled():
    def write(path):
        with wave.open(path, "wb") as file:
            file.setparams((1, 3, 8000, 0, "NONE", ""))
            file.writeframes(b"".join(value.to_bytes(3, "little", signed=True) for value in (1, -2, 70_000, 5)))

    assert read(written(write)).values.tolist() == [1, -2, 70_000, 5]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["MSEED", "SAC", "SACXY", "SLIST", "TSPAIR", "GSE2", "SH_ASC", "AH", "SEGY", "SU", "GCF"]
)
@settings(max_examples=5)
@given(values=counts, rate=st.sampled_from([40, 100, 200]))
def test_waveforms_come_back_exactly(name, values, rate):
    # The text formats keep seven digits, and the writer of GSE2 has room for small differences only.
    values = [value // (2**14 if name == "GSE2" else 16) for value in values] * 5
    dtype = np.float32 if name in ("SEGY", "SU") else np.int32
    record = read(waveform(name, trace(values, rate=rate, dtype=dtype)))
    assert (record.values.tolist(), record.step) == (values, pytest.approx(1 / rate, rel=1e-7))


def test_traces_are_channels_and_a_gap_is_named():
    content = waveform("MSEED", trace(range(100)), trace(range(50), start=3), trace(range(7, 90), "HNZ"))
    assert "XX.A..HNE has a gap of 2 s after 2026-01-05T00:00:00.99" in notices(read(content, channel=2))
    assert (read(content, channel="HNZ").values[0], notices(read(content, channel="HNZ"))) == (7, "")
    assert "several channels match" in refusal(content, channel="HNE")


@pytest.mark.parametrize("name", ["MSEED", "SAC", "SLIST", "TSPAIR", "SH_ASC", "GSE2"])
def test_a_cut_waveform_is_refused(name):
    content = waveform(name, trace(np.random.default_rng(1).integers(-9999, 9999, 4000)))
    for end in (len(content) - 128, content.rfind(b"\n", 0, len(content) // 2 - 9) + 1, 1000):
        assert "garbled" in refusal(content[:end]) or "truncated" in refusal(content[:end])


def test_a_cut_knet_record_is_refused():
    assert "192 of 200 samples" in refusal(b"".join((INPUTS / "knet.EW").read_bytes().splitlines(keepends=True)[:-1]))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("trace.mseed", "miniSEED.*pip install obspy"),
        ("knet.EW", "K-NET.*pip install obspy"),
        ("table.parquet", "install pyarrow"),
    ],
)
def test_an_absent_library_is_named(monkeypatch, name, words):
    monkeypatch.setitem(sys.modules, "obspy", None)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=words):
        read((INPUTS / name).read_bytes())


def test_pairs_are_a_table_without_obspy(monkeypatch):
    content = waveform("TSPAIR", trace([3, 1, 4, 1, 5]))
    by_obspy = read(content)
    monkeypatch.setitem(sys.modules, "obspy", None)
    assert (read(content).values.tolist(), read(content).step) == ([3, 1, 4, 1, 5], 0.01)
    assert read(content).times().tolist() == by_obspy.times().tolist()
    assert "truncated" in refusal(content.rstrip().rpartition(b"\n")[0])


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize("protocol", [0, 1, 2, 5])
def test_nothing_is_unpickled(protocol):
    refusal(pickle.dumps(["obspy.core.stream", Trap()], protocol))
    assert "object values" in refusal(written(lambda path: np.savez(path, x=np.array([Trap(), Trap()]))))


def test_arrays_of_several_lengths_with_a_step_beside_them():
    content = written(lambda path: np.savez(path, clean=VALUES, noise=VALUES * 2, fs=360))
    assert "1 (clean), 2 (noise)" in refusal(content)
    assert (read(content, column="noise").values.tolist(), read(content, column="noise").step) == (VALUES * 2, 1 / 360)


def test_an_array_with_a_series_in_each_row():
    table = np.array([np.arange(30, dtype=np.float32) / 100 + 100, VALUES * 5], np.float32)
    for write in (lambda path: np.save(path, table), lambda path: scipy.io.savemat(path, {"data": table})):
        record = read(written(write), column=2)
        assert (record.values.tolist(), record.step) == (table[1].tolist(), pytest.approx(0.01, rel=1e-4))
        assert "along the rows" in notices(record)


def test_the_attributes_of_a_dataset_are_heeded():
    def write(path, fill):
        with h5py.File(path, "w", userblock_size=512) as file:
            file["level"] = np.array([2, 8, -4], np.int16)
            file["level"].attrs.update(units="cm", sampling_rate=50, scale_factor=0.5, _FillValue=fill)
            file["elsewhere"] = h5py.ExternalLink(INPUTS / "table.h5", "value")

    record = read(written(lambda path: write(path, -99)))
    assert (record.values.tolist(), record.step, record.units) == ([1, 4, -2], 0.02, "cm")
    assert "index 1" in refusal(written(lambda path: write(path, 8)))


@pytest.mark.parametrize("name", ["table.h5", "table.mat", "table.npz", "table.parquet", "table.xlsx", "record.zip"])
@pytest.mark.parametrize("share", [0.3, 0.6, 0.97])
def test_a_cut_container_is_refused(name, share):
    content = (INPUTS / name).read_bytes()
    assert any(word in refusal(content[: int(share * len(content))]) for word in ("cut", "truncated"))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda content: zipped(a=content)])
def test_a_packed_file_is_read_within_the_limit(monkeypatch, pack):
    content = layouts.v2([VALUES * 50])
    assert read(pack(content)).values.tolist() == VALUES * 50
    assert "cut" in refusal(pack(content)[:-9])
    assert "archives within archives" in refusal(pack(pack(pack(pack(content)))))
    monkeypatch.setattr(source, "MAX_FILE_BYTES", len(content) - 1)
    assert "unpacked, it is larger than the limit" in refusal(pack(content))


def test_an_archive_gives_the_channels_of_its_files():
    whole = layouts.v2([VALUES, VALUES[::-1]])
    spectra = "Response and Fourier amplitude spectra  Chan 1\n1 2\n"
    content = zipped(README_txt="1\n2\n", cut_v2=whole[:500], a_v3=spectra, inner_zip=zipped(b_v2=whole))
    assert "cut.v2: " in refusal(content)
    assert "Or choose another channel: 1 (cut.v2), 2 (inner.zip: 90 Deg), 3 (inner.zip: 180 Deg)" in refusal(content)
    assert read(content, channel=3).values.tolist() == VALUES[::-1]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("2 CORRECTED ACCELEROGRAM\n*\n   1  2\n   3  4\n", "SMC"),
        ("FILE     0 OF UNCORRECTED ACCELEROGRAM DATA OF VOLUME I:\n 1 2\n 3 4\n", "USC"),
        ("CORRECTED ACCELEROGRAM  IIBB101\nNORTHRIDGE\nSTATION USC# 0016\n 1 2\n 3 4\n", "USC"),
        ("Uncorrected accelerogram 20260105_TEST GNS Science\nSite TEST\n 1 2\n 3 4\n", "GeoNet"),
        ("##TITLE=x\n##JCAMP-DX=5\n##YFACTOR=0.01\n##XYPOINTS=(XY..XY)\n1, 2\n2, 4\n##END=\n", "JCAMP"),
        ('{"x": [1, 2, 3]}\n', "JSON"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(40), "xls"),
        (zipped(content_xml="<a/>"), "OpenDocument"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "R data"),
        (bytes(range(256)) * 9, "no known format"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_other_formats_are_refused_by_name(content, name):
    assert name in refusal(content)


def under_a_cap(path):
    """What hpcws.read says within 2 GB of address space."""
    code = (
        "import os, resource, sys; os.environ['OPENBLAS_NUM_THREADS'] = '1'; import hpcws\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))\n"
        "try: record = hpcws.read(sys.argv[1]); print(record.values.size, record.values.sum())\n"
        "except hpcws.InputError as error: print(error)"
    )
    return subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, timeout=400).stdout


@pytest.mark.trial
def test_text_at_the_limit_is_read_in_2_gb_and_more_is_refused(tmp_path):
    path = tmp_path / "long.txt"
    path.write_bytes(b"1.25\n-0.75\n" * (MAX_SAMPLES // 2))
    assert under_a_cap(path) == f"{MAX_SAMPLES} {MAX_SAMPLES / 4}\n"
    with path.open("ab") as stream:
        stream.write(b"1.25\n")
    assert f"the limit is {MAX_SAMPLES:,}" in under_a_cap(path)
    path.write_bytes(gzip.compress(b"1\n" * 2**23) * (MAX_FILE_BYTES // 2**24 + 1))
    assert "unpacked, it is larger than the limit" in under_a_cap(path)
    path.unlink()
