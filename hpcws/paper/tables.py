"""Tables that set our figures beside the paper's."""

import math

import pandas as pd

from hpcws.analysis.reading.measures import BASIC
from hpcws.paper import comparison, endpoints
from hpcws.report.elements.entries import notes_on
from hpcws.report.elements.numbers import ABSENT, Notation, level, plain
from hpcws.report.elements.table import Entry, Table

_QUANTITIES = {
    **{name: field.heading for name, field in BASIC.items()},
    "n": "n",
    "snr": "SNR",
    "reconstruction_nrmse": "Reconstruction NRMSE",
    "relative_mse_change": "Relative MSE change",
    "mse_diff": "MSE difference",
    "nmse_diff": "NMSE difference",
    "win_rate_pct": "Wins of WS-G, %",
    "adaptive_win_rate_pct": "Wins of WS-G, %",
    "lowest_nmse_cells": "Lowest in cells",
    "change_pct": "Change, %",
    "outside_coefficients_pct": "Outside, %",
    "any_outside_pct": "Any outside, %",
    "outside_energy_pct": "Energy outside, %",
    "component_rmse_over_sigma": "Component RMSE/σ",
    "residual_sd": "Residual SD",
    "sigma": "σ",
    "q": "q",
}
_LOW_SNR_CLAIM = 11  # from the paper's text; no table has it
_NO_RATIO = ("change_pct", "lowest_nmse_cells")
_ENDS = {"_lo": "lower end", "_hi": "upper end"}


def _heading(key: str) -> str:
    if key[-3:] in _ENDS:
        return f"{_heading(key[:-3])} difference, {_ENDS[key[-3:]]}"
    return _QUANTITIES.get(key) or key.replace("_", " ").capitalize()


def _ours(value: float, mcse: float, printed: str, notation: Notation) -> Entry | str:
    """Without a unit, as the paper prints it; and with the paper's decimals, where no standard error decides."""
    if not math.isnan(mcse):
        return Entry(*notation.without_unit().written(value, mcse))
    if math.isnan(value) or "e" in printed.lower():
        return plain(value)
    return f"{value:z.{len(printed.partition('.')[2])}f}"


def compared(rows: pd.DataFrame, name: str, title: str, caption: str = "", folded: bool = False) -> Table:
    """A line for each key, with ours, the paper's, and z or the relative difference for each quantity.

    Where there are too many quantities for that, a line for each quantity.
    """
    keys = list(rows.columns[: rows.columns.get_loc("quantity")])
    gap = "z" if "z" in rows else "Diff.,\u00a0%"
    records = rows.to_dict("records")
    notations = {key: Notation.of(group["ours"], group["mcse"]) for key, group in rows.groupby("quantity", sort=False)}
    is_long, lines = len(notations) > 4, dict[tuple[str, ...], list[str | Entry]]()
    for row in records:
        labels = (*(level(row[key]) for key in keys), *[_heading(row["quantity"])] * is_long)
        lines.setdefault(labels, []).extend(
            [
                _ours(row["ours"], row["mcse"], row["printed"], notations[row["quantity"]]),
                row["printed"],
                _signed(row["z"] if "z" in row else 100 * row["difference"], is_shown=row["quantity"] not in _NO_RATIO),
            ]
        )
    headings = ["Ours"] if is_long else [_heading(str(quantity)) for quantity in notations]
    header = [
        *map(_heading, keys),
        *["Quantity"] * is_long,
        *(word for each in headings for word in (each, "Paper", gap)),
    ]
    body, labelled = [[*labels, *line] for labels, line in lines.items()], len(keys) + is_long
    filled = [column for column in range(len(header)) if any(line[column] != ABSENT for line in body)]
    header, body = [header[column] for column in filled], [[line[column] for column in filled] for line in body]
    data = rows if is_long else rows.drop(columns="printed")
    return Table(name, title, caption, header, body, data, labelled, folded, notes_on(body), labelled - 1)


def _signed(value: float, is_shown: bool) -> str:
    return f"{value:+z.1f}" if is_shown and math.isfinite(value) else ABSENT


def _fixed(value: float) -> str:
    return ABSENT if math.isnan(value) else f"{value:.2f}"


def agreement(comparisons: dict[str, pd.DataFrame]) -> Table:
    data = comparison.agreement(comparisons)
    rows = [
        [row.table, row.method, str(row.cells), _fixed(row.rms_z), _fixed(row.largest_z), str(row.within)]
        for row in data.itertuples()
    ]
    header = ["Table", "Method", "Cells", "rms z", "Largest |z|", f"|z| ≤ {comparison.Z_LIMIT}"]
    caption = (
        "z is our mean minus the paper's, over a standard error that combines ours, the paper's (no less than our SD "
        "over 10) and the rounding of its third decimal. Where only the noise differs, rms z is near 1."
    )
    return Table("agreement", "Agreement of the cellwise tables", caption, header, rows, data, labels=2, blocks=1)


def claims(primary: pd.DataFrame, ablation: pd.DataFrame) -> Table:
    cells = comparison.original_cells(primary)
    rivals = cells[cells["method"] != "NLP"]
    printed = comparison.paper_table("gaussian_overall").set_index("method")
    pooled = cells.groupby("method")[["nmse", "seconds"]].mean()
    ablated = ablation.set_index(["method", "quantity"])
    rows = []
    for label, count, ours in (
        ("36 cells", printed["best_non_nlp_cells"]["WS-G"], rivals),
        ("12 cells at SNR 0.2", _LOW_SNR_CLAIM, rivals[rivals["snr"] == 0.2]),
    ):
        for variant, table in (("", ours), (", with the paper's BAMS column", comparison.with_papers_bams(ours))):
            rows.append(
                (f"WS-G is best but for NLP, of {label}{variant}", count, comparison.lowest_counts(table)["WS-G"])
            )
    for method in ("Semicircle-only", "WS-G"):
        found = ablated.loc[method, "lowest_nmse_cells"]
        rows.append((f"{method} is the lowest of the four WS variants, of 36 cells", found["paper"], found["ours"]))
    for method in ("WS-G", "NLP"):
        rows.append((f"Pooled NMSE of {method}", printed["nmse"][method], round(pooled["nmse"][method], 3)))
        rows.append(
            (f"Seconds for a fit of {method}", printed["runtime_s"][method], float(plain(pooled["seconds"][method], 2)))
        )
    data = pd.DataFrame(rows, columns=["claim", "paper", "ours"])
    lines = [list(map(level, row)) for row in data.itertuples(index=False)]
    title, caption = "The paper's headline claims, recounted", "Times are from different machines."
    return Table("claims", title, caption, ["Claim", "Paper", "Ours"], lines, data)


def endpoint_checks() -> Table:
    data = endpoints.endpoint_checks()
    rows = [[*map(level, row[:3]), *map(plain, row[3:6]), row[6], row[7] or ABSENT] for row in data.to_numpy()]
    header = ["Likelihood", "π", "ω", "Oddness error", "Least increment", "Support excess", "Finite", "Endpoint rule"]
    caption = (
        f"The posterior mean on a grid of |d| ≤ {endpoints.REACH:g}, with β = {endpoints.BETA:g} and σ = 1. Endpoint "
        "rules: π = 0 leaves the spike no probability, and π = 1 makes the mean 0. The paper does not give its grid."
    )
    return Table("endpoints", "Endpoint and monotonicity checks", caption, header, rows, data, labels=3, blocks=2)
