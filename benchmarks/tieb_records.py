"""TI-EB on real records, and how often it warns.

    HPCWS_TEST_DATA=FOLDER python benchmarks/tieb_records.py [real-noise] [real-signals] [warnings]

FOLDER holds the files that cannot be shipped: accelerograms in records/, and in real-noise/ one .npz for each pair of
a real signal and a real noise, with the arrays `clean`, `noise` and `noise_sample`. The rough series come from R.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from pywt import data

import hpcws
from hpcws.signals.donoho_johnstone import TEST_SIGNALS

FROM_R = ("BabyECG", "ipd", "sunspot.month", "treering", "co2", "EuStockMarkets[,1]")
LONGEST = 4096  # samples taken from a series
MISS_COST = 2 / 0.05  # in the interval score of a 95 % band


def geometric_mean(ratios):
    return np.exp(np.log(ratios).mean())


def scores(truth, noises, sigma, **options):
    """TI-EB's accuracy, warnings and band, over the fits of the truth plus each row of `noises`."""
    fits = [hpcws.denoise(truth + noise, "TI-EB", **options) for noise in noises]
    misses = np.array([np.maximum(fit.lower - truth, 0) + np.maximum(truth - fit.upper, 0) for fit in fits])
    return {
        "mse_ratio": np.mean([(fit.estimate - truth) ** 2 for fit in fits]) / np.mean(noises**2),
        "warned": np.mean([bool(fit.warnings) for fit in fits]),
        "coverage": np.mean(misses == 0),
        "score": (np.mean([fit.upper - fit.lower for fit in fits]) + MISS_COST * misses.mean()) / sigma,
    }


def real_noise():
    """A cell is a file at an SNR, with up to four stretches of its noise. All figures are over no denoising."""
    rows = []
    for path in sorted(Path(os.environ["HPCWS_TEST_DATA"], "real-noise").glob("*.npz")):
        with np.load(path) as file:
            truth, noise, sample = (file[key].astype(float) for key in ("clean", "noise", "noise_sample"))
        pieces = noise[: min(noise.size // truth.size, 4) * truth.size].reshape(-1, truth.size)
        pieces -= pieces.mean(axis=1, keepdims=True)
        kind = "seismic" if path.stem.startswith("seis") else path.stem.rpartition("_")[0]
        for snr in (1, 3):
            factor = truth.std() / snr / pieces.std()
            uses = {"default": {}, "coloured": {"noise": "coloured"}, "sample": {"noise_sample": factor * sample}}
            for use, options in uses.items():
                rows.append({"use": use, "kind": kind, **scores(truth, factor * pieces, truth.std() / snr, **options)})
    cells = pd.DataFrame(rows)
    print(
        pd.concat([cells, cells.assign(kind="all")])
        .groupby(["use", "kind"])
        .agg(
            mse_ratio=("mse_ratio", geometric_mean),
            worst=("mse_ratio", "max"),
            warned=("warned", "mean"),
            coverage=("coverage", "mean"),
        )
        .round(3)
    )


def real_series():
    """The name and samples of each real signal: R's, PyWavelets', and the accelerograms round their peaks."""
    for name in FROM_R:
        script = f"suppressMessages(library(wavethresh)); data(BabyECG, ipd); cat({name})"
        printed = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True, timeout=120)
        yield name, np.array(printed.stdout.split(), float)[:LONGEST]
    yield from {"ECG": data.ecg(), "sea temperature": data.nino()[1], "photograph": data.ascent()[256]}.items()
    for path in sorted(Path(os.environ["HPCWS_TEST_DATA"], "records").iterdir()):
        if path.suffix.upper() in (".V2", ".V2C", ".AT2"):
            values = hpcws.read(path, channel=1).values
            start = max(min(np.abs(values).argmax() - LONGEST // 4, values.size - LONGEST), 0)
            yield path.stem[:16], values[start : start + LONGEST]


def real_signals():
    """In white noise, with four replicates a cell."""
    rng = np.random.default_rng(2026)
    rows = []
    for name, truth in real_series():
        for snr in (1, 3, 7):
            noises = rng.normal(0, truth.std() / snr, (4, truth.size))
            rows.append({"signal": name, "snr": snr, **scores(truth.astype(float), noises, truth.std() / snr)})
    cells = pd.DataFrame(rows)
    print(cells.pivot_table(["mse_ratio", "warned", "coverage"], "signal", "snr", sort=False).round(2).to_string())
    print(cells.groupby("snr")[["coverage", "score", "warned"]].mean().round(3), f"\nall: {cells.coverage.mean():.3f}")


def warnings():
    """The share of fits with a warning about the record, on the four test signals in white noise at SNR 0.2 to 7."""
    rng = np.random.default_rng(2026)
    rows = []
    for n in (64, 128, 256, 300, 400, 512, 1024, 2048, 8192):
        for name in TEST_SIGNALS:
            truth = hpcws.signal(name, n)
            for snr in (0.2, 1, 3, 7):
                for y in truth + rng.normal(0, truth.std() / snr, (25 if n < 8192 else 5, n)):
                    for method in ("TI-EB", "WS-G", "CV", "Univ"):
                        rows.append((n, snr, method, bool(hpcws.denoise(y, method).warnings)))
    fits = pd.DataFrame(rows, columns=["n", "snr", "method", "warned"])
    print(fits.pivot_table("warned", "n", ["method", "snr"], sort=False).round(3).to_string())


STUDIES = {"real-noise": real_noise, "real-signals": real_signals, "warnings": warnings}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        print(f"\n{study}: {STUDIES[study].__doc__}")
        STUDIES[study]()
