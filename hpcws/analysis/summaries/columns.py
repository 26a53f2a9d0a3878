"""The columns of summary.csv and paired.csv, and of the pooled tables' files; docs/results.md describes them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hpcws.analysis.reading.measures import BASIC
from hpcws.analysis.statistics.comparing import QUANTILES
from hpcws.analysis.statistics.means import Flags, Means
from hpcws.analysis.summaries.pooling import pool, pool_pairs
from hpcws.analysis.summaries.results import Results

Columns = dict[str, Any]
CELL_COLUMNS = ["signal", "n", "snr", "noise"]
POOLED = ("mse", "nmse", "mae", "max_error", "output_snr", "seconds")


def summary_columns(results: Results) -> Columns:
    """A row for each cell and method."""
    tallies, further = results.tallies, [name for name in results.measures if name not in BASIC]
    columns: Columns = {name: tallies[name] for name in ("replicates", "failed", "warnings")}
    for name in BASIC:
        columns |= results[name].own.columns(name)
    for name in further:
        columns |= {_mean_column(name): results[name].own.mean, f"{name}_mcse": results[name].own.mcse}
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
        lo, hi = results[name].own.interval()
        columns |= {f"{name}_lo": lo, f"{name}_hi": hi, f"{name}_replicates": results[name].own.count}
    return by_cell(results, {"method": np.array(results.methods, object), **columns})


def _mean_column(name: str) -> str:
    """A user's diagnostic may be named as a count of the summary is."""
    return f"{name}_mean" if name == "fallbacks" else name


def paired_columns(results: Results) -> Columns:
    """A row for each cell and each method but the reference. Times are left out, as they differ from run to run."""
    mse, names = results["mse"], np.array(results.methods, object)
    columns = {"reference": names[results.reference], "method": names, "replicates": mse.difference.count}
    columns |= mse.difference.columns("mse_diff") | results["nmse"].difference.columns("nmse_diff")
    wins = mse.wins.columns("win_rate")
    columns |= {"win_rate": wins["win_rate"], "win_rate_mcse": wins["win_rate_mcse"], "ties": mse.ties} | wins
    for name, measure in results.measures.items():
        if name not in ("mse", "nmse", "seconds") or name == results.metric == "seconds":
            columns |= _pair_columns(name, measure.difference, measure.wins) | {f"{name}_ties": measure.ties}
    return by_cell(results, columns, results.others)


def _pair_columns(name: str, difference: Means, wins: Means) -> Columns:
    return difference.columns(f"{name}_diff") | wins.columns(f"{name}_win_rate") | {f"{name}_pairs": difference.count}


def by_cell(results: Results, columns: Columns, methods: Sequence[int] | slice = slice(None)) -> Columns:
    """Arrays that broadcast to (cells, methods) as flat columns, after those that name the cell."""
    labels: Columns = {
        key: np.array([getattr(cell, key) for cell in results.cells], kind)[:, None]
        for key, kind in zip(CELL_COLUMNS, (object, int, float, object), strict=True)
    }
    shape = len(results.cells), len(results.specs)
    return {name: _flat(np.broadcast_to(values, shape)[:, methods]) for name, values in (labels | columns).items()}


def _flat(values: np.ndarray) -> np.ndarray:
    return values.astype({"b": int, "U": object}.get(values.dtype.kind, values.dtype)).ravel()


def pooled_columns(results: Results, names: Sequence[str] = POOLED, among: Flags | bool = True) -> Columns:
    """A row for each method that has any of these measures. The counts are those of the first."""
    pools = {name: pool(results[name], among) for name in names}
    first = pools[names[0]]
    columns = {"method": np.array(results.methods, object), "cells": first.cells.sum(), "replicates": first.means.count}
    for name, found in pools.items():
        columns |= found.means.columns(name)
    ranked = pool(results[results.metric], among).cells
    columns["best"] = results[results.metric].best[ranked].sum(axis=0)
    columns["near_best"] = results.near_best[ranked].sum(axis=0)
    columns["lacks_replicates"] = np.any([found.lacking for found in pools.values()], axis=0)
    return _rows_where(np.any([found.means.count for found in pools.values()], axis=0), columns)


def pooled_pair_columns(results: Results, among: Flags | bool = True, measure: str | None = None) -> Columns:
    """A row for each method that has been paired with the reference. measure: one to add; by default, the metric."""
    mse, names = pool_pairs(results["mse"], among), np.array(results.methods, object)
    columns = {"reference": names[results.reference], "method": names}
    columns |= {
        "cells": mse.cells.sum(axis=0),
        "replicates": mse.difference.count,
        **mse.difference.columns("mse_diff"),
    }
    columns |= pool_pairs(results["nmse"], among).difference.columns("nmse_diff") | mse.wins.columns("win_rate")
    columns |= {"lacks_replicates": mse.lacking, "tie_rate": mse.ties}
    if (measure := measure or results.metric) not in ("mse", "nmse"):
        chosen = pool_pairs(results[measure], among)
        columns |= _pair_columns(measure, chosen.difference, chosen.wins) | {f"{measure}_tie_rate": chosen.ties}
    return _rows_where((mse.difference.count > 0) & (np.arange(names.size) != results.reference), columns)


def _rows_where(chosen: Flags, columns: Columns) -> Columns:
    return {name: _flat(np.broadcast_to(values, chosen.shape)[chosen]) for name, values in columns.items()}


def joined(key: str, parts: Iterable[tuple[Any, Columns]]) -> Columns:
    """The rows of each part, with its value in a first column."""
    tables = [{key: np.full(len(columns["method"]), value, object), **columns} for value, columns in parts]
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
