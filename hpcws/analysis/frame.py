"""A campaign's fits as data frames, one row for each."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hpcws.analysis.summaries.columns import CELL_COLUMNS
from hpcws.store.layout import MEASURES, FitRows
from hpcws.store.measures import stored_measures
from hpcws.store.reader import Store
from hpcws.study.status import STATUS_NAMES

_ROWS = 100_000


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
    return [
        *CELL_COLUMNS,
        "replicate",
        "method",
        "status",
        *MEASURES,
        *sorted(stored_measures(store)),
        "message",
        "tries",
    ]


def frames(store: Store, cells: Iterable[int] | None = None) -> Iterator[pd.DataFrame]:
    """The fits by cell, replicate and method, in pieces of bounded size."""
    plan, names = store.plan, columns(store)
    step, methods = _ROWS // len(plan.methods), np.array([spec.name for spec in plan.methods])
    for cell in range(len(plan.cells)) if cells is None else cells:
        for start in range(0, plan.capacity, step):
            span = range(start, min(start + step, plan.capacity))
            found = [store.finished(method, cell, names, span) for method in range(len(plan.methods))]
            if any(records.size for records in found):
                data = {name: _joined(found, name) for name in names[len(CELL_COLUMNS) :] if name != "method"}
                data |= {name: data[name].astype(int) for name in ("replicate", "tries")}
                data["method"] = np.repeat(methods, [records.size for records in found])
                data["status"] = np.array(STATUS_NAMES)[data["status"]]
                data["message"] = np.array([text.decode(errors="ignore") for text in data["message"].tolist()], object)
                order = np.argsort(data["replicate"], kind="stable")
                ordered = {name: data[name][order] for name in names[len(CELL_COLUMNS) :]}
                yield pd.DataFrame(plan.cells[cell].columns | ordered)


def _joined(found: list[FitRows], name: str) -> np.ndarray:
    """NaN for a method without such a number. A user's diagnostic may be named as another method's array is."""
    present = [name in (records.dtype.names or ()) and records[name].ndim == 1 for records in found]
    return np.concatenate(
        [rows[name] if has else np.full(rows.size, np.nan) for rows, has in zip(found, present, strict=True)]
    )
