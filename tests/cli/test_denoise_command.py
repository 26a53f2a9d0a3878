"""The command `hpcws denoise`: its CSV, its noise samples, its warnings and its refusals."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import layouts
from helpers.campaigns import finish, started
from helpers.paths import RECORDS, needs_records

import hpcws
from hpcws.signals.recorded import ecg, synthetic_quake

WILLOW_CREEK = RECORDS / "willowcreek2012_CE89146.V2"


def read(text):
    return pd.read_csv(io.StringIO(text), float_precision="round_trip")


def test_the_csv_is_the_python_fit(cli):
    np.savetxt("ecg.txt", ecg().values)
    output = cli("denoise", "ecg.txt", "--set", "j0=3")
    assert list(read(output.out)) == ["time", "observed", "estimate"]
    assert read(output.out)["time"].tolist() == list(range(1024))
    assert read(output.out)["estimate"].tolist() == hpcws.denoise(ecg().values, j0=3).estimate.tolist()
    assert "Retained" in output.err


def test_several_methods_with_a_plot_and_a_warning(cli):
    values = np.round(synthetic_quake().values, 5)
    Path("quake").write_bytes(layouts.v2([-values, values]))
    words = ("--channel", "2", "--method", "ws-g,cv", "--set", "wavelet=sym8", "--set", "CV.j0=2", "--plot", "q.pdf")
    output = cli("denoise", "quake", "-o", "out.csv", *words)
    written = read(Path("out.csv").read_text())
    assert written["estimate_CV"].tolist() == hpcws.denoise(values, "CV", wavelet="sym8", j0=2).estimate.tolist()
    assert written["time"].iloc[-1] == 76.995
    assert "180 Deg, 15,400 samples, step 0.005, cm/s^2" in output.out
    assert "Try TI-EB" in output.err
    assert Path("q.pdf").read_bytes().startswith(b"%PDF")


def test_standard_input(tmp_path):
    (tmp_path / "in").write_text("t;x\n10,0;1,5\n10,5;2,5\n11,0;0,5\n")
    with (tmp_path / "in").open() as stream, started("denoise", "-", "--method", "Noisy", stdin=stream) as process:
        assert finish(process).stdout == "time,observed,estimate\n10.0,1.5,1.5\n10.5,2.5,2.5\n11.0,0.5,0.5\n"


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["-o", "link.txt"], "is the input"),
        (["-o", "old.csv", "--set", "gama=1"], "Did you mean 'gamma'?"),
        (["-o", "old.csv", "--method", "NLP"], "needs at least 9"),
        (["-o", "absent/out.csv"], "absent/out.csv: No such file"),
        (["--plot", "y.txt"], "cannot name a plot"),
    ],
)
def test_a_refusal_changes_no_file(cli, words, named):
    Path("y.txt").write_text("1\n2\n4\n3\n")
    Path("old.csv").write_text("kept")
    Path("link.txt").symlink_to("y.txt")
    before = {path: path.read_text() for path in Path().iterdir()}
    assert named in cli("denoise", "y.txt", *words, code=2).err
    assert {path: path.read_text() for path in Path().iterdir()} == before


def test_the_seismic_job_runs_on_a_csv_file(cli):
    Path("ecg.csv").write_text("t,lead\n" + "".join(f"{k / 4},{value}\n" for k, value in enumerate(ecg().values)))
    cli("run", "seismic", "--record", "ecg.csv", "--set", "replicates=3")
    fits = hpcws.load("results/seismic")
    assert (len(fits), set(fits["n"]), set(fits["timing_error"] % 0.25)) == (144, {1024}, {0})


@needs_records
def test_willow_creek(cli):
    output = cli("denoise", WILLOW_CREEK, "--method", "WS-G,TI-EB", "-o", "out.csv")
    rows = {line.split()[0]: line.split()[1:] for line in output.out.splitlines()[4:]}
    assert [rows["WS-G"][index] for index in (0, 1, 3, 4)] == ["0.000939", "1.666", "0.5080", "43.40"]
    assert float(rows["TI-EB"][3]) > 0.99
    assert float(rows["TI-EB"][4]) == pytest.approx(77.28, rel=0.01)
    assert "cut off 49%" in output.err
    assert " 0.5090 " in cli("denoise", WILLOW_CREEK, "--set", "quadrature=48", "-o", "out.csv").out
    assert "96 fits: 0 failed" in cli("run", "seismic", "--record", WILLOW_CREEK, "--set", "replicates=2").out


def write_humming(name="y.csv", times=None):
    """1,500 samples of noise alone, from time −15, and then an event."""
    rng, count = np.random.default_rng(0), np.arange(4000)
    truth = np.where(count > 1500, 5 * np.exp((1500 - count) / 500) * np.sin(count / 9), 0)
    y = truth + np.sin(0.9 * count) + np.convolve(rng.normal(0, 0.2, count.size), np.ones(4), "same")
    pd.DataFrame({"time": count / 100 - 15 if times is None else times, "volts": y}).to_csv(name, index=False)
    return truth, y


def test_a_span_or_a_file_of_noise_is_the_python_sample(cli):
    truth, y = write_humming()
    fit = hpcws.denoise(y, "TI-EB", noise_sample=y[:1401])
    np.savetxt("quiet.txt", y[:1401])
    write_humming("dated.csv", pd.date_range("2026-01-01", periods=4000, freq="s"))
    for words in (
        ["y.csv", "--noise-span", "-15:-1", "--plot", "y.png"],
        ["y.csv", "--noise-span", ":-1"],
        ["y.csv", "--column", "volts", "--noise-file", "quiet.txt"],
        ["dated.csv", "--noise-span", "2026-01-01 00:00:00:2026-01-01 00:23:20"],
        ["dated.csv", "--noise-span", "0:1400"],
    ):
        output = cli("denoise", *words, "--bands")
        written = read(output.out)
        assert list(written) == ["time", "observed", "estimate", "lower", "upper"]
        np.testing.assert_array_equal(written[["estimate", "lower", "upper"]].T, [fit.estimate, fit.lower, fit.upper])
        assert "warning" not in output.err
    assert np.mean((fit.estimate - truth) ** 2) < 0.05 * np.mean((y - truth) ** 2)


def test_every_method_warns_of_coloured_noise_once(cli):
    write_humming()
    output = cli("denoise", "y.csv", "--method", "WS-G,CV,TI-EB,Noisy", "--bands")
    assert output.err.count("does not look white") == 1
    assert "WS-G, CV, TI-EB: The noise does not look white" in output.err
    assert "--noise-span" in output.err
    assert list(read(output.out))[-2:] == ["lower_TI-EB", "upper_TI-EB"]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--noise-span", "100:200"], "-15 to 24.99"),
        (["--noise-span", "0:0.1"], "holds 11 samples"),
        (["--noise-span", "-20:100"], "the whole record"),
        (["--noise-span", "3"], "write A:B"),
        (["--noise-span", "-9:-1", "--method", "CV"], "Add --method TI-EB"),
        (["--bands", "--method", "CV"], "Add --method TI-EB"),
        (["--noise-file", "slow.csv"], "its step is 0.02 and the record's is 0.01"),
        (["--noise-file", "absent.csv"], "absent.csv"),
        (["--noise-file", "slow.csv", "-o", "slow.csv"], "is the input"),
        (["--method", "TI-EB", "--set", "noise_sample=true"], "--noise-span"),
    ],
)
def test_a_bad_noise_sample_is_refused(cli, words, named):
    write_humming()
    write_humming("slow.csv", np.arange(4000) / 50)
    assert named in cli("denoise", "y.csv", *words, code=2).err
