"""The figures of docs/ti-eb.md, from a finished campaign of the ti-eb job and any further ones with its methods.

hpcws run ti-eb && python benchmarks/tieb_accuracy.py results/ti-eb
"""

import sys

import numpy as np
import pandas as pd

import hpcws
from hpcws.paper.comparison import paper_table
from hpcws.signals.donoho_johnstone import TEST_SIGNALS


def geometric_mean(ratios):
    return np.exp(np.log(ratios).mean())


def print_paper_cells(mse, noise):
    """TI-EB's MSE over that of NLP and WS-G, in the paper's cells with this noise."""
    cells = mse.loc[noise]
    published = paper_table(f"{noise}_mse").pivot_table("mse", ["signal", "n", "snr"], "method")
    print(f"\nThe paper's {len(cells)} cells, {noise} noise")
    rivals = {"the paper's NLP": published["NLP"], "our NLP": cells["NLP"], "our WS-G": cells["WS-G"]}
    for label, rival in rivals.items():
        ratios = cells["TI-EB"] / rival
        losses = ", ".join(f"{cell}: {ratio:.2f}" for cell, ratio in ratios[ratios >= 1].items()) or "none"
        print(f"  over {label}: {geometric_mean(ratios):.3f}; cells lost: {losses}")
    print((cells["TI-EB"] / published["NLP"]).groupby(["signal", "snr"]).agg(geometric_mean).unstack().round(2))


def print_band(fits):
    chosen = fits[fits["signal"].isin(list(TEST_SIGNALS)) & (fits["method"] == "TI-EB") & (fits["noise"] == "gaussian")]
    cells = zip(chosen["signal"], chosen["n"], strict=True)
    signal_sd = np.array([hpcws.signal(name, n).std(ddof=1) for name, n in cells])
    scored = chosen.assign(score=chosen["interval_score"] * chosen["snr"] / signal_sd, warned=chosen["status"] != "ok")
    print("\nThe band on the test signals, Gaussian noise; the interval score is in σ")
    print(scored.groupby(["n", "snr"])[["coverage", "score", "warned"]].mean().round(3).to_string())
    print(scored.groupby("signal")[["coverage", "score"]].mean().round(3).to_string())


def print_other_signals(mse):
    cells = mse.droplevel(["noise", "n"])
    over_nlp = cells["TI-EB"] / cells["NLP"]
    over_noisy = cells["TI-EB"] / cells["Noisy"]
    print(f"\nOther signals, {len(cells)} cells")
    print(f"  over our NLP: {geometric_mean(over_nlp):.3f}; worst over the observation: {over_noisy.max():.2f}")
    print(over_nlp.unstack().assign(worst_over_noisy=over_noisy.groupby("signal").max()).round(2).to_string())


def main(folders):
    fits = pd.concat(map(hpcws.load, folders))
    mse = fits.pivot_table("mse", ["noise", "signal", "n", "snr"], "method", sort=False)
    is_test_signal = mse.index.get_level_values("signal").isin(list(TEST_SIGNALS))
    for noise in ("gaussian", "laplace"):
        print_paper_cells(mse[is_test_signal], noise)
    print_band(fits)
    print_other_signals(mse[~is_test_signal])


if __name__ == "__main__":
    main(sys.argv[1:])
