"""`hpcws.draw`, which gives a study's data, or data of the same law for training."""

import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from hpcws.analysis.reading.selection import only_cell
from hpcws.core.arrays import Floats
from hpcws.core.errors import InputError, located, notify
from hpcws.core.parts import plain
from hpcws.store.reader import Store, store_path
from hpcws.study.callers import Callers
from hpcws.study.jobfile import find_job, read_job
from hpcws.study.observation import Observer
from hpcws.study.plan import Draft
from hpcws.study.python_job import as_tables
from hpcws.study.refreshing import relocated
from hpcws.study.resolve import resolve_in

_MOST_SAMPLES = 2**28  # of all replicates: two arrays of 2 GB
_BLOCK_SAMPLES = 2**18
# The keys that the data do not depend on. What they name, such as a model's weights, need not exist yet.
_NOT_OF_THE_DATA = ("methods", "method", "reference", "metrics", "metric", "watch", "precision")


def draw(
    job: str | os.PathLike[str] | Mapping[str, Any],
    signal: str | None = None,
    n: int | None = None,
    snr: float | None = None,
    noise: str | None = None,
    *,
    snr_db: float | None = None,
    sigma: float | None = None,
    replicates: int | None = None,
    training: bool = False,
) -> tuple[Floats, Floats]:
    """The true signals and the observations of one cell of a job. No method is loaded, and nothing is stored.

    Args:
        job: as for `hpcws.run`, or the folder of a campaign.
        signal, n, snr, noise: which cell. A factor with a single value may be left out.
        snr_db, sigma: in place of `snr`, for a job that gave its noise level so.
        replicates: how many, from the first on; by default the job's own number.
        training: False gives the very data that the study's methods get. True gives data of the same law, from
            random streams that no study uses.

    Returns:
        The truths and the observations, each of shape (replicates, n), or (replicates, height, width) for an image.
        Where your own signal or noise function failed, the row is NaN, and a warning says so.

    Raises:
        InputError: if the job is unusable, or the arguments match none of its cells, or several.

    >>> import hpcws
    >>> truth, y = hpcws.draw("primary", signal="Doppler", n=512, snr=3, replicates=50)
    >>> y.shape, round(float(truth.std() / (y - truth).std()), 1)
    ((50, 512), 3.0)
    """
    if replicates is not None and (type(plain(replicates)) is not int or replicates < 1):
        raise InputError(f"replicates = {replicates!r} is not allowed. Give a whole number from 1 on.")
    if not isinstance(plain(training), bool):
        raise InputError(f"training = {training!r} is not allowed. Give True or False.")
    study = _study_of(job)
    plan = study.plan
    cell = only_cell(plan, signal=signal, n=n, snr=snr, noise=noise, snr_db=snr_db, sigma=sigma)
    count = int(replicates or plan.replicates)
    if count * plan.cells[cell].n > _MOST_SAMPLES:
        most = _MOST_SAMPLES // plan.cells[cell].n
        raise InputError(f"{count:,} replicates of this length would fill the memory. Draw up to {most:,}.")
    if training and plan.noise_of(cell).n:
        notify(
            f"warning: {plan.noise_of(cell)} is a record, and training data take their stretches from the same record "
            "as the study. To keep a model from learning that record, train on another."
        )
    with closing(Callers(plan.fit_time_limit)) as callers:
        return _drawn(Observer(study, cell, callers, training), count)


def _study_of(job: Any) -> Draft:
    if isinstance(job, Mapping):
        return _data_of(Path.cwd(), as_tables({key: job[key] for key in job if key not in _NOT_OF_THE_DATA}))
    if not isinstance(job, str | os.PathLike):
        raise InputError(f"a job cannot be a {type(job).__name__}. Give a path, a bundled job's name or a dict.")
    if Path(job).is_dir() and store_path(Path(job)).exists():
        with Store(Path(job)) as store:
            return Draft(relocated(store, Path(job)).plan, store.series())
    path = find_job(os.fspath(job))
    tables = read_job(path)
    with located(str(path)):
        return _data_of(path.absolute().parent, tables)


def _data_of(folder: Path, tables: dict[str, Any]) -> Draft:
    """The study of a job's signals and noises, with no method but the observation itself."""
    of_data = {key: value for key, value in tables.items() if key not in _NOT_OF_THE_DATA}
    return Draft(*resolve_in(folder, of_data | {"methods": ["Noisy"]}))


def _drawn(observer: Observer, count: int) -> tuple[Floats, Floats]:
    truth = np.empty((count, *observer.signal.shape))
    y = np.empty_like(truth)
    failures: dict[int, str] = {}
    size = max(_BLOCK_SAMPLES // observer.cell.n, 1)
    for start in range(0, count, size):
        block = observer.observe(range(count)[start : start + size])
        truth[start : start + size] = block.truth
        y[start : start + size] = block.y
        failures |= {start + row: failure.message for row, failure in block.failures.items()}
    if len(failures) == count:
        raise InputError(f"{failures[0]} ({observer.cell}). Correct the function.")
    if failures:
        truth[list(failures)] = y[list(failures)] = np.nan
        notify(f"warning: {len(failures):,} of {count:,} replicates are NaN. The first: {failures[min(failures)]}")
    return truth, y
