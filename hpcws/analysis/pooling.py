"""Averages over cells, each cell counting once."""

from collections.abc import Sequence

import pandas as pd

from hpcws.analysis.frame import CELL_COLUMNS
from hpcws.analysis.statistics import pooled

MEASURES = ("mse", "nmse", "mae", "max_error", "output_snr", "seconds")
_TOTALS = ("best", "near_best")


def common_cells(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of the cells that every method has a result for, so that averages compare like with like.

    A method with no result at all is left out instead.
    """
    alive = summary[summary.groupby("method")["replicates"].transform("max") > 0]
    return alive[alive.groupby(CELL_COLUMNS)["replicates"].transform("min") > 0]


def pool(rows: pd.DataFrame, by: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """One row for each value of `by`, from rows of cells that have the measures and their standard errors."""
    pooled_rows = []
    for key, group in rows[rows["replicates"] > 0].groupby(list(by), sort=False):
        row = {**dict(zip(by, key, strict=True)), "cells": len(group), "replicates": group["replicates"].sum()}
        for name in measures:
            row |= pooled(group[name], group[f"{name}_mcse"], group["replicates"]).columns(name)
        pooled_rows.append(row | {name: group[name].sum() for name in _TOTALS if name in group})
    ends = [f"{name}{end}" for name in measures for end in ("", "_mcse", "_lo", "_hi")]
    totals = [name for name in _TOTALS if name in rows]
    return pd.DataFrame(pooled_rows, columns=[*by, "cells", "replicates", *ends, *totals])


def pooled_summary(summary: pd.DataFrame) -> pd.DataFrame:
    return pool(common_cells(summary), ["method"], MEASURES)


def pooled_pairs(paired: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    pairs = pool(common_cells(paired), [*by, "reference", "method"], ["mse_diff", "nmse_diff", "win_rate"])
    return pairs.drop(columns=["win_rate_lo", "win_rate_hi"])
