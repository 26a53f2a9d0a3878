"""The columns of summary.csv and paired.csv, which docs/results.md describes, and of the pooled tables' CSV files."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hpcws.analysis.reading.measures import BASIC
from hpcws.analysis.statistics.comparing import QUANTILES
from hpcws.analysis.statistics.means import Flags, Means
from hpcws.analysis.summaries.pooling import pool, pool_pairs
from hpcws.analysis.summaries.results import Results

Columns = dict[str, Any]  # arrays by name, in the order in which a file has them
CELL_COLUMNS = ["signal", "n", "snr", "noise"]
# The measures of the main table of averages, tables/pooled. The one that ends a run has its own, in report/brief.py.
POOLED = ("mse", "nmse", "mae", "max_error", "output_snr", "seconds")


def summary_columns(results: Results) -> Columns:
    """The columns of summary.csv, which has a row for each cell and method.

    A further column is one more entry of `columns`: any array that broadcasts to the shape (cells, methods).
    `results` holds no single replicates, so a new statistic of them starts in `_gather` in results.py.
    """
    tallies = results.tallies
    further = [name for name in results.measures if name not in BASIC]  # the metrics and diagnostics
    columns: Columns = {name: tallies[name] for name in ("replicates", "failed", "warnings")}
    for name in BASIC:
        columns |= results[name].means.columns(name)
    for name in further:
        columns |= {_mean_column(name): results[name].means.mean, f"{name}_mcse": results[name].means.mcse}
    columns |= {f"mse_{name}": results.quantiles["mse"][..., index] for index, name in enumerate(QUANTILES)}
    columns |= {name: tallies[name] for name in ("bound_hits", "not_converged", "fallbacks", "retried")}
    columns |= {
        "best": results[results.metric].best,
        "near_best": results.near_best,
        "common_replicates": results[results.metric].ranked.count,
        "oracle": np.array([spec.oracle for spec in results.specs]),
        "metric_failures": tallies["metric_failures"],
    }
    if results.plan.precision:
        columns["precise"] = results.precise
    if results.plan.kept:
        bias2, variance, kept = np.moveaxis(results.kept, -1, 0)
        columns |= {"bias2": bias2, "variance": variance, "kept": kept.astype(int)}
    for name in further:
        lo, hi = results[name].means.interval()
        columns |= {f"{name}_lo": lo, f"{name}_hi": hi, f"{name}_replicates": results[name].means.count}
    return by_cell(results, {"method": np.array(results.methods, object), **columns})


def _mean_column(name: str) -> str:
    """The column of a measure's mean. A user's diagnostic may be called `fallbacks`, as one of the counts is."""
    return f"{name}_mean" if name == "fallbacks" else name


def paired_columns(results: Results) -> Columns:
    """The columns of paired.csv, which has a row for each cell and each method but the reference."""
    mse = results["mse"]
    names = np.array(results.methods, object)
    columns = {"reference": names[results.reference], "method": names, "replicates": mse.difference.count}
    columns |= mse.difference.columns("mse_diff")
    columns |= results["nmse"].difference.columns("nmse_diff")
    lo, hi = mse.wins.interval()
    columns |= {"win_rate": mse.wins.mean, "win_rate_mcse": mse.wins.mcse, "ties": mse.ties}
    columns |= {"win_rate_lo": lo, "win_rate_hi": hi}
    left_out = {"mse", "nmse"}
    if results.metric != "seconds":
        left_out.add("seconds")  # times differ from run to run
    for name, measure in results.measures.items():
        if name not in left_out:
            columns |= pair_columns(name, measure.difference, measure.wins)
            columns[f"{name}_ties"] = measure.ties
    return by_cell(results, columns, results.others)


def pair_columns(name: str, difference: Means, wins: Means) -> Columns:
    return difference.columns(f"{name}_diff") | wins.columns(f"{name}_win_rate") | {f"{name}_pairs": difference.count}


def by_cell(results: Results, columns: Columns, methods: Sequence[int] | slice = slice(None)) -> Columns:
    """Flattens arrays that broadcast to (cells, methods), and puts the columns that name the cell before them."""
    labels: Columns = {
        key: np.array([getattr(cell, key) for cell in results.cells], kind)[:, None]
        for key, kind in zip(CELL_COLUMNS, (object, int, float, object), strict=True)
    }
    of_sets = [results.plan.set_columns(cell) for cell in results.selection.cells]
    labels |= {key: np.array([[each[key]] for each in of_sets]) for key in of_sets[0]}
    return flattened(labels | columns, (len(results.cells), len(results.specs)), methods)


def flattened(columns: Columns, shape: tuple[int, int], methods: Sequence[int] | slice = slice(None)) -> Columns:
    """Arrays that broadcast to a shape whose second axis is the methods', as columns with a row for each of these."""
    return {name: _flat(np.broadcast_to(values, shape)[:, methods]) for name, values in columns.items()}


def _flat(values: np.ndarray) -> np.ndarray:
    """The values as one column, with flags as 0 and 1, and texts as Python's strings."""
    return values.astype({"b": int, "U": object}.get(values.dtype.kind, values.dtype)).ravel()


def pooled_columns(results: Results, names: Sequence[str] = POOLED, among: Flags | bool = True) -> Columns:
    """The named measures averaged over cells, with a row for each method that has any of them.

    The counts of cells and replicates are those of the first measure. `among` flags the cells that may be used.
    """
    pools = {name: pool(results[name], among) for name in names}
    first = pools[names[0]]
    columns = {"method": np.array(results.methods, object), "cells": first.cells.sum(), "replicates": first.means.count}
    for name, pooled in pools.items():
        columns |= pooled.means.columns(name)
    ranked_cells = pool(results[results.metric], among).cells
    columns["best"] = results[results.metric].best[ranked_cells].sum(axis=0)
    columns["near_best"] = results.near_best[ranked_cells].sum(axis=0)
    columns["lacks_replicates"] = np.any([pooled.lacking for pooled in pools.values()], axis=0)
    has_values = np.any([pooled.means.count for pooled in pools.values()], axis=0)
    return _rows_where(has_values, columns)


def pooled_pair_columns(results: Results, among: Flags | bool = True, measure: str | None = None) -> Columns:
    """Paired comparisons averaged over cells, with a row for each method that has been paired with the reference.

    They are of the MSE, the NMSE and one further `measure`, which by default is the one that ranks.
    """
    mse = pool_pairs(results["mse"], among)
    names = np.array(results.methods, object)
    columns = {"reference": names[results.reference], "method": names}
    columns |= {"cells": mse.cells.sum(axis=0), "replicates": mse.difference.count}
    columns |= mse.difference.columns("mse_diff")
    columns |= pool_pairs(results["nmse"], among).difference.columns("nmse_diff")
    columns |= mse.wins.columns("win_rate")
    columns |= {"lacks_replicates": mse.lacking, "tie_rate": mse.ties}
    measure = measure or results.metric
    if measure not in ("mse", "nmse"):
        further = pool_pairs(results[measure], among)
        columns |= pair_columns(measure, further.difference, further.wins)
        columns[f"{measure}_tie_rate"] = further.ties
    is_other = np.arange(names.size) != results.reference
    return _rows_where((mse.difference.count > 0) & is_other, columns)


def _rows_where(chosen: Flags, columns: Columns) -> Columns:
    return {name: _flat(np.broadcast_to(values, chosen.shape)[chosen]) for name, values in columns.items()}


def joined(key: str, parts: Iterable[tuple[Any, Columns]]) -> Columns:
    """The rows of several parts, one below the other. Each part comes with its value for a first column, `key`."""
    tables = [{key: np.full(len(columns["method"]), value, object), **columns} for value, columns in parts]
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
