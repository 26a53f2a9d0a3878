"""TI-EB with noise = "varying", as the noise is turned down on half of the record.

python benchmarks/tieb_steps.py
"""

import numpy as np
import pandas as pd

import hpcws
from hpcws.signals.donoho_johnstone import TEST_SIGNALS

N = 1024
REPLICATES = 12
QUIET_SDS = (1, 0.3, 0.1, 0.01, 0.001, 0)  # over the loud half's


def mse(truth, noises):
    fits = [hpcws.denoise(truth + noise, "TI-EB", noise="varying") for noise in noises]
    return np.mean([(fit.estimate - truth) ** 2 for fit in fits])


def main():
    rng = np.random.default_rng(2026)
    is_loud = np.arange(N) >= N // 2
    rows = {}
    for name in TEST_SIGNALS:
        curve = hpcws.signal(name, N)
        for snr in (1, 3, 7):
            noises = rng.normal(size=(REPLICATES, N))
            rows[name, snr] = [mse(snr * curve / curve.std(), np.where(is_loud, 1, sd) * noises) for sd in QUIET_SDS]
    table = pd.DataFrame.from_dict(rows, "index", columns=QUIET_SDS)
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print("MSE over the loud half's variance, by the quiet half's SD", table.round(4).to_string(), sep="\n")


if __name__ == "__main__":
    main()
