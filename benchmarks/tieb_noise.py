"""TI-EB under other noise than white, from a finished campaign of the ti-eb-noise job.

hpcws run ti-eb-noise && python benchmarks/tieb_noise.py results/ti-eb-noise
"""

import sys

import numpy as np

import hpcws

COLOURED = ("AR", "fgn", "low-passed")  # how the names of the job's coloured noises begin


def main(folder):
    fits = hpcws.load(folder)
    mse = fits.pivot_table("mse", ["noise", "signal", "snr"], "method", sort=False)
    ratios = mse.drop(columns="Noisy").div(mse["Noisy"], axis=0)
    logs = np.log(ratios).groupby("noise", sort=False).mean()
    logs.loc["all coloured"] = logs[[noise.startswith(COLOURED) for noise in logs.index]].mean()
    print("MSE over that of no denoising, geometric means over cells", np.exp(logs).round(4).to_string(), sep="\n")
    banded = fits.dropna(subset="coverage").assign(warned=lambda rows: rows["status"] != "ok")
    for column, title in (("coverage", "Coverage of the band"), ("warned", "Share of fits with a warning")):
        print(f"\n{title}", banded.pivot_table(column, "noise", "method", sort=False).round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1])
