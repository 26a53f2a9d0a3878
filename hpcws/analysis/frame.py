"""A campaign's fits as data frames, one row for each."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcws.analysis.summaries.columns import CELL_COLUMNS
from hpcws.store.layout import MEASURES, FitRows
from hpcws.store.measures import stored_measures
from hpcws.store.reader import Store
from hpcws.study.status import STATUS_NAMES

_ROWS_AT_ONCE = 100_000


def load(campaign: str | os.PathLike[str]) -> pd.DataFrame:
    """Every finished fit of a campaign.

    Args:
        campaign: the campaign's folder. It may be unfinished, or still running.

    Returns:
        A row for each fit, with the columns of `hpcws export` and `tries`, how often the fit was started.
        A number that a fit does not have is NaN. docs/results.md describes every column.

    Raises:
        InputError: if the folder holds no campaign, or a damaged one.

    Example:
        >>> import hpcws
        >>> grid = [{"signal": "Doppler", "n": 256, "snr": 2}]
        >>> _ = hpcws.run({"methods": ["CV", "Noisy"], "replicates": 20, "grid": grid}, "study", ranks=1)
        >>> hpcws.load("study")[["replicate", "method", "status"]].head(3)
           replicate method status
        0          1     CV     ok
        1          1  Noisy     ok
        2          2     CV     ok
    """
    with Store(Path(campaign)) as store:
        pieces = list(frames(store))
        return pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame(columns=columns(store))


def columns(store: Store) -> list[str]:
    """The names of the frames' columns, in order."""
    return [
        *CELL_COLUMNS,
        *_set_columns(store, 0),
        "replicate",
        "method",
        "status",
        *MEASURES,
        *sorted(stored_measures(store)),
        "message",
        "tries",
    ]


def _set_columns(store: Store, cell: int) -> dict[str, Any]:
    """But for any whose name a user's own number has."""
    of_set = store.plan.set_columns(cell)
    return {name: value for name, value in of_set.items() if name not in stored_measures(store)}


def frames(store: Store, cells: Iterable[int] | None = None) -> Iterator[pd.DataFrame]:
    """The fits in the order of cell, replicate and method, in data frames of bounded size."""
    plan = store.plan
    names = columns(store)
    methods = np.array([spec.name for spec in plan.methods])
    step = _ROWS_AT_ONCE // len(methods)
    if cells is None:
        cells = range(len(plan.cells))
    for cell in cells:
        for start in range(0, plan.capacity, step):
            replicates = range(start, min(start + step, plan.capacity))
            by_method = [store.finished(method, cell, names, replicates) for method in range(len(methods))]
            if any(records.size for records in by_method):
                labels = plan.cells[cell].columns | _set_columns(store, cell)
                yield pd.DataFrame(labels | _fit_columns(by_method, methods, names[len(labels) :]))


def _fit_columns(by_method: list[FitRows], methods: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    """The named columns of each method's records in one cell, sorted by replicate."""
    data = {name: _joined(by_method, name) for name in names if name != "method"}
    data |= {name: data[name].astype(int) for name in ("replicate", "tries")}
    data["method"] = np.repeat(methods, [records.size for records in by_method])
    data["status"] = np.array(STATUS_NAMES)[data["status"]]
    data["message"] = np.array([text.decode(errors="ignore") for text in data["message"].tolist()], object)
    order = np.argsort(data["replicate"], kind="stable")
    return {name: data[name][order] for name in names}


def _joined(by_method: list[FitRows], name: str) -> np.ndarray:
    """One field of all methods' records, with NaN for a method that has no such number."""
    pieces = []
    for records in by_method:
        # A user's diagnostic may have the name of another method's array.
        has_number = name in (records.dtype.names or ()) and records[name].ndim == 1
        pieces.append(records[name] if has_number else np.full(records.size, np.nan))
    return np.concatenate(pieces)
