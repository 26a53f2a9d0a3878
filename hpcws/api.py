"""`hpcws.run`, which runs a study from Python as the command `hpcws run` does."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcws.core.errors import InputError, notify
from hpcws.core.parts import plain
from hpcws.core.processes import require_unix
from hpcws.runner.run import Campaign, run_campaigns
from hpcws.runner.settings import Settings
from hpcws.runner.stop import Stop
from hpcws.store.campaign import prepare, store_notes
from hpcws.study.jobfile import default_folder, find_job, read_job
from hpcws.study.python_job import as_tables, names_of
from hpcws.study.resolve import resolve, resolve_in

if TYPE_CHECKING:
    import pandas as pd

    from hpcws.store.ledger import Counts

# Added to a message that speaks of the command line's flags.
_FLAGS_IN_PYTHON = ' In hpcws.run, -o is output=, --redo NAME is redo=["NAME"], and --accept is accept=.'


def run(
    job: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    ranks: int | None = None,
    *,
    redo: str | Sequence[str] = (),
    redo_failed: bool = False,
    accept: str | Sequence[str] = (),
) -> "pd.DataFrame":
    """Run a job, or resume or extend its campaign, as `hpcws run` does.

    The fits run in processes of their own, so a script needs no `__main__` guard. Under `mpirun` the script's own
    processes are the ranks, and each gets the summary.

    Args:
        job: the path of a job file, the name of a bundled job, or a dict with a job file's keys. In a dict, paths are
            relative to the working folder, a `function` may be a callable, and so may an item of `methods` or
            `metrics`, or of a grid's `signal` or `noise`, which then goes by its own name.
        output: the campaign's folder; by default results/NAME, where a dict without a name is called "study".
        ranks: how many to start; by default one for each core.
        redo: the methods, signals, noises or metrics whose stored results are to be discarded and computed again.
        redo_failed: whether to compute the fits that failed again.
        accept: the parts that keep their fits after an edit, if some of those fits are made again and agree.

    Returns:
        What `summary` gives: a row for each cell and method.

    Raises:
        InputError: the job is unusable, or would change results that the folder holds. Nothing has been computed.
        KeyboardInterrupt: after an interrupt. The finished fits are kept, and the same call carries on.

    >>> import hpcws
    >>> def halve(y):
    ...     return y / 2
    >>> job = {"replicates": 5, "methods": ["Univ", halve], "grid": {"signal": "Blocks", "n": 256, "snr": 3}}
    >>> summary = hpcws.run(job, "results/halving", ranks=1)
    >>> summary[["method", "replicates"]].to_numpy().tolist()
    [['Univ', 5], ['halve', 5]]
    """
    require_unix("hpcws.run")
    if ranks is not None and (type(plain(ranks)) is not int or ranks < 1):
        raise InputError(f"ranks = {ranks!r} is not allowed. Give a whole number from 1 on, or None for all cores.")
    if not isinstance(job, str | os.PathLike | Mapping):
        raise InputError(f"a job cannot be a {type(job).__name__}. Give a path, a bundled job's name or a dict.")

    discarded = names_of(redo)
    accepted = names_of(accept)

    def choose() -> list[Campaign]:
        if isinstance(job, Mapping):
            plan, series = resolve_in(Path.cwd(), as_tables(job))
        else:
            path = find_job(os.fspath(job))
            plan, series = resolve(read_job(path), path)
        folder = default_folder(plan.name) if output is None else Path(output)
        return [Campaign(folder, lambda: prepare(folder, plan, series, discarded, redo_failed, accepted))]

    settings = Settings(plain(ranks), embedded=True)
    try:
        outcomes = run_campaigns(choose, settings, Stop(), lambda outcome: store_notes(outcome.folder))
    except InputError as error:
        message = str(error)
        if " -o" in message:
            message += _FLAGS_IN_PYTHON
        raise InputError(message) from None
    assert outcomes
    folder = outcomes[0].folder
    _warn_of_problems(folder, outcomes[0].counts)
    return _summary_with_doubts(folder)


def _summary_with_doubts(folder: Path) -> "pd.DataFrame":
    import pandas as pd

    from hpcws.analysis.reading.selection import select
    from hpcws.analysis.summaries.columns import summary_columns
    from hpcws.analysis.summaries.results import analyse
    from hpcws.report.brief import doubts
    from hpcws.store.reader import Store

    with Store(folder) as store:
        results = analyse(store, select(store.plan))
    for sentence in doubts(results):
        notify(f"warning: {sentence}")
    return pd.DataFrame(summary_columns(results))


def _warn_of_problems(folder: Path, counts: "Counts") -> None:
    see_messages = f"hpcws.load({str(folder)!r}) has their messages."
    if counts.missing:
        notify(f"warning: stopped with {counts.done:,} of {counts.total:,} fits done. The same call carries on.")
    if counts.failed:
        notify(f"warning: {counts.failed:,} fits failed and enter no mean. {see_messages}")
    if counts.warnings:
        notify(f"warning: {counts.warnings:,} fits have warnings. {see_messages}")
