"""A campaign's summaries and kept estimates, for use from Python."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hpcws.analysis.reading.selection import only_cell, select
from hpcws.analysis.summaries.columns import paired_columns, summary_columns
from hpcws.analysis.summaries.results import analyse
from hpcws.analysis.summaries.sets import paired_by_set, summary_by_set
from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, match_name
from hpcws.store.reader import Store
from hpcws.study.python_job import names_of


def summary(folder: str | os.PathLike[str], *, tuned: str | Sequence[str] = (), by: str = "cell") -> pd.DataFrame:
    """The means of a campaign, as `hpcws report` writes them to summary.csv.

    Args:
        folder: the campaign's folder. It may be unfinished, or still running.
        tuned: the names of sweeps. Each adds the method "NAME tuned", whose point is chosen by cross-fitting.
        by: "set" gives summary_by_set.csv: the means over the signals of each set, with those signals as the units.

    Returns:
        A row for each cell and method. `signal`, `n`, `snr`, `noise` and `method` name the row; `replicates` counts
        the fits that succeeded. Each error, metric and diagnostic has its mean, standard error (`_mcse`) and 95 %
        interval (`_lo`, `_hi`). docs/results.md describes every column.

    Raises:
        InputError: if the folder holds no campaign, or a damaged one, or if a sweep cannot be tuned.

    Example:
        >>> import hpcws
        >>> grid = [{"signal": "Doppler", "n": 256, "snr": 2}]
        >>> _ = hpcws.run({"methods": ["CV", "Noisy"], "replicates": 20, "grid": grid}, "study", ranks=1)
        >>> hpcws.summary("study")[["method", "replicates", "best"]]
          method  replicates  best
        0     CV          20     1
        1  Noisy          20     0
    """
    columns_of = summary_by_set if _is_by_set(by) else summary_columns
    with Store(Path(folder)) as store:
        selection = select(store.plan, tuned=names_of(tuned))
        return pd.DataFrame(columns_of(analyse(store, selection)))


def paired(folder: str | os.PathLike[str], *, tuned: str | Sequence[str] = (), by: str = "cell") -> pd.DataFrame:
    """Each method against the job's reference on the same noise, as `hpcws report` writes it to paired.csv.

    Args:
        folder: the campaign's folder. It may be unfinished, or still running.
        tuned, by: as for `summary`.

    Returns:
        A row for each cell and each method but the reference, over the `replicates` where both fits succeeded.
        `mse_diff` is the reference's MSE minus the method's, and `win_rate` the share in which the reference's is
        strictly smaller; each has `_mcse`, `_lo` and `_hi`. Other measures have `NAME_diff` and `NAME_win_rate`.

    Raises:
        InputError: if the folder holds no campaign, or a damaged one.

    Example:
        >>> import hpcws
        >>> grid = [{"signal": "Doppler", "n": 256, "snr": 2}]
        >>> _ = hpcws.run({"methods": ["CV", "Noisy"], "replicates": 20, "grid": grid}, "study", ranks=1)
        >>> hpcws.paired("study")[["reference", "method", "win_rate"]]
          reference method  win_rate
        0        CV  Noisy       1.0
    """
    columns_of = paired_by_set if _is_by_set(by) else paired_columns
    with Store(Path(folder)) as store:
        selection = select(store.plan, tuned=names_of(tuned))
        return pd.DataFrame(columns_of(analyse(store, selection, with_estimates=False)))


def _is_by_set(by: object) -> bool:
    if not isinstance(by, str) or by not in ("cell", "set"):
        raise InputError(f'by = {by!r} is not allowed. Give "cell" or "set".')
    return by == "set"


def estimates(
    folder: str | os.PathLike[str],
    method: str | None = None,
    signal: str | None = None,
    n: int | None = None,
    snr: float | None = None,
    noise: str | None = None,
    *,
    snr_db: float | None = None,
    sigma: float | None = None,
) -> Floats:
    """The estimates that a job with `keep_estimates` stored for one method in one cell.

    Args:
        folder: the campaign's folder.
        method, signal, n, snr, noise: which ones. A factor with a single value may be left out.
        snr_db, sigma: in place of `snr`, for a job that gave its noise level so.

    Returns:
        An array of shape (kept, n), or (kept, height, width) for an image, in the order of the replicates.
        Fits that failed or are not done have no row.

    Raises:
        InputError: if the campaign keeps no estimates, or the arguments match no method or cell, or several.

    Example:
        >>> import hpcws
        >>> grid = [{"signal": "Doppler", "n": 256, "snr": [1, 2]}]
        >>> _ = hpcws.run({"methods": ["CV"], "replicates": 20, "keep_estimates": 5, "grid": grid}, "kept", ranks=1)
        >>> hpcws.estimates("kept", snr=2).shape
        (5, 256)
    """
    with Store(Path(folder)) as store:
        plan = store.plan
        names = [spec.name for spec in plan.methods]
        if not plan.kept:
            raise InputError(f"{folder} keeps no estimates. Add keep_estimates = 50 to its job, and run that again.")
        if method is None and len(names) > 1:
            raise InputError(f"the campaign has several methods. Choose one with method=, from: {', '.join(names)}.")
        chosen = names.index(match_name(names[0] if method is None else str(method), names, "method"))
        cell = only_cell(plan, signal=signal, n=n, snr=snr, noise=noise, snr_db=snr_db, sigma=sigma)
        _, kept_estimates, _ = store.kept(chosen, cell)
        return kept_estimates.copy()
