"""The tables of the paper's page, most of which show a comparison from `comparison.py`."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hpcws.analysis.reading.measures import BASIC
from hpcws.paper import comparison, endpoints
from hpcws.report.elements.entries import notes_on
from hpcws.report.elements.numbers import ABSENT, Notation, level, plain
from hpcws.report.elements.table import Entry, Row, Table

# The headings that are not simply a column's name in words.
_HEADINGS = {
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
_LOW_SNR_CLAIM = 11  # the cells at SNR 0.2 that WS-G wins, from the paper's text; no table has it
_NO_RATIO = ("change_pct", "lowest_nmse_cells")  # their relative differences would mean nothing
_MOST_SIDE_BY_SIDE = 4  # quantities
_ENDS = {"_lo": "lower end", "_hi": "upper end"}


def _heading(key: str) -> str:
    if key[-3:] in _ENDS:
        return f"{_heading(key[:-3])} difference, {_ENDS[key[-3:]]}"
    return _HEADINGS.get(key) or key.replace("_", " ").capitalize()


def _ours(value: float, mcse: float, printed: str, notation: Notation) -> Entry | str:
    """Our value without a unit, as the paper prints it. It has the paper's decimals if no standard error decides."""
    if not math.isnan(mcse):
        return Entry(*notation.without_unit().written(value, mcse))
    if math.isnan(value) or "e" in printed.lower():
        return plain(value)
    decimals = len(printed.partition(".")[2])
    return f"{value:z.{decimals}f}"


def compared(rows: pd.DataFrame, name: str, title: str, caption: str = "", folded: bool = False) -> Table:
    """A comparison as a table. Each quantity has three columns: ours, the paper's, and z or the relative difference.

    A few quantities stand side by side. With more, the table is long: it has a line for each.
    """
    keys = list(rows.columns[: rows.columns.get_loc("quantity")])
    notations = {key: Notation.of(group["ours"], group["mcse"]) for key, group in rows.groupby("quantity", sort=False)}
    is_long = len(notations) > _MOST_SIDE_BY_SIDE
    lines: dict[tuple[str, ...], Row] = {}
    for row in rows.to_dict("records"):
        labels = [level(row[key]) for key in keys]
        if is_long:
            labels.append(_heading(row["quantity"]))
        ours = _ours(row["ours"], row["mcse"], row["printed"], notations[row["quantity"]])
        lines.setdefault(tuple(labels), []).extend([ours, row["printed"], _gap(row)])
    header = [_heading(key) for key in keys]
    if is_long:
        header.append("Quantity")
    label_columns = len(header)
    gap = "z" if "z" in rows else "Diff.,\u00a0%"
    headings = ["Ours"] if is_long else [_heading(str(quantity)) for quantity in notations]
    for heading in headings:
        header += [heading, "Paper", gap]
    header, body = _without_empty_columns(header, [[*labels, *line] for labels, line in lines.items()])
    data = rows if is_long else rows.drop(columns="printed")
    notes = notes_on(body)
    return Table(
        name, title, caption, header, body, data, label_columns, folded, notes, block_columns=label_columns - 1
    )


def _gap(row: Mapping[Any, Any]) -> str:
    """How far our value is from the paper's: z if the comparison has it, and otherwise the difference in %."""
    value = row["z"] if "z" in row else 100 * row["difference"]
    if row["quantity"] in _NO_RATIO or not math.isfinite(value):
        return ABSENT
    return f"{value:+z.1f}"


def _without_empty_columns(header: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    filled = [column for column in range(len(header)) if any(row[column] != ABSENT for row in rows)]
    return [header[column] for column in filled], [[row[column] for column in filled] for row in rows]


def _two_decimals(value: float) -> str:
    return ABSENT if math.isnan(value) else f"{value:.2f}"


def agreement(comparisons: dict[str, pd.DataFrame]) -> Table:
    data = comparison.agreement(comparisons)
    rows = [
        [row.table, row.method, str(row.cells), _two_decimals(row.rms_z), _two_decimals(row.largest_z), str(row.within)]
        for row in data.itertuples()
    ]
    header = ["Table", "Method", "Cells", "rms z", "Largest |z|", f"|z| ≤ {comparison.Z_LIMIT}"]
    caption = (
        "z is our mean minus the paper's, over a standard error that combines ours, the paper's (no less than our SD "
        "over 10) and the rounding of its third decimal. Where only the noise differs, rms z is near 1."
    )
    return Table(
        "agreement", "Agreement of the cellwise tables", caption, header, rows, data, label_columns=2, block_columns=1
    )


def claims(primary: pd.DataFrame, ablation: pd.DataFrame) -> Table:
    """The paper's headline claims, each with the paper's number and ours."""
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
        claim = f"WS-G is best but for NLP, of {label}"
        rows.append((claim, count, comparison.lowest_counts(ours)["WS-G"]))
        with_papers_bams = comparison.lowest_counts(comparison.with_papers_bams(ours))["WS-G"]
        rows.append((f"{claim}, with the paper's BAMS column", count, with_papers_bams))
    for method in ("Semicircle-only", "WS-G"):
        found = ablated.loc[method, "lowest_nmse_cells"]
        rows.append((f"{method} is the lowest of the four WS variants, of 36 cells", found["paper"], found["ours"]))
    for method in ("WS-G", "NLP"):
        rows.append((f"Pooled NMSE of {method}", printed["nmse"][method], round(pooled["nmse"][method], 3)))
        seconds = float(plain(pooled["seconds"][method], digits=2))
        rows.append((f"Seconds for a fit of {method}", printed["runtime_s"][method], seconds))
    data = pd.DataFrame(rows, columns=["claim", "paper", "ours"])
    lines = [list(map(level, row)) for row in data.itertuples(index=False)]
    title = "The paper's headline claims, recounted"
    caption = "Times are from different machines."
    return Table("claims", title, caption, ["Claim", "Paper", "Ours"], lines, data)


def endpoint_checks() -> Table:
    data = endpoints.endpoint_checks()
    rows = []
    for row in data.itertuples():
        setting = map(level, (row.likelihood, row.pi, row.omega))
        errors = map(plain, (row.oddness_error, row.least_increment, row.support_excess))
        rows.append([*setting, *errors, row.finite, row.endpoint_rule or ABSENT])
    header = ["Likelihood", "π", "ω", "Oddness error", "Least increment", "Support excess", "Finite", "Endpoint rule"]
    caption = (
        f"The posterior mean on a grid of |d| ≤ {endpoints.REACH:g}, with β = {endpoints.BETA:g} and σ = 1. Endpoint "
        "rules: π = 0 leaves the spike no probability, and π = 1 makes the mean 0. The paper does not give its grid."
    )
    return Table(
        "endpoints", "Endpoint and monotonicity checks", caption, header, rows, data, label_columns=3, block_columns=2
    )
