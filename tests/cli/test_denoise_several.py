"""`hpcws denoise` on several series of a file, and on several files."""

import io
import zipfile
from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import wavfile

import hpcws
from hpcws.cli.arguments import add_cell_filter, cell_conditions

NAMES = ["east", "north", "up"]
NOISY = ("--method", "Noisy")


def read(text):
    return pd.read_csv(io.StringIO(text), float_precision="round_trip")


def write_table(name="in.csv", seed=0, columns=NAMES):
    """Noise of another size in each column, and an event after time 2."""
    event = np.where(np.arange(400) > 200, 9 * np.sin(np.arange(400) / 7), 0)
    noise = np.random.default_rng(seed).normal(size=(400, 3)) * [1, 2, 3]
    table = pd.DataFrame(noise + event[:, None] * (seed == 0), columns=NAMES)[columns]
    table.insert(0, "time", np.arange(400) / 100)
    table.to_csv(name, index=False)
    return table


@pytest.mark.parametrize(
    "words",
    [
        ["--method", "CV"],
        ["--method", "TI-EB,Univ", "--bands", "--noise-span", ":1.9"],
        ["--noise-file", "shuffled.csv"],
        ["--noise-file", "one.csv"],
        ["--gaps", "fill", "--noise-span", ":1.9", "--bands"],
    ],
)
def test_each_series_equals_its_single_run(cli, words):
    table = write_table()
    if "--gaps" in words:
        table.loc[[5, 300], "north"] = np.nan
        table.drop(range(50, 70)).to_csv("in.csv", index=False)
    write_table("shuffled.csv", 1, NAMES[::-1])
    write_table("one.csv", 1, ["up"])
    everything = read(cli("denoise", "in.csv", "--column", "all", *words).out)
    repeated = read(cli("denoise", "in.csv", *(f"--column={name}" for name in NAMES), *words).out)
    pd.testing.assert_frame_equal(everything, repeated, check_exact=True)
    for name in NAMES:
        alone = read(cli("denoise", "in.csv", "--column", name, *words).out)
        own = everything[["time", *(f"{heading}_{name}" for heading in alone.columns[1:])]]
        np.testing.assert_array_equal(own, alone)


def test_gaps_are_marked_and_the_table_leaves_them_out(cli):
    table = write_table().drop(range(50, 70))
    table[["time", "up"]].to_csv("in.csv", index=False)
    output = cli("denoise", "in.csv", "--gaps", "fill", *NOISY)
    written = read(output.out)
    assert np.flatnonzero(written["filled"]).tolist() == np.flatnonzero(written["observed"].isna()).tolist()
    assert written["time"][written["filled"] == 1].tolist() == [row / 100 for row in range(50, 70)]
    assert "20 of 400 samples, counted from 0: 50 to 69" in output.err
    assert f"{table['up'].abs().max():.4g}" in output.err
    assert "no place to mark" in cli("denoise", "in.csv", "--gaps", "fill", *NOISY, "-o", "out.npy").err


def test_all_leaves_out_times_counters_and_text(cli):
    rows = "".join(f"{row},2026-01-{row + 1:02},{row / 2},x,{row % 3},,{row % 2}\n" for row in range(20))
    Path("in.csv").write_text("id,date,seconds,site,a,note,b\n" + rows)
    output = cli("denoise", "in.csv", "--column", "ALL", *NOISY)
    assert list(read(output.out)) == ["time", "observed_a", "estimate_a", "observed_b", "estimate_b"]
    assert "1 (id), 3 (seconds), 4 (site), 6 (note)" in output.err


def test_a_column_or_a_channel_that_is_called_all_is_that_one(cli):
    table = write_table().rename(columns={"north": "All"})
    table.to_csv("in.csv", index=False)
    assert read(cli("denoise", "in.csv", "--column", "all", *NOISY).out)["observed"].tolist() == table["All"].tolist()
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.writestr("some.txt", "1\n2\n")
        archive.writestr("all.txt", "5\n3\n")
    assert read(cli("denoise", "in.zip", "--channel", "all", *NOISY).out)["observed"].tolist() == [5, 3]


def test_columns_of_several_sheets(cli):
    table = write_table()
    with pd.ExcelWriter("in.xlsx") as book:
        table[:30].to_excel(book, sheet_name="one", index=False)
        table[:30].assign(up=7.0).to_excel(book, sheet_name="two", index=False)
    words = ("--channel", "all", "--column", "up", "--column", "2", "--column", "4")
    written = read(cli("denoise", "in.xlsx", *words, *NOISY).out)
    assert list(written)[1::2] == [f"observed_{sheet}: {name}" for sheet in ("one", "two") for name in ("up", "east")]
    assert set(written["estimate_two: up"]) == {7}


@pytest.mark.slow
def test_each_series_has_a_plot_a_table_and_its_own_warnings(cli):
    table = write_table()
    table["up"] += 10 * np.arange(400)
    table.loc[9, "east"] = np.nan
    table.to_csv("in.csv", index=False)
    output = cli(
        "denoise", "in.csv", "--column", "east", "--column", "up", "--gaps", "fill", "--plot", "p.svg", "-o", "o"
    )
    assert sorted(path.name for path in Path().glob("*.svg")) == ["p-east.svg", "p-up.svg"]
    assert "in.csv, east, 400" in output.out and "in.csv, up, 400" in output.out
    assert "warning: up: WS-G: " in output.err


def test_noise_that_cannot_be_matched_to_the_series_is_refused(cli):
    write_table()
    write_table("quiet.csv", 1, ["up", "east"])
    said = cli("denoise", "in.csv", "--column", "all", "--noise-file", "quiet.csv", code=2).err
    assert "north: --noise-file: it is unclear" in said


@pytest.mark.parametrize(
    "words",
    [
        ["run", "seismic", "--record", "in.csv", "--column", "east", "--column", "up"],
        ["submit", "seismic", "--record", "in.csv", "--record", "other.csv"],
        ["paper", "--record", "in.csv", "--channel", "1", "--channel", "2"],
        ["denoise", "in.csv", "--noise-span", "0:1", "--noise-span", "3:4"],
        ["denoise", "in.csv", "--time-column", "1", "--time-column", "2"],
    ],
)
def test_a_flag_that_takes_one_value_refuses_a_second(cli, words):
    assert "takes one" in cli(*words, code=2).err


def test_files_go_into_a_folder_and_a_bad_one_stops_no_other(cli):
    samples = np.random.default_rng(0).integers(-999, 999, 64, np.int16)
    wavfile.write("a.WAV", 8000, samples)
    Path("bad.wav").write_bytes(Path("a.WAV").read_bytes()[:99])
    for name in ("k.EW", "k.NS"):
        np.savetxt(name, samples)
    Path("short.txt").write_text("1\n2\n")
    files = ("bad.wav", "a.WAV", "absent.npy", "k.EW", "short.txt", "k.NS")
    said = cli("denoise", *files, "--set", "j0=2", "-o", "deep/cleaned", code=2).err
    assert sorted(path.name for path in Path("deep/cleaned").iterdir()) == ["a.WAV", "k.EW.csv", "k.NS.csv"]
    assert np.array_equal(wavfile.read("deep/cleaned/a.WAV")[1], hpcws.denoise(samples, j0=2).estimate.round())
    assert "error: bad.wav: " in said and "error: short.txt: WS-G needs" in said
    assert "3 of 6 files were not denoised: bad.wav, absent.npy, short.txt" in said
    cli("denoise", "a.WAV", "--format", "csv.gz", "-o", "packed/")
    assert pd.read_csv("packed/a.csv.gz")["observed"].tolist() == samples.tolist()


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["a.txt", "b.txt"], "need a folder"),
        (["a.txt", "b.txt", "-o", "out.csv"], "names a file"),
        (["a.txt", "sub/A.txt", "-o", "out/"], "a.txt and sub/A.txt would both"),
        (["a.txt", "b.txt", "-o", "."], "is the input"),
        (["b.txt", "-o", "sub/"], "is the input"),  # by a link
        (["a.txt", "--noise-file", "sub/a.csv", "--format", "csv", "-o", "sub"], "is the input"),
        (["a.txt", "-", "-o", "out/"], "standard input"),
        (["a.txt", "--format", "npy", "-o", "out.csv"], "--format is for a folder"),
        (["a.txt", "--format", "nyp", "-o", "out/"], "no suffix of a format"),
    ],
)
def test_outputs_that_would_collide_are_refused_before_any_is_written(cli, words, named):
    Path("sub").mkdir()
    for name in ("a.txt", "b.txt", "sub/A.txt", "sub/a.csv"):
        Path(name).write_text("1\n2\n4\n")
    Path("sub/b.txt").hardlink_to("b.txt")
    before = {path: path.is_file() and path.read_text() for path in Path().rglob("*")}
    assert named in cli("denoise", *words, code=2).err
    assert {path: path.is_file() and path.read_text() for path in Path().rglob("*")} == before


def test_a_repeated_filter_of_cells_is_a_list():
    parser = ArgumentParser()
    add_cell_filter(parser)
    arguments = parser.parse_args(["--signal", "Blocks", "--snr", "1,3", "--signal", "Bumps"])
    assert cell_conditions(arguments) == ["signal=Blocks,Bumps", "snr=1,3"]
