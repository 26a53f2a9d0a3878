"""Our numbers beside the paper's.

A *comparison* is a data frame with a row for each published number. Its first columns are the keys of the paper's
table, such as `signal` and `method`. The others are:

quantity: the column of the paper's table.
ours, mcse: our value and its standard error.
paper, printed: the paper's value, as a number and as the text that it prints.
difference: ours minus the paper's, relative to the paper's.
z: ours minus the paper's, in standard errors. Only comparisons of cell means have it.

An argument `name` is that of a file in `published/`, without its ending.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hpcws.analysis.statistics.means import means_of
from hpcws.analysis.summaries.columns import CELL_COLUMNS, pooled_columns
from hpcws.analysis.summaries.results import Results

PAPER_REPLICATES = 100
Z_LIMIT = 3.5  # the largest |z| that counts as agreement
# Our names for the paper's methods.
_RENAMED = {"WS-Gaussian": "WS-G", "WS-Laplace": "WS-L", "Noisy observation": "Noisy"}
_ORIGINAL_SNRS = [0.2, 1, 3]  # those of its main tables; a further table has extra ones
_DEFAULTS = {"gamma": 2.4, "kappa": 0.99, "ell": 2.0}
# The paper's names for our methods in the basis study, for our measures of support, and for our studies.
_BASES = {"WS-G": "WS-G default, J0=0", "WS-G j0=1": "WS-G default, J0=1", "WS-G sym10": "WS-G least-asymmetric"}
_SUPPORT = {
    "support_outside": "outside_coefficients_pct",
    "support_any": "any_outside_pct",
    "support_energy": "outside_energy_pct",
}
_STUDIES = {
    "primary": "primary_expanded_snr",
    "components": "component_adaptivity",
    "basis": "basis_j0",
    "laplace": "laplace_errors",
}
_ABLATION = ["WS-G", "WS-G constant", "Wendland-only", "Semicircle-only"]
# Our tolerances for the quadrature, as the paper states none: 0.01 % of the MSE, 0.1 % of the signal's SD, 1 % of σ.
TOLERANCES = {"relative_mse_change": 1e-4, "reconstruction_nrmse": 1e-3, "component_rmse_over_sigma": 1e-2}


def paper_table(name: str, dtype: type | None = None) -> pd.DataFrame:
    """One of the paper's tables, with our names for its methods."""
    return pd.read_csv(Path(__file__).with_name("published") / f"{name}.csv", dtype=dtype).replace(_RENAMED)


def beside(ours: pd.DataFrame, name: str, keys: Sequence[str], quantities: Sequence[str]) -> pd.DataFrame:
    """The comparison of our table with the paper's, in the order of the paper's rows."""
    published = paper_table(name).join(paper_table(name, str).add_suffix("_printed"))
    both = published.merge(ours, on=list(keys), suffixes=("_paper", ""))
    pieces = [
        both[list(keys)].assign(
            quantity=quantity,
            ours=both[quantity].astype(float),
            mcse=both.get(f"{quantity}_mcse", np.nan),
            paper=both[f"{quantity}_paper"].astype(float),
            printed=both[f"{quantity}_printed"],
        )
        for quantity in quantities
    ]
    rows = pd.concat(pieces).sort_index(kind="stable").dropna(subset="paper").reset_index(drop=True)
    return rows.assign(difference=(rows["ours"] - rows["paper"]) / rows["paper"].abs().replace(0, np.nan))


def _with_z(rows: pd.DataFrame, replicates: int, printed_mcse: pd.Series | float, last_digit: float) -> pd.DataFrame:
    """Adds z, whose standard error combines ours, the paper's, and the paper's rounding to `last_digit`.

    The paper often prints a standard error of 0.000. So it is taken as no less than ours would be with its replicates.
    """
    papers_mcse = np.maximum(printed_mcse, rows["mcse"] * np.sqrt(replicates / PAPER_REPLICATES))
    variance = rows["mcse"] ** 2 + papers_mcse**2 + last_digit**2 / 12
    return rows.assign(z=(rows["ours"] - rows["paper"]) / np.sqrt(variance))


def cellwise(summary: pd.DataFrame, name: str, measure: str) -> pd.DataFrame:
    """The comparison of one measure's means, cell by cell."""
    keys = ["signal", "n", "snr", "method"]
    rows = beside(summary, name, keys, [measure])
    printed_mcse = rows[keys].merge(paper_table(name))["mcse"]
    return _with_z(rows, summary["replicates"].max(), printed_mcse, last_digit=0.001)


def original_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """The 36 cells, without the extra SNRs."""
    return summary[summary["snr"].isin(_ORIGINAL_SNRS)]


def lowest_counts(summary: pd.DataFrame) -> pd.Series:
    """For each method, the number of cells in which it has the lowest mean NMSE."""
    winners = summary.loc[summary.groupby(CELL_COLUMNS)["nmse"].idxmin(), "method"]
    return winners.value_counts().reindex(summary["method"].unique(), fill_value=0)


def with_papers_bams(summary: pd.DataFrame) -> pd.DataFrame:
    """Our cells, with the NMSE of BAMS worked out from the paper's MSE."""
    printed = summary[["signal", "n", "snr", "method"]].merge(paper_table("gaussian_mse"), how="left")["mse"].to_numpy()
    return summary.assign(nmse=np.where(summary["method"] == "BAMS", printed / summary["mse"], 1) * summary["nmse"])


def overall(results: Results, name: str) -> pd.DataFrame:
    """The comparison of the averages over the 36 cells."""
    original = np.isin([cell.snr for cell in results.cells], _ORIGINAL_SNRS)
    ours = pd.DataFrame(pooled_columns(results, among=original))
    return beside(ours, name, ["method"], ["mse", "nmse", "mae", "output_snr"])


def _paired_as_one_sample(fits: pd.DataFrame) -> pd.DataFrame:
    """WS-G minus each other method, pooled as the paper does: all replicates of all cells as one sample."""
    wide = fits.pivot(index=[*CELL_COLUMNS, "replicate"], columns="method", values=["mse", "nmse"])
    rows = []
    for method in wide["mse"].columns.drop("WS-G"):
        row = {"method": method}
        differences = {}
        for measure in ("mse", "nmse"):
            differences[measure] = (wide[measure]["WS-G"] - wide[measure][method]).dropna().to_numpy()
            means = means_of(differences[measure])
            lo, hi = means.interval()
            row |= {f"{measure}_diff": float(means.mean), f"{measure}_diff_mcse": float(means.mcse)}
            row |= {f"{measure}_lo": float(lo), f"{measure}_hi": float(hi)}
        row["win_rate_pct"] = 100 * np.mean(differences["nmse"] < 0)
        rows.append(row)
    return pd.DataFrame(rows)


def paired(fits: pd.DataFrame, name: str) -> pd.DataFrame:
    """The comparison of the paired differences at n = 1024 and SNR 0.2."""
    ours = _paired_as_one_sample(fits[(fits["n"] == 1024) & (fits["snr"] == 0.2)])
    quantities = ["mse_diff", "mse_lo", "mse_hi", "nmse_diff", "nmse_lo", "nmse_hi", "win_rate_pct"]
    return beside(ours.rename(columns={"method": "competitor"}), name, ["competitor"], quantities)


def ablation(results: Results, summary: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """The comparison of the four variants of WS."""
    summary = summary[summary["method"].isin(_ABLATION)]
    pairs = _paired_as_one_sample(fits[fits["method"].isin(_ABLATION)])
    ours = pd.DataFrame(pooled_columns(results)).merge(pairs, how="left", on="method", suffixes=("", "_paired"))
    ours = ours.assign(
        lowest_nmse_cells=ours["method"].map(lowest_counts(summary)), adaptive_win_rate_pct=ours["win_rate_pct"]
    )
    quantities = ["nmse", "mse", "lowest_nmse_cells", "nmse_diff", "adaptive_win_rate_pct"]
    return beside(ours, "ablation", ["method"], quantities)


def _changes(results: Results) -> pd.DataFrame:
    """Each method's pooled NMSE, and its change in % from that of WS-G."""
    ours = pd.DataFrame(pooled_columns(results, ["nmse"])).set_index("method")
    return ours.assign(change_pct=100 * (ours["nmse"] / ours["nmse"]["WS-G"] - 1))


def hyperparameters(results: Results) -> pd.DataFrame:
    settings = paper_table("hyperparameters")[["parameter", "value"]]
    names = ["WS-G" if value == _DEFAULTS[key] else f"WS-G {key}={value}" for key, value in settings.to_numpy()]
    ours = pd.concat([settings, _changes(results).loc[names].reset_index()], axis=1)
    return beside(ours, "hyperparameters", ["parameter", "value"], ["nmse", "change_pct"])


def basis(results: Results) -> pd.DataFrame:
    ours = _changes(results).rename(index=_BASES).rename_axis("specification").reset_index()
    return beside(ours, "basis", ["specification"], ["nmse", "change_pct"])


def support(summary: pd.DataFrame) -> pd.DataFrame:
    """The comparison of how often, in %, true coefficients lie beyond the support of WS-G."""
    ours = summary[summary["method"] == "WS-G"].copy()
    for measure, quantity in _SUPPORT.items():
        ours[quantity] = 100 * ours[measure]
        ours[f"{quantity}_mcse"] = 100 * ours[f"{measure}_mcse"]
    rows = beside(ours, "support", ["signal", "snr"], list(_SUPPORT.values()))
    return _with_z(rows, ours["replicates"].max(), printed_mcse=0, last_digit=0.1)


def quadrature(fits: pd.DataFrame) -> pd.DataFrame:
    """The comparison of the distances from q = 128, as 95th percentiles over all fits of the study."""
    fits = fits.rename(columns={"component_rmse": "component_rmse_over_sigma"}).assign(
        likelihood=np.where(fits["method"].str.startswith("WS-G"), "gaussian", "laplace"),
        q=fits["method"].str.rpartition("=")[2].astype(int),
    )
    ours = fits.groupby(["likelihood", "q"])[list(TOLERANCES)].quantile(0.95).reset_index()
    return beside(ours, "quadrature", ["likelihood", "q"], list(TOLERANCES))


def least_stable_order(rows: pd.DataFrame) -> int:
    """The smallest q from which on all tolerances hold, under both likelihoods."""
    too_coarse = rows.loc[rows["ours"] > rows["quantity"].map(TOLERANCES), "q"]
    return int(rows.loc[rows["q"] > max(too_coarse, default=0), "q"].min())


def fit_counts(summaries: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The comparison of each study's numbers of fits, failures and warnings."""
    rows = [
        {
            "study": _STUDIES.get(study, study),
            "fits": (summary["replicates"] + summary["failed"]).sum(),
            "failed": summary["failed"].sum(),
            "with_warnings": summary["warnings"].sum(),
        }
        for study, summary in summaries.items()
    ]
    return beside(pd.DataFrame(rows), "fit_counts", ["study"], ["fits", "failed", "with_warnings"])


def agreement(comparisons: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """How well the cellwise tables agree, by table and method."""
    rows = pd.concat(comparisons, names=["table"]).reset_index(level="table")
    sizes = rows.assign(z=rows["z"].abs()).groupby(["table", "method"], sort=False)["z"]
    return sizes.agg(
        cells="count", rms_z=lambda z: np.sqrt(np.mean(z**2)), largest_z="max", within=lambda z: int(sum(z <= Z_LIMIT))
    ).reset_index()
