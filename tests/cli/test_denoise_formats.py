"""Each format that `hpcws denoise` writes comes back through its own library, or is refused before the fit."""

import importlib.util
import re
import wave
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers.paths import CHECKOUT, FILES, RECORDS, needs_records
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

import hpcws
from hpcws.cli import fitting
from hpcws.data.writers import formats, tables

obspy = pytest.importorskip("obspy")
pq = pytest.importorskip("pyarrow.parquet")
pytestmark = pytest.mark.filterwarnings("ignore:Sample spacing read from SAC")

few = settings(max_examples=12)
sizes = st.integers(8, 200)
rates = st.sampled_from([0.1, 1.0, 40.0, 128.0, 99.5, 44100.0])
starts = st.integers(0, 4 * 10**15).map(lambda microseconds: obspy.UTCDateTime(ns=1000 * microseconds))
names = st.lists(st.sampled_from(["east", "a b", "Δp", "=x", "m/s", "x,y"]), min_size=1, max_size=3, unique=True)
UNIV = ("--method", "Univ")


def noisy(size, count=1):
    return 3 * np.sin(np.arange(size) / 5)[:, None] + np.random.default_rng(size).normal(size=(size, count))


def estimates(columns):
    return np.column_stack([hpcws.denoise(column, "Univ").estimate for column in columns.T])


def write_traces(name, values, rate, start, **more):
    codes = {"network": "XX", "station": "ABC", "location": "00", "sampling_rate": rate, "starttime": start}
    traces = [obspy.Trace(column.copy(), codes | {"channel": f"HH{at}"} | more) for at, column in enumerate(values.T)]
    obspy.Stream(traces).write(name)


def write_pcm(name, samples, width, rate=8000):
    """With whole numbers turned into bytes one by one, unlike the code under test."""
    frames = b"".join(int(each).to_bytes(width, "little", signed=width > 1) for each in samples.ravel())
    with wave.open(name, "wb") as file:
        file.setparams((samples.shape[1], width, rate, 0, "NONE", ""))
        file.writeframes(frames)


@few
@given(size=sizes, count=st.integers(1, 3), width=st.integers(1, 4), rate=st.integers(1, 192_000))
def test_wav_keeps_its_rate_channels_and_width(cli, size, count, width, rate):
    samples = (noisy(size, count) * 2 ** (8 * width - 5) + 128 * (width == 1)).round()
    write_pcm("in.wav", samples, width, rate)
    cli("denoise", "in.wav", "--channel", "all", *UNIV, "-o", "out.WAV")
    with wave.open("out.WAV") as file:
        assert file.getparams()[:4] == (count, width, rate, size)
    found = wavfile.read("out.WAV")[1].reshape(size, count) >> 8 * (width == 3)
    assert np.array_equal(found, estimates(samples).round())


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_wav_keeps_its_floats(cli, kind):
    samples = (noisy(100, 2) / 10).astype(kind)
    wavfile.write("in.wav", 48000, samples)
    assert "clip" not in cli("denoise", "in.wav", "--channel", "all", *UNIV, "-o", "out.wav").err
    rate, found = wavfile.read("out.wav")
    assert (rate, found.dtype) == (48000, kind) and np.array_equal(found, estimates(samples).astype(kind))


def test_clipping_is_warned_of_and_does_not_wrap(cli):
    square = np.where(np.arange(256) // 20 % 2, 32767, -32768)[:, None] // 1.0
    samples = (square - np.sign(square) * np.abs(noisy(256)) * 300).round()
    write_pcm("in.wav", samples, 2)
    expected = estimates(samples)[:, 0].round()
    clipped = np.count_nonzero((expected > 32767) | (expected < -32768))
    assert f"{clipped} of 256 samples were clipped" in cli("denoise", "in.wav", *UNIV, "-o", "out.wav").err
    assert np.array_equal(wavfile.read("out.wav")[1], expected.clip(-32768, 32767))


@pytest.mark.parametrize(
    ("heading", "times", "rate"),
    [
        ("time (ms)", np.arange(99) / 8, 8000),
        ("t_us", np.arange(99) * 5, 200_000),
        ("time", np.arange(99) / 44100, 44100),
    ],
)
def test_the_rate_of_a_table_heeds_its_unit_and_its_rounding(cli, heading, times, rate):
    pd.DataFrame({heading: times.round(6), "y": noisy(99)[:, 0]}).to_csv("in.csv", index=False)
    said = cli("denoise", "in.csv", *UNIV, "-o", "out.wav").err
    assert wavfile.read("out.wav")[0] == rate and "players clip" in said
    assert ("taken for seconds" in said) == (heading == "time")


@few
@given(size=sizes, count=st.integers(1, 3), rate=rates, start=starts)
def test_miniseed_keeps_its_codes_rate_and_start(cli, size, count, rate, start):
    counts = (1000 * noisy(size, count)).astype(np.int32)
    write_traces("in.mseed", counts, rate, start)
    cli("denoise", "in.mseed", "--channel", "all", *UNIV, "-o", "out.mseed")
    traces = obspy.read("out.mseed", "MSEED")
    assert [(each.id, each.stats.sampling_rate, each.stats.starttime) for each in traces] == [
        (f"XX.ABC.00.HH{at}", rate, start) for at in range(count)
    ]
    assert np.array_equal(np.transpose([each.data for each in traces]), estimates(counts))


@few
@given(size=sizes, rate=rates, start=starts)
def test_sac_keeps_its_header(cli, size, rate, start):
    values = noisy(size).astype(np.float32)
    write_traces("in.sac", values, rate, start, sac={"stla": 34.5, "kevnm": "Chino", "b": -2.0, "a": 1.5})
    cli("denoise", "in.sac", *UNIV, "-o", "out.SAC")
    (before,), (after,) = obspy.read("in.sac"), obspy.read("out.SAC", "SAC")
    assert (after.id, after.stats.starttime) == ("XX.ABC.00.HH0", before.stats.starttime)
    for key in ("stla", "kevnm", "b", "a", "delta"):
        assert after.stats.sac[key] == before.stats.sac[key]
    assert np.array_equal(after.data, estimates(values)[:, 0].astype(np.float32))
    assert after.stats.sac.depmax == after.data.max()


def test_a_table_becomes_traces_and_a_name_that_is_cut_is_told(cli):
    dates = pd.date_range("2026-01-05 10:00:00.25", periods=50, freq="20ms")
    pd.DataFrame(noisy(50, 3), dates, ["acc_x", "acc_y", "up"]).to_csv("in.csv")
    assert "'acc_y' does not fit" in cli("denoise", "in.csv", "--column", "all", *UNIV, "-o", "out.mseed").err
    found = [(each.stats.channel, each.stats.delta, each.stats.starttime) for each in obspy.read("out.mseed")]
    assert found == [(code, 0.02, obspy.UTCDateTime(2026, 1, 5, 10, 0, 0.25)) for code in ("001", "002", "003")]
    cli("denoise", "in.csv", "--column", "acc_y", *UNIV, "-o", "out.sac")
    assert obspy.read("out.sac")[0].stats.channel == "acc_y"


@needs_records
def test_an_accelerogram_keeps_the_start_and_the_codes_of_its_header(cli):
    cli("denoise", RECORDS / "anchorage2018_AKBMR_BNZ.acc.V2c", "--method", "Noisy", "-o", "a.mseed")
    cli("denoise", RECORDS / "willowcreek2012_CE89146.V2", "--method", "Noisy", "-o", "w.sac")
    assert str(obspy.read("a.mseed")[0]).startswith("AK.BMR..BNZ | 2018-11-30T17:29:39.137")
    assert obspy.read("w.sac")[0].stats.starttime == obspy.UTCDateTime(2012, 2, 13, 21, 6, 45)


def test_an_esm_record_keeps_its_start_and_its_codes(cli):
    stated = "DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS: 20260105_013617.250\nNETWORK:"
    Path("in.asc").write_text((FILES / "inputs" / "esm.asc").read_text().replace("NETWORK:", stated))
    cli("denoise", "in.asc", "--method", "Noisy", "-o", "out.mseed")
    stats = obspy.read("out.mseed")[0].stats
    assert (stats.network, stats.station, str(stats.starttime)) == ("XX", "TEST", "2026-01-05T01:36:17.250000Z")


def load_table(name):
    """The columns and the description in a file, as its own library reads them."""
    if name.endswith("npz"):
        with np.load(name) as arrays:
            columns = {key: array for key, array in arrays.items() if array.ndim}
            return pd.DataFrame(columns), {key: str(array) for key, array in arrays.items() if not array.ndim}
    if name.endswith("parquet"):
        table = pq.read_table(name)
        return table.to_pandas(), {key.decode(): value.decode() for key, value in table.schema.metadata.items()}
    if name.endswith("xlsx"):
        about = openpyxl.load_workbook(name)["about"]
        return pd.read_excel(name), {key.removeprefix("# "): str(value) for key, value in about.values}
    separator = "\t" if ".tsv" in name else ","
    return pd.read_csv(name, sep=separator, float_precision="round_trip", parse_dates=["time"]), None


@pytest.mark.parametrize(
    "suffix",
    ["npz", "parquet", pytest.param("xlsx", marks=pytest.mark.slow), "csv.gz", "csv.bz2", "csv.xz", "csv.zip", "tsv"],
)
@settings(max_examples=6)
@given(size=sizes, names=names, frequency=st.sampled_from(["250ms", "10min", "D"]))
def test_a_table_comes_back_with_its_dates_names_and_marks(cli, suffix, size, names, frequency):
    dates = pd.date_range("2026-01-05", periods=size, freq=frequency)
    values = noisy(size, len(names))
    values[3, 0] = np.nan
    pd.DataFrame(values, dates, [f"{name} (mV)" for name in names]).to_csv("in.csv", index_label="date")
    cli("denoise", "in.csv", "--column", "all", "--gaps", "fill", *UNIV, "-o", f"out.{suffix}")
    table, described = load_table(f"out.{suffix}")
    assert table["time"].tolist() == dates.tolist()
    for name, column in zip(names, values.T, strict=True):
        end = f"_{name}" if len(names) > 1 else ""
        expected = [column, hpcws.denoise(column, "Univ", gaps="fill").estimate, np.isnan(column)]
        found = table[[f"observed{end}", f"estimate{end}", f"filled{end}"]].to_numpy(float).T
        np.testing.assert_allclose(found, expected, rtol=1e-15 if suffix == "xlsx" else 0)  # a sheet has 16 digits
        if described is not None:
            assert (described[f"name{end}"], described[f"units{end}"]) == (name, "mV")
            assert float(described[f"step{end}"]) == (dates[1] - dates[0]).total_seconds()
            assert pd.Timestamp(described[f"start{end}"]) == dates[0]
    end = f"_{names[0]}" if len(names) > 1 else ""
    if "/" not in end:  # in an archive of arrays it separates folders
        assert hpcws.read(f"out.{suffix}", column=f"estimate{end}").step == (dates[1] - dates[0]).total_seconds()


@few
@given(size=sizes, count=st.integers(1, 4))
def test_npy_has_a_column_for_each_series(cli, size, count):
    np.save("in.npy", noisy(size, count))
    cli("denoise", "in.npy", "--column", "all", "--layout", "columns", "--time-column", "none", *UNIV, "-o", "out.NPY")
    assert np.array_equal(np.load("out.NPY"), estimates(noisy(size, count)).squeeze())


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_series_of_unequal_length_have_a_time_each(cli, suffix):
    traces = [obspy.Trace(noisy(size)[:, 0], {"channel": code, "delta": 0.5}) for code, size in (("E", 20), ("N", 30))]
    obspy.Stream(traces).write("in.mseed")
    cli("denoise", "in.mseed", "--channel", "all", *UNIV, "-o", f"out.{suffix}")
    table = pd.read_csv("out.csv") if suffix == "csv" else load_table(f"out.{suffix}")[0]
    assert table["time_...E"].dropna().tolist() == (np.arange(20) / 2).tolist()
    assert (table["estimate_...E"].count(), table["estimate_...N"].count()) == (20, 30)
    assert (
        "differ in start, step or length" in cli("denoise", "in.mseed", "--channel", "all", "-o", "o.npy", code=2).err
    )


@pytest.mark.parametrize("name", ["out", "out.txt", "out.dat", "out.2026.01", "out.wav.csv"])
def test_any_other_name_gets_csv(cli, name):
    Path("in").write_text("1\n3\n")
    cli("denoise", "in", "--method", "Noisy", "-o", name)
    assert Path(name).read_text() == "time,observed,estimate\n0,1.0,1.0\n1,3.0,3.0\n"


INPUTS = {
    "plain": {"y": noisy(40)[:, 0]},
    "two": {"t": np.arange(40) / 100, "a": noisy(40)[:, 0], "b": noisy(40)[:, 0]},
    "odd rate": {"t": np.arange(40) * 0.3, "y": noisy(40)[:, 0]},
    "falling": {"t": -np.arange(40) / 100, "y": noisy(40)[:, 0]},
    "depth": {"depth (m)": np.arange(40) / 2, "y": noisy(40)[:, 0]},
    "spectrum": {"shift": np.linspace(3, 2, 40).cumsum(), "y": noisy(40)[:, 0]},
    "months": {"date": pd.date_range("2020-01-01", periods=40, freq="MS"), "y": noisy(40)[:, 0]},
    "epoch": {"time": 1.7e12 + np.arange(40), "y": noisy(40)[:, 0]},
    "huge": {"t": np.arange(40) / 100, "y": 1e50 * noisy(40)[:, 0]},
}


@pytest.mark.parametrize(
    ("source", "words", "named"),
    [
        *[("two", [name], "does not write") for name in ("o.h5", "o.MP3", "o.xls", "o.wav.gz", "o.csv.zst", "o.gif")],
        ("two", ["o.sac"], "holds one series, and 2"),
        ("two", ["o.wav", "--bands"], "one estimate of each"),
        ("two", ["o.npy", "--method", "CV,Univ"], "one estimate of each"),
        ("two", ["o.parquet"], "pip install pyarrow"),
        ("two", ["o.xlsx"], "has 40 of 5"),
        ("two", ["absent/o.npy"], "absent/o.npy: No such file"),
        ("two", ["o.npy", "--plot", "absent/o.png"], "No such file"),
        ("plain", ["o.wav"], "Sampling rate"),
        ("odd rate", ["o.wav"], "3.33333333 samples a second"),
        ("falling", ["o.mseed"], "times that fall"),
        ("depth", ["o.mseed"], "no known unit of time"),
        ("months", ["o.sac"], "months or years"),
        ("epoch", ["o.mseed"], "miniSEED"),
        ("huge", ["o.sac"], "32-bit floats"),
        *[("spectrum", [name], "step changes") for name in ("o.wav", "o.mseed", "o.sac", "o.npy")],
    ],
)
def test_what_a_format_cannot_hold_is_refused_before_the_fit(cli, monkeypatch, source, words, named):
    monkeypatch.setattr(fitting, "denoise", None)
    monkeypatch.setattr(formats, "find_spec", lambda name: name != "pyarrow" and importlib.util.find_spec(name))
    monkeypatch.setattr(tables, "_MOST_ROWS_OF_A_SHEET", 39)
    pd.DataFrame(INPUTS[source]).to_csv("in.csv", index=False)
    assert named in cli("denoise", "in.csv", "--column", "all", "-o", *words, code=2).err
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("suffix", [writer.suffixes[0] for writer in formats.WRITERS] + [".csv.gz"])
def test_a_full_disk_is_reported(cli, suffix):
    pd.DataFrame(INPUTS["two"]).to_csv("in.csv", index=False)
    Path(f"out{suffix}").symlink_to("/dev/full")
    assert "disk is full" in cli("denoise", "in.csv", "--column", "a", *UNIV, "-o", f"out{suffix}", code=2).err


def test_a_write_that_fails_leaves_the_old_file(cli, monkeypatch):
    def save_half(stream, _):
        stream.write(b"half")
        raise OSError(28, "full")

    np.save("in.npy", noisy(40))
    Path("out.npy").write_text("old")
    monkeypatch.setattr(np, "save", save_half)
    cli("denoise", "in.npy", *UNIV, "-o", "out.npy", code=2)
    assert Path("out.npy").read_text() == "old" and len(list(Path().iterdir())) == 2


def test_the_manual_and_the_list_show_the_formats_that_are_written(cli):
    section = (CHECKOUT / "docs" / "records.md").read_text("utf-8").partition("## Writing\n")[2].partition("\n## ")[0]
    assert re.findall(r"(?m)^\| (.*) \| (\..*) \| (.*) \|$", section) == formats.writer_rows()
    assert ".miniseed" in cli("list", "formats").out
