"""Our figures beside the paper's. Each function gives rows of: keys, quantity, ours, mcse, paper, difference, z."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hpcws.analysis.statistics.means import means_of
from hpcws.analysis.summaries.columns import CELL_COLUMNS, pooled_columns
from hpcws.analysis.summaries.results import Results

PAPER_REPLICATES = 100
Z_LIMIT = 3.5
_RENAMED = {"WS-Gaussian": "WS-G", "WS-Laplace": "WS-L", "Noisy observation": "Noisy"}
_ORIGINAL_SNRS = [0.2, 1, 3]
_DEFAULTS = {"gamma": 2.4, "kappa": 0.99, "ell": 2.0}
_BASES = {"WS-G": "WS-G default, J0=0", "WS-G j0=1": "WS-G default, J0=1", "WS-G sym10": "WS-G least-asymmetric"}
_SUPPORT = {
    "support_outside": "outside_coefficients_pct",
    "support_any": "any_outside_pct",
    "support_energy": "outside_energy_pct",
}
ABLATION = ["WS-G", "WS-G constant", "Wendland-only", "Semicircle-only"]
# The paper states none: 0.01 % of the MSE, 0.1 % of the signal's SD, and 1 % of σ.
TOLERANCES = {"relative_mse_change": 1e-4, "reconstruction_nrmse": 1e-3, "component_rmse_over_sigma": 1e-2}


def paper_table(name: str, dtype: type | None = None) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("published") / f"{name}.csv", dtype=dtype).replace(_RENAMED)


def beside(ours: pd.DataFrame, name: str, keys: Sequence[str], quantities: Sequence[str]) -> pd.DataFrame:
    """In the order of the paper's table. `difference` is relative to the paper's value."""
    both = (
        paper_table(name)
        .join(paper_table(name, str).add_suffix("_printed"))
        .merge(ours, on=list(keys), suffixes=("_paper", ""))
    )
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
    """The paper's standard error is taken as no less than our SD over 10, for it often prints 0.000."""
    theirs = np.maximum(printed_mcse, rows["mcse"] * np.sqrt(replicates / PAPER_REPLICATES))
    return rows.assign(z=(rows["ours"] - rows["paper"]) / np.sqrt(rows["mcse"] ** 2 + theirs**2 + last_digit**2 / 12))


def cellwise(summary: pd.DataFrame, name: str, measure: str) -> pd.DataFrame:
    keys = ["signal", "n", "snr", "method"]
    rows = beside(summary, name, keys, [measure])
    return _with_z(rows, summary["replicates"].max(), rows[keys].merge(paper_table(name))["mcse"], 0.001)


def original_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """The 36 cells, without the extra SNRs."""
    return summary[summary["snr"].isin(_ORIGINAL_SNRS)]


def lowest_counts(summary: pd.DataFrame) -> pd.Series:
    winners = summary.loc[summary.groupby(CELL_COLUMNS)["nmse"].idxmin(), "method"]
    return winners.value_counts().reindex(summary["method"].unique(), fill_value=0)


def with_papers_bams(summary: pd.DataFrame) -> pd.DataFrame:
    """Our cells, but for BAMS, whose values are the paper's."""
    printed = summary[["signal", "n", "snr", "method"]].merge(paper_table("gaussian_mse"), how="left")["mse"].to_numpy()
    return summary.assign(nmse=np.where(summary["method"] == "BAMS", printed / summary["mse"], 1) * summary["nmse"])


def overall(results: Results, name: str) -> pd.DataFrame:
    original = np.isin([cell.snr for cell in results.cells], _ORIGINAL_SNRS)
    return beside(
        pd.DataFrame(pooled_columns(results, among=original)), name, ["method"], ["mse", "nmse", "mae", "output_snr"]
    )


def _paired_as_one_sample(fits: pd.DataFrame) -> pd.DataFrame:
    """WS-G minus each other method, pooled as the paper does: all replicates of all cells as one sample."""
    wide = fits.pivot(index=[*CELL_COLUMNS, "replicate"], columns="method", values=["mse", "nmse"])
    rows = []
    for method in wide["mse"].columns.drop("WS-G"):
        row = {"method": method}
        for measure in ("mse", "nmse"):
            differences = (wide[measure]["WS-G"] - wide[measure][method]).dropna().to_numpy()
            found = map(float, means_of(differences).columns(measure).values())
            row |= zip((f"{measure}_{end}" for end in ("diff", "diff_mcse", "lo", "hi")), found, strict=True)
        rows.append(row | {"win_rate_pct": 100 * np.mean(differences < 0)})
    return pd.DataFrame(rows)


def paired(fits: pd.DataFrame, name: str) -> pd.DataFrame:
    ours = _paired_as_one_sample(fits[(fits["n"] == 1024) & (fits["snr"] == 0.2)])
    quantities = ["mse_diff", "mse_lo", "mse_hi", "nmse_diff", "nmse_lo", "nmse_hi", "win_rate_pct"]
    return beside(ours.rename(columns={"method": "competitor"}), name, ["competitor"], quantities)


def ablation(results: Results, summary: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    summary = summary[summary["method"].isin(ABLATION)]
    pairs = _paired_as_one_sample(fits[fits["method"].isin(ABLATION)])
    ours = pd.DataFrame(pooled_columns(results)).merge(pairs, how="left", on="method", suffixes=("", "_paired"))
    ours = ours.assign(
        lowest_nmse_cells=ours["method"].map(lowest_counts(summary)), adaptive_win_rate_pct=ours["win_rate_pct"]
    )
    return beside(
        ours, "ablation", ["method"], ["nmse", "mse", "lowest_nmse_cells", "nmse_diff", "adaptive_win_rate_pct"]
    )


def _changes(results: Results) -> pd.DataFrame:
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
    ours = summary[summary["method"] == "WS-G"]
    ours = ours.assign(
        **{f"{new}{end}": 100 * ours[f"{old}{end}"] for old, new in _SUPPORT.items() for end in ("", "_mcse")}
    )
    return _with_z(
        beside(ours, "support", ["signal", "snr"], list(_SUPPORT.values())), ours["replicates"].max(), 0, 0.1
    )


def quadrature(fits: pd.DataFrame) -> pd.DataFrame:
    """95th percentiles over all fits of the study."""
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
    names = {
        "primary": "primary_expanded_snr",
        "components": "component_adaptivity",
        "basis": "basis_j0",
        "laplace": "laplace_errors",
    }
    rows = [
        (
            names.get(study, study),
            (each["replicates"] + each["failed"]).sum(),
            each["failed"].sum(),
            each["warnings"].sum(),
        )
        for study, each in summaries.items()
    ]
    quantities = ["fits", "failed", "with_warnings"]
    return beside(pd.DataFrame(rows, columns=["study", *quantities]), "fit_counts", ["study"], quantities)


def agreement(comparisons: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """How well the cellwise tables agree, by table and method."""
    rows = pd.concat(comparisons, names=["table"]).reset_index(level="table")
    sizes = rows.assign(z=rows["z"].abs()).groupby(["table", "method"], sort=False)["z"]
    return sizes.agg(
        cells="count", rms_z=lambda z: np.sqrt(np.mean(z**2)), largest_z="max", within=lambda z: int(sum(z <= Z_LIMIT))
    ).reset_index()
